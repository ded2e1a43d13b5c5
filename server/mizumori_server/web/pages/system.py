"""The server's own health, and whether its notifications arrive."""

from fastapi import APIRouter
from starlette.responses import Response

from mizumori_server.notifications import DELIVERY_STATUSES, DeliveryStatus, deliveries, delivery_counts
from mizumori_server.web.api.health import server_state
from mizumori_server.web.pages.leaves import Leaf
from mizumori_server.web.rendering import page
from mizumori_server.web.visit import Viewer

router = APIRouter(include_in_schema=False)


@router.get("/system")
def system_page(visit: Viewer) -> Response:
    return page(visit, "system.html", server=server_state(visit), conditions=visit.centre.health.conditions())


@router.get("/deliveries")
def deliveries_page(visit: Viewer, leaf: Leaf, status: DeliveryStatus | None = None) -> Response:
    counts = delivery_counts(visit.centre)
    return page(
        visit,
        "deliveries.html",
        deliveries=deliveries(visit.centre, status, leaf.size, leaf.offset),
        counts=counts,
        total=counts[status] if status else sum(counts.values()),
        chosen=status,
        leaf=leaf,
        STATUSES=DELIVERY_STATUSES,
    )
