"""The embedded store."""

import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from mizumori import times
from mizumori.errors import explain
from mizumori.readings import GOOD, QUALITIES, QUALITY_CODES, Reading
from mizumori.text import Text
from mizumori.times import EARLIEST, LATEST, Clock
from mizumori_server.store.database import Database, Gathered, insert_rows
from mizumori_server.store.interface import CHANGES_KEPT, Changes, Span, Store, StoreError, require_storable, widen
from mizumori_server.store.series import Series
from mizumori_server.store.spans import spans_of
from mizumori_server.store.written import WrittenSeries

_SCHEMA = (
    """
    CREATE TABLE points (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
    CREATE TABLE readings (
        point INTEGER NOT NULL, time INTEGER NOT NULL, value REAL, quality INTEGER NOT NULL, reason TEXT NOT NULL,
        PRIMARY KEY (point, time)
    ) WITHOUT ROWID;
    CREATE TABLE changes (number INTEGER PRIMARY KEY AUTOINCREMENT, written_at INTEGER NOT NULL, spans TEXT NOT NULL);
    """,
)
_INSERT = "INSERT OR REPLACE INTO readings VALUES (?, ?, ?, ?, ?)"
_OF_POINT = "point = (SELECT id FROM points WHERE name = ?)"
_CHANGES_PAGE = 2000
_decode_spans = msgspec.json.Decoder(list[tuple[str, int, int]]).decode


def _insert_plain(sql: sqlite3.Connection, point: int, at: NDArray[np.int64], values: NDArray[np.float64]) -> None:
    """Good readings with no reason."""
    flat: list[float] = [0] * (2 * len(at))
    flat[0::2], flat[1::2] = at.tolist(), values.tolist()
    insert_rows(sql, "INSERT OR REPLACE INTO readings", f"({point}, ?, ?, {GOOD}, '')", flat)


