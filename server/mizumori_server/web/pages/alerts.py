"""Current alerts, their history, and maintenance."""

from collections.abc import Collection
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, field_validator
from starlette.responses import Response

from mizumori.calendar import ONE_DAY
from mizumori.district import District
from mizumori.text import Text
from mizumori.times import HOUR, midnight
from mizumori_server.alerts.book import Filter
from mizumori_server.alerts.records import ACTIONS, Alert, Priority
from mizumori_server.monitors.views import describe_figures
from mizumori_server.web.inputs import Day, RowId
from mizumori_server.web.pages.leaves import Leaf
from mizumori_server.web.rendering import link, page, page_of
from mizumori_server.web.visit import Viewer, Visit

router = APIRouter(include_in_schema=False)

_CHART_MARGIN_MS = 24 * HOUR


class Asked(BaseModel):
    subject: str | None = None
    priority: Priority | None = None
    first: Day | None = None
    last: Day | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _left_empty(cls, value: object) -> object:
        return value or None


@router.get("/alerts")
def current_page(visit: Viewer, leaf: Leaf) -> Response:
    """Those that were silenced on purpose come last."""
    listed = sorted(visit.centre.alerts.current(), key=lambda alert: alert.state in ("shelved", "maintenance"))
    return page(visit, "alerts.html", listed=listed, leaf=leaf)


@router.get("/alerts/history")
def history_page(visit: Viewer, leaf: Leaf, asked: Annotated[Asked, Query()]) -> Response:
    book, zone = visit.centre.alerts, visit.district.zone
    wanted = Filter(
        subject=asked.subject,
        priority=asked.priority,
        start=midnight(asked.first, zone) if asked.first else None,
        end=midnight(asked.last + ONE_DAY, zone) if asked.last else None,
    )
    return page(
        visit,
        "history.html",
        found=book.find(limit=leaf.size, offset=leaf.offset, **wanted),
        total=book.count(**wanted),
        leaf=leaf,
        asked=asked,
        subjects=_subjects(visit.district),
        chosen=asked.subject,
    )


@router.get("/alerts/{id}")
def alert_page(visit: Viewer, id: RowId) -> Response:
    alert = visit.centre.alerts.get(id)
    return page(
        visit,
        "alert.html",
        tab="/alerts/history",
        alert=alert,
        figures=describe_figures(alert.details, visit.district.zone),
        events=visit.centre.alerts.history(id),
        chart=_chart_of(visit, alert),
        ACTIONS=ACTIONS,
    )


@router.get("/maintenance")
def maintenance_page(visit: Viewer, leaf: Leaf) -> Response:
    windows = visit.centre.alerts.maintenance.find()
    return page(visit, "maintenance.html", windows=windows, leaf=leaf, subjects=_subjects(visit.district), chosen=None)


def _chart_of(visit: Visit, alert: Alert) -> str | None:
    address = page_of(visit.district, alert.subject, alert.kind)
    if address is None or address == "/stations":
        return None
    end = visit.now if alert.cleared_at is None else min(visit.now, alert.cleared_at + _CHART_MARGIN_MS)
    return link(address, start=visit.iso(alert.raised_at - _CHART_MARGIN_MS), end=visit.iso(max(end, alert.raised_at)))


def _subjects(district: District) -> list[tuple[Text, Collection[str]]]:
    return [
        (Text("Ponds, pipes and other works", "施設"), [id_ for part in district.modelled().values() for id_ in part]),
        (Text("Stations", "観測局"), district.stations),
        (Text("Points", "観測点"), district.points),
    ]
