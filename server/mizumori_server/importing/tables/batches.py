"""A table's rows in batches of bounded size, and what to make of the rows that hold no readings."""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import dropwhile, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mizumori.district.imports import Options
from mizumori_server.importing.cells import folded
from mizumori_server.importing.sheets import Sheet
from mizumori_server.importing.stamps.roles import kind_of
from mizumori_server.importing.summary import Skip
from mizumori_server.importing.tables.agencies import is_mlit
from mizumori_server.importing.tables.header import Header, filled, is_header, second_table

_BATCH_CELLS = 100_000
_FEWEST_ROWS = 500
_SUMMARY = re.compile(
    r"計|平均|最[大小高低]|極値|起[日時]|件数|偏差|\b(sub)?totals?\b|\b(sum|mean|average|avg|max|min|count|std)"
)


class Batch(NamedTuple):
    """Every row has the table's width. `misshapen` rows had cells that may have slipped into the wrong columns."""

    numbers: NDArray[np.int64]
    rows: list[list[str]]
    columns: list[tuple[str, ...]]
    misshapen: NDArray[np.bool_]


def batches(sheet: Sheet, header: Header, most_rows: int | None = None) -> Iterator[Batch]:
    width = max(map(len, header.rows)) + bool(header.slots)
    size = most_rows or max(_BATCH_CELLS // width, _FEWEST_ROWS)
    with closing(sheet.rows()) as everything:
        body = dropwhile(lambda row: row[0] < header.body[0][0], everything)
        pending = list(islice(body, 1))
        # One row is read ahead, so that the sheet knows by now whether its last line was cut off.
        while pending := pending + list(islice(body, size)):
            taken, pending = pending[:size], pending[size:]
            numbers, rows = np.array([row[0] for row in taken]), [row[1] for row in taken]
            misshapen = np.zeros(len(rows), bool)
            for at in [at for at, cells in enumerate(rows) if len(cells) != width]:
                misshapen[at] = _is_misshapen(sheet, header, *taken[at])
                rows[at] = rows[at][:width] + [""] * (width - len(rows[at]))
            yield Batch(numbers, rows, list(zip(*rows, strict=True)), misshapen)
            if most_rows:
                return


def _is_misshapen(sheet: Sheet, header: Header, number: int, cells: list[str]) -> bool:
    width = max(map(len, header.rows))
    if sheet.separator is None or len(cells) == width or (header.slots and is_mlit(header.titles)):
        return False
    if len(cells) < width:
        # Between spaces an empty cell leaves no trace.
        cut_off = number == sheet.unfinished_row and len(cells) < min(len(row[1]) for row in header.body[:3])
        return sheet.separator == " " or cut_off
    named = max((index + 1 for index, name in enumerate(header.names) if name), default=width)
    extra = filled(cells[named:])
    # A remark after the last number is harmless. Anything more means that a cell held the separator.
    last_is_number = kind_of(next(iter(header.body[0][1][named - 1 : named]), "")) == "number"
    return bool(extra) and not (last_is_number and all(kind_of(cell) == "text" for cell in extra))


def why_untimed(sheet: Sheet, header: Header, options: Options, number: int, cells: list[str]) -> Skip | None:
    """Why a row with no readable time is skipped, or None if it is empty."""
    texts = [folded(cell).lstrip("#") for cell in filled(cells)]
    if not texts:
        return None
    if any(texts == [folded(cell).lstrip("#") for cell in filled(row)] for row in header.rows):
        return "heading"
    time_names = {folded(column.header) for column in header.roles.values()}
    if time_names <= set(texts) and is_header(cells, options) and not header.slots:
        raise second_table(sheet, number)
    if any(_SUMMARY.search(text) for text in texts if kind_of(text) == "text" and len(text) < 20):
        return "summary"
    is_reading = len(texts) > 1 and not cells[0].startswith("#") and "number" in map(kind_of, cells)
    return "time" if is_reading else "heading"
