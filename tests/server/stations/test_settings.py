"""What the server makes of each station's settings, what it sends, and "read now" in the API."""

import json

import pytest

from mizumori.district import load_district
from mizumori.readings import Reading
from mizumori.times import DAY, HOUR, MINUTE, SECOND
from mizumori.wire.messages import Heartbeat, decode
from mizumori_server.ingest.heartbeats import HeartbeatLog
from mizumori_server.stations import StationSender, StationWatch, sending
from mizumori_server.stations.reads import DeviceReads
from mizumori_server.stations.wanted import wanted_settings
from mizumori_server.web.api import stations as stations_api
from tests.support.web import HOSTILE, application, logged_in

DISTRICT = """
district: {name: Test, language: en}
points: {level: {quantity: level, unit: m, name: Pond}, own: {quantity: level, unit: m}}
stations:
  a:
    heartbeat: 1h
    buses: {lan: {transport: tcp, host: 127.0.0.1, port: 5020}}
    devices:
      meter: {bus: lan, profile: qdy30a, address: 1, every: 10s, points: {level: level}}
  b: {points: [own], heartbeat: 1h}
"""
# As the agent of release 0.1.0 sent it.
RELEASED = """{"v":1,"version":"0.1.0","uptime_s":1,"backlog":0,"backlog_age_s":0,"spool_bytes":24576,
"spool_cap_bytes":1000000000,"disk_free_bytes":60000000000,"disk_error":"","given_up":0,"spools_damaged":0,
"salvaged":0,"clock_offset_ms":0,"devices":{"meter":{"read_at":1717167600000}}}"""


class Centre:
    def __init__(self, services, clock):
        self.services, self.clock, self.sent, self._text = services, clock, [], DISTRICT
        self.client = logged_in(application(services), "admin")
        self.restart()

    def restart(self):
        sender = StationSender(self.services, lambda *sent: not self.sent.append(sent))
        self._steps = sender.step, StationWatch(self.services).step

    def step(self, ms=SECOND):
        self.clock.time += ms
        for step in self._steps:
            step()

    def edit(self, old, new):
        assert old in self._text
        self._text = self._text.replace(old, new)
        self.services.config.write_text(self._text)
        self.services.district = load_district(self.services.config)
        self.step()

    def hear(self, station="a", message='{"v": 1}', **keys):
        heartbeat = decode(json.dumps(json.loads(message) | keys).encode(), Heartbeat)
        HeartbeatLog(self.services.state).record({station: (self.clock.time, heartbeat)})
        self.step()

    def digest(self):
        return wanted_settings(self.services).stations["a"].digest

    def report(self, digest=None, remote=True, refused=None, **keys):
        settings = {"digest": digest or self.digest(), "remote": remote, "refused": refused}
        self.hear(settings=settings, devices={"meter": {}}, **keys)

    def station(self, index=0):
        return self.client.get("/api/v1/stations").json()["stations"][index]

    def status(self, index=0):
        """Its state and version, and whether it has an alert for them."""
        station = self.station(index)
        alerts = self.services.alerts.find(subject=station["id"], kind="settings", open_only=True)
        return station["settings"]["state"], station["settings"]["version"], bool(alerts)

    def post(self, route, **body):
        return self.client.post(f"/api/v1/stations/{route}", json={"station": "a", **body})


@pytest.fixture
def centre(make_services, clock):
    return Centre(make_services(DISTRICT), clock)


def test_settings_are_sent_only_to_a_station_that_they_concern_and_again_only_if_they_were_lost(centre, monkeypatch):
    monkeypatch.setattr(sending, "_FIRST_PAUSE_S", 0)
    assert centre.status() == ("unknown", None, False)
    centre.report(first := centre.digest())
    centre.edit("name: Pond", "name: Upper pond, limits: [{high: 3}]")
    assert (centre.status(), centre.sent) == (("in_force", 2, False), [])
    centre.edit("every: 10s", "every: 5s")
    centre.step()
    assert (centre.status(), len(centre.sent)) == (("waiting", 2, False), 1)
    centre.report(first)
    centre.restart()
    centre.step()
    assert [(station, receipt.settings.digest) for station, receipt in centre.sent] == [("a", centre.digest())] * 3
    centre.report()
    assert (centre.status(), len(centre.sent)) == (("in_force", 3, False), 3)


