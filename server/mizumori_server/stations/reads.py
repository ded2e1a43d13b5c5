"""Requests to read a device at once, and their results. Each device has only its latest."""

import secrets
from collections.abc import Mapping
from typing import Literal, NamedTuple

import msgspec

from mizumori.errors import UserError
from mizumori.text import Text
from mizumori.times import MINUTE, SECOND
from mizumori.wire.messages import LEAST_READ_PAUSE_S, ReadRequest, ReadResult, encode
from mizumori_server.ingest.heartbeats import ReceivedHeartbeat
from mizumori_server.runtime.services import Services
from mizumori_server.stations.statuses import StationStatus

ReadState = Literal["waiting", "read", "failed", "unanswered"]

_SCHEMA = (
    """
    CREATE TABLE device_reads (
        station TEXT NOT NULL, device TEXT NOT NULL, id TEXT NOT NULL, asked_at INTEGER NOT NULL, result TEXT,
        PRIMARY KEY (station, device)
    );
    """,
)
# A logger that lists its whole memory may take longer. Its result is shown whenever it comes.
_PATIENCE = MINUTE // 2
_SHOWN_FOR = 60 * MINUTE
_MOST_AT_ONCE = 4
UNANSWERED = Text(
    "The station has not answered. It may have lost its link, or still be busy with this device.",
    "観測局から応答がありません。通信が切れたか、機器の読み取りに時間がかかっています。",
)
_OFFLINE = Text(
    "The station is offline, so its devices cannot be read from here.",
    "観測局と通信できていないため、ここから機器を読み取れません。",
)
_TOO_OLD = Text(
    "The station's program is too old to read a device on request, or is not Mizumori's agent.",
    "観測局のプログラムが古いか独自のもののため、ここから機器を読み取れません。",
)


class TooSoon(UserError):
    pass


class DeviceRead(NamedTuple):
    request: ReadRequest
    asked_at: int
    state: ReadState
    result: ReadResult | None


def hindrance(status: StationStatus) -> Text | None:
    """Why a station cannot be asked, if it cannot."""
    if status.heartbeat and status.heartbeat.settings is None:
        return _TOO_OLD
    return None if status.state == "online" else _OFFLINE


class DeviceReads:
    def __init__(self, services: Services) -> None:
        self._state, self._clock = services.state, services.clock
        services.state.migrate("device_reads", _SCHEMA)

    def ask(self, station: str, device: str) -> DeviceRead:
        """Raises `TooSoon`."""
        with self._state.transaction() as sql:
            now = self._clock()
            lately = [
                name
                for (of, name), read in self.latest().items()
                if of == station and now - read.asked_at < LEAST_READ_PAUSE_S * SECOND
            ]
            if device in lately or len(lately) >= _MOST_AT_ONCE:
                raise TooSoon(
                    Text(
                        f"It has only just been asked. Try again in {LEAST_READ_PAUSE_S} seconds.",
                        f"読み取りを依頼したばかりです。{LEAST_READ_PAUSE_S}秒待ってからやり直してください。",
                    )
                )
            request = ReadRequest(secrets.token_hex(8), device)
            sql.execute("REPLACE INTO device_reads VALUES (?, ?, ?, ?, NULL)", (station, device, request.id, now))
        return DeviceRead(request, now, "waiting", None)

    def latest(self) -> dict[tuple[str, str], DeviceRead]:
        """Those of the last hour, by station and device."""
        now, reads = self._clock(), {}
        sql = "SELECT station, device, id, asked_at, result FROM device_reads WHERE asked_at BETWEEN ? AND ?"
        for station, device, id_, asked_at, text in self._state.query(sql, (now - _SHOWN_FOR, now)):
            result = msgspec.json.decode(text, type=ReadResult) if text else None
            state: ReadState = "waiting" if now - asked_at < _PATIENCE else "unanswered"
            if result:
                state = "failed" if result.error else "read"
            reads[station, device] = DeviceRead(ReadRequest(id_, device), asked_at, state, result)
        return reads

    def take_results(self, heard: Mapping[str, ReceivedHeartbeat]) -> None:
        for (station, _), read in self.latest().items():
            for result in heard[station].heartbeat.reads if station in heard and not read.result else ():
                if result.id == read.request.id:
                    with self._state.transaction() as sql:
                        sql.execute(
                            "UPDATE device_reads SET result = ? WHERE id = ?", (encode(result).decode(), result.id)
                        )
