import json
import re
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from mizumori.readings import Reading
from mizumori.times import DAY, HOUR
from mizumori.wire.messages import VERSION, DeviceReport, Heartbeat
from mizumori_server.ingest import IngestService
from mizumori_server.ingest.heartbeats import HeartbeatLog
from mizumori_server.ingest.set_aside import Rejection, SetAside
from mizumori_server.monitors.runner import MonitorRunner
from mizumori_server.reports.schedule import ReportSchedule
from mizumori_server.store.series import Series
from tests.support.web import DISTRICT, HOSTILE, application, fill_pond, raise_alert, with_token

API_PAGE = Path(__file__).parents[3] / "docs" / "api.md"


@pytest.fixture
def app(services):
    return application(services, ingest_status=IngestService(services).status)


def hear(services, error=""):
    devices = {"meter": DeviceReport(error=error, errors=3, read_at=services.clock())}
    beat = Heartbeat(v=VERSION, backlog=1200, backlog_age_s=7200, clock_offset_ms=-90_000, devices=devices)
    HeartbeatLog(services.state).record({"no1": (services.clock(), beat)})


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_a_station_shows_its_backlog_clock_and_device_errors(services, viewer):
    assert viewer.get("/api/v1/stations").json()["stations"][0]["state"] == "never_heard"
    hear(services, HOSTILE)
    [station] = viewer.get("/api/v1/stations").json()["stations"]
    assert (station["state"], station["backlog"], station["devices"][0]["error"]) == ("online", 1200, HOSTILE)
    page = viewer.get("/stations").text
    assert all(words in page for words in ("1,200 (oldest 2 h)", "90 s behind", "&lt;img src=x"))


def test_a_silent_stations_device_is_not_said_to_be_answering(services, viewer, clock):
    hear(services)
    assert "Answering" in viewer.get("/stations").text
    clock.time += DAY
    page = viewer.get("/stations").text
    assert "Answering" not in page and "As it was at 2024-06-01 00:00" in page


def test_a_message_set_aside_is_listed_as_text(services, viewer, clock):
    SetAside(services.state).add([Rejection.of_message(clock.time, HOSTILE, "", "malformed", HOSTILE, b"{")] * 2)
    [entry] = viewer.get("/api/v1/set-aside").json()["set_aside"]
    assert (entry["topic"], entry["station"], entry["count"]) == (HOSTILE, None, 2)
    assert viewer.get("/set-aside").text.count("&lt;img src=x") == 2


def test_metrics_give_fresh_values_and_drop_them_when_they_are_old(services, viewer, clock):
    services.store.write([Reading("fp1.level", clock.time, 2.5)])
    raise_alert(services)
    hear(services)
    assert scrape(viewer).items() >= {
        (("mizumori_point_value", "fp1.level", "m"), 2.5),
        (("mizumori_alerts_open", "high", "unacknowledged"), 1),
        (("mizumori_model_condition", "abnormal", "fp1"), 1),
        (("mizumori_station_clock_offset_seconds", "no1"), -90),
        (("mizumori_intake_readings_stored_total",), 0),
    }
    clock.time += DAY
    later = scrape(viewer)
    assert ("mizumori_point_value", "fp1.level", "m") not in later and later["mizumori_station_up", "no1"] == 0


def test_the_manual_names_every_metric_and_route(viewer):
    manual = API_PAGE.read_text(encoding="utf-8")
    for metric in re.findall(r"# TYPE mizumori_(\w+)", viewer.get("/metrics").text):
        assert f"`{metric}`" in manual
    for path in viewer.get("/api/v1/openapi.json").json()["paths"]:
        assert re.search(rf"[` ]{re.escape(path.removeprefix('/api/v1/'))}[`?]", manual), path


def test_the_openapi_description_is_whole_and_says_that_a_token_is_needed(viewer):
    description = viewer.get("/api/v1/openapi.json").json()
    assert set(re.findall(r'#/components/schemas/([^"]+)', json.dumps(description))) <= set(
        description["components"]["schemas"]
    )
    operations = [each["operationId"] for path in description["paths"].values() for each in path.values()]
    assert len(operations) == len(set(operations))
    assert (description["security"], description["paths"]["/healthz"]["get"]["security"]) == ([{"token": []}], [])


