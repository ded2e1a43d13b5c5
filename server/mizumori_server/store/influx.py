"""The InfluxDB store.

Measurement `readings` has the tag `point` and the fields `value`, `quality` and `reason`. Measurement `changes` has
the entries for each write, and `schema` holds the version of this layout. `holds` has the one row of `influx_holds`.

InfluxDB stores and reads a row field by field, so a query during a write can see any part of the row.
"""

import functools
import re
import secrets
import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from time import sleep
from typing import Any
from urllib.parse import quote, unquote

import msgspec

from mizumori import times
from mizumori.district.store import StoreSettings
from mizumori.readings import MISSING, QUALITIES, QUALITY_CODES, Reading
from mizumori.text import Text
from mizumori.times import EARLIEST, LATEST, Clock
from mizumori_server.store.influx_holds import Holds
from mizumori_server.store.influx_http import InfluxConnection, ResultRows
from mizumori_server.store.interface import CHANGES_KEPT, Changes, Span, Store, StoreError, require_storable, widen
from mizumori_server.store.series import Series
from mizumori_server.store.spans import spans_of

SCHEMA_VERSION = 1
_LINES_PER_REQUEST = 10_000
_POINTS_PER_QUERY = 100
_SPANS_PER_ENTRY = 100
_DELETES_PER_REQUEST = 200
_SETTLING_S = 0.1
_NS = 1_000_000
_RANGE = "point = $point AND time >= $start AND time < $end"
# The line protocol cannot carry these faithfully, so they are percent-encoded.
_UNSAFE = re.compile(r'[%\\"\x00-\x1f\x7f]')
_encode_numbers = msgspec.json.Encoder(enc_hook=lambda number: number.item()).encode
_decode_spans = msgspec.json.Decoder(list[tuple[str, int, int]]).decode


class _Cursor(msgspec.Struct):
    """When the log was last read, and the last entry seen of each writer: their clocks need not agree."""

    read_at: int
    seen: dict[str, int]


def _encode(text: str) -> str:
    return _UNSAFE.sub(lambda found: quote(found[0], safe=""), text)


@functools.lru_cache(maxsize=65536)
def _key(point: str) -> str:
    return "readings,point=" + re.sub(r"[ ,=]", r"\\\g<0>", _encode(point))


def _line(key: str, time: int, value: float | None, quality: str, reason: str) -> str:
    # Fields at one time merge, so quality and reason are always written, and `missing` hides any earlier value.
    number = "" if quality == "missing" else f"value={value},"
    return f'{key} {number}quality="{quality}",reason="{reason and _encode(reason)}" {time}'


def _lines_of(readings: Sequence[Reading]) -> bytes:
    """`_line` of each. This is ingest's hottest path, so it is built by columns, with msgspec writing the numbers."""
    starts = {point: f"\n{_key(point)} value=".encode() for point in {r.point for r in readings}}
    parts = [b',quality="good",reason="" '] * (4 * len(readings))
    parts[0::4] = [starts[r.point] for r in readings]
    parts[1::4] = _encode_numbers([r.value for r in readings])[1:-1].split(b",")
    parts[3::4] = _encode_numbers([r.time for r in readings])[1:-1].split(b",")
    for n, r in enumerate(readings):
        if r.reason or r.quality != "good":
            line = _line(_key(r.point), r.time, r.value, r.quality, r.reason)
            parts[4 * n : 4 * n + 4] = b"\n", line.encode(), b"", b""
    return b"".join(parts)[1:]


def _whole(rows: list[list[Any]]) -> list[list[Any]]:
    """Without the rows that are still being written. Those are in the log of changes once they are whole."""
    return [
        row
        for row in rows
        if (row[1] is not None or row[2] == "missing") and (row[2] == "good" or None not in (row[2], row[3]))
    ]


