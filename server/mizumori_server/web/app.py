"""Puts the application together."""

from fastapi import FastAPI

from mizumori import __version__
from mizumori_server.accounts import Accounts
from mizumori_server.centre import Centre
from mizumori_server.web.api import alerts, health, points
from mizumori_server.web.failures import EXPLAINED, explain
from mizumori_server.web.gate import Gate
from mizumori_server.web.visit import API, IntakeStatus, Office


def create_app(centre: Centre, *, open_access: bool = False, intake_status: IntakeStatus | None = None) -> FastAPI:
    """With `open_access` nobody logs in and everybody is an administrator, which is only for the demo on loopback."""
    app = FastAPI(
        title="Mizumori", version=__version__, openapi_url=f"{API}/openapi.json", docs_url=None, redoc_url=None
    )
    app.state.office = Office(centre, Accounts(centre.state, centre.clock), open_access, intake_status)
    app.add_middleware(Gate)
    for kind in EXPLAINED:
        app.add_exception_handler(kind, explain)
    app.include_router(health.open_router)
    for part in (points, alerts):
        app.include_router(part.router, prefix=API)
    return app
