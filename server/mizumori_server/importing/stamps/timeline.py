"""The times of a table's rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mizumori.calendar import Period, period_of
from mizumori.district.imports import DateOrder, Options
from mizumori.text import Text
from mizumori.times import DAY
from mizumori_server.importing.cells import folded, looked_up, plain
from mizumori_server.importing.errors import Ambiguous, shown
from mizumori_server.importing.sheets import Row, Sheet
from mizumori_server.importing.stamps import base
from mizumori_server.importing.stamps.clocks import clock_text, fraction_of_day, parse_clock, split_stamp, with_colons
from mizumori_server.importing.stamps.dates import ERAS, LONGEST_ERA, Parts, parse_date, western
from mizumori_server.importing.stamps.order import find_order, order_in_header
from mizumori_server.importing.stamps.roles import CLOCK_ROLES, DATE_ROLES, Role, Sample, finest, kind_of, named_role
from mizumori_server.importing.stamps.slots import Slot
from mizumori_server.importing.stamps.zones import NO_TIME, Localiser, stated_zone

_SUFFIXES = {"year": "年", "fiscal_year": "年度", "month": "月", "day": "日", "hanjun": "半旬", "jun": "旬"}
_UNIX_DAY = date(1970, 1, 1).toordinal()
_NOTHING = (np.nan, np.nan)
_NO_CLOCK = -1

Texts = tuple[str, ...]


class Moments(NamedTuple):
    """Times as written, and the offsets that the rows state. NaN stands for unreadable and for not stated."""

    local: NDArray[np.float64]
    offsets: NDArray[np.float64]


@dataclass
class TimeCells:
    """A batch of rows' time cells, by row: the texts of the date's parts, what completes them, and the clocks."""

    dates: list[tuple[Texts, Parts]]
    clocks: NDArray[np.float64]
    offsets: NDArray[np.float64]


class Timeline:
    """Settles how to read the times from the first rows, then reads the rows in order."""

    def __init__(self, sheet: Sheet, roles: dict[Role, Sample], slot: Slot, options: Options, zone: tzinfo) -> None:
        self._sheet, self._roles, self._options = sheet, roles, options
        self._date_roles = [role for role in roles if role in DATE_ROLES]
        self._clock_roles = [role for role in roles if role in CLOCK_ROLES]
        self._slot, self._zone = slot, zone
        self._has_clock_column = bool(set(self._clock_roles) - {"zone", "half_day"})
        stamp = roles.get("date")
        # Among rows with times, a bare date is midnight as a spreadsheet saves it; otherwise it stands for the day.
        self._whole_days = not self._has_clock_column and slot.ms is None and not (stamp and stamp.timed_share >= 0.5)
        self._order: DateOrder = "ymd"
        self._era: str | None = options.era
        self._base: base.RunningBase | None = None
        self._carried: dict[Role, str] = {}
        self._localiser = Localiser(zone)
        self.notes: list[Text] = []

    def settle(self, first_rows: list[Row], titles: list[str]) -> None:
        """Raises `Ambiguous` where the file and the options leave something open."""
        headers = [column.header for column in self._roles.values()]
        self._settle_order(first_rows)
        self._settle_base(titles)
        named_eras = [era for era in ("昭和", "平成", "令和") if era in "".join(headers)]
        if self._era is None and (named_eras or "西暦" in "".join(headers)):
            self._era = named_eras[0] if named_eras else "western"
        zone = self._options.timezone or stated_zone(headers, titles)
        if zone is not None:
            self._localiser = Localiser(zone)
            self.notes.append(Text(f"Times are read in {zone}.", f"時刻は {zone} として読みました。"))
        if self._whole_days and self._options.time_of_day is None:
            self.notes.append(
                Text(
                    "Rows have no time of day, so each is stored at the 24:00 that closes it (see --time-of-day).",
                    "時刻がないため、その日（期間）の終わりの24:00の値としました（--time-of-day で変更できます）。",
                )
            )

    def _settle_order(self, first_rows: list[Row]) -> None:
        if (column := self._roles.get("date")) is None:
            return

        def dates(rows: Iterable[Row]) -> Iterator[tuple[int, str]]:
            for number, cells in rows:
                if number >= first_rows[0][0] and column.index < len(cells):
                    yield number, split_stamp(cells[column.index])[0]

        hinted = order_in_header(plain(column.header))
        if hinted and parse_date(split_stamp(column.cells[0])[0], hinted) is None:
            hinted = None
        order = self._options.date_order or hinted or ("ymd" if self._options.era not in (None, "western") else None)
        if not order and (order := find_order(dates(first_rows), lambda: dates(self._sheet.rows()), self._sheet.where)):
            self.notes.append(Text(f"Dates are read in the order {order}.", f"日付は {order} の順として読みました。"))
        self._order = order or "ymd"

    def _settle_base(self, titles: list[str]) -> None:
        texts = tuple(self._roles[role].cells[0] for role in self._date_roles)
        if "date" in self._roles:
            at = self._date_roles.index("date")
            texts = (*texts[:at], split_stamp(texts[at])[0], *texts[at + 1 :])
        given = self._slot.parts.over(self._parts(texts) or Parts(year=0))
        if given.year is not None:
            return
        through_year = given.day_of_year is not None or ("hanjun" in self._roles and self._counts_through_year())
        depth = base.YEAR if given.month or through_year else base.MONTH if given.within_month else base.DAY
        found = base.find_base(
            depth, self._options.base_date, [*titles, self._sheet.where.sheet or ""], self._sheet.where
        )
        self._base = base.RunningBase(found)
        said = ("FY" if found.fiscal else "") + "-".join(f"{part:02}" for part in found[:depth])
        self.notes.append(Text(f"The first row is read as in {said}.", f"最初の行は {said} のものとして読みました。"))

    def _counts_through_year(self) -> bool:
        return any(cell.isdecimal() and int(cell) > 6 for cell in self._roles["hanjun"].cells)

    def gather(self, rows: Sequence[Sequence[str]], columns: Sequence[Sequence[str]]) -> TimeCells:
        """`rows` and `columns` are the same cells. Batches must come in the file's order."""
        cells = {role: self._filled_down(role, columns[each.index]) for role, each in self._roles.items()}
        clocks = [cells[role] for role in self._clock_roles]
        if "date" in cells:
            epoch = self._sheet.epoch
            cells["date"], own_clocks = zip(*[split_stamp(cell, epoch) for cell in cells["date"]], strict=True)
            clocks.append(own_clocks)
        blanks: list[Texts] = [()] * len(rows)
        texts = list(zip(*(cells[role] for role in self._date_roles), strict=True)) or blanks
        bases = [Parts()] * len(rows)
        if self._base is not None:
            months = ((self._parts(each) or Parts()).month for each in texts)
            bases = [self._base.at(row, month) for row, month in zip(rows, months, strict=True)]
        ms, offsets = looked_up(list(zip(*clocks, strict=True)) or blanks, self._clock)
        if self._has_clock_column and self._date_roles:
            # Below a date that is written once, 0:00 after the evening's rows is the 24:00 that ends it.
            undated = np.array([not cell.strip() for cell in columns[self._roles[self._date_roles[-1]].index]])
            ms[1:][undated[1:] & (ms[1:] == 0) & (ms[:-1] >= DAY / 2)] = DAY
        return TimeCells(list(zip(texts, bases, strict=True)), ms, offsets)

    def moments(self, cells: TimeCells, slot: Slot) -> Moments:
        starts, ends = looked_up(cells.dates, lambda key: self._bounds(*key, slot.parts))
        bare = starts
        if slot.ms is not None:
            bare = starts + slot.ms
        elif self._whole_days:
            bare = ends if self._options.time_of_day is None else ends - DAY + self._options.time_of_day
        timed = np.where(ends - starts == DAY, starts + cells.clocks + (slot.ms or 0), np.nan)
        return Moments(np.where(cells.clocks == _NO_CLOCK, bare, timed), cells.offsets)

    def to_utc(self, moments: Moments, series: object = None) -> NDArray[np.int64]:
        times = np.full(len(moments.local), NO_TIME)
        readable, stated = ~np.isnan(moments.local), ~np.isnan(moments.offsets)
        times[readable & stated] = (moments.local - moments.offsets)[readable & stated]
        times[readable & ~stated] = self._localiser.to_utc(moments.local[readable & ~stated].astype(np.int64), series)
        return times

    def _filled_down(self, role: Role, cells: Sequence[str]) -> Sequence[str]:
        """People write a year, month or date only where it changes, or merge its cells."""
        if role == finest(self._roles) or role not in (*DATE_ROLES, "hour", "half_day"):
            return cells
        filled, last = [], self._carried.get(role, "")
        for cell in cells:
            if not cell.strip() or cell in ("〃", "同"):
                cell = last
            elif cell != last and (kind_of(cell) != "text" or self._roles[role].kind == "text"):
                last = cell
            filled.append(cell)
        self._carried[role] = last
        return filled

    def _parts(self, texts: Texts) -> Parts | None:
        parts, era = Parts(), ""
        for role, cell in zip(self._date_roles, texts, strict=True):
            text = cell if role == "date" else plain(cell).removesuffix(".0")
            if role == "era":
                era = text
                continue
            if role == "day_of_year":
                more = Parts(day_of_year=int(text)) if text.isdecimal() and len(text) <= 3 else None
            else:
                bare = role != "date" and re.search(r"[\d元上中下一二三四五六]$", text)
                text = f"第{text}" if role == "jun" and text.isdecimal() else text
                more = parse_date(f"{era}{text}{_SUFFIXES[role] if bare else ''}", self._order)
            if more is None:
                return None
            parts, era = parts.over(more), ""
        return parts

    def _bounds(self, texts: Texts, completing: Parts, slot: Parts) -> tuple[float, float]:
        parts = self._parts(texts)
        period = parts and self._period(slot.over(parts).over(completing))
        if not period:
            return _NOTHING
        return (period.first.toordinal() - _UNIX_DAY) * DAY, (period.last.toordinal() + 1 - _UNIX_DAY) * DAY

    def _period(self, parts: Parts) -> Period | None:
        if parts.year is None:
            return None
        if parts.year < 100:
            parts = parts._replace(year=self._whole_year(parts.year, parts.era_unsaid))
        column = self._roles.get("date")
        if (
            column is None
            or parts.day is None
            or not (named_role(column.header) == "hanjun" or "半旬" in column.header)
        ):
            period = parts.period()
            # A month among days is a heading or a subtotal.
            return None if period and column and period.kind != "day" and self._rows_are_days(column) else period
        # Under the header "hanjun", the last number is the hanjun's own (1-6) or else one of its days.
        if all((each := parse_date(cell, self._order)) and (each.day or 0) <= 6 for cell in column.cells):
            return parts._replace(day=None, hanjun=parts.day).period()
        return (period := parts.period()) and period_of("hanjun", period.first)

    def _rows_are_days(self, column: Sample) -> bool:
        middle = parse_date(split_stamp(column.cells[len(column.cells) // 2])[0], self._order)
        return middle is not None and middle.day is not None

    def _whole_year(self, year: int, era_unsaid: bool) -> int:
        if self._era in ERAS:
            return ERAS[self._era] + year
        column = self._roles.get("year")
        in_english = column is not None and column.header != "" and folded(column.header).isascii()
        if self._era is None and era_unsaid and year <= LONGEST_ERA and not in_english:
            raise Ambiguous(
                self._sheet.where,
                f"year {shown(str(year))} may be {western(year)} or a year of a Japanese era. Settle it with --era "
                "western, showa, heisei or reiwa.",
                f"{year}年が西暦か和暦か分かりません。--era（western、showa、heisei、reiwa）で指定してください。",
                "era",
                ("western", "showa", "heisei", "reiwa"),
            )
        return western(year)

    def _clock(self, texts: Texts) -> tuple[float, float]:
        """`texts` are the clock columns' cells, and after them whatever followed the date in its own cell."""
        text = texts[-1] if len(texts) > len(self._clock_roles) else ""
        if self._clock_roles:
            cells = {role: plain(cell) for role, cell in zip(self._clock_roles, texts, strict=False)}
            text = _joined_clock(cells) if self._has_clock_column else text
            if text:
                text = f"{cells.get('half_day', '')}{text} {cells.get('zone', '')}"
        if not text:
            return _NOTHING if self._has_clock_column else (_NO_CLOCK, np.nan)
        clock = parse_clock(text)
        return _NOTHING if clock is None else (clock.ms, np.nan if clock.offset is None else clock.offset)


def _joined_clock(cells: dict[Role, str]) -> str:
    if "clock" in cells:
        return cells["clock"]
    if "hhmm" in cells:
        digits = cells["hhmm"].removesuffix(".0")
        return with_colons(digits) if digits.isdecimal() else ""
    if "day_fraction" in cells:
        number = cells["day_fraction"]
        readable = re.fullmatch(r"[01]([.,]\d+)?", number)
        return clock_text(int(number[0]) * DAY + fraction_of_day(number)) if readable else ""
    fields = [
        cells[role].removesuffix(".0").rstrip("時分秒h") for role in ("hour", "minute", "second") if role in cells
    ]
    return ":".join(fields) if "hour" in cells and all(fields) and "." not in fields[0] else ""
