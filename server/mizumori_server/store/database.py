"""An SQLite file shared by threads and processes, in which each part of the server versions its own tables."""

import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from mizumori.errors import UserError, explain
from mizumori.text import Text

_LOCK_WAIT_S = 60
_ROWS_A_STATEMENT = 200
Gathered = TypeVar("Gathered")


class Database:
    """Commits reach the disk before they return. A `path` of None keeps everything in memory."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._writing = threading.RLock()
        self._writer_thread: int | None = None
        self._migrated: set[str] = set()
        # Readers have their own connections, so that a long write never holds up a page.
        self._idle_readers: list[sqlite3.Connection] = []
        try:
            self._writer = self._connect()
            self._writer.execute("PRAGMA journal_mode = WAL")
            self._writer.execute(
                "CREATE TABLE IF NOT EXISTS schema_versions (part TEXT PRIMARY KEY, version INTEGER NOT NULL)"
            )
        except sqlite3.Error as error:
            raise UserError(
                Text(
                    f"{path} cannot be opened: {error}. Check the folder, or restore a backup.",
                    f"{path} を開けません。"
                    f"{explain(error).ja}フォルダーを確認するか、バックアップから復元してください。",
                )
            ) from None

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path or ":memory:", timeout=_LOCK_WAIT_S, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def migrate(self, part: str, steps: Sequence[str]) -> None:
        """Bring `part`'s tables up to date. Step n is the SQL from version n to n + 1, and is final once released."""
        if part in self._migrated:
            return
        if self._version(part, len(steps)) < len(steps):
            with self.transaction() as sql:
                for step in steps[self._version(part, len(steps)) :]:
                    for statement in _statements(step):
                        sql.execute(statement)
                sql.execute("INSERT OR REPLACE INTO schema_versions VALUES (?, ?)", (part, len(steps)))
        # Inside a caller's transaction the tables may yet be rolled back.
        if self._writer_thread != threading.get_ident():
            self._migrated.add(part)

    def _version(self, part: str, newest: int) -> int:
        rows = self.query("SELECT version FROM schema_versions WHERE part = ?", (part,))
        version: int = rows[0][0] if rows else 0
        if version > newest:
            raise UserError(
                Text(
                    f"{self.path} was written by a newer Mizumori ({part} format {version}; this one reads up to "
                    f"{newest}). Upgrade Mizumori.",
                    f"{self.path} は新しい版の水守で書かれています（{part} の形式 {version}。"
                    f"この版が読めるのは {newest} まで）。水守を更新してください。",
                )
            )
        return version

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing. A transaction opened inside another joins it."""
        with self._writing:
            if self._writer_thread is not None:
                yield self._writer
                return
            self._writer.execute("BEGIN IMMEDIATE")
            self._writer_thread = threading.get_ident()
            try:
                yield self._writer
                self._writer.execute("COMMIT")
            finally:
                self._writer_thread = None
                if self._writer.in_transaction:
                    self._writer.execute("ROLLBACK")

    def query(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        """Rows as tuples. Inside a transaction this sees the transaction's own writes."""
        return self.gather(list, sql, parameters)

    def gather(self, into: Callable[[Iterable[Any]], Gathered], sql: str, parameters: Sequence[object]) -> Gathered:
        """What `into` makes of the rows of `query`, which it is given one by one."""
        if self.path is None or self._writer_thread == threading.get_ident():
            with self._writing, closing(self._writer.execute(sql, parameters)) as rows:
                return into(rows)
        try:
            reader = self._idle_readers.pop()
        except IndexError:
            reader = self._connect()
        try:
            with closing(reader.execute(sql, parameters)) as rows:
                return into(rows)
        finally:
            self._idle_readers.append(reader)

    def check_writable(self) -> None:
        """Raises `sqlite3.Error` unless a commit reaches the disk. It changes nothing."""
        with self.transaction() as sql:
            sql.execute("PRAGMA user_version = 0")

    def keep_room(self, size_bytes: int) -> None:
        """Grow the file and its log by unused pages, so that about so much can still be written on a full disk."""
        ((free_pages, page_bytes),) = self.query("SELECT * FROM pragma_freelist_count, pragma_page_size")
        with self._writing:
            # The log is used again from its start well before it would have to grow.
            self._writer.execute(f"PRAGMA wal_autocheckpoint = {size_bytes // page_bytes // 4}").fetchall()
            if min(free_pages * page_bytes, Path(f"{self.path}-wal").stat().st_size) >= size_bytes * 3 // 4:
                return
            with self.transaction() as sql:
                sql.execute("DROP TABLE IF EXISTS spare_room")
                sql.execute(f"CREATE TABLE spare_room AS SELECT zeroblob({size_bytes}) AS zeros")
            with self.transaction() as sql:
                sql.execute("DROP TABLE spare_room")

    def close(self) -> None:
        with self._writing:
            while self._idle_readers:
                self._idle_readers.pop().close()
            self._writer.close()


def insert_rows(sql: sqlite3.Connection, insert: str, row: str, values: Sequence[object], *shared: object) -> None:
    """Many rows to a statement, which takes a third of the time of one to each.

    `values` fill each plain `?` of `row`, row after row. `?1` and so on stand for `shared`, and must come before them.
    """
    width = row.count("?") - len(shared)
    whole = len(values) - len(values) % (width * _ROWS_A_STATEMENT)
    for rows, first, end in ((_ROWS_A_STATEMENT, 0, whole), (1, whole, len(values))):
        if first < end:
            pieces = ((*shared, *values[start : start + width * rows]) for start in range(first, end, width * rows))
            sql.executemany(f"{insert} VALUES {', '.join([row] * rows)}", pieces)


def _statements(script: str) -> Iterator[str]:
    """One statement at a time, because `executescript` would commit the transaction around it."""
    pending = ""
    for piece in script.split(";"):
        pending += piece + ";"
        if sqlite3.complete_statement(pending):
            yield pending
            pending = ""
