"""Alerts."""

from typing import Any

from fastapi import APIRouter

from mizumori_server.alerts.records import Alert
from mizumori_server.web.api.paging import Page, Paged
from mizumori_server.web.visit import Viewer, Visit

router = APIRouter(tags=["alerts"])


class Alerts(Paged):
    alerts: list[dict[str, Any]]


@router.get("/alerts")
def list_alerts(visit: Viewer, page: Page, subject: str | None = None, open: bool = False) -> Alerts:
    """Newest first."""
    found = visit.centre.alerts.find(subject=subject, open_only=open)
    return {"alerts": [_alert(visit, alert) for alert in page.of(found)], **page.paged(len(found))}


def _alert(visit: Visit, alert: Alert) -> dict[str, Any]:
    return {
        **alert.details,
        "id": alert.id,
        "subject": alert.subject,
        "kind": alert.kind,
        "raised_at": visit.iso(alert.raised_at),
        "cleared_at": visit.iso(alert.cleared_at),
        "message": visit.say(alert.text),
    }
