"""xlsx workbooks, read a row at a time."""

import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import openpyxl

from mizumori.errors import UserError
from mizumori_server.importing.errors import Refused, Where
from mizumori_server.importing.sheets.sheet import MB, MOST_COLUMNS, Row, Sheet

MOST_UNPACKED_BYTES = 1000 * MB
# Sheets are streamed, but the other parts (shared text, styles) are held in memory.
MOST_HELD_BYTES = 50 * MB
MOST_EXPANSION = 100
_ALWAYS_SMALL_BYTES = 10 * MB
_MOST_ROWS = 1_048_576
_NOT_HELD = re.compile(r"xl/(worksheets/[^/]+|calcChain)\.xml|xl/(media|embeddings|pivotCache)/.*")
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]{3,}\]')


class WorkbookSheet(Sheet):
    form = "xlsx"

    def __init__(self, worksheet: Any, where: Where, epoch: date) -> None:
        self._worksheet, self.where, self.epoch = worksheet, where, epoch
        self._stated_rows: int = worksheet.max_row or _MOST_ROWS
        # Some programs state the size wrongly, and rows beyond it would be lost.
        worksheet.reset_dimensions()

    def rows(self) -> Generator[Row, None, None]:
        with _reading(self.where):
            for number, cells in enumerate(self._worksheet.iter_rows(), 1):
                if number > _MOST_ROWS:
                    raise ValueError("more rows than a sheet can have")
                texts = [self._text(cell) for cell in cells]
                while texts and not texts[-1]:
                    texts.pop()
                if len(texts) > MOST_COLUMNS:
                    raise self.too_wide(number)
                self.done = min(number / self._stated_rows, 1.0)
                yield number, texts

    def _text(self, cell: Any) -> str:
        value = cell.value
        if value is None or isinstance(value, str):
            return value or ""
        if isinstance(value, datetime):
            return self._moment(value, _format_codes(cell.number_format))
        if isinstance(value, time):
            return _clock(datetime.combine(date.min, value) - datetime.combine(date.min, time()))
        if isinstance(value, timedelta):
            return _clock(value)
        if isinstance(value, bool | date):
            return str(value)
        if "%" in _format_codes(cell.number_format):
            return f"{_number(round(value * 100, 10))}%"
        return _number(value)

    def _moment(self, value: datetime, codes: str) -> str:
        if value.year in (1899, 1900, 1904) and "y" not in codes and "d" not in codes:
            # 24:00 typed into a cell is day 1 of the workbook's calendar.
            first_day = datetime.combine(date(value.year, 1, 1), time())
            return _clock(value - first_day + timedelta(days=value.year != 1904))
        # A column filled by adding 1/24 again and again drifts by some milliseconds.
        if "s.0" not in codes:
            value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return value.date().isoformat() if value.time() == time() and "h" not in codes else value.isoformat(" ")


@lru_cache(maxsize=256)
def _format_codes(number_format: str | None) -> str:
    return _LITERAL.sub("", number_format or "").lower()


def _clock(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _number(value: float) -> str:
    text = repr(value).removesuffix(".0")
    # With a fourth decimal, the point cannot be taken for one that marks thousands.
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text


@contextmanager
def _reading(where: Where) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    # A damaged workbook fails in whichever of zipfile, zlib, the XML parser and openpyxl meets the damage first.
    except Exception as error:
        raise Refused(
            where,
            f"this is not a whole xlsx workbook ({type(error).__name__}). Save it again as xlsx or CSV.",
            "xlsx ファイルとして読めません。xlsx か CSV で保存し直してください。",
        ) from error


def _require_modest(path: Path, where: Where) -> None:
    """The sizes are the archive's own word, but zipfile unpacks no more than that."""
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    held = sum(part.file_size for part in parts if not _NOT_HELD.fullmatch(part.filename))
    allowed = min(MOST_UNPACKED_BYTES, max(_ALWAYS_SMALL_BYTES, MOST_EXPANSION * path.stat().st_size))
    if unpacked > allowed or held > MOST_HELD_BYTES:
        most, most_held = MOST_UNPACKED_BYTES // MB, MOST_HELD_BYTES // MB
        raise Refused(
            where,
            f"the workbook unpacks to {unpacked // MB:,} MB. The limits are {most:,} MB, {MOST_EXPANSION} times the "
            f"file's size, and {most_held} MB of text and styles. Save the readings as CSV.",
            f"展開すると {unpacked // MB:,} MB になり、上限（{most:,} MB、元の{MOST_EXPANSION}倍、文字列と書式は "
            f"{most_held} MB）を超えます。CSV で保存してください。",
        )


@contextmanager
def workbook_sheets(path: Path, where: Where) -> Iterator[list[Sheet]]:
    # openpyxl warns of each feature that it would drop on saving, which is nothing to a reader.
    warnings.filterwarnings("ignore", module="openpyxl")
    # Given an open file, openpyxl does not insist on the extension.
    with path.open("rb") as file:
        with _reading(where):
            _require_modest(path, where)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets: list[Sheet] = [
                WorkbookSheet(each, where._replace(sheet=each.title), book.epoch.date()) for each in book.worksheets
            ]
        with closing(book):
            yield sheets