def test_settings_that_are_never_taken_up_are_an_alert_unless_the_station_is_silent(centre):
    centre.report(first := centre.digest())
    centre.edit("every: 10s", "every: 5s")
    centre.clock.time += DAY
    centre.step()
    assert [alert.kind for alert in centre.services.alerts.find(subject="a")] == ["silent"]
    for _ in range(7):
        assert centre.status() == ("waiting", 1, False)
        centre.report(first)
        centre.clock.time += HOUR
    assert centre.status() == ("waiting", 1, True)


def test_a_shorter_heartbeat_does_not_make_the_station_silent_before_it_could_know(centre):
    centre.report()
    centre.step(30 * MINUTE)
    centre.edit("    heartbeat: 1h", "    heartbeat: 10s")
    assert centre.services.alerts.find(subject="a") == []
    centre.step(MINUTE)
    assert [alert.kind for alert in centre.services.alerts.find(subject="a")] == ["silent"]


def test_a_refusal_is_shown_as_text_in_both_languages_until_the_change_is_taken_back(centre):
    centre.report(first := centre.digest())
    centre.edit("every: 10s", "every: 5s")
    centre.report(first, refused={"digest": centre.digest(), "reason": f"No. {HOSTILE}", "reason_ja": "できません。"})
    centre.restart()
    centre.step()
    assert (centre.status(), len(centre.sent)) == (("refused", 1, True), 1)
    english, japanese = (centre.client.get("/stations", params={"lang": lang}).text for lang in ("en", "ja"))
    assert "Version 2 was refused" in english and "No. &lt;img" in english and "<img" not in english
    assert "第2版を反映できません" in japanese and "できません。" in japanese and "No. " not in japanese
    centre.edit("every: 5s", "every: 10s")
    assert (centre.status(), centre.sent[-1][1].settings.digest) == (("in_force", 3, False), first)


def test_a_station_that_takes_no_settings_is_sent_none_and_has_an_alert_while_its_file_is_old(centre):
    centre.report(first := centre.digest(), remote=False)
    assert centre.status() == ("by_hand", 1, False)
    centre.edit("every: 10s", "every: 5s")
    centre.report(first, remote=False)
    assert centre.status() == ("by_hand", 1, True)
    centre.report(remote=False)
    assert (centre.status(), centre.sent) == (("by_hand", 2, False), [])


def test_a_program_of_its_own_is_left_in_peace(centre):
    centre.hear("a", version="3.2")
    centre.hear("b", version="0.1.0", devices={"theirs": {}})
    centre.edit("heartbeat: 1h", "heartbeat: 2h")
    assert centre.status(0) == centre.status(1) == ("own_program", None, False) and centre.sent == []


def test_a_released_agent_needs_its_file_by_hand_and_a_restart_does_not_show_that_it_has_it(centre):
    centre.hear("a", RELEASED)
    centre.edit("name: Pond", "name: Upper pond")
    assert centre.status() == ("by_hand", 2, False)
    centre.edit("address: 1", "address: 2")
    assert centre.status() == ("by_hand", 2, True) and "Needs version 3 by hand" in centre.client.get("/stations").text
    centre.step(HOUR)
    centre.restart()
    centre.hear("a", RELEASED)
    assert centre.status() == ("by_hand", 2, True)
    assert centre.post("file-replaced", version=2).status_code == 409
    assert centre.post("file-replaced", version=3).json()["outdated"] is False
    centre.step()
    assert (centre.status(), centre.sent) == (("by_hand", 3, False), [])


