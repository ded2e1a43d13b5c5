import pytest

from mizumori.district import load_district
from mizumori.readings import Reading
from mizumori.times import DAY, HOUR, MINUTE
from mizumori.wire.messages import DeviceReport, Heartbeat
from mizumori_server.ingest.heartbeats import HeartbeatLog
from mizumori_server.ingest.set_aside import Refusal, SetAside
from mizumori_server.stations import StationWatch, station_statuses
from tests.support.link import DISTRICT, NOW

STATION = "stations: {a: {name: 第1分水工, points: [a.level, a.flow]}}"


class Office:
    def __init__(self, centre, clock):
        self.centre, self._clock = centre, clock
        self.restart()

    def restart(self):
        self._watch = StationWatch(self.centre)
        self._watch.step()

    def after(self, ms, **heartbeat):
        """The open alerts' kinds once that time has passed and, if any figure is given, a heartbeat has come."""
        self._clock.time += ms
        if heartbeat:
            HeartbeatLog(self.centre.state).record({"a": (self._clock.time, Heartbeat(1, **heartbeat))})
        self._watch.step()
        return sorted(alert.kind for alert in self.centre.alerts.find(open_only=True))

    @property
    def alerts(self):
        return self.centre.alerts.find()


@pytest.fixture
def office(make_centre, clock):
    return Office(make_centre(DISTRICT, STATION), clock)


def test_a_silent_station_has_one_alert_until_it_is_heard_again(office):
    assert office.after(0, backlog=0) == office.after(5 * MINUTE) == []
    assert office.after(1) == office.after(DAY) == ["silent"]
    assert station_statuses(office.centre)["a"][:2] == ("silent", NOW)
    office.restart()
    assert office.after(MINUTE) == ["silent"]
    assert office.after(MINUTE, backlog=0) == office.after(MINUTE) == []
    (alert,) = office.alerts
    assert (alert.subject, alert.raised_at, alert.cleared_at) == ("a", NOW + 5 * MINUTE, NOW + DAY + 7 * MINUTE + 1)
    assert "第1分水工 has been silent since 2024-06-01 00:00" in alert.text.en
    assert office.after(HOUR) == ["silent"] and len(office.alerts) == 2


def test_a_station_that_was_never_heard_is_silent_too(office):
    assert station_statuses(office.centre)["a"] == ("never_heard", None, None)
    assert office.after(6 * MINUTE) == ["silent"]
    assert "never" in office.alerts[0].text.en


def test_a_station_is_not_blamed_for_the_time_that_the_server_was_off(office, clock):
    office.after(0, backlog=0)
    clock.time += DAY
    office.restart()
    assert office.after(4 * MINUTE) == []
    assert office.after(2 * MINUTE) == ["silent"]


@pytest.mark.parametrize("parts", [[DISTRICT], [DISTRICT.replace("}\n  ", ", retired: true}\n  "), STATION]])
def test_a_removed_or_retired_station_is_watched_no_more(office, write_district, parts):
    office.after(HOUR)
    office.centre.district = load_district(write_district(*parts))
    assert office.after(HOUR) == [] and len(office.alerts) == 1


def test_a_filling_spool_is_warned_of_early_and_does_not_flap(office):
    def at(percent):
        office.after(MINUTE, spool_bytes=percent, spool_cap_bytes=100, backlog=1234)
        return [alert.priority for alert in office.alerts if alert.cleared_at is None]

    assert [at(percent) for percent in (49, 50, 45, 95, 39)] == [[], ["medium"], ["medium"], ["high"], []]
    assert len(office.alerts) == 1


def test_an_old_backlog_is_a_fault_only_if_it_does_not_drain(office):
    assert [office.after(4 * MINUTE, backlog_age_s=30 * 86400) for _ in range(9)] == [[]] * 8 + [["backlog"]]
    assert office.after(MINUTE, backlog_age_s=0) == []


@pytest.mark.parametrize(
    ("figures", "kind", "words"),
    [
        ({"disk_error": "database or disk is full"}, "disk", "disk is full"),
        ({"disk_free_bytes": 40_000_000}, "disk", "40 MB"),
        ({"disk_free_bytes": 0}, "disk", "0 MB"),
        ({"clock_offset_ms": -5 * MINUTE}, "clock", "-300 s"),
    ],
)
def test_a_heartbeats_warning_lasts_as_long_as_its_cause(office, figures, kind, words):
    assert office.after(MINUTE, **figures) == [kind]
    assert words in office.alerts[0].text.en
    assert office.after(MINUTE, disk_free_bytes=10**9, clock_offset_ms=900) == []


@pytest.mark.parametrize("counter", ["given_up", "spools_damaged"])
def test_each_new_loss_is_shown_for_a_day(office, counter):
    assert office.after(MINUTE, **{counter: 1}) == office.after(23 * HOUR, **{counter: 1}) == ["spool"]
    assert office.after(2 * HOUR, **{counter: 1}) == []
    assert office.after(MINUTE, **{counter: 2}) == ["spool"]


def test_readings_that_are_set_aside_do_not_go_unnoticed(office):
    SetAside(office.centre.state).add([Refusal.of_readings(NOW, "t", "a", "foreign_point", [Reading("b.level", 0, 1)])])
    assert office.after(MINUTE, backlog=0) == ["set_aside"]
    assert "b.level" in office.alerts[0].text.ja
    assert office.after(DAY, backlog=0) == []


def test_a_logger_that_stays_unread_or_drifts_is_named(make_centre, clock):
    section = """
    stations:
      a:
        buses: {line: {transport: serial, port: /dev/logger}}
        devices: {soil: {bus: line, profile: simulated-logger, points: {ch1: soil}}}
    """
    office = Office(make_centre(DISTRICT + "  soil: {quantity: soil_temperature, unit: degC}", section), clock)
    unread = {"soil": DeviceReport(error="no prompt", read_at=NOW)}
    assert office.after(90 * MINUTE, devices=unread) == []
    assert office.after(HOUR, devices=unread) == ["device"]
    assert "logger soil cannot be read: no prompt" in office.alerts[0].text.en
    assert office.after(MINUTE, devices={"soil": DeviceReport(clock_offset_ms=HOUR)}) == ["clock"]
