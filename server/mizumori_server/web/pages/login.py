"""The login page."""

import re
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request
from starlette.responses import RedirectResponse, Response

from mizumori.text import Text
from mizumori_server.accounts.audit import Actor
from mizumori_server.web.logins import begin_session, check_password
from mizumori_server.web.rendering import lone_page
from mizumori_server.web.visit import Refusal, Visit

router = APIRouter(include_in_schema=False)

Wanted = Annotated[str, Query(alias="next")]
Typed = Annotated[str, Form()]

# A path on this server. Browsers read "//host" and "/\host" as another server.
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


@router.get("/login")
def login_page(request: Request) -> Response:
    visit = Visit(request)
    return RedirectResponse("/", 303) if visit.office.open_access else _form(visit)


@router.post("/login")
def log_in(request: Request, name: Typed = "", password: Typed = "", wanted: Wanted = "/") -> Response:
    visit = Visit(request)
    try:
        user = check_password(visit, name, password)
    except Refusal as refusal:
        refused = _form(visit, refusal.status_code, name, refusal.text)
        refused.headers.update(refusal.headers or {})
        return refused
    response = RedirectResponse(wanted if _OWN_PATH.fullmatch(wanted) else "/", 303)
    begin_session(visit, user, response)
    visit.accounts.audit.record(Actor(user.name, visit.address), "login")
    return response


def _form(visit: Visit, status: int = 200, name: str = "", why: Text | None = None) -> Response:
    return lone_page(visit, "login.html", status, name=name, why=why, nobody=not visit.accounts.users.all())
