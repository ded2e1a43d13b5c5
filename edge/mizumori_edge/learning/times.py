"""Which fields of a table spell given times."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from mizumori_edge.drivers.logger.stamps import EPOCH
from mizumori_edge.learning.tables import BYTES, TOKEN, Field, Shape

# Gives the fields that hold these numbers, one for each time.
Finder = Callable[[Sequence[int]], Sequence[Field]]

# The usual orders, and what each costs. Less than a whole date needs a header to give the rest.
WHOLE_DATES = {"Ymd": 0, "dmY": 0, "mdY": 0, "Yj": 2}
PARTIAL_DATES = {"md": 12, "dm": 12, "j": 14, "d": 16, "": 18}
_CLOCKS = {"HMS": 0, "HM": 0, "SMH": 3, "MH": 3, "H": 8, "": 14}
# Years are also counted from these, and in the Showa, Heisei and Reiwa eras.
_YEAR_ZEROS = (1980, 1970, 1925, 1988, 2018)
_EPOCH_YEARS = (1970, 1980, 2000, 1990, 1900, 1904)
_JAPAN_S = 9 * 3600
# In cells. Two parts of a stamp that are further apart count as this far.
_FARTHEST = 12
_MOST_CHAINS = 40


class Stamp(NamedTuple):
    cost: float
    fields: dict[str, Field]
    year_zero: int | None = None
    # Where it is counted from, and in steps of how many seconds.
    epoch: tuple[int, int] = (0, 1)

    @property
    def span(self) -> tuple[int, int]:
        return min(f.at for f in self.fields.values()), max(f.end for f in self.fields.values())

    def overlaps(self, field: Field) -> bool:
        return any(field.overlaps(own) for own in self.fields.values())


def part_of(time: datetime, name: str) -> int:
    return time.timetuple()[{"Y": 0, "m": 1, "d": 2, "H": 3, "M": 4, "S": 5, "j": 7}[name]]


def _family(field: Field) -> str:
    return field.encoding.removesuffix("_le").replace("bcd", "decimal")


class StampSearch:
    """`is_mark` tells a cell that only parts two numbers, such as the colon of a line that is read as packed."""

    def __init__(self, shape: Shape, find: Finder, is_mark: Callable[[int], bool]) -> None:
        self._shape, self._find, self._is_mark = shape, find, is_mark

    def stamps(self, times: Sequence[datetime], dates: dict[str, int]) -> list[Stamp]:
        """The cheapest first."""
        found = list(self._counted(times)) if "Ymd" in dates else []
        spellings = [([(time, 0) for time in times], 0)]
        if any(time.time() == EPOCH.time() for time in times):
            # Midnight as the hour 24 of the day before.
            late = [(t - timedelta(days=1), 24) if t.time() == EPOCH.time() else (t, 0) for t in times]
            spellings.append((late, 1))
        for spelled, cost in spellings:
            if days := self.dates([time for time, _ in spelled], dates):
                clocks = self._clocks(times, [hours for _, hours in spelled])
                found += [s for day, clock in itertools.product(days, clocks) if (s := self._pair(day, clock, cost))]
        return sorted(found, key=lambda stamp: stamp.cost)

    def dates(self, times: Sequence[datetime], orders: dict[str, int]) -> list[Stamp]:
        parts = {name: self._fitting(name, [part_of(time, name) for time in times]) for name in "mdj"}
        years = [time.year for time in times]
        spellings: list[tuple[int | None, list[int]]] = [
            *((None, [year - less for year in years]) for less in (0, 1900)),
            (None, [year % 100 for year in years]),
            *((zero, [year - zero for year in years]) for zero in _YEAR_ZEROS),
        ]
        found = []
        for order, cost in orders.items():
            for zero, numbers in spellings if "Y" in order else [(None, [])]:
                parts["Y"] = self._fitting("Y", numbers) if numbers else []
                for extra, fields in self._chains(order, parts):
                    # A year in full stands where a short one would leave its century unexplained.
                    bonus = 1 if numbers and numbers[0] > 1000 else 0
                    found.append(Stamp(cost + extra + 3 * bool(zero) - bonus, fields, zero))
        if "mdY" in orders:
            # As in JUN 01 13:00 2024.
            whole = [field for field in self._find(years) if self._shape.is_whole(field)]
            for (extra, fields), year in itertools.product(self._chains("md", parts), whole):
                found.append(Stamp(8 + extra, fields | {"%Y": year}))
        return sorted(found, key=lambda stamp: stamp.cost)[:_MOST_CHAINS]

    def _counted(self, times: Sequence[datetime]) -> Iterator[Stamp]:
        for year, step_s, shift_s in itertools.product(_EPOCH_YEARS, (1, 60), (0, _JAPAN_S)):
            epoch_s = int((EPOCH.replace(year) - EPOCH).total_seconds()) + shift_s
            counts = [divmod(int((time - EPOCH).total_seconds()) - epoch_s, step_s) for time in times]
            if all(count > 100_000 and not rest for count, rest in counts):
                for field in self._find([count for count, _ in counts]):
                    yield Stamp(2 - field.width / 8, {"%s": field}, epoch=(epoch_s, step_s))

    def _clocks(self, times: Sequence[datetime], extra_hours: Sequence[int]) -> list[Stamp]:
        parts = {name: self._fitting(name, [part_of(time, name) for time in times]) for name in "MS"}
        hours = [time.hour + extra for time, extra in zip(times, extra_hours, strict=True)]
        halves = [
            field
            for field in self._find([12 * (time.hour > 11) for time in times])
            if self._shape.kinds[field.at] == TOKEN and self._is_mark(field.at)
        ]
        found = []
        if not any(time.second for time in times):
            # As in 930 for half past nine.
            clocks = self._find([100 * hour + time.minute for hour, time in zip(hours, times, strict=True)])
            found += [Stamp(3, {"%R": field}) for field in clocks if self._shape.is_whole(field)]
        for half in [*halves[:2], None]:
            parts["H"] = self._fitting("H", [(hour + 11) % 12 + 1 for hour in hours] if half else hours)
            if half:
                parts["H"] = [*parts["H"], *self._fitting("H", [hour % 12 for hour in hours])]
            for order, cost in _CLOCKS.items():
                unsaid = [n for name in "HMS" if name not in order for t in times if (n := part_of(t, name))]
                # A known time may be given to the minute, where the logger's has seconds too.
                if unsaid or (not order and (half or any(extra_hours))):
                    continue
                for extra, fields in self._chains(order, parts):
                    if "S" in order:
                        extra += -1 if self._seconds_belong(fields) else 1
                    near = half and min(abs(half.at - f.at) for f in fields.values()) <= 1
                    if near or not half:
                        found.append(Stamp(cost + extra - 4 * bool(half), fields | ({"%p": half} if half else {})))
        return sorted(found, key=lambda stamp: stamp.cost)[:_MOST_CHAINS]

    def _seconds_belong(self, fields: dict[str, Field]) -> bool:
        """Whether a number after the minutes is written as they are, and not as the next thing on the line."""
        gaps, minutes, seconds = self._shape.gaps, fields["%M"], fields["%S"]
        if gaps[seconds.at] is None:
            return seconds.at - minutes.end == minutes.at - fields["%H"].end and (
                gaps[seconds.end] is not None or seconds.at > minutes.end
            )
        return (gaps[seconds.at] or "").strip() in (":", "分")

    def _fitting(self, name: str, numbers: Sequence[int]) -> list[Field]:
        widths = {"Y": (2, 4), "j": (3, 4)}.get(name, (2,))
        return [
            field
            for field in self._find(numbers)
            if (field.width in widths or self._shape.is_whole(field))
            and field.encoding[:3] in ("dec", "hex", "bcd")
            and (field.encoding != "bcd" or self._shape.kinds[field.at] == BYTES)
            and (name != "Y" or field.width < 4 or numbers[0] > 1000)
        ]

    def _distance(self, end: int, start: int) -> float:
        if not 0 <= start - end <= _FARTHEST:
            return _FARTHEST
        return sum(not self._is_mark(at) for at in range(end, start))

    def _chains(self, order: str, parts: dict[str, list[Field]]) -> list[tuple[float, dict[str, Field]]]:
        """The parts in this order, each straight after the last and written alike."""
        chains: list[tuple[float, dict[str, Field]]] = [(0, {})]
        for name in order:
            following = functools.cache(functools.partial(self._following, parts[name]))
            longer = (
                (cost + extra, fields | {f"%{name}": field})
                for cost, fields in chains
                for extra, field in following(next(reversed(fields.values()), None))
            )
            chains = list(itertools.islice(longer, 10 * _MOST_CHAINS))
        return chains

    def _following(self, fields: list[Field], last: Field | None) -> list[tuple[int, Field]]:
        """Those that can come straight after `last`, each with its cost."""
        if last is None:
            return [(0, field) for field in fields]
        end, family = last.end, _family(last)
        return [
            (2 * ("\n" in (self._shape.gaps[field.at] or "")), field)
            for field in fields
            if end <= field.at <= end + _FARTHEST and not self._distance(end, field.at) and _family(field) == family
        ]

    def _pair(self, day: Stamp, clock: Stamp, cost: float) -> Stamp | None:
        if any(day.overlaps(field) for field in clock.fields.values()) or not (day.fields or clock.fields):
            return None
        if day.fields and clock.fields:
            (day_start, day_end), (clock_start, clock_end) = day.span, clock.span
            cost += min(2 * self._distance(day_end, clock_start), 1 + 2 * self._distance(clock_end, day_start), 7)
            one, other = next(iter(day.fields.values())), next(iter(clock.fields.values()))
            if _family(one) != _family(other):
                cost += 8
            # Clock chips give the seconds first and the year last.
            if "%M" in clock.fields and clock.fields["%M"].at < clock.fields["%H"].at:
                cost += -3 if clock_end <= day_start else 4
        return Stamp(cost + day.cost + clock.cost, day.fields | clock.fields, day.year_zero)
