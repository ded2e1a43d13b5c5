"""On/off points, from a contact or a file to alerts, trends and reports."""

import textwrap
from datetime import date

import numpy as np
import pytest
from starlette.testclient import TestClient

from mizumori.district import load_district
from mizumori.documents import DocumentError
from mizumori.readings import BAD, Reading
from mizumori.times import DAY, HOUR, MINUTE
from mizumori_server import importing, summaries
from mizumori_server.reports import build_report, render
from mizumori_server.store.series import Series
from mizumori_server.summaries.trends import bands
from mizumori_sim.modbus import COILS, DISCRETE, HOLDING, TcpBus
from tests.support.browser import Screen, chromium
from tests.support.devices import poll_once
from tests.support.reporting import at, figures, put
from tests.support.watching import T0, series_of, watch
from tests.support.web import application, served

DISTRICT = """
district: {name: Test}
points:
  pump: {quantity: on_off, interval: 10min, states: {on: "<b>Running", off: Idle}}
  gate: {quantity: on_off, interval: 7d}
  level: {quantity: level, unit: m}
"""
STEP = 10 * MINUTE


def test_coils_inputs_and_bits_of_a_register_are_read(write_district, tmp_path):
    (tmp_path / "panel.yaml").write_text(
        textwrap.dedent("""
        name: Panel
        channels:
          a: {table: coil, register: 9, unit: none}
          b: {table: discrete, register: 0, unit: none}
          c: {register: 4, mask: 0x8000, unit: none}
          d: {register: 4, mask: 0x0002, unit: none}
        """)
    )
    with TcpBus({1: {COILS: lambda: {9: 1}, DISCRETE: lambda: {0: 1}, HOLDING: lambda: {4: 0x8001}}}) as bus:
        config = write_district(f"""
            district: {{name: Test}}
            points: {{a: &state {{quantity: on_off}}, b: *state, c: *state, d: *state}}
            stations:
              s:
                buses: {{b: {{transport: tcp, host: 127.0.0.1, port: {bus.port}, timeout: 10s}}}}
                devices:
                  p:
                    bus: b
                    profile: panel.yaml
                    points: {{a: a, b: b, c: c, d: d}}
                    adjust: {{b: {{invert: true}}}}
        """)
        read = poll_once(config)
    assert [(r.value, r.quality) for r in map(read.get, "abcd")] == [(value, "good") for value in (1, 0, 1, 0)]


@pytest.mark.parametrize(
    "words",
    [("1", "0"), ("ON", "off"), ("運転", "停止"), ("TRUE", "FALSE"), ("<b>running", "IDLE"), ("ＯＮ", "ＯＦＦ")],
)
@pytest.mark.parametrize("header", ["time,pump\n", "日時,level,pump\n"])
def test_a_file_may_name_the_states(write_district, tmp_path, words, header):
    level = "1.5," * ("level" in header)
    rows = (f"2024-06-01 0{n}:00,{level}{word}\n" for n, word in enumerate([*words, "欠測", *words]))
    (tmp_path / "log.csv").write_text(header + "".join(rows), encoding="utf-8")
    district = load_district(write_district(DISTRICT))
    found = importing.read_files(district, [tmp_path / "log.csv"], importing.Options(), print)
    np.testing.assert_array_equal(found["pump"].values, [1, 0, np.nan, 1, 0])


@pytest.mark.parametrize(
    ("point", "said"),
    [
        ("{quantity: on_off, unit: m}", "has no unit"),
        ("{quantity: on_off, limits: [{high: 1}]}", "state: on"),
        ("{quantity: on_off, checks: {stuck_after: 1h}}", "only 'silent_after'"),
        ("{quantity: on_off, states: {on: A, off: a}}", "one name"),
        ("{quantity: level, unit: m, limits: [{state: on}]}", "only to 'quantity: on_off'"),
        ("{quantity: level}", "'unit' is missing"),
    ],
)
def test_a_mistake_in_a_point_is_named(write_district, point, said):
    with pytest.raises(DocumentError, match=said):
        load_district(write_district(f"district: {{name: Test}}\npoints: {{p: {point}}}"))


