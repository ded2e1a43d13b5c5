"""The stations, and the messages that were set aside."""

from fastapi import APIRouter
from starlette.responses import Response

from mizumori_server.ingest.set_aside import REASONS, SetAside
from mizumori_server.stations import KINDS, STATES, station_statuses
from mizumori_server.web.pages.leaves import Leaf
from mizumori_server.web.rendering import page
from mizumori_server.web.visit import Viewer

router = APIRouter(include_in_schema=False)


@router.get("/stations")
def stations_page(visit: Viewer) -> Response:
    return page(visit, "stations.html", statuses=station_statuses(visit.centre), LINKS=STATES, KINDS=KINDS)


@router.get("/set-aside")
def set_aside_page(visit: Viewer, leaf: Leaf) -> Response:
    shelf = SetAside(visit.centre.state)
    entries = shelf.find(limit=leaf.size, offset=leaf.offset)
    return page(visit, "set_aside.html", entries=entries, total=shelf.count(), leaf=leaf, REASONS=REASONS)
