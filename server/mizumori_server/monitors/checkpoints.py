"""What the monitors keep in the state database.

Checkpoints, statuses and tracks can all be rebuilt from the readings. `resets` holds what people decided, and
`settled` how far each source's alerts are those of an earlier monitor.
"""

import json
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import msgspec
import numpy as np

from mizumori.times import DAY, EARLIEST
from mizumori_server.monitors.base import Calibration, Status
from mizumori_server.store.database import Database, insert_rows

_SCHEMA = (
    """
    CREATE TABLE monitors (source TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, status TEXT);
    CREATE TABLE checkpoints (
        source TEXT NOT NULL, through INTEGER NOT NULL, number INTEGER NOT NULL, content BLOB NOT NULL,
        PRIMARY KEY (source, through)
    );
    CREATE TABLE tracks (
        source TEXT NOT NULL, hourly INTEGER NOT NULL, time INTEGER NOT NULL,
        measured REAL, expected REAL, band REAL, PRIMARY KEY (source, hourly, time)
    ) WITHOUT ROWID;
    CREATE TABLE fresh_starts (
        number INTEGER PRIMARY KEY AUTOINCREMENT, subject TEXT NOT NULL, at INTEGER NOT NULL, calibration TEXT,
        applied INTEGER NOT NULL DEFAULT 0
    );
    """,
    "ALTER TABLE fresh_starts ADD COLUMN accept INTEGER NOT NULL DEFAULT 0;",
    """
    CREATE TABLE monitor_backlog (source TEXT PRIMARY KEY, changed_from INTEGER NOT NULL);
    CREATE TABLE readings_ahead (point TEXT PRIMARY KEY, time INTEGER NOT NULL);
    CREATE TABLE settled_alerts (source TEXT PRIMARY KEY, through INTEGER NOT NULL);
    """,
)
# Beyond so many of its newest rows, a track keeps one row an hour, for ten years.
FINE_TRACK_ROWS = 6000
_TRACK_KEPT = 3660 * DAY
TrackRow = tuple[int, float, float, float]
# How far it reaches, its number and its content.
Checkpoint = tuple[int, int, bytes]


class LearningReset(NamedTuple):
    """Learning begins again after the readings at `at`, from `calibration` if there is one.

    With `accept` nothing is forgotten, and the imbalance at that time becomes the new normal.
    """

    number: int
    subject: str
    at: int
    calibration: Calibration | None
    accept: bool


def _pack_array(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.shape, value.astype("<f8").tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"A monitor's state cannot hold {type(value)}.")


def _unpack_array(_: type, packed: Any) -> object:
    return np.frombuffer(packed[1], "<f8").reshape(packed[0]).copy()


def pack(value: object) -> bytes:
    return msgspec.msgpack.encode(value, enc_hook=_pack_array)


def unpack(content: bytes | msgspec.Raw, kind: Any) -> Any:
    return msgspec.msgpack.decode(content, type=kind, dec_hook=_unpack_array)


def thinned(checkpoints: Sequence[Checkpoint]) -> list[Checkpoint]:
    """Those that `CheckpointStore.replace_checkpoints` would keep."""
    return [each for each in checkpoints if checkpoints[-1][1] - each[1] <= 2 * (each[1] & -each[1])]


