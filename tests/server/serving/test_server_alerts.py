"""The server's alerts on its own store, jobs and certificates."""

import ssl
import threading
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from mizumori import times
from mizumori.times import DAY, SECOND
from mizumori_server.notifications import Notifier
from mizumori_server.operations import provisioning
from mizumori_server.operations.certificates import issue, new_authority
from mizumori_server.runtime import health
from mizumori_server.runtime.disk import DiskSpace
from mizumori_server.runtime.exclusive import listen
from mizumori_server.runtime.jobs import Job
from mizumori_server.runtime.services import open_services
from mizumori_server.serving import server, server_watch
from mizumori_server.serving.certificate_watch import CertificateWatch
from mizumori_server.serving.server import WebListener, serving
from mizumori_server.serving.server_watch import ServerWatch
from tests.support.alerting import recipients
from tests.support.deployment import provisioned_broker
from tests.support.processes import wait_for
from tests.support.receivers import Webhook
from tests.support.web import application, stranger

DISTRICT = "district: {name: Furudo, language: en}\npoints: {a: {quantity: level, unit: m}}"


@pytest.fixture(autouse=True)
def roomy_disk(monkeypatch):
    monkeypatch.setattr(server_watch, "disk_space", lambda _: DiskSpace(10**11, 10**11))


@pytest.fixture
def hook():
    with Webhook() as hook:
        yield hook


@pytest.fixture
def serve(write_district, hook, tmp_path, monkeypatch):
    """The whole server, with every job hurried."""
    monkeypatch.setattr(server, "Job", lambda name, step, _, health: Job(name, step, 0.1, health))
    with ExitStack() as stack:

        def serve(*parts, tls=()):
            config = write_district(DISTRICT, recipients(hook=f"url: '{hook.url}'"), *parts)
            services = open_services(config, tmp_path / "data")
            listener = WebListener(stack.enter_context(listen("127.0.0.1", 0)), *tls)
            stack.enter_context(serving(services, config, listener))
            return services, listener.socket.getsockname()

        yield serve


def alerts(services):
    return [(a.subject, a.kind, a.key, a.priority, a.cleared_at is None) for a in services.alerts.find()]


def test_a_store_that_is_down_is_one_alert_that_is_sent_and_clears(serve, influxdb2, hook, monkeypatch):
    monkeypatch.setattr(server_watch, "STORE_GRACE_S", 0.2)
    services, _ = serve(influxdb2.section())
    wait_for(lambda: {"store upkeep", "store"} <= services.health.conditions().keys(), "the first steps")
    assert [part for part, condition in services.health.conditions().items() if condition.fault] == []
    influxdb2.intercept = lambda request: (503, b"down")
    wait_for(lambda: hook.titles == ["[Furudo] Alert (high): Database"], "the notice")
    influxdb2.intercept = lambda request: None
    wait_for(lambda: hook.titles[1:] == ["[Furudo] Cleared (high): Database"], "the end")
    assert alerts(services) == [("store", "store", "store", "high", False)]


def test_a_job_that_keeps_failing_is_sent_and_clears(serve, hook, tmp_path, monkeypatch):
    monkeypatch.setattr(server_watch, "JOB_GRACE_S", 0.2)
    serve("imports: [{folder: drop}]")
    wait_for(lambda: hook.titles == ["[Furudo] Alert (medium): Server"], "the notice")
    assert hook.received[0]["message"].startswith('Server: "Watched folders" keeps failing')
    (tmp_path / "drop").mkdir()
    wait_for(lambda: hook.titles[1:] == ["[Furudo] Cleared (medium): Server"], "the end")


def test_a_failure_of_the_notifier_itself_reaches_someone(serve, hook, monkeypatch):
    monkeypatch.setattr(server_watch, "JOB_GRACE_S", 0.2)
    monkeypatch.setattr(Notifier, "step", lambda _: 1 / 0)
    serve()
    wait_for(lambda: hook.titles == ["[Furudo] Alert (high): Server"], "the notice")
    assert '"Notifications" keeps failing. division by zero' in hook.received[0]["message"]


@pytest.fixture
def watched(make_services):
    class Watched:
        now_s = 0.0

        def restart(self):
            self.services = make_services(DISTRICT)
            self.watch = ServerWatch(self.services, lambda: self.now_s)

        def after(self, seconds, **faults):
            for part, fault in faults.items():
                self.services.health.report(part, fault)
            self.watch.step()
            self.now_s += seconds
            self.watch.step()
            return [(key, is_open) for _, _, key, _, is_open in alerts(self.services)]

    (watched := Watched()).restart()
    return watched


def test_a_brief_failure_is_no_alert_and_nor_are_the_jobs_that_a_dead_store_stops(watched):
    assert watched.after(19, store="down", monitors="down") == []
    assert watched.after(600) == [("store", True)]
    assert watched.after(44, store=None) == [("store", False)]
    assert ("monitors", True) in watched.after(1)


