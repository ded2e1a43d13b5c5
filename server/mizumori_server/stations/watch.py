"""Raises and clears the stations' alerts."""

import dataclasses
import time
from collections.abc import Iterator
from dataclasses import dataclass

from mizumori.times import LATEST, MINUTE
from mizumori_server.alerts.records import Finding
from mizumori_server.centre import Centre
from mizumori_server.ingest.heartbeats import Heard, HeartbeatLog
from mizumori_server.ingest.set_aside import Entry, SetAside
from mizumori_server.stations.statuses import is_retired
from mizumori_server.stations.troubles import KINDS, OLD_BACKLOG_S, Examination

_SOURCE = "station "
# A backlog is normal just after an outage. It is a fault if it is still there this long after.
_TIME_TO_DRAIN = 30 * MINUTE
_LONGEST_STEP_S = 15.0


@dataclass
class _Watched:
    """`since` is when the server began to listen: a station is not to blame for the time before."""

    since: int
    open: dict[tuple[str, str], Finding]
    old_backlog_since: int | None = None


class StationWatch:
    def __init__(self, centre: Centre) -> None:
        self._centre = centre
        self._log, self._set_aside = HeartbeatLog(centre.state), SetAside(centre.state)
        self._watched: dict[str, _Watched] = {}
        self._stepped_s = time.monotonic()
        self._began = centre.clock()

    def step(self) -> None:
        district, now = self._centre.district, self._centre.clock()
        if time.monotonic() - self._stepped_s > _LONGEST_STEP_S:
            # The server itself was not running.
            self._watched.clear()
            self._began = now
        stations = [name for name in district.stations if not is_retired(district, name)]
        self._watched = {name: self._watched.get(name) or self._begin(name) for name in stations}
        for source in self._centre.alerts.open_sources():
            if source.startswith(_SOURCE) and source.removeprefix(_SOURCE) not in self._watched:
                self._centre.alerts.close_source(source)
        heard, refused = self._log.latest(), self._set_aside.latest_of(stations)
        for name, watched in self._watched.items():
            examination = Examination(district, name, now, watched.open)
            self._record(name, watched, list(_findings(examination, watched, heard.get(name), refused.get(name))), now)
        self._stepped_s, self._began = time.monotonic(), now

    def _begin(self, station: str) -> _Watched:
        # A point or a pond may have the same id as a station, but their silence has no key.
        alerts = [a for a in self._centre.alerts.find(subject=station, open_only=True) if a.kind in KINDS and a.key]
        return _Watched(self._began, {(alert.kind, alert.key): alert for alert in alerts})

    def _record(self, station: str, watched: _Watched, findings: list[Finding], now: int) -> None:
        found = {}
        for finding in findings:
            earlier = watched.open.get((finding.kind, finding.key), finding)
            found[finding.kind, finding.key] = dataclasses.replace(finding, raised_at=earlier.raised_at)
        if found != watched.open:
            ended = [
                dataclasses.replace(finding, cleared_at=max(now, finding.raised_at))
                for key, finding in watched.open.items()
                if key not in found
            ]
            # Nothing that has ended is ever judged again, so no span of the past is given as re-examined.
            self._centre.alerts.reconcile(_SOURCE + station, [*found.values(), *ended], since=LATEST, through=now)
            watched.open = found


def _findings(exam: Examination, watched: _Watched, heard: Heard | None, refused: Entry | None) -> Iterator[Finding]:
    due = max(watched.since, heard.at if heard else 0) + exam.district.stations[exam.station].silent_after_ms
    raised = watched.open.get(("silent", "station"))
    silent = exam.now > due or (raised is not None and (heard is None or heard.at < raised.raised_at))
    if silent:
        yield exam.silence(heard, due)
    if heard is not None:
        old = heard.heartbeat.backlog_age_s > OLD_BACKLOG_S
        watched.old_backlog_since = (watched.old_backlog_since or heard.at) if old and not silent else None
        lasting = heard.at - (watched.old_backlog_since or heard.at) >= _TIME_TO_DRAIN
        yield from exam.troubles(heard, stuck=old and (lasting or ("backlog", "station") in watched.open))
    if refused is not None:
        yield from exam.refusal(refused)