def test_a_contact_is_never_stuck_nor_a_spike_and_its_state_can_be_an_alert():
    values = np.zeros(6000)
    values[:200:2], values[3000], values[4000:4010], values[5000] = 1, 1, 1, 0.5
    limit = {"state": "on", "delay": "20min", "priority": "high"}
    door = {"quantity": "on_off", "interval": "10min", "states": {"on": "Open"}, "limits": [limit]}
    seen = watch({"points": {"door": door}}, {"door": series_of(values, STEP)})
    assert [(a.kind, a.raised_at, a.cleared_at) for a in seen.alerts] == [("limit", T0 + 4002 * STEP, T0 + 4010 * STEP)]
    assert "'Open' since" in seen.alerts[0].text.en and "「Open」" in seen.alerts[0].text.ja
    assert len(seen.flags) == 1


def pumping(flow, running, state_step=STEP, **others):
    state = {"quantity": "on_off", "interval": f"{state_step}ms"}
    document = {
        "points": {"q": {"quantity": "flow", "unit": "L/s", "interval": "10min", "checks": {"stuck_after": "never"}}}
        | {point: dict(state) for point in ("on", *others)},
        "pumps": {"p": {"running": ["on", *others], "flow": "q", "min_flow_m3_h": 3.6}},
    }
    states = {point: series_of(values, state_step) for point, values in {"on": running, **others}.items()}
    return watch(document, {"q": series_of(flow, STEP), **states})


