"""Whether the server is there, for anyone, and how its parts are, for those who have logged in."""

from typing import Literal

from fastapi import APIRouter, Request
from typing_extensions import TypedDict

from mizumori_server.web.visit import Visit

open_router = APIRouter(tags=["server"])


class Health(TypedDict):
    status: Literal["ok", "degraded"]


@open_router.head("/healthz", include_in_schema=False)
@open_router.get("/healthz", openapi_extra={"security": []})
async def check_health(request: Request) -> Health:
    """200 whenever the server is serving; `degraded` while one of its parts has a fault. Needs no login."""
    conditions = Visit(request).centre.health.conditions().values()
    return {"status": "degraded" if any(condition.fault for condition in conditions) else "ok"}
