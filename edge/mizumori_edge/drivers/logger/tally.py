"""Which records can be believed, and how far the cursor may move, after one or more listings of the same memory.

Noise does not strike twice alike. So a record with no checksum is believed when two listings agree on it, and a hole
in the record is believed when two listings show the same hole.
"""

import itertools
import statistics
from collections import Counter
from collections.abc import Iterable

from mizumori.profiles.logger import Logger
from mizumori_edge.drivers.logger.records import Record, RecordParser, Unread

# A step longer than this many intervals has a hole in it.
HOLE = 1.5
_STEPS_FOR_A_MEDIAN = 5

# The time of the record that came just before one in a listing, and a digest of the unread lines between them.
_Approach = tuple[int | None, int]


class Tally:
    """Records up to `cursor` have been kept already. None after `latest` can be true."""

    def __init__(self, logger: Logger, cursor: int | None, interval_ms: int, latest: int) -> None:
        self._logger, self._cursor, self.interval_ms, self._latest = logger, cursor, interval_ms, latest
        self.believed: dict[int, tuple[str, ...]] = {}
        self.first_unread: Unread | None = None
        self._seen_once: set[int] = set()
        self._unsettled: set[int] = set()
        self._approaches: Counter[tuple[int, _Approach]] = Counter()
        self._unread_before: set[tuple[int, str]] = set()
        self._tails: Counter[int] = Counter()
        self._clean_start = False
        self.tail_settled = self.any_record = False

    def add(self, parser: RecordParser, lines: Iterable[str]) -> None:
        """Take one listing, as far as it goes. If `lines` raises, what came before still counts."""
        approaches: list[tuple[int, _Approach]] = []
        doubted: list[Record] = []
        sighted: set[int] = set()
        previous, unread, astray = None, 0, False
        try:
            for item in (item for line in lines for item in parser.feed(line)):
                if isinstance(item, Record) and item.time is not None and item.time > self._latest:
                    item = Unread(str(item), "its time is in the future")
                if isinstance(item, Unread):
                    self.first_unread = self.first_unread or item
                    # A banner may show the time, so the lines before the first record are only counted.
                    unread = unread + 1 if previous is None else hash((unread, item.text))
                    astray |= self._loses_place(parser, item)
                elif astray:
                    doubted.append(item)
                elif item.time is not None:
                    self._see(item.time, item.cells, (previous, unread), parser, approaches, sighted)
                    previous, unread = item.time, 0
            for time, cells in doubted if parser.announced == parser.places else ():
                assert time is not None
                self._see(time, cells, (previous, unread), parser, approaches, sighted)
                previous, unread = time, 0
            self._tails[hash((previous, unread))] += 1
            self.tail_settled = not unread or self._tails[hash((previous, unread))] > 1
            self._approaches.update(set(approaches))
        except Exception:
            if self._logger.oldest_first:
                self._approaches.update(set(approaches))
            raise
        finally:
            self._seen_once |= sighted
            self.interval_ms = parser.interval_ms or self.interval_ms

    def _loses_place(self, parser: RecordParser, item: Unread) -> bool:
        """In a series with no numbers, a damaged line may stand for two records or for none."""
        assert self._logger.record
        if not (parser.is_series and parser.begun) or "number" in self._logger.record.names:
            return False
        known = (parser.places, item.text) in self._unread_before
        self._unread_before.add((parser.places, item.text))
        return not known

    def _see(
        self,
        time: int,
        cells: tuple[str, ...],
        approach: _Approach,
        parser: RecordParser,
        approaches: list[tuple[int, _Approach]],
        sighted: set[int],
    ) -> None:
        self.any_record = True
        if self._cursor is not None and time <= self._cursor:
            return
        previous, unread = approach
        if previous is None or unread or not 0 < time - previous <= self.interval_ms:
            approaches.append((time, approach))
        digest = hash((time, cells))
        if (self._logger.checksum and not parser.is_series) or digest in self._seen_once:
            self.believed.setdefault(time, cells)
            self._clean_start |= approach == (None, 0) and self._logger.oldest_first
        else:
            sighted.add(digest)
            self._unsettled.add(time)

    def settled(self) -> list[int]:
        """The times of the believed records, in order, up to the first hole that may be the line's fault."""
        times = sorted(self.believed)
        interval_ms = self.interval_ms
        if len(times) > _STEPS_FOR_A_MEDIAN:
            interval_ms = min(interval_ms, statistics.median_low(b - a for a, b in itertools.pairwise(times)))
        confirmed: dict[int, list[int | None]] = {}
        for (time, (previous, _)), listings in self._approaches.items():
            if listings > 1:
                confirmed.setdefault(time, []).append(previous)
        last = self._cursor
        for index, time in enumerate(times):
            if last is None:
                joined = self._clean_start and (time, (None, 0)) in self._approaches
            else:
                joined = time - last <= HOLE * interval_ms
            # What came before it in both listings must be a record that is kept already, or a wrapped memory's newest.
            before = confirmed.get(time, ())
            if not joined and not any(p is None or p > time or (last is not None and p <= last) for p in before):
                return times[:index]
            last = time
        return times

    def complete(self) -> bool:
        """Whether another listing would add nothing."""
        times = self.settled()
        newest = times[-1] if times else self._cursor
        waiting = any(newest is None or time > newest for time in self._unsettled)
        return self.tail_settled and len(times) == len(self.believed) and not (waiting and not times)
