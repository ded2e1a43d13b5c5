"""Users, tokens and the audit log."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field
from typing_extensions import TypedDict

from mizumori.text import Text
from mizumori.times import DAY
from mizumori_server.accounts.audit import Action
from mizumori_server.accounts.identity import Role, plain_name
from mizumori_server.accounts.users import User
from mizumori_server.web.api.paging import Page, Paged
from mizumori_server.web.inputs import Body
from mizumori_server.web.logins import begin_session, check_password, end_session
from mizumori_server.web.visit import Admin, Refusal, Viewer, Visit

router = APIRouter(tags=["accounts"])

_NO_PASSWORD = Text("Only a person who has logged in has a password.", "この操作にはログインが必要です。")


class Caller(TypedDict):
    name: str
    role: Role


class UserOut(Caller):
    created_at: str


class TokenOut(UserOut):
    expires_at: str | None


class NewToken(Caller):
    token: Annotated[str, Field(description="The secret. It cannot be shown again.")]


class EntryOut(TypedDict):
    time: str
    who: str
    address: str
    action: Action
    target: str
    detail: str


class Users(Paged):
    users: list[UserOut]


class Tokens(Paged):
    tokens: list[TokenOut]


class Audit(Paged):
    audit: list[EntryOut]


class AddingUser(Body):
    name: str
    password: str
    role: Role = "viewer"


class ChangingUser(Body):
    role: Role | None = None
    password: str | None = None


class ChangingPassword(Body):
    current_password: str
    password: str


class CreatingToken(Body):
    name: str
    role: Role = "viewer"
    days: Annotated[int | None, Field(ge=1, description="Without it, the token lasts until it is revoked.")] = None


@router.get("/me")
def who_am_i(visit: Viewer) -> Caller:
    return {"name": visit.identity.name, "role": visit.identity.role}


@router.post("/me/password", status_code=204)
def change_own_password(visit: Viewer, body: ChangingPassword, response: Response) -> None:
    """Logs the user out everywhere else."""
    if visit.identity.csrf_token is None:
        raise Refusal(400, _NO_PASSWORD)
    user = check_password(visit, visit.identity.name, body.current_password, wrong_status=400)
    visit.accounts.users.set_password(user.name, body.password, visit.actor)
    begin_session(visit, user, response)


@router.post("/me/logout", status_code=204)
def log_out(visit: Viewer, response: Response) -> None:
    if visit.identity.csrf_token is not None:
        end_session(visit, response)


@router.get("/users")
def list_users(visit: Admin, page: Page) -> Users:
    users = visit.accounts.users.all()
    return {"users": [_user(visit, user) for user in page.of(users)], **page.paged(len(users))}


@router.post("/users", status_code=201)
def add_user(visit: Admin, body: AddingUser) -> UserOut:
    return _user(visit, visit.accounts.users.add(body.name, body.password, body.role, visit.actor))


@router.patch("/users")
def change_user(visit: Admin, name: str, body: ChangingUser) -> UserOut:
    """A new password logs the user out everywhere."""
    users = visit.accounts.users
    with visit.centre.state.transaction():
        if body.password is not None:
            users.set_password(name, body.password, visit.actor)
        if body.role is not None:
            users.set_role(name, body.role, visit.actor)
        return _user(visit, users.get(name))


@router.delete("/users", status_code=204)
def remove_user(visit: Admin, name: str) -> None:
    visit.accounts.users.remove(name, visit.actor)


@router.get("/tokens")
def list_tokens(visit: Admin, page: Page) -> Tokens:
    tokens = visit.accounts.tokens.all()
    listed = [
        TokenOut(name=t.name, role=t.role, created_at=visit.iso(t.created_at), expires_at=visit.iso(t.expires_at))
        for t in page.of(tokens)
    ]
    return {"tokens": listed, **page.paged(len(tokens))}


@router.post("/tokens", status_code=201)
def create_token(visit: Admin, body: CreatingToken) -> NewToken:
    secret = visit.accounts.tokens.create(body.name, body.role, body.days and body.days * DAY, visit.actor)
    return {"name": plain_name(body.name), "role": body.role, "token": secret}


@router.delete("/tokens", status_code=204)
def revoke_token(visit: Admin, name: str) -> None:
    visit.accounts.tokens.revoke(name, visit.actor)


@router.get("/audit")
def list_audit(visit: Admin, page: Page) -> Audit:
    """Newest first."""
    entries = [
        EntryOut(
            time=visit.iso(e.time), who=e.who, address=e.address, action=e.action, target=e.target, detail=e.detail
        )
        for e in visit.accounts.audit.entries(page.limit, page.offset)
    ]
    return {"audit": entries, **page.paged(visit.accounts.audit.count())}


def _user(visit: Visit, user: User) -> UserOut:
    return {"name": user.name, "role": user.role, "created_at": visit.iso(user.created_at)}
