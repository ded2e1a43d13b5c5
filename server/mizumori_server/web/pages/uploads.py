"""Uploading a file, its preview, and what past imports did."""

from contextlib import suppress

from fastapi import APIRouter
from starlette.responses import Response

from mizumori.errors import UserError
from mizumori_server.importing import Ambiguous, TableReport, get_import, list_imports
from mizumori_server.web.api.uploads import Typed, TypedOptions, require_upload
from mizumori_server.web.inputs import RowId
from mizumori_server.web.pages.leaves import Leaf
from mizumori_server.web.rendering import page
from mizumori_server.web.uploads import Upload
from mizumori_server.web.visit import Operator, Visit

router = APIRouter(include_in_schema=False)

_PROGRESS_REFRESH_MS = 400


@router.get("/upload")
def upload_page(visit: Operator, leaf: Leaf) -> Response:
    return page(visit, "upload.html", imports=list_imports(visit.centre, leaf.size + 1, leaf.offset), leaf=leaf)


@router.get("/imports/{id}")
def import_page(visit: Operator, id: RowId) -> Response:
    past = get_import(visit.centre, id)
    return page(visit, "imported.html", tab="/upload", name=", ".join(past.files), summary=past.summary, past=past)


@router.get("/upload/{id}")
def uploaded_page(visit: Operator, id: str, typed: TypedOptions) -> Response:
    """The preview, then the progress, then the summary."""
    upload = require_upload(visit, id)
    shown = {"tab": "/upload", "name": upload.name, "upload": upload}
    if upload.state == "importing":
        return page(visit, "importing.html", refresh_ms=_PROGRESS_REFRESH_MS, **shown)
    if upload.state == "done" and (summary := upload.summary):
        past = get_import(visit.centre, summary.id) if summary.id else None
        return page(visit, "imported.html", summary=summary, past=past, **shown)
    # An open preview has nothing to bring up to date but its frame, and a workbook is slow to open.
    tables, failure = ([], None) if visit.refreshing else _preview(visit, upload, typed)
    doubt = failure if isinstance(failure, Ambiguous) else None
    return page(visit, "preview.html", tables=tables, failure=failure, doubt=doubt, typed=typed, **shown)


def _preview(visit: Visit, upload: Upload, typed: Typed) -> tuple[list[TableReport], UserError | None]:
    """If it is the choice of points that fails, the columns are still listed, so that the choice can be changed."""
    try:
        options = typed.options()
        return upload.preview(visit.centre, options), upload.failure if upload.options == options else None
    except UserError as failure:
        with suppress(UserError):
            unmapped = typed.model_copy(update={"map": [], "unit": []}).options()
            return upload.preview(visit.centre, unmapped), failure
        return [], failure
