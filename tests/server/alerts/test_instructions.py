import re
from pathlib import Path

import pytest

import mizumori_server
from mizumori.district import load_district
from mizumori.district.instructions import ALERT_KINDS
from mizumori.documents import DocumentError
from mizumori.times import HOUR
from mizumori_server.alerts.instructions import instruction_for
from mizumori_server.alerts.records import Alert
from mizumori_server.monitors.checkpoints import CheckpointStore
from mizumori_server.monitors.runner import MonitorRunner
from mizumori_server.notifications.messages import Notice, Wording
from tests.support.alerting import finding
from tests.support.reporting import put
from tests.support.web import HOSTILE, application, stranger

DISTRICT = """
district: {name: Furudo, language: en}
points:
  level:
    quantity: level
    unit: m
    instruction: Look at the staff gauge.
    limits: [{low: 1, instruction: Open valve 1.}, {high: 3, instruction: Shut valve 2.}]
  fp1: {quantity: flow, unit: m3/h, instruction: Clean the meter.}
stations:
  fp1: {points: [level], instruction: Check the battery.}
tanks:
  fp1: {level: level, inflow: [fp1], area_m2: 600, instruction: "Call the pond's keeper.\\nShut valve 3."}
instructions:
  - {kinds: [tank_loss, disk], text: Tell the office.}
  - {subjects: [server, store], text: Call the supplier.}
  - {subjects: fp1, kinds: tank_loss, text: Walk the bank.}
"""


@pytest.fixture
def district(write_district):
    return load_district(write_district(DISTRICT))


@pytest.mark.parametrize(
    ("alert", "lines"),
    [
        ({}, ["Call the pond's keeper.", "Shut valve 3.", "Walk the bank.", "Tell the office."]),
        ({"kind": "silent", "key": "station"}, ["Check the battery."]),
        ({"kind": "sensor"}, ["Clean the meter."]),
        ({"subject": "server", "kind": "disk", "key": "data"}, ["Call the supplier.", "Tell the office."]),
        ({"subject": "broker", "kind": "broker"}, []),
        ({"subject": "gone", "kind": "limit", "key": "high 1"}, []),
    ],
)
def test_an_alert_has_every_instruction_that_applies_and_the_most_particular_first(district, alert, lines):
    assert instruction_for(district, finding(0, **alert)).splitlines() == lines


@pytest.mark.parametrize(
    ("key", "bound", "cleared_at", "first"),
    [
        ("high 2", 3.0, None, "Shut valve 2."),
        ("high 1", 3.0, 1, "Shut valve 2."),
        ("high 2", 2.9, None, "Shut valve 2."),
        ("high 1", 2.9, 1, "Look at the staff gauge."),
    ],
    ids=["as it is", "moved in the list", "its figure changed", "no longer there"],
)
def test_an_alert_never_takes_the_instruction_of_another_limit(district, key, bound, cleared_at, first):
    alert = finding(0, cleared_at, subject="level", kind="limit", key=key, details={"limit": bound})
    assert instruction_for(district, alert).splitlines()[0] == first


def test_a_call_for_action_carries_it_and_a_flood_says_it_once(district):
    alert, wording = Alert(**vars(finding(0, kind="sensor")), id=1), Wording(district, "ja")
    assert "\n対応方法: Clean the meter.\n" in wording.notice(Notice("escalated", alert)).body
    assert "Clean" not in wording.notice(Notice("cleared", alert)).body
    other = Alert(**vars(finding(1, subject="store", kind="store")), id=2)
    body = wording.group([Notice("raised", alert)] * 2 + [Notice("raised", other)]).body
    assert re.findall("対応方法: (.*)", body) == ["Clean the meter.", "同上", "Call the supplier."]


def test_rewording_shows_at_once_and_disturbs_no_monitor_alert_or_station(make_services, write_district, clock):
    services = make_services(DISTRICT)
    runner, client = MonitorRunner(services), stranger(application(services, open_access=True))
    put(services, "level", "2024-05-31 20:00", [2.98, 2.99, 3.01, 3.02])
    runner.step()
    services.alerts.acknowledge(1, "operator1")

    def standing():
        monitors = CheckpointStore(services.state)
        return monitors.fingerprints(), services.alerts.find(), services.alerts.history(1), services.district.stations

    before = standing()
    clock.time += HOUR
    reworded = DISTRICT.replace("Shut valve 2.", f"'{HOSTILE.replace(chr(39), '')}'")
    services.district = load_district(write_district(re.sub("Check|Call|Clean|Look", "Now", reworded)))
    runner.step()
    assert standing() == before and len(services.history.versions()) == 2
    expected = f"{HOSTILE.replace(chr(39), '')}\nNow at the staff gauge."
    assert client.get("/api/v1/alerts/1").json()["instruction"] == expected
    for address in ("/", "/alerts", "/alerts/1"):
        page = client.get(address).text
        assert "&lt;img src=x" in page and "Now at the staff gauge." in page and "<img" not in page


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{kinds: tank_los, text: x}", "Did you mean 'tank_loss'"),
        ("{subjects: fp2, text: x}", "Did you mean 'fp1'"),
        ("{text: %s}" % ("x" * 501), "500 characters"),
        ('{text: "a\\0b"}', "control character"),
    ],
)
def test_a_mistaken_instruction_is_named(write_district, entry, words):
    with pytest.raises(DocumentError, match=words):
        load_district(write_district(f"{DISTRICT}  - {entry}"))


def test_every_kind_that_the_code_names_can_be_given_an_instruction():
    code = "".join(path.read_text("utf-8") for path in Path(mizumori_server.__file__).parent.rglob("*.py"))
    named = r'(?:Finding\([^()]*?kind=|model = kind = |\b_?KIND = |self\._finding\(|at_most\()"([a-z_]+)"'
    kinds = set(re.findall(named, code))
    assert len(kinds) > 15 and kinds <= ALERT_KINDS.keys()
