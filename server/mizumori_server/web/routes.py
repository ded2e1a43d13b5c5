"""Every router."""

from mizumori_server.web import assets
from mizumori_server.web.api import (
    accounts,
    alerts,
    deliveries,
    health,
    maintenance,
    models,
    points,
    readings,
    reports,
    trends,
)
from mizumori_server.web.pages import accounts as account_pages
from mizumori_server.web.pages import alerts as alert_pages
from mizumori_server.web.pages import login, model, overview, system
from mizumori_server.web.pages import readings as reading_pages
from mizumori_server.web.pages import reports as report_pages

_PAGES = (login, overview, model, reading_pages, alert_pages, report_pages, system, account_pages)
_API = (points, readings, trends, models, alerts, maintenance, deliveries, reports, accounts, health)

AT_ROOT = (health.open_router, assets.router, *(module.router for module in _PAGES))
IN_API = tuple(module.router for module in _API)