def _bare_values(tables: list[ResultRows]) -> list[tuple[tuple[object, ...], list[Any]]]:
    """The rows that have a value and are not whole, each after a key that is the same for as long as the row is."""
    return [
        ((*table.tags.values(), *row), row)
        for table in tables
        for row in table.values
        if row[2] != "good" and row[1] is not None and None in row
    ]


def _range(point: str, start: int, end: int) -> dict[str, object]:
    return {"point": _encode(point), "start": max(int(start), EARLIEST) * _NS, "end": min(int(end), LATEST) * _NS}


class InfluxStore(Store):
    def __init__(self, settings: StoreSettings, clock: Clock = times.now) -> None:
        self._connection = InfluxConnection(settings)
        self._database = settings.database
        self._clock = clock
        self._holds = Holds(self._connection, clock)
        self._prepared = False
        self._writer = secrets.token_hex(6)
        self._logging = threading.Lock()
        self._last_entry = 0

    def _prepare(self) -> InfluxConnection:
        """The connection, once the database is known to exist and to have a layout that this version can use."""
        connection = self._connection
        if self._prepared:
            return connection
        release = connection.version()
        if re.match(r"[3-9]\.|\d\d+\.", release):
            raise StoreError(
                f"This is InfluxDB {release}, which Mizumori cannot use: version 3 has no DELETE, and limits how far "
                "back a query reads. Use InfluxDB 2.7 or 1.x, or remove 'store' to use the embedded store."
            )
        if self._database not in [row[0] for table in connection.query("SHOW DATABASES") for row in table.values]:
            if not release.startswith("1."):
                raise StoreError(
                    Text(
                        f"InfluxDB has no bucket '{self._database}' that this token may read. Create it with: "
                        f"influx bucket create --name {self._database} --retention 0 --shard-group-duration 520w",
                        f"このトークンで読めるバケット「{self._database}」が InfluxDB にありません。"
                        f"次のコマンドで作れます：`influx bucket create --name {self._database} --retention 0 "
                        "--shard-group-duration 520w`",
                    )
                )
            name = self._database.replace("\\", "\\\\").replace('"', '\\"')
            # Years of history read far faster from one long shard than from the default weekly ones.
            connection.query(f'CREATE DATABASE "{name}" WITH DURATION INF SHARD DURATION 520w NAME "autogen"')
        found = connection.query('SELECT last("version") FROM "schema"')
        if not found:
            connection.write(f"schema version={SCHEMA_VERSION}i {self._clock()}".encode())
        elif (version := found[0].values[0][1]) > SCHEMA_VERSION:
            raise StoreError(
                Text(
                    f"'{self._database}' was written by a newer Mizumori (format {version}). Upgrade.",
                    f"「{self._database}」は新しい版の水守で書かれています（形式 {version}）。水守を更新してください。",
                )
            )
        self._prepared = True
        return connection

    def _rows(self, statement: str, bound: dict[str, object]) -> list[list[Any]]:
        return [row for table in self._prepare().query(statement, bound) for row in table.values]

    def _send(self, bodies: Callable[[], Iterable[bytes]], spans: dict[str, Span]) -> None:
        require_storable(spans)
        connection = self._prepare()

        def send() -> None:
            for body in bodies():
                connection.write(body)

        self._holds.write(send, spans)
        self._log(spans)

    def _log(self, spans: dict[str, Span]) -> None:
        """Written after the readings, so that whoever sees the entry can read them; and one at a time, in order."""
        entries = [(point, *span) for point, span in spans.items()]
        with self._logging:
            now = self._clock() * _NS
            if now < self._last_entry - times.HOUR * _NS:
                # The clock was set back. Under the old name, entries would be dated ahead and not be pruned.
                self._writer, self._last_entry = secrets.token_hex(6), 0
            lines = []
            # InfluxDB 2 limits the length of a field, and an entry of several fields could be seen in part.
            for first in range(0, len(entries), _SPANS_PER_ENTRY):
                self._last_entry = max(self._last_entry + 1, now)
                text = _encode(msgspec.json.encode(entries[first : first + _SPANS_PER_ENTRY]).decode())
                lines.append(f'changes,writer={self._writer} spans0="{text}" {self._last_entry}')
            self._prepare().write("\n".join(lines).encode(), "ns")

    def write(self, readings: Sequence[Reading]) -> None:
        if readings:
            pieces = [readings[n : n + _LINES_PER_REQUEST] for n in range(0, len(readings), _LINES_PER_REQUEST)]
            self._send(lambda: map(_lines_of, pieces), spans_of(readings))

    def write_series(self, point: str, series: Series) -> None:
        if len(series):
            key = _key(point)
            lines = [_line(key, time, value, QUALITIES[code], reason) for time, value, code, reason in series.rows()]
            pieces = [lines[n : n + _LINES_PER_REQUEST] for n in range(0, len(lines), _LINES_PER_REQUEST)]
            self._send(
                lambda: ("\n".join(piece).encode() for piece in pieces),
                {point: Span(int(series.times[0]), int(series.times[-1]))},
            )

    def _readings(self, where: str, bound: dict[str, object]) -> list[ResultRows]:
        """A value that still lacks its other fields a moment later is another program's, and they are filled in."""
        statement = f"SELECT value, quality, reason FROM readings WHERE {where}"
        tables = self._prepare().query(statement, bound)
        if before := {key for key, _ in _bare_values(tables)}:
            sleep(_SETTLING_S)
            tables = self._prepare().query(statement, bound)
            for key, row in _bare_values(tables):
                if key in before:
                    row[2:] = row[2] or "good", row[3] or ""
        return tables

    def read(self, point: str, start: int = EARLIEST, end: int = LATEST, limit: int | None = None) -> Series:
        rows: list[list[Any]] = []
        # Rows that are not whole are made up for, since an answer short of its limit means that there are no more.
        while start < end and limit != 0:
            most = "" if limit is None else f" LIMIT {int(limit)}"
            seen = [
                row for table in self._readings(f"{_RANGE}{most}", _range(point, start, end)) for row in table.values
            ]
            rows += (whole := _whole(seen))
            if limit is None or len(seen) < limit:
                break
            start, limit = seen[-1][0] + 1, limit - len(whole)
        return Series.of(
            [row[0] for row in rows],
            [row[1] for row in rows],
            [QUALITY_CODES.get(row[2], MISSING) for row in rows],
            [unquote(row[3]) if row[3] else "" for row in rows],
        )

    def latest(self, points: Collection[str], before: int = LATEST) -> dict[str, Reading]:
        names, found = list(points), {}
        questions = [(names[n : n + _POINTS_PER_QUERY], before) for n in range(0, len(names), _POINTS_PER_QUERY)]
        while questions:
            asked, end = questions.pop()
            bound = {f"p{i}": _encode(point) for i, point in enumerate(asked)}
            for table in self._readings(
                f"({' OR '.join(f'point = ${p}' for p in bound)}) "
                "AND time >= $start AND time < $end GROUP BY point ORDER BY time DESC LIMIT 1",
                {**_range("", EARLIEST, end), **bound},
            ):
                point, (time, value, quality, reason) = unquote(table.tags["point"]), table.values[0]
                if _whole(table.values):
                    number = None if value is None else float(value)
                    found[point] = Reading(point, time, number, quality, unquote(reason or ""))
                else:
                    questions.append(([point], time))
        return found

    def spans(self) -> dict[str, Span]:
        ends = "SELECT {}(quality) FROM readings WHERE time >= $start AND time < $end GROUP BY point"
        tables = self._prepare().query(f"{ends.format('first')}; {ends.format('last')}", _range("", EARLIEST, LATEST))
        return widen({}, ((unquote(t.tags["point"]), t.values[0][0], t.values[0][0]) for t in tables))

    def count(self, point: str) -> int:
        rows = self._rows(f"SELECT count(quality) FROM readings WHERE {_RANGE}", _range(point, EARLIEST, LATEST))
        return int(rows[0][1]) if rows else 0

    def delete(self, point: str, start: int, end: int) -> None:
        start, end = max(int(start), EARLIEST), min(int(end), LATEST)
        if start < end:
            self._holds.require_unexpired()
            self._delete([(point, start, end - 1)])
            self._log({point: Span(start, end - 1)})

    def delete_spans(self, spans: Sequence[tuple[str, int, int]]) -> None:
        """Delete each (point, first, last) while nothing else uses the store. Nothing can fail after the deleting."""
        if spans:
            self._log(widen({}, spans))
            for first in range(0, len(spans), _DELETES_PER_REQUEST):
                self._delete(spans[first : first + _DELETES_PER_REQUEST])
            with suppress(StoreError):
                self._log(widen({}, spans))

    def _delete(self, spans: Sequence[tuple[str, int, int]]) -> None:
        statements, bound = [], {}
        for n, (point, first, last) in enumerate(spans):
            statements.append(f"DELETE FROM readings WHERE {_RANGE.replace('$', f'$n{n}')}")
            bound.update({f"n{n}{name}": value for name, value in _range(point, first, last + 1).items()})
        self._prepare().execute("; ".join(statements), bound)

    def exclusive(self, point: str, start: int, end: int) -> AbstractContextManager[None]:
        self._prepare()
        return self._holds.holding(point, int(start), int(end))

    def release_hold(self) -> None:
        """End the `exclusive` block of a process that died. Only for the holder of the import lock."""
        self._prepare()
        self._holds.release()

    def changes(self, cursor: str | None) -> Changes:
        now = self._clock()
        try:
            known = msgspec.json.decode(cursor or "", type=_Cursor)
        except msgspec.DecodeError:
            known = _Cursor(EARLIEST, {})
        newest = {table.tags["writer"]: table.values[0][0] for table in self._entries("last(spans0)", "true", {})}
        if now - known.read_at >= CHANGES_KEPT:
            spans = self.spans()
        else:
            spans = {}
            for writer, last in newest.items():
                if last != known.seen.get(writer):
                    bound = {"writer": writer, "seen": known.seen.get(writer, 0), "last": last}
                    for table in self._entries("*", "writer = $writer AND time > $seen AND time <= $last", bound):
                        widen(spans, _logged_spans(table))
        # The time is rounded so that a cursor stays the same, and need not be saved, while nothing changes.
        return Changes(spans, msgspec.json.encode(_Cursor(now - now % times.HOUR, newest), order="sorted").decode())

    def _entries(self, what: str, where: str, bound: dict[str, object]) -> list[ResultRows]:
        return self._prepare().query(f"SELECT {what} FROM changes WHERE {where} GROUP BY writer", bound, "ns")

    def prune_changes(self, now: int | None = None) -> None:
        # A day's grace, for writers whose clocks are behind.
        before = ((self._clock() if now is None else now) - CHANGES_KEPT - times.DAY) * _NS
        self._prepare().execute("DELETE FROM changes WHERE time < $before", {"before": before})

    def retention(self) -> str | None:
        """How long InfluxDB keeps a reading, in its own words, or None if for ever."""
        connection = self._prepare()
        durations = [row[1] for row in self._rows("SHOW RETENTION POLICIES", {}) if row[-1] and row[1] != "0s"]
        if durations or connection.version().startswith("1."):
            return str(durations[0]) if durations else None
        # Version 2 gives "0s" above whatever the bucket keeps.
        return f"{seconds / 3600:g}h" if (seconds := connection.bucket_retention_s()) else None

    def describe(self) -> str:
        return f"InfluxDB {self._prepare().version()}"

    def close(self) -> None:
        self._connection.close()


def _logged_spans(table: ResultRows) -> Iterable[tuple[str, int, int]]:
    return (span for row in table.values for text in row[1:] if text for span in _decode_spans(unquote(text)))
