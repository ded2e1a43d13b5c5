"""From a channel's measurements to its point's readings.

A flow reading stands for the whole interval that ends at its stamp, and rain for that interval's total. So a counter
is differenced, and an instantaneous flow is sampled between polls and averaged.
"""

import json
from collections.abc import Callable
from datetime import timedelta

import msgspec

from mizumori.profiles.conversion import Conversion
from mizumori.readings import Reading
from mizumori.times import SECOND, format_duration
from mizumori_edge.drivers.counters import Counter
from mizumori_edge.drivers.quality import Measurement, missing

FIRST_COUNT = "this is the first count, and a flow or a rainfall is the difference of two"
_LATE = 1.5


class Feed:
    """Passes each measurement on, in the point's unit."""

    def __init__(self, point: str, conversion: Conversion) -> None:
        self.point, self._of = point, conversion.of
        self._convert: Callable[[float], float] = float if conversion.changes_nothing else conversion

    def reading(self, measured: Measurement, time: int) -> Reading:
        value = None if measured.value is None else self._convert(measured.value)
        return Reading(self.point, time, value, measured.quality, measured.reason)


class MeanFeed(Feed):
    """Gives the mean of the samples since the last reading."""

    def __init__(self, point: str, conversion: Conversion) -> None:
        super().__init__(point, conversion)
        self._begin()

    def _begin(self) -> None:
        self._tried = self._usable = 0
        self._mean, self._doubt = 0.0, ""

    def continue_from(self, earlier: "MeanFeed") -> None:
        """Its samples are in the channel's unit, so they hold whatever has become of the point's."""
        self._tried, self._usable, self._mean, self._doubt = (
            earlier._tried,
            earlier._usable,
            earlier._mean,
            earlier._doubt,
        )

    def sample(self, measured: Measurement) -> None:
        self._tried += 1
        if measured.value is not None and measured.quality != "bad":
            self._usable += 1
            self._mean += (measured.value - self._mean) / self._usable
            self._doubt = measured.reason or self._doubt

    def reading(self, measured: Measurement, time: int) -> Reading:
        self.sample(measured)
        if self._usable:
            measured = Measurement(self._mean, "suspect" if self._doubt else "good", self._doubt)
            if self._usable < 0.9 * self._tried:
                measured = measured.doubted("suspect", f"the mean of only {self._usable} of {self._tried} samples")
        self._begin()
        return super().reading(measured, time)


class CounterFeed(Feed):
    """`size` gives the worth of one count and of a whole turn, which a device may change. `mark` survives restarts.

    `source` stands for the unit and registers that are counted.
    """

    def __init__(
        self,
        point: str,
        conversion: Conversion,
        every_ms: int,
        both_ways: bool,
        size: Callable[[], tuple[float, float | None]],
        source: object = None,
    ) -> None:
        super().__init__(point, conversion)
        self.key = f"counter {json.dumps(point)}"
        self._every_s, self._both_ways, self._size = every_ms / SECOND, both_ways, size
        self._counter: Counter | None = None
        self._counted_s: float | None = None
        self._source = self._counted_by = source

    def resume(self, mark: str | None) -> None:
        try:
            self._counter = msgspec.json.decode(mark, type=Counter) if mark else None
        except msgspec.DecodeError:
            self._counter = None

    def continue_from(self, earlier: "CounterFeed") -> None:
        """The count itself is in the mark, but not exactly when it was read, or from where."""
        self._counted_s, self._counted_by = earlier._counted_s, earlier._counted_by

    def mark(self) -> str | None:
        return msgspec.json.encode(self._counter).decode() if self._counter else None

    def reading_at(self, measured: Measurement, time: int, uptime_s: float) -> Reading:
        """A flow is timed by `uptime_s`, the monotonic time of the read, since a poll can be later than its stamp."""
        if measured.value is not None and measured.quality != "bad":
            measured = self._count(measured, measured.value, time, uptime_s)
        elif self._of != "total" or self._counter is None or self._counter.carry:
            measured = missing(measured.reason)
        return self.reading(measured, time)

    def _count(self, measured: Measurement, value: float, time: int, uptime_s: float) -> Measurement:
        of, counter = self._of, self._counter
        # The difference between the counts of two meters is no water.
        counted_by, self._counted_by = self._counted_by, self._source
        if counter is None or (of != "total" and counted_by != self._source):
            self._counter, self._counted_s = Counter(value, time), uptime_s
            return measured if of == "total" else missing(FIRST_COUNT)
        seconds = (time - counter.time) / SECOND if self._counted_s is None else uptime_s - self._counted_s
        total, rise, doubt = counter.advance(value, max(seconds, 0), *self._size(), self._both_ways)
        # While a fall may still prove a glitch, the water that passes meanwhile belongs to the time since before it.
        if rise is not None or (counter.jump is None and value != 0):
            counter.time, self._counted_s = time, uptime_s
        if doubt:
            measured = measured.doubted("suspect", doubt)
        if of == "total":
            return measured.with_value(total)
        if rise is None or (of == "rate" and seconds <= 0):
            return missing(doubt or "the time since the last count is not known")
        if seconds > _LATE * self._every_s + 1:
            since = format_duration(timedelta(seconds=round(seconds) if seconds < 120 else round(seconds / 60) * 60))
            measured = measured.doubted("suspect", f"covers the {since} since the last count")
        return measured.with_value(rise / seconds if of == "rate" else rise)