class SqliteStore(Store):
    """A `path` of None keeps the readings in memory."""

    def __init__(self, path: Path | None, clock: Clock = times.now) -> None:
        self.database = Database(path)
        self.database.migrate("readings", _SCHEMA)
        self._clock = clock
        self._written: WrittenSeries | None = None

    @contextmanager
    def reading_back(self, scratch: Path) -> Iterator[None]:
        with tempfile.TemporaryFile(dir=scratch, buffering=0) as file:
            self._written = WrittenSeries(file)
            try:
                yield
            finally:
                self._written = None

    def _newest_change(self) -> int:
        return self._query("SELECT max(number) FROM changes")[0][0] or 0

    @contextmanager
    def _changing(self, spans: dict[str, Span]) -> Iterator[tuple[sqlite3.Connection, dict[str, int]]]:
        """A transaction that logs `spans` as changed, and the row id of each of their points."""
        require_storable(spans)
        with self._transaction() as sql:
            sql.executemany("INSERT OR IGNORE INTO points (name) VALUES (?)", ((point,) for point in spans))
            ids = {p: sql.execute("SELECT id FROM points WHERE name = ?", (p,)).fetchone()[0] for p in spans}
            yield sql, ids
            logged = msgspec.json.encode([(point, *span) for point, span in spans.items()]).decode()
            sql.execute("INSERT INTO changes (written_at, spans) VALUES (?, ?)", (self._clock(), logged))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self.database.transaction() as sql:
                yield sql
        except BaseException as error:
            if self._written:
                self._written.forget()
            if not isinstance(error, sqlite3.Error):
                raise
            raise StoreError(
                Text(
                    f"{self.database.path} cannot be written: {error}.",
                    f"{self.database.path} に書き込めません。{explain(error).ja}",
                )
            ) from error

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        return self._gather(list, sql, *parameters)

    def _gather(self, into: Callable[[Iterable[Any]], Gathered], sql: str, *parameters: object) -> Gathered:
        try:
            return self.database.gather(into, sql, parameters)
        except sqlite3.Error as error:
            raise StoreError(
                Text(
                    f"{self.database.path} cannot be read: {error}.",
                    f"{self.database.path} を読めません。{explain(error).ja}",
                )
            ) from error

    def write(self, readings: Sequence[Reading]) -> None:
        if readings:
            with self._changing(spans_of(readings)) as (sql, ids):
                rows = ((ids[r.point], r.time, r.value, QUALITY_CODES[r.quality], r.reason) for r in readings)
                sql.executemany(_INSERT, rows)

    def write_series(self, point: str, series: Series) -> None:
        if len(series):
            with self._changing({point: Span(int(series.times[0]), int(series.times[-1]))}) as (sql, ids):
                if self._written:
                    [(last,)] = sql.execute("SELECT max(time) FROM readings WHERE point = ?", (ids[point],))
                    self._written.add(point, series, last, self._newest_change())
                plain = (series.qualities == GOOD) & (series.reasons == "")
                _insert_plain(sql, ids[point], series.times[plain], series.values[plain])
                # SQLite stores NaN as NULL.
                sql.executemany(_INSERT.replace("?", str(ids[point]), 1), series[~plain].rows())

    def read(self, point: str, start: int = EARLIEST, end: int = LATEST, limit: int | None = None) -> Series:
        if self._written and (copy := self._written.read(point, start, end, limit, self._newest_change())) is not None:
            return copy
        # Each column costs as much as finding the row, so the quality, and whether there is a reason, ride on the time.
        within = f"FROM readings WHERE {_OF_POINT} AND time >= ? AND time < ?"
        numbers = self._gather(
            lambda rows: np.fromiter(chain.from_iterable(rows), np.float64),
            f"SELECT time * 8 + quality * 2 + (reason != ''), value {within} ORDER BY time LIMIT ?",
            *(point, int(start), int(end), -1 if limit is None else limit),
        )
        packed = numbers[0::2].astype(np.int64)
        series = Series.of(packed >> 3, numbers[1::2], (packed >> 1) & 3)
        if explained := series.times[packed & 1 == 1].tolist():
            select = f"SELECT time, reason {within} AND reason != ''"
            reasons = dict(self._query(select, point, explained[0], explained[-1] + 1))
            series.reasons[packed & 1 == 1] = [reasons.get(time, "") for time in explained]
        return series

    def latest(self, points: Collection[str], before: int = LATEST) -> dict[str, Reading]:
        rows = self._query(
            "SELECT name, time, r.value, quality, reason FROM json_each(?) AS wanted "
            "CROSS JOIN points AS p ON name = wanted.value CROSS JOIN readings AS r ON r.point = p.id "
            "AND time = (SELECT max(time) FROM readings WHERE point = p.id AND time < ?)",
            *(msgspec.json.encode(list(points)).decode(), int(before)),
        )
        return {name: Reading(name, time, value, QUALITIES[code], reason) for name, time, value, code, reason in rows}

    def spans(self) -> dict[str, Span]:
        rows = self._query(
            "SELECT name, (SELECT min(time) FROM readings WHERE point = id), "
            "(SELECT max(time) FROM readings WHERE point = id) FROM points"
        )
        return {name: Span(first, last) for name, first, last in rows if first is not None}

    def count(self, point: str) -> int:
        return int(self._query(f"SELECT count(*) FROM readings WHERE {_OF_POINT}", point)[0][0])

    def delete(self, point: str, start: int, end: int) -> None:
        start, end = max(int(start), EARLIEST), min(int(end), LATEST)
        if start < end:
            with self._changing({point: Span(start, end - 1)}) as (sql, ids):
                sql.execute("DELETE FROM readings WHERE point = ? AND time >= ? AND time < ?", (ids[point], start, end))

    @contextmanager
    def exclusive(self, point: str, start: int, end: int) -> Iterator[None]:
        with self._transaction():
            yield

    def changes(self, cursor: str | None) -> Changes:
        oldest, newest = self._query("SELECT (SELECT min(number) FROM changes), (SELECT max(number) FROM changes)")[0]
        oldest, newest = oldest or 1, newest or 0
        seen = int(cursor) if cursor and cursor.isdecimal() else -1
        if not oldest - 1 <= seen <= newest:
            return Changes(self.spans(), str(newest))
        spans: dict[str, Span] = {}
        for after in range(seen, newest, _CHANGES_PAGE):
            last = min(after + _CHANGES_PAGE, newest)
            for (logged,) in self._query("SELECT spans FROM changes WHERE number > ? AND number <= ?", after, last):
                widen(spans, _decode_spans(logged))
        return Changes(spans, str(newest))

    def prune_changes(self, now: int | None = None) -> None:
        # The newest row stays, to show how far the log has come.
        with self._transaction() as sql:
            sql.execute(
                "DELETE FROM changes WHERE number < (SELECT max(number) FROM changes WHERE written_at < ?)",
                ((self._clock() if now is None else now) - CHANGES_KEPT,),
            )

    def describe(self) -> str:
        return f"SQLite {self._query('SELECT sqlite_version()')[0][0]}"

    def close(self) -> None:
        self.database.close()
