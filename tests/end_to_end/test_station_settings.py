"""Settings going from the server to a real agent, which has a file of its own."""

import sys
from contextlib import ExitStack, contextmanager

import pytest
import yaml

from mizumori import times
from mizumori.district import load_district
from mizumori.wire.messages import Receipt, encode
from mizumori.wire.settings import settings_of
from mizumori_server.runtime.jobs import Job
from mizumori_server.runtime.services import open_services
from mizumori_server.stations import StationSender, StationWatch
from mizumori_server.stations.settings import StationSettings
from mizumori_sim.modbus import HOLDING, TcpBus
from tests.support.link import Peer, running
from tests.support.processes import Process, free_port, script, wait_for
from tests.support.web import application, with_token

# The real agent, with a fault in its driver that one setting brings out.
FAULTY_AGENT = """
import os
from mizumori_edge.commands import main
from mizumori_edge.drivers.modbus.meter import Meter
sound = Meter.__init__
def faulty(meter, district, device, *more, **keys):
    if device.order == "DCBA":
        os._exit(70)
    if device.order == "BADC":
        raise ZeroDivisionError
    sound(meter, district, device, *more, **keys)
Meter.__init__ = faulty
main()
"""
METER = {"channels": {"level": {"register": 0, "unit": "cm"}}}


class Site(ExitStack):
    """The centre's file and the station's begin alike."""

    def __init__(self, folder, broker):
        super().__init__()
        self.folder, self.bus = folder, self.enter_context(TcpBus({1: {HOLDING: lambda: {0: 150}}}))
        self.device = {"bus": "lan", "profile": "meter.yaml", "every": "200ms", "points": {"level": "level"}}
        self.station = {
            "heartbeat": "1h",
            "buses": {"lan": {"transport": "tcp", "host": "127.0.0.1", "port": self.bus.port, "timeout": "10s"}},
            "devices": {"meter": self.device},
        }
        self.tree = {
            "district": {"name": "Test"},
            "broker": broker,
            "points": {"level": {"quantity": "level", "unit": "m"}},
            "stations": {"a": self.station},
        }
        self.own = self.write("station")
        self.services = self.enter_context(open_services(self.write("centre"), folder / "centre" / "data"))
        self.save()
        self.api = with_token(application(self.services), "admin")

    def write(self, side):
        (folder := self.folder / side).mkdir(exist_ok=True)
        (folder / "meter.yaml").write_text(yaml.safe_dump(METER))
        (folder / "district.yaml").write_text(yaml.safe_dump(self.tree))
        return folder / "district.yaml"

    def save(self, **device):
        self.device.update(device)
        self.services.district = load_district(self.write("centre"))
        # The watch does this too, but might not have had its turn before the next change.
        StationSettings(self.services).record({})
        return self.services.history.versions()[-1].number

    @contextmanager
    def server(self):
        with running(self.services) as intake, ExitStack() as stack:
            for step in (StationSender(self.services, intake.send).step, StationWatch(self.services).step):
                job = Job(step.__qualname__, step, 0.05, self.services.health)
                job.start()
                stack.callback(job.join, 30)
                stack.callback(job.ask_to_stop)
            yield

    def agent(self, *options, program=None):
        arguments = ["run", self.own, "--station", "a", "--data", self.folder / "station" / "data", *options]
        return Process([*(program or [script("mizumori-edge")]), *arguments], self.folder / "agent.log")

    def settings(self, language="en"):
        return self.api.get("/api/v1/stations", params={"lang": language}).json()["stations"][0]["settings"]

    def wait_for(self, state, version):
        wanted = {"state": state, "version": version}
        return wait_for(lambda: (now := self.settings()).items() >= wanted.items() and now, f"{state} {version}")

    def wait_for_level(self, level):
        since = times.now()
        wait_for(lambda: level in self.services.store.read("level", since).values.tolist(), f"a level of {level}")

    def alerts(self):
        return [alert.kind for alert in self.services.alerts.find(kind="settings", open_only=True)]


@pytest.fixture
def site(tmp_path, mosquitto):
    with Site(tmp_path, {"host": "127.0.0.1", "port": mosquitto.port}) as site:
        yield site