class CheckpointStore:
    def __init__(self, state: Database) -> None:
        self._state = state
        state.migrate("monitors", _SCHEMA)

    def fingerprints(self) -> dict[str, str]:
        return dict(self._state.query("SELECT source, fingerprint FROM monitors"))

    def statuses(self) -> dict[str, Status]:
        rows = self._state.query("SELECT source, status FROM monitors WHERE status IS NOT NULL")
        return {source: msgspec.json.decode(status, type=Status) for source, status in rows}

    def put(self, source: str, fingerprint: str, status: Status | None) -> None:
        encoded = status and msgspec.json.encode(status, enc_hook=_pack_array).decode()
        with self._state.transaction() as sql:
            sql.execute("REPLACE INTO monitors VALUES (?, ?, ?)", (source, fingerprint, encoded))

    def forget(self, source: str) -> None:
        """The track stays, as part of the subject's history."""
        with self._state.transaction() as sql:
            sql.execute("DELETE FROM monitors WHERE source = ?", (source,))
            sql.execute("DELETE FROM checkpoints WHERE source = ?", (source,))

    def backlog(self) -> dict[str, int]:
        """The sources that have yet to catch up, and the time from which their readings or settings have changed."""
        return dict(self._state.query("SELECT source, changed_from FROM monitor_backlog"))

    def ahead(self) -> dict[str, int]:
        """For each point that has readings from the future, the time of the first."""
        return dict(self._state.query("SELECT point, time FROM readings_ahead"))

    def put_backlog(self, backlog: Mapping[str, int], ahead: Mapping[str, int]) -> None:
        with self._state.transaction() as sql:
            for table, rows in (("monitor_backlog", backlog), ("readings_ahead", ahead)):
                sql.execute(f"DELETE FROM {table}")
                sql.executemany(f"INSERT INTO {table} VALUES (?, ?)", rows.items())

    def settled(self) -> dict[str, int]:
        return dict(self._state.query("SELECT source, through FROM settled_alerts"))

    def settle(self, through: Mapping[str, int]) -> None:
        with self._state.transaction() as sql:
            sql.executemany("REPLACE INTO settled_alerts VALUES (?, ?)", through.items())

    def judged_through(self, source: str) -> int:
        [(through,)] = self._state.query("SELECT max(through) FROM checkpoints WHERE source = ?", (source,))
        return EARLIEST if through is None else int(through)

    def checkpoint_before(self, source: str, time: int) -> bytes | None:
        rows = self._state.query(
            "SELECT content FROM checkpoints WHERE source = ? AND through < ? ORDER BY through DESC LIMIT 1",
            (source, time),
        )
        return rows[0][0] if rows else None

    def replace_checkpoints(self, source: str, after: int, added: Sequence[Checkpoint]) -> None:
        """Old ones thin out by halves, so going back any distance costs about that distance again."""
        with self._state.transaction() as sql:
            sql.execute("DELETE FROM checkpoints WHERE source = ? AND through > ?", (source, after))
            if added:
                sql.executemany("REPLACE INTO checkpoints VALUES (?, ?, ?, ?)", [(source, *row) for row in added])
                sql.execute(
                    "DELETE FROM checkpoints WHERE source = ? AND ? - number > 2 * (number & -number)",
                    (source, added[-1][1]),
                )

    def replace_track(self, source: str, after: int, hourly: Sequence[TrackRow], fine: Sequence[TrackRow]) -> None:
        with self._state.transaction() as sql:
            sql.execute("DELETE FROM tracks WHERE source = ? AND hourly IN (0, 1) AND time > ?", (source, after))
            for kind, rows in ((1, hourly), (0, fine)):
                insert_rows(sql, "REPLACE INTO tracks", f"(?1, {kind}, ?, ?, ?, ?)", list(chain(*rows)), source)

    def thin_track(self, source: str) -> None:
        with self._state.transaction() as sql:
            sql.execute(
                "DELETE FROM tracks WHERE source = ?1 AND hourly = 0 AND time <= "
                "(SELECT time FROM tracks WHERE source = ?1 AND hourly = 0 ORDER BY time DESC LIMIT 1 OFFSET ?2)",
                (source, FINE_TRACK_ROWS),
            )
            sql.execute(
                "DELETE FROM tracks WHERE source = ?1 AND hourly = 1 AND time < "
                "(SELECT max(time) FROM tracks WHERE source = ?1 AND hourly = 1) - ?2",
                (source, _TRACK_KEPT),
            )

    def track(self, source: str, start: int, end: int) -> list[TrackRow]:
        return self._state.query(
            "SELECT time, measured, expected, band FROM tracks "
            "WHERE source = ? AND hourly IN (0, 1) AND time >= ? AND time < ? ORDER BY time",
            (source, int(start), int(end)),
        )

    def add_reset(self, subject: str, at: int, calibration: Calibration | None, *, accept: bool = False) -> None:
        encoded = None if calibration is None else json.dumps(calibration)
        with self._state.transaction() as sql:
            sql.execute(
                "INSERT INTO fresh_starts (subject, at, calibration, accept) VALUES (?, ?, ?, ?)",
                (subject, at, encoded, accept),
            )

    def resets(self, *, only_new: bool = False) -> list[LearningReset]:
        rows = self._state.query(
            "SELECT number, subject, at, calibration, accept FROM fresh_starts WHERE NOT (? AND applied) "
            "ORDER BY at, number",
            (only_new,),
        )
        return [LearningReset(n, subject, at, text and json.loads(text), bool(a)) for n, subject, at, text, a in rows]

    def mark_applied(self, starts: Sequence[LearningReset]) -> None:
        with self._state.transaction() as sql:
            sql.executemany("UPDATE fresh_starts SET applied = 1 WHERE number = ?", [(s.number,) for s in starts])

    def calibration(self, subject: str) -> Calibration | None:
        rows = self._state.query(
            "SELECT calibration FROM fresh_starts WHERE subject = ? AND calibration IS NOT NULL "
            "ORDER BY number DESC LIMIT 1",
            (subject,),
        )
        return json.loads(rows[0][0]) if rows else None
