"""Puts the application together."""

import logging
from typing import Any

from fastapi import FastAPI
from starlette.middleware.gzip import GZipMiddleware

from mizumori import __version__
from mizumori_server.accounts import Accounts
from mizumori_server.centre import Centre
from mizumori_server.web import routes
from mizumori_server.web.entries import prepare_entries
from mizumori_server.web.failures import EXPLAINED, Failure, explain
from mizumori_server.web.gate import Gate
from mizumori_server.web.uploads import Uploads
from mizumori_server.web.visit import API, IntakeStatus, Office

log = logging.getLogger(__name__)

_DESCRIPTION = """\
Times are ISO 8601 with the district's offset; one sent without an offset is the district's local time.
Sentences follow `Accept-Language` (`en` or `ja`). A long list gives the address of its next page in `next`.
"""
_FAILURES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Failure, "description": "Refused"},
    "503": {"model": Failure, "description": "The store of readings does not answer"},
}


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """The gate checks tokens before any route is reached, so FastAPI knows nothing of them."""
        description = super().openapi()
        description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        description["security"] = [{"token": []}]
        return description


def create_app(centre: Centre, *, open_access: bool = False, intake_status: IntakeStatus | None = None) -> FastAPI:
    """With `open_access` nobody logs in and everybody is an administrator, which is only for the demo on loopback."""
    accounts = Accounts(centre.state, centre.clock)
    prepare_entries(centre.state)
    if not open_access and not accounts.users.all():
        log.warning(
            "There is no user yet, so nobody can log in. Make the first one with: "
            "mizumori user add CONFIG NAME --role admin --data %s",
            centre.folder,
        )
    app = _Application(
        title="Mizumori",
        version=__version__,
        description=_DESCRIPTION,
        openapi_url=f"{API}/openapi.json",
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.office = Office(centre, accounts, open_access, intake_status, Uploads(centre))
    app.add_middleware(GZipMiddleware, compresslevel=2)
    app.add_middleware(Gate)
    for kind in EXPLAINED:
        app.add_exception_handler(kind, explain)
    for router in routes.AT_ROOT:
        app.include_router(router)
    for router in routes.IN_API:
        app.include_router(router, prefix=API, responses=_FAILURES)
    return app
