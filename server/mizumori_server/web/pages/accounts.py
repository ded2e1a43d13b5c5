"""One's own account, and the administrator's pages."""

from fastapi import APIRouter
from starlette.responses import Response

from mizumori_server.accounts.audit import ACTIONS
from mizumori_server.web.pages.leaves import Leaf
from mizumori_server.web.rendering import page
from mizumori_server.web.visit import Admin, Viewer

router = APIRouter(include_in_schema=False)


@router.get("/account")
def account_page(visit: Viewer, changed: bool = False) -> Response:
    return page(visit, "account.html", changed=changed)


@router.get("/users")
def users_page(visit: Admin) -> Response:
    return page(visit, "users.html", users=visit.accounts.users.all())


@router.get("/tokens")
def tokens_page(visit: Admin) -> Response:
    return page(visit, "tokens.html", tokens=visit.accounts.tokens.all())


@router.get("/audit")
def audit_page(visit: Admin, leaf: Leaf) -> Response:
    audit = visit.accounts.audit
    entries = audit.entries(leaf.size, leaf.offset)
    return page(visit, "audit.html", entries=entries, total=audit.count(), leaf=leaf, ACTIONS=ACTIONS)
