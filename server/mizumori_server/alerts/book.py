"""The stored alerts."""

import json
from collections.abc import Sequence
from typing import Any

from mizumori.text import Text
from mizumori.times import EARLIEST, LATEST, Clock
from mizumori_server.alerts.records import Alert, Finding
from mizumori_server.database import Database

_SCHEMA = (
    """
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY AUTOINCREMENT, source TEXT NOT NULL, subject TEXT NOT NULL, kind TEXT NOT NULL,
        key TEXT NOT NULL, raised_at INTEGER NOT NULL, cleared_at INTEGER, en TEXT NOT NULL, ja TEXT NOT NULL,
        priority TEXT NOT NULL, details TEXT NOT NULL
    );
    """,
)
_COLUMNS = "id, subject, kind, key, raised_at, cleared_at, en, ja, priority, details"


def _alert(row: Any) -> Alert:
    names = ("id", "subject", "kind", "key", "raised_at", "cleared_at")
    known = dict(zip(names, row, strict=False))
    return Alert(**known, text=Text(row[6], row[7]), priority=row[8], details=json.loads(row[9]))


class AlertBook:
    def __init__(self, state: Database, clock: Clock) -> None:
        self._state, self._clock = state, clock
        state.migrate("alerts", _SCHEMA)

    def reconcile(self, source: str, findings: Sequence[Finding], since: int, through: int) -> None:
        """Take `findings` as all that `source` finds open at or after `since`, having judged readings up to `through`.

        A finding that overlaps a stored alert of the same subject, kind and key is that alert, brought up to date.
        A stored alert of `source` that is open, or was cleared at or after `since`, and matches no finding is
        withdrawn: later readings showed that it was no fault. Joins the caller's transaction, if there is one.
        """
        with self._state.transaction() as sql:
            current = "source = ? AND (cleared_at IS NULL OR cleared_at >= ?)"
            stored = [_alert(r) for r in sql.execute(f"SELECT {_COLUMNS} FROM alerts WHERE {current}", (source, since))]
            sql.execute(f"DELETE FROM alerts WHERE {current}", (source, since))
            ids = {(a.subject, a.kind, a.key, a.raised_at): a.id for a in stored}
            for f in findings:
                identity = (f.subject, f.kind, f.key, int(f.raised_at))
                cleared = None if f.cleared_at is None else int(f.cleared_at)
                rest = (cleared, f.text.en, f.text.ja, f.priority, json.dumps(f.details))
                sql.execute(
                    f"INSERT INTO alerts VALUES ({', '.join('?' * 11)})", (ids.get(identity), source, *identity, *rest)
                )

    def find(
        self, *, subject: str | None = None, open_only: bool = False, start: int = EARLIEST, end: int = LATEST
    ) -> list[Alert]:
        """The alerts that were open at some time from `start` up to `end`, newest first."""
        rows = self._state.query(
            f"SELECT {_COLUMNS} FROM alerts WHERE (?1 IS NULL OR subject = ?1) AND raised_at < ?4 "
            "AND (cleared_at IS NULL OR (NOT ?2 AND cleared_at >= ?3)) ORDER BY raised_at DESC, id DESC",
            (subject, open_only, start, end),
        )
        return [_alert(row) for row in rows]
