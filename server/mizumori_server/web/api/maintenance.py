"""Maintenance windows."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import Field
from typing_extensions import TypedDict

from mizumori_server.alerts.maintenance import Window
from mizumori_server.web.api.paging import Page, Paged
from mizumori_server.web.inputs import Body, Moment, RowId
from mizumori_server.web.visit import Operator, Viewer, Visit

router = APIRouter(tags=["alerts"])


class WindowOut(TypedDict):
    id: int
    subject: str | None
    start: str
    end: str
    who: str
    note: str
    ended_by: str | None


class Windows(Paged):
    maintenance: list[WindowOut]


class Planning(Body):
    subject: Annotated[str | None, Field(description="A model, station or point. Without it, the whole district.")] = (
        None
    )
    start: Annotated[Moment | None, Field(description="Now, if left out.")] = None
    end: Moment
    note: str = ""


@router.get("/maintenance")
def list_maintenance(visit: Viewer, page: Page) -> Windows:
    """Latest first."""
    windows = visit.centre.alerts.maintenance.find()
    return {"maintenance": [_window(visit, window) for window in page.of(windows)], **page.paged(len(windows))}


@router.post("/maintenance", status_code=201)
def plan_maintenance(visit: Operator, body: Planning) -> WindowOut:
    """While it lasts, the subject's alerts are recorded but call nobody."""
    start, end = visit.ms(body.start) if body.start else visit.now, visit.ms(body.end)
    with visit.centre.state.transaction():
        maintenance = visit.centre.alerts.maintenance
        window = maintenance.plan(visit.district, body.subject, start, end, visit.identity.name, body.note)
        visit.record("maintenance_added", _target(window), f"{visit.iso(start)} → {visit.iso(end)} {window.note}")
    return _window(visit, window)


@router.post("/maintenance/{id}/end")
def end_maintenance(visit: Operator, id: RowId) -> WindowOut:
    """Ends it now, or calls it off if it has not begun."""
    with visit.centre.state.transaction():
        window = visit.centre.alerts.maintenance.end(id, visit.identity.name)
        visit.record("maintenance_ended", _target(window))
    return _window(visit, window)


def _target(window: Window) -> str:
    return f"#{window.id} {window.subject or '*'}"


def _window(visit: Visit, window: Window) -> WindowOut:
    return {
        "id": window.id,
        "subject": window.subject,
        "start": visit.iso(window.start),
        "end": visit.iso(window.end),
        "who": window.who,
        "note": window.note,
        "ended_by": window.ended_by,
    }