def test_a_released_agent_shows_its_new_file_by_its_period_or_its_devices(centre):
    def run(every_s):
        began = centre.clock.time
        centre.clock.time += MINUTE
        stamps = range(began, centre.clock.time, every_s * SECOND)
        centre.services.store.write([Reading("level", stamp, 1.0) for stamp in stamps])
        centre.hear("a", RELEASED, uptime_s=60)

    run(10)
    centre.edit("every: 10s", "every: 5s")
    run(10)
    assert centre.status() == ("by_hand", 1, True)
    run(5)
    centre.step()
    assert centre.status() == ("by_hand", 2, False)
    centre.edit("meter:", "gauge:")
    assert centre.post("file-replaced", version=3).status_code == 409 and centre.status() == ("by_hand", 2, True)
    centre.hear("a", RELEASED, devices={"gauge": {}})
    centre.step()
    assert centre.status() == ("by_hand", 3, False)
    centre.hear("a", RELEASED)
    assert centre.status() == ("by_hand", None, True)


def test_a_released_agent_that_is_first_heard_after_a_change_is_judged_by_when_it_started(centre):
    centre.step(HOUR)
    centre.edit("address: 1", "address: 2")
    centre.hear("a", RELEASED, uptime_s=600)
    assert centre.status() == ("by_hand", 1, True)


def test_an_edit_of_the_districts_own_profile_is_sent_and_a_broken_one_is_not(centre, tmp_path):
    (profile := tmp_path / "ours.yaml").write_text("channels: {level: {register: 0, unit: m}}")
    centre.edit("qdy30a", "ours.yaml")
    centre.report()
    profile.write_text("channels: {level: {register: 10, unit: m}}")
    centre.step()
    assert b'"register":"10"' in bytes(centre.sent[0][1].settings.content)
    profile.write_text("channels: {level: {regster: 10}}")
    centre.step()
    assert (centre.status(), len(centre.sent)) == (("refused", 2, True), 1)


def test_a_device_is_read_on_request_unless_its_station_is_offline_too_old_or_just_asked(centre, monkeypatch):
    monkeypatch.setattr(stations_api, "_READ_WAIT_S", 0)

    def ask(device="meter"):
        answer = centre.post("read", device=device)
        return answer.status_code, answer.json().get("detail", "")

    assert ask()[0] == 409 and "offline" in ask()[1] and ask("other")[0] == 404
    centre.hear("a", RELEASED)
    assert ask()[0] == 409 and "too old" in ask()[1] and "too old to read" in centre.client.get("/stations").text
    centre.report()
    assert (ask()[0], ask()[0]) == (202, 429)
    centre.step()
    centre.step(MINUTE)
    ((_, receipt),) = centre.sent
    assert centre.station()["devices"][0]["read_now"]["state"] == "unanswered"
    value = {"point": "level", "time": centre.clock.time, "value": 1.234, "unit": "m"}
    centre.report(reads=[{"id": "another", "error": "no"}, {"id": receipt.read.id, "values": [value]}])
    centre.report()
    read = centre.station()["devices"][0]["read_now"]
    assert (read["state"], read["values"][0]["value"]) == ("read", 1.234)
    assert "1.234" in centre.client.get("/stations").text and ask()[0] == 202


@pytest.mark.parametrize("step", [-MINUTE, 120 * MINUTE])
def test_a_read_is_still_answered_if_the_clock_is_set_while_it_waits(centre, monkeypatch, step):
    ask = DeviceReads.ask

    def ask_and_set_the_clock(*given):
        read = ask(*given)
        centre.clock.time += step
        return read

    monkeypatch.setattr(DeviceReads, "ask", ask_and_set_the_clock)
    monkeypatch.setattr(stations_api, "_READ_WAIT_S", 0.2)
    centre.report()
    assert centre.post("read", device="meter").status_code == 202