def cycles():
    """Two hours on and two off. A flow is the mean since the reading before, so it follows the state."""
    running = (np.arange(240) // 12 % 2).astype(float)
    return running, 10 * np.roll(running, 1) * (np.arange(240) > 0)


@pytest.mark.parametrize(
    ("span", "flow_l_s", "words"), [((38, 49), 0.5, "on with no flow"), ((50, 61), -2, "off with")]
)
def test_a_pump_that_disagrees_with_its_flow_is_one_alert_that_clears(span, flow_l_s, words):
    running, flow = cycles()
    flow[slice(*span)] = flow_l_s
    (alert,) = pumping(flow, running).alerts
    assert (alert.subject, alert.kind, alert.raised_at) == ("p", "pump", T0 + (span[0] + 2) * STEP)
    assert words in alert.text.en
    assert T0 + span[1] * STEP <= alert.cleared_at <= T0 + (span[1] + 3) * STEP


def test_a_sound_pump_raises_nothing_though_its_state_is_read_seldom_or_its_meter_is_shared():
    running, flow = cycles()
    for seen in (
        pumping(flow, running),
        pumping(np.roll(flow, -5), running[::6], HOUR),
        pumping(flow, running * (np.arange(240) < 120), second=running * (np.arange(240) >= 120)),
    ):
        assert seen.alerts == []
        assert seen.statuses["p"].condition == "normal"


def test_a_pump_whose_state_has_stopped_coming_cannot_be_told():
    running, flow = cycles()
    seen = pumping(flow, running[:16])
    assert "pump" not in [alert.kind for alert in seen.alerts]
    assert seen.statuses["p"].condition == "cannot_tell"


def running_rows(services, point, first="2024-05-01", last="2024-05-03"):
    rows = figures(services, "day", first, last)["running"][point]
    return [(row["hours"], row["starts"], row["mark"]) for row in rows]


def test_a_log_of_changes_gives_hours_and_starts_even_for_a_day_without_a_reading(make_services):
    services = make_services(DISTRICT)
    log = {"04-30 12:00": 0, "05-01 08:00": 1, "05-01 11:30": 0, "05-01 22:00": 1, "05-03 06:00": 0, "05-04 00:00": 1}
    services.store.write([Reading("gate", at(f"2024-{time}"), value) for time, value in log.items()])
    assert running_rows(services, "gate") == [(5.5, 2, ""), (24, 0, ""), (6, 0, "")]
    report = build_report(services, "day", date(2024, 5, 1), date(2024, 5, 3))
    assert "起動回数" in render(report, "html", "ja").decode()
    assert all(render(report, form, "en") for form in ("csv", "xlsx"))


def test_a_gap_is_not_counted_and_late_readings_move_a_start(make_services):
    services = make_services(DISTRICT)
    put(services, "pump", "2024-04-30 23:50", [1] * 6 + [0] * 67, STEP)
    put(services, "pump", "2024-05-02 23:50", [1] * 145, STEP)
    services.store.write([Reading("pump", at("2024-05-03 12:00"), 0, "bad")])
    summaries.refresh(services)
    assert running_rows(services, "pump") == [(1, 0, "]"), (None, None, "×"), (pytest.approx(24 - 1 / 6), 1, ")")]
    put(services, "pump", "2024-05-01 12:00", [1] * 4, STEP)
    assert [starts for _, starts, _ in running_rows(services, "pump")] == [1, None, 0]


def test_the_daily_figures_are_those_counted_one_reading_at_a_time(make_services):
    services, draw = make_services(DISTRICT), np.random.default_rng(1)
    times = at("2024-04-30") + np.cumsum(draw.choice([1, 10, 25, 26, 300], 600, p=[0.3, 0.5, 0.1, 0.09, 0.01])) * MINUTE
    series = Series.of(times, draw.integers(0, 2, 600), draw.choice([0, 1, BAD], 600, p=[0.9, 0.05, 0.05]))
    services.store.write_series("pump", series)
    minutes, starts, before = np.zeros(3), np.zeros(3), None
    for (time, value, quality, _), following in zip(series.rows(), times[1:], strict=False):
        if quality == BAD:
            continue
        for moment in range(time, following if value and following - time <= 25 * MINUTE else time, MINUTE):
            minutes += np.arange(3) == (moment - at("2024-05-01")) // DAY
        starts += (before == 0 and value == 1) * (np.arange(3) == (time - at("2024-05-01")) // DAY)
        before = value
    found = np.array([row[:2] for row in running_rows(services, "pump")])
    np.testing.assert_allclose(found.T, [minutes / 60, starts])


def test_trends_give_bands_and_the_overview_names_the_state(make_services, clock):
    services = make_services(DISTRICT)
    put(services, "pump", "2024-05-31 21:50", [0, 0, 1, 1, 0, *[np.nan] * 5, 1, 1], STEP)
    client = TestClient(application(services, open_access=True), base_url="http://127.0.0.1")
    states = client.get("/api/v1/trends?point=pump&start=2024-05-31T22:05&end=2024-06-01T01:00").json()["trends"][0][
        "states"
    ]
    assert [(band["start"][11:16], band["end"][11:16], band["share_on"]) for band in states["bands"]] == [
        ("22:05", "22:20", 0),
        ("22:20", "22:40", 1),
        ("22:40", "22:50", 0),
        ("23:40", "00:00", 1),
    ]
    assert states["on"] == client.get("/api/v1/points").json()["points"][0]["state"] == "<b>Running"
    assert "<b>&lt;b&gt;Running</b>" in client.get("/").text


@pytest.mark.parametrize("days", [60, 200, 900])
def test_a_long_trend_keeps_the_share_of_the_time_on(make_services, days):
    services = make_services(DISTRICT)
    times = put(services, "pump", "2021-01-01", np.arange(days * 144) % 4 == 0, STEP)
    span = int(times[0]), int(times[-1])
    found = bands(services, "pump", *span, summaries.trend(services, "pump", *span))
    assert len(found) <= 2000
    assert sum((band.end - band.start) * band.share for band in found) / (days * DAY) == pytest.approx(0.25, abs=0.002)


def test_a_browser_draws_a_strip_with_the_states_names_in_either_language(make_services):
    services = make_services(DISTRICT)
    put(services, "pump", "2024-05-31 20:00", [0, 1, 1, 0, 1, 0], STEP)
    with served(application(services, open_access=True)) as address, chromium() as browser:
        screen = Screen(browser, address)
        for language, usual in (("en", ["Off", "On"]), ("ja", ["オフ", "オン"])):
            screen.page.goto(f"/trends?point=pump&point=gate&point=level&span=6h&lang={language}")
            screen.page.wait_for_selector("#chart[data-drawn]")
            assert screen.page.locator(".y2tick text").all_text_contents() == ["Idle", "<b>Running"]
            assert screen.page.locator(".y3tick text").all_text_contents() == usual
            assert screen.page.locator(".subplot.xy2 .js-fill").get_attribute("d").count("Z") == 2
        assert screen.errors == []