def test_an_accepted_imbalance_is_normal_without_learning_again(services, operator, clock):
    began = clock.time - 2 * DAY
    fill_pond(services, clock.time - 10 * DAY, clock.time, leak_from=began, leak_m3_h=4)
    MonitorRunner(services).step()
    assert "Accept as normal</button>" in operator.get("/model?id=fp1").text
    assert operator.post("/api/v1/models/accept-imbalance?subject=fp1").status_code == 204
    clock.time += DAY
    fill_pond(services, clock.time - DAY, clock.time, leak_from=began, leak_m3_h=4)
    MonitorRunner(services).step()
    pond = next(model for model in operator.get("/api/v1/models").json()["models"] if model["subject"] == "fp1")
    assert (pond["condition"], services.alerts.find(open_only=True)) == ("normal", [])
    assert pond["figures"]["background_loss_m3_h"] == pytest.approx(4, abs=0.5)
    assert "Accept as normal</button>" not in operator.get("/model?id=fp1").text


def test_a_leak_shows_in_its_model_until_learning_is_restarted(services, operator, clock):
    fill_pond(services, clock.time - 10 * DAY, clock.time, leak_from=clock.time - 12 * HOUR)
    MonitorRunner(services).step()

    def pond():
        return next(model for model in operator.get("/api/v1/models").json()["models"] if model["subject"] == "fp1")

    track = operator.get("/api/v1/models/track?subject=fp1&span=7d").json()
    assert pond()["condition"] == "abnormal" and None not in track["measured"]
    assert track["expected"][-1] - track["measured"][-1] > track["band"][-1] > 0
    assert operator.post("/api/v1/models/restart-learning?subject=fp1").status_code == 204
    MonitorRunner(services).step()
    assert pond()["condition"] in ("learning", "cannot_tell")
    assert "Did you mean 'fp1'?" in operator.get("/api/v1/models/track?subject=fp11").json()["detail"]


def test_a_report_is_made_on_request_in_either_language(services, viewer, clock):
    fill_pond(services, clock.time - 6 * DAY, clock.time)
    asked = "/api/v1/report?period=hanjun&from=2024-05-26&to=2024-05-31"
    [row] = viewer.get(asked).json()["points"]["fp1.level"]
    assert (row["start"], row["mean"]) == ("2024-05-26", pytest.approx(2, abs=0.001))
    page = viewer.get(f"{asked}&format=html&lang=ja&point=gauge")
    assert "第6半旬" in page.text and page.headers["content-security-policy"].startswith("sandbox;")
    assert viewer.get(asked.replace("05-31", "05-01")).status_code == 400


def test_an_issued_report_is_listed_and_fetched(make_services, clock):
    services = make_services(DISTRICT, "reports: {schedule: {daily: {period: day, formats: [csv], since: 2024-05-31}}}")
    fill_pond(services, clock.time - DAY, clock.time)
    clock.time += HOUR
    ReportSchedule(services).step()
    viewer = with_token(application(services), "viewer")
    [issued] = viewer.get("/api/v1/reports").json()["reports"]
    assert issued["files"]["csv"] in viewer.get("/reports").text
    assert "Pond 1 level" in viewer.get(issued["files"]["csv"]).text
    assert viewer.get(f"/api/v1/reports/{issued['id']}/pdf").status_code == 404


def test_a_sparse_past_stays_unbroken_beside_a_dense_present(services, viewer, clock):
    fill_pond(services, clock.time - DAY, clock.time - HOUR)
    dense = np.arange(clock.time - HOUR + 500, clock.time, 500)
    for point, value in (
        ("fp1.level", services.store.latest(["fp1.level"])["fp1.level"].value),
        ("fp1.in", 30),
        ("fp1.out", 30),
    ):
        services.store.write_series(
            point, Series.of(dense, value + np.random.default_rng(1).normal(0, 0.001, len(dense)))
        )
    MonitorRunner(services).step()
    measured = viewer.get("/api/v1/models/track?subject=fp1").json()["measured"]
    assert 50 < len(measured) < 300 and None not in measured
