"""Notifications on their way, delivered or given up."""

from fastapi import APIRouter
from typing_extensions import TypedDict

from mizumori_server import notifications
from mizumori_server.notifications import DeliveryStatus
from mizumori_server.web.api.paging import Page, Paged
from mizumori_server.web.inputs import Body, RowId
from mizumori_server.web.visit import Operator, Viewer

router = APIRouter(tags=["notifications"])


class DeliveryOut(TypedDict):
    id: int
    recipient: str
    kind: str
    title: str
    status: DeliveryStatus
    attempts: int
    created_at: str
    next_attempt_at: str | None
    finished_at: str | None
    error: str | None


class Deliveries(Paged):
    deliveries: list[DeliveryOut]


class Testing(Body):
    recipient: str


@router.get("/deliveries")
def list_deliveries(visit: Viewer, page: Page, status: DeliveryStatus | None = None) -> Deliveries:
    """Newest first."""
    deliveries = [
        DeliveryOut(
            id=each.id,
            recipient=each.recipient,
            kind=each.kind,
            title=each.title,
            status=each.status,
            attempts=each.attempts,
            created_at=visit.iso(each.created_at),
            next_attempt_at=visit.iso(each.next_attempt_at),
            finished_at=visit.iso(each.finished_at),
            error=visit.say(each.error) if each.error else None,
        )
        for each in notifications.deliveries(visit.centre, status, page.limit, page.offset)
    ]
    counts = notifications.delivery_counts(visit.centre)
    return {"deliveries": deliveries, **page.paged(counts[status] if status else sum(counts.values()))}


@router.post("/deliveries/{id}/retry", status_code=204)
def retry_delivery(visit: Operator, id: RowId) -> None:
    """Tries at once a message that is waiting for its next attempt or was given up."""
    notifications.retry_delivery(visit.centre, id)
    visit.record("delivery_retried", f"#{id}")


@router.post("/deliveries/test", status_code=204)
def send_test(visit: Operator, body: Testing) -> None:
    """Queues a test message for a recipient of the district file."""
    notifications.send_test(visit.centre, body.recipient)
    visit.record("test_sent", body.recipient)