def test_a_change_reaches_the_station_whatever_was_down_and_outlasts_a_power_cut(site, mosquitto):
    with site.server(), site.agent() as agent:
        site.wait_for("in_force", 1)
        site.wait_for("in_force", site.save(adjust={"level": {"offset": 1}}))
        site.wait_for_level(2.5)
        mosquitto.kill()
        version = site.save(adjust={"level": {"offset": 2}})
        assert site.settings() == {
            "state": "waiting",
            "version": 2,
            "wanted_version": 3,
            "outdated": True,
            "reason": None,
        }
        mosquitto.start()
        site.wait_for("in_force", version)
        agent.kill()
    restarted, polls = times.now(), len(site.bus.requests)
    version = site.save(adjust={"level": {"offset": 3}})
    with site.agent():
        wait_for(lambda: len(site.bus.requests) > polls + 1, "polls with no server")
        with site.server():
            site.wait_for("in_force", version)
            site.wait_for_level(4.5)
            wait_for(lambda: 3.5 in site.services.store.read("level", restarted).values.tolist(), "the backlog")
    assert set(site.services.store.read("level", restarted).values.tolist()) == {3.5, 4.5}
    assert site.alerts() == []


def test_a_bad_configuration_is_refused_in_both_languages_and_the_station_goes_on(site, tmp_path):
    (victim := tmp_path / "victim").write_text("untouched")
    lan = site.station["buses"]["lan"]
    with site.server(), site.agent():
        site.wait_for("in_force", 1)
        site.station["buses"]["lan"] = {"transport": "rtu", "port": str(victim)}
        site.save()
        assert "is not a serial port" in site.wait_for("refused", 1)["reason"]
        assert "シリアルポートは観測局にありません" in site.settings("ja")["reason"]
        wait_for(lambda: site.alerts() == ["settings"])
        site.wait_for_level(1.5)
        # A meter that does not answer is no reason to go back.
        site.station["buses"]["lan"] = {**lan, "port": free_port()}
        site.wait_for("in_force", site.save())
        wait_for(lambda: site.alerts() == [])
        answer = site.api.post("/api/v1/stations/read", json={"station": "a", "device": "meter"})
        assert answer.status_code in (200, 202)
        read = wait_for(lambda: (now := _read_now(site))["state"] == "failed" and now)
        assert "Connection refused" in read["error"]
    assert victim.read_text() == "untouched"


def test_settings_that_end_a_thread_or_the_whole_agent_are_given_up_for_the_last_that_worked(site):
    with site.server(), site.agent(program=[sys.executable, "-c", FAULTY_AGENT]) as agent:
        site.wait_for("in_force", good := site.save(adjust={"level": {"offset": 1}}))
        site.save(order="BADC")
        assert "ZeroDivisionError" in site.wait_for("refused", good)["reason"]
        site.wait_for_level(2.5)
        assert agent.running
        site.save(order="DCBA")
        for _ in range(3):
            assert agent.child.wait(60) == 70
            agent.start()
        wait_for(lambda: "kept ending" in (site.settings()["reason"] or ""), "the refusal")
        site.wait_for("refused", good)
        site.wait_for_level(2.5)


def test_a_station_that_refuses_remote_settings_ignores_them_but_can_be_read(site, mosquitto):
    with site.server(), site.agent("--no-remote-settings"), Peer(mosquitto.port) as peer:
        site.wait_for("by_hand", 1)
        site.save(adjust={"level": {"offset": 1}})
        receipt = Receipt(1, times.now(), settings=settings_of(site.services.district, "a"))
        peer.publish("receipts", encode(receipt))
        wait_for(lambda: any("settings" in message for message in peer.messages), "the settings to be passed on")
        site.api.post("/api/v1/stations/read", json={"station": "a", "device": "meter"})
        read = wait_for(lambda: (now := _read_now(site))["state"] == "read" and now)
        assert [(value["point"], value["value"]) for value in read["values"]] == [("level", 1.5)]
        assert site.wait_for("by_hand", 1)["outdated"]
        wait_for(lambda: site.alerts() == ["settings"])


def _read_now(site):
    return site.api.get("/api/v1/stations").json()["stations"][0]["devices"][0]["read_now"]
