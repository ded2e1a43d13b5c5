"""CSV files, sent as they are read."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from starlette.responses import StreamingResponse

A_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}

# Without it, Japanese Excel takes the file for Shift-JIS.
_BYTE_ORDER_MARK = "\ufeff"


def csv_download(pieces: Iterator[str], name: str) -> StreamingResponse:
    """The header and the first rows are read before answering, so that a store that is down gives an error."""
    beginning = _BYTE_ORDER_MARK + "".join(islice(pieces, 2))
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(chain([beginning], pieces), media_type="text/csv", headers=headers)
