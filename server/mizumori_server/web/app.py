"""Puts the application together."""

import logging
from typing import Any

from fastapi import FastAPI
from starlette.middleware.gzip import GZipMiddleware

from mizumori import __version__
from mizumori_server.accounts import Accounts
from mizumori_server.runtime.services import Services
from mizumori_server.web import routes
from mizumori_server.web.context import API, AppState, IngestStatus
from mizumori_server.web.entries import prepare_entries
from mizumori_server.web.errors import EXPLAINED, Failure, explain
from mizumori_server.web.middleware import SecurityMiddleware
from mizumori_server.web.uploads import Uploads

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
        """The middleware checks tokens before any route is reached, so FastAPI knows nothing of them."""
        description = super().openapi()
        description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        description["security"] = [{"token": []}]
        return description


def create_app(services: Services, *, open_access: bool = False, ingest_status: IngestStatus | None = None) -> FastAPI:
    """With `open_access` nobody logs in and everybody is an administrator, which is only for the demo on loopback."""
    accounts = Accounts(services.state, services.clock)
    prepare_entries(services.state)
    if not open_access and not accounts.users.all():
        log.warning(
            "There is no user yet, so nobody can log in. Make the first one with: "
            "mizumori user add CONFIG NAME --role admin --data %s",
            services.folder,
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
    app.state.app_state = AppState(services, accounts, open_access, ingest_status, Uploads(services))
    app.add_middleware(GZipMiddleware, compresslevel=2)
    app.add_middleware(SecurityMiddleware)
    for kind in EXPLAINED:
        app.add_exception_handler(kind, explain)
    for router in routes.AT_ROOT:
        app.include_router(router)
    for router in routes.IN_API:
        app.include_router(router, prefix=API, responses=_FAILURES)
    return app