def test_a_heartbeat_that_is_held_back_is_no_second_alert_but_one_that_fails_is(watched, clock):
    watched.after(0, broker="down")
    clock.time += 600 * SECOND
    assert watched.after(600, heartbeat="held back") == []
    assert watched.after(599, broker=None, heartbeat="refused") == []
    assert watched.after(1) == [("heartbeat", True)]


def test_an_alert_outlasts_a_restart_until_its_job_works(watched):
    assert watched.after(45, reports="cut \udc80") == [("reports", True)]
    watched.restart()
    assert watched.after(5) == watched.after(5, reports="still") == [("reports", True)]
    assert watched.after(0, reports=None) == [("reports", False)]


@pytest.mark.parametrize("years", [1, -54])
def test_an_alert_raised_by_a_wrong_clock_ends_now_and_can_come_again(watched, clock, years):
    clock.time += years * 365 * DAY
    watched.after(45, reports="broken")
    clock.time -= years * 365 * DAY
    assert watched.after(0, reports=None) == [("reports", False)]
    assert watched.services.alerts.get(1).raised_at == watched.services.alerts.get(1).cleared_at == clock()
    clock.time += SECOND
    assert watched.after(45, reports="broken") == [("reports", True), ("reports", False)]


def test_the_server_has_a_name_on_pages_and_can_be_put_under_maintenance(watched, clock):
    services = watched.services
    watched.after(45, reports="broken")
    browser = stranger(application(services, open_access=True))
    assert '<a class="subject" href="/system">サーバー</a>：「定期帳票」' in browser.get("/alerts?lang=ja").text
    assert '<option value="store">Database</option>' in browser.get("/maintenance?lang=en").text
    window = {"subject": "server", "end": times.iso(clock() + DAY, services.district.zone)}
    browser.post("/api/v1/maintenance", json=window).raise_for_status()
    assert services.alerts.get(1).state == "maintenance"


def test_a_job_that_hangs_is_an_alert(watched, monkeypatch):
    monkeypatch.setattr(health, "_LONGEST_STEP_S", 0)
    released = threading.Event()
    (job := Job("monitors", released.wait, 60, watched.services.health)).start()
    wait_for(watched.services.health.conditions)
    assert watched.after(45) == [("monitors", True)]
    job.ask_to_stop()
    released.set()
    assert job.join(30) and watched.after(0) == [("monitors", False)]


def test_a_web_certificate_near_its_end_is_sent_and_its_renewal_is_taken_up(serve, hook, tmp_path):
    now, files = datetime.now(UTC), (tmp_path / "web.crt", tmp_path / "web.key")

    def renew(days):
        pair = issue(new_authority(now), "web", ["127.0.0.1"], now - timedelta(700), now + timedelta(days))
        files[0].write_bytes(pair.certificate_pem)
        files[1].write_bytes(pair.key_pem)
        return pair.certificate_pem.decode()

    renew(20)
    _, address = serve(tls=files)
    wait_for(lambda: hook.titles == ["[Furudo] Alert (medium): Server"], "the notice")
    assert "The web certificate expires on" in hook.received[0]["message"]
    renewed = renew(800)
    wait_for(lambda: hook.titles[1:] == ["[Furudo] Cleared (medium): Server"], "the end")
    assert ssl.get_server_certificate(address) == renewed


def test_the_brokers_certificate_grows_urgent_and_is_not_cleared_by_an_outage(
    write_district, mizumori, tmp_path, clock, monkeypatch
):
    monkeypatch.setattr(provisioning, "BROKER_LIFE", timedelta(days=100))
    deploy, clock.time = tmp_path / "deploy", times.now()
    mizumori("provision", write_district(DISTRICT), "--host", "127.0.0.1", "--native", "-o", deploy)
    config, seen = deploy / "server/district.yaml", []
    with provisioned_broker(deploy) as broker:
        config.write_text(config.read_text().replace("8883", str(broker.port)))
        with open_services(config, tmp_path / "data", clock) as services:
            for days in (0, 11, 84, 10, 0):
                clock.time += days * DAY
                CertificateWatch(services, None).step()
                seen.append([alert[3:] for alert in alerts(services)])
                if len(seen) == 4:
                    broker.stop()
            assert "The broker's certificate expired on" in services.alerts.get(1).text.en
    assert seen == [[], [("medium", True)], *[[("high", True)]] * 3]


def test_a_long_step_that_makes_progress_does_not_count_as_hanging(clock, monkeypatch):
    parts = health.Health(clock)
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: clock() / SECOND))
    with parts.step("monitors"):
        clock.time += 601 * SECOND
        assert parts.conditions()["monitors"].fault
        parts.progressed("monitors")
        assert parts.conditions() == {}
