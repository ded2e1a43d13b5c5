"""Where the known records lie among a download's cells: found by their stamps, or by their values and spacing."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from mizumori.profiles.layout import Layout
from mizumori_edge.drivers.logger.fields import decode
from mizumori_edge.drivers.logger.stamps import BadStamp, read_moment
from mizumori_edge.learning.framing import BARE
from mizumori_edge.learning.known import KnownRecord
from mizumori_edge.learning.tables import DIGIT, Field, Shape, Table
from mizumori_edge.learning.times import WHOLE_DATES, Stamp, StampSearch
from mizumori_edge.learning.values import offset_cost

_MOST_ALIGNMENTS = 300
_USUAL_INTERVALS_S = [s for s in (1, 2, 5, 10, 15, 20, 30, *range(60, 86_401, 60)) if 86_400 % s == 0]


class Alignment(NamedTuple):
    """Some known records, each with the index of one of its cells. A negative interval runs newest first."""

    places: tuple[tuple[KnownRecord, int], ...]
    interval_s: int | None


@dataclass
class Cells:
    """A download's cells, `stride` to a record. In a stream it is not known where in that round a record begins."""

    cells: Sequence[str]
    stride: int
    shape: Shape
    is_stream: bool

    def table(self, start: int, count: int | None = None, width: int | None = None) -> Table:
        stride = self.stride
        end = len(self.cells) - stride + 1 if count is None else start + count * stride
        return Table(self.shape, [self.cells[at : at + (width or stride)] for at in range(start, end, stride)])

    @functools.cached_property
    def windows(self) -> Table:
        """In a stream, each row is two records long, so that it holds a whole one wherever that begins."""
        if not self.is_stream:
            return self.table(0)
        kind, width = self.shape.kinds[0], 2 * self.stride
        shape = Shape.packed(width, kind) if isinstance(self.cells, str) else Shape.tokens(width)
        filler = "?" * width if isinstance(self.cells, str) else ["?"] * width
        rows = [*self.table(0, width=width).rows, self.cells[len(self.cells) // self.stride * self.stride :]]
        return Table(shape, [row if len(row) == width else [*row, *filler][:width] for row in rows])

    @functools.cached_property
    def columns(self) -> dict[Field, list[float | None]]:
        return {}

    def column(self, field: Field) -> list[float | None]:
        if field not in self.columns:
            self.columns[field] = self.windows.column(field)
        return self.columns[field]


def stamp_layout(stamp: Stamp, layout: Layout = BARE) -> Layout:
    return replace(layout, year_zero=stamp.year_zero, epoch_s=stamp.epoch[0], epoch_step_s=stamp.epoch[1])


def mark_finder(table: Table) -> Callable[[int], bool]:
    return functools.cache(
        lambda at: not any(row[at][-1:].isdigit() or row[at] in "ABCDEFabcdef" for row in table.rows[:20])
    )


def by_stamps(cells: Cells, known: Sequence[KnownRecord]) -> Iterator[Alignment]:
    """This finds records that are not evenly spaced, too."""
    if cells.stride < (10 if isinstance(cells.cells, str) else 2):
        return
    table = cells.windows
    sets = {
        field: {decode(text, field.encoding) for text in set(table.texts(field))}
        for field in table.shape.fields
        if field.width in (2, 4, 8) or table.shape.is_whole(field)
    }
    sample = known[:: max(len(known) // 24, 1)]
    search = StampSearch(
        table.shape, lambda numbers: [f for f in sets if sets[f].issuperset(numbers)], mark_finder(table)
    )
    seen = set()
    for stamp in search.stamps([record.time for record in sample], WHOLE_DATES)[:12]:
        start, end = stamp.span
        if start >= cells.stride or end - start > cells.stride:
            continue
        index: dict[datetime, int] = {}
        layout, wanted = stamp_layout(stamp), {record.time for record in known}
        for row, parts in enumerate(zip(*map(cells.column, stamp.fields.values()), strict=True)):
            try:
                if (time := read_moment(dict(zip(stamp.fields, parts, strict=True)), layout)) in wanted:
                    index.setdefault(time, row)
            except BadStamp:
                continue
        places = tuple((record, index[record.time] * cells.stride + start) for record in known if record.time in index)
        if 2 * len(places) > len(known) and places not in seen:
            seen.add(places)
            yield Alignment(places, None)
            return


def _intervals(known: Sequence[KnownRecord], records: int) -> list[int]:
    """Those on which every known time falls, and at which the download is long enough to hold most of them."""
    seconds = [int((record.time - known[0].time).total_seconds()) for record in known]
    longest = math.gcd(*seconds)
    usual = [s for s in _USUAL_INTERVALS_S if longest % s == 0]
    return [s for s in sorted({longest, *usual}, reverse=True) if seconds[len(seconds) // 2] // s < records]


def by_values(
    cells: Cells, known: Sequence[KnownRecord], channel: int, *, from_end: bool
) -> tuple[list[Alignment], int]:
    """The places where raw numbers rise and fall in proportion to a channel's values, and the work that it took."""
    # Negative values may be written another way, so the proportion is sought on one side of zero.
    sides = [[(r, v) for r in known if (v := r.values[channel]) is not None and (v < 0) == below] for below in (0, 1)]
    side = max(sides, key=lambda pairs: len({value for _, value in pairs}))
    probes = list({value: (record, value) for record, value in (side if from_end else side[::-1])}.values())
    probes = sorted(probes, key=lambda pair: pair[0].time, reverse=from_end)[:3]
    if len(probes) < 3:
        return [], 0
    table, found, work = cells.windows, dict[tuple[int, int], tuple[float, Alignment]](), 0
    intervals = [sign * s for s in _intervals(known, len(table.rows)) for sign in (1, -1)]
    for field in table.shape.fields:
        part = table.shape.kinds[field.at] == DIGIT and not table.shape.is_whole(field)
        if (
            field.at >= cells.stride
            or field.width > cells.stride
            or (field.width < 2 and table.shape.gaps[field.at + 1] is None)
            or (part and field.width < 3)
        ):
            continue
        column = [math.nan if raw is None else raw for raw in cells.column(field)]
        work += len(column)
        if len({raw for raw in column if raw == raw}) < len({value for _, value in side}) * 0.6:
            continue
        for interval_s in intervals:
            work += len(column)
            for cost, places in _proportional(column, known, side[:: max(len(side) // 40, 1)], probes, interval_s):
                low = field.at if field.encoding.endswith("_le") else field.end - 1
                cell_places = tuple((record, row * cells.stride + low) for record, row in places)
                key = cell_places[0][1], interval_s
                if key not in found or cost < found[key][0]:
                    found[key] = cost, Alignment(cell_places, interval_s)
    ranked = sorted(found.values(), key=lambda pair: pair[0])
    return [alignment for cost, alignment in ranked[:_MOST_ALIGNMENTS] if cost < ranked[0][0] + 50], work


def _proportional(
    column: Sequence[float],
    known: Sequence[KnownRecord],
    side: Sequence[tuple[KnownRecord, float]],
    probes: Sequence[tuple[KnownRecord, float]],
    interval_s: int,
) -> Iterator[tuple[float, list[tuple[KnownRecord, int]]]]:
    def row_of(record: KnownRecord) -> int:
        return int((record.time - probes[0][0].time).total_seconds()) // interval_s

    (_, first), (second_record, second), (third_record, third) = probes
    shifts = 0, row_of(second_record), row_of(third_record)
    least, ratio = -min(shifts), (third - first) / (second - first)
    triples = zip(*(column[least + shift :] for shift in shifts), strict=False)
    rows = [row for row, (a, b, c) in enumerate(triples, least) if a != b and abs(c - a - (b - a) * ratio) < 1e-6]
    if not rows:
        return
    expected, hits = [(record, row_of(record), value) for record, value in side], 0
    for row in rows:
        scale = (second - first) / (column[row + shifts[1]] - column[row])
        offset = first - scale * column[row]
        if scale < 0 <= first:
            continue
        wrong = []
        for record, shift, value in expected:
            if not (0 <= row + shift < len(column) and abs(column[row + shift] * scale + offset - value) < 1e-6):
                wrong.append(record)
                if len(wrong) > len(expected) - max(0.5 * len(expected), min(len(expected), 5)):
                    break
        else:
            # A stray record is a slip of the hand. Several at one end lie beyond a break in the series.
            right = [record.time for record, _, _ in expected if record not in wrong]
            places = [
                (record, row + row_of(record))
                for record in known
                if record not in wrong
                and 0 <= row + row_of(record) < len(column)
                and (not wrong or right[0] <= record.time <= right[-1])
            ]
            cost = offset_cost(round(offset, 8), abs(scale))
            hits += cost < 10
            if cost < 10 or len(rows) < 20 * _MOST_ALIGNMENTS or row % 50 == 0:
                yield 100 * len(wrong) + cost, places
            if hits > 5 * _MOST_ALIGNMENTS:
                return
