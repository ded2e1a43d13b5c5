"""Whether the server is there, for anyone, and how its parts are, for those who have logged in."""

import shutil
from typing import Annotated, Literal

from fastapi import APIRouter, Request
from pydantic import Field
from typing_extensions import TypedDict

from mizumori import __version__
from mizumori_server.store.interface import StoreError
from mizumori_server.web.visit import Viewer, Visit

open_router = APIRouter(tags=["server"])
router = APIRouter(tags=["server"])


class Health(TypedDict):
    status: Literal["ok", "degraded"]


class PartOut(TypedDict):
    fault: str | None
    since: Annotated[str, Field(description="When it last began to work, or to fail.")]


class ServerOut(TypedDict):
    district: str
    timezone: str
    version: str
    time: str
    store: Annotated[str | None, Field(description="Its kind and version, or null if it does not answer.")]
    disk_free_bytes: int
    parts: dict[str, PartOut]
    intake: Annotated[
        dict[str, int | bool | str], Field(description="Counters of what has arrived since the server started.")
    ]


@open_router.head("/healthz", include_in_schema=False)
@open_router.get("/healthz", openapi_extra={"security": []})
async def check_health(request: Request) -> Health:
    """200 whenever the server is serving; `degraded` while one of its parts has a fault. Needs no login."""
    conditions = Visit(request).centre.health.conditions().values()
    return {"status": "degraded" if any(condition.fault for condition in conditions) else "ok"}


@router.get("/server")
def server_state(visit: Viewer) -> ServerOut:
    """How each running part is doing."""
    centre, intake_status = visit.centre, visit.office.intake_status
    try:
        store = centre.store.describe()
    except StoreError as error:
        store, visit.store_fault = None, error.text
    return {
        "district": visit.district.district.name,
        "timezone": visit.district.zone.key,
        "version": __version__,
        "time": visit.iso(visit.now),
        "store": store,
        "disk_free_bytes": shutil.disk_usage(centre.folder).free,
        "parts": {
            part: {"fault": c.fault, "since": visit.iso(c.since)} for part, c in centre.health.conditions().items()
        },
        "intake": dict(intake_status()) if intake_status else {},
    }
