"""Making a report, and fetching those already issued."""

from fastapi import APIRouter
from starlette.responses import Response

from mizumori.calendar import KINDS, ONE_DAY
from mizumori.times import to_datetime
from mizumori_server.reports import issued_reports
from mizumori_server.web.pages.leaves import Leaf
from mizumori_server.web.rendering import page
from mizumori_server.web.visit import Viewer

router = APIRouter(include_in_schema=False)


@router.get("/reports")
def reports_page(visit: Viewer, leaf: Leaf) -> Response:
    """The form opens on last month."""
    last = to_datetime(visit.now, visit.district.zone).date().replace(day=1) - ONE_DAY
    issued = issued_reports(visit.centre)
    return page(visit, "reports.html", first=last.replace(day=1), last=last, issued=issued, leaf=leaf, KINDS=KINDS)
