"""Corrections through the API and in a browser, and the question before an implausible entry."""

import csv
import io

import pytest
from playwright.sync_api import expect

from mizumori.times import DAY, HOUR
from mizumori_server.store.series import Series
from tests.support.browser import Screen, chromium
from tests.support.web import HOSTILE, add_user, application, fill_pond, served, with_token

API = "/api/v1"
SPAN = {"point": "fp1.level", "first": "2024-05-31T21:00", "last": "2024-05-31T23:00"}


@pytest.fixture
def levels(services, clock):
    services.store.write_series("fp1.level", Series.of([clock.time - n * HOUR for n in range(5)], [2.1] * 5))


def values(client, **query):
    return [r["value"] for r in client.get(f"{API}/readings", params={"point": "fp1.level"} | query).json()["readings"]]


def test_a_correction_is_previewed_stored_listed_and_undone(levels, operator, viewer):
    body = SPAN | {"kind": "drift", "amount": 0.2, "reason": "staff gauge"}
    assert operator.post(f"{API}/corrections/preview", json=body).json()["after"] == [2.1, 2.2, 2.3]
    assert viewer.post(f"{API}/corrections", json=body).status_code == 403
    assert values(viewer, corrected=True) == [2.1] * 5
    made = operator.post(f"{API}/corrections", json=body).json()
    assert (values(viewer), values(viewer, corrected=True)) == ([2.1] * 5, [2.1, 2.1, 2.2, 2.3, 2.1])
    (trend,) = viewer.get(f"{API}/trends?point=fp1.level").json()["trends"]
    assert max(filter(None, trend["mean"])) == 2.3 and trend["corrected"] == [[made["first"], made["last"]]]
    assert operator.post(f"{API}/corrections/{made['id']}/undo").status_code == 200
    (listed,) = viewer.get(f"{API}/corrections").json()["corrections"]
    assert (listed["who"], listed["reason"], listed["undone_by"]) == ("operator1", "staff gauge", "operator1")
    assert values(viewer, corrected=True) == [2.1] * 5
    assert [operator.post(f"{API}/corrections/{n}/undo").status_code for n in (made["id"], 99)] == [400, 404]


def test_a_date_alone_stands_for_its_whole_day_as_on_the_command_line(levels, operator):
    body = SPAN | {"first": "2024-05-31", "last": "2024-05-31", "kind": "offset", "amount": 1, "reason": "datum"}
    assert operator.post(f"{API}/corrections", json=body).json()["last"] == "2024-06-01T00:00:00+09:00"
    assert values(operator, corrected=True) == [3.1] * 5


def test_a_person_is_asked_before_an_implausible_value_is_stored_and_a_program_is_not(levels, operator, app):
    entry = {"point": "fp1.level", "value": 210, "time": "2024-05-31T23:30"}
    asked = operator.post(f"{API}/readings", json=entry)
    assert asked.status_code == 428 and "210 m is unlikely" in asked.json()["detail"]
    assert 210 not in values(operator)
    assert operator.post(f"{API}/readings", json=entry | {"value": 2.4}).status_code == 201
    assert operator.post(f"{API}/readings", json=entry | {"confirmed": True}).status_code == 201
    assert with_token(app, "operator").post(f"{API}/readings", json=entry | {"value": 211}).status_code == 201


def test_a_span_is_dragged_previewed_corrected_and_undone_in_a_browser(services, clock):
    fill_pond(services, clock.time - 2 * DAY, clock.time)
    app, raw = application(services), services.archive.read("fp1.level")
    add_user(app, "operator")
    with chromium() as browser, served(app) as address:
        screen = Screen(browser, address)
        page = screen.page
        page.goto("/trends?point=fp1.level&span=1d")
        screen.log_in("operator1")
        page.wait_for_selector("#chart[data-drawn]")
        page.click("#correcting")
        page.wait_for_function("() => document.getElementById('chart').layout.dragmode === 'select'")
        area = page.locator(".nsewdrag").bounding_box()
        page.mouse.move(area["x"] + 0.25 * area["width"], area["y"] + 50)
        page.mouse.down()
        page.mouse.move(area["x"] + 0.5 * area["width"], area["y"] + 50, steps=3)
        page.mouse.up()
        page.fill("[name=amount]", "0.1")
        page.fill("[name=reason]", HOSTILE)
        expect(page.locator(".infolayer .legendtext").last).to_have_text("Preview")
        assert services.history.all_corrections() == []
        page.click("#correction .primary")
        expect(page.locator("#corrections .note")).to_have_text(HOSTILE)
        expect(page.locator(".infolayer .legendtext").last).to_have_text("Corrected")
        (made,) = services.history.all_corrections()
        assert [made.first, made.last] == pytest.approx([clock.time - 18 * HOUR, clock.time - 12 * HOUR], abs=HOUR / 6)
        with page.expect_download() as download:
            page.click("#download-table")
        rows = list(csv.reader(io.StringIO(download.value.path().read_text(encoding="utf-8-sig"))))
        assert rows[0] == ["Time", "Pond 1 level (m)"]
        assert float(dict(rows)["2024/05/31 09:00:00"]) == pytest.approx(
            raw.values[raw.times == clock.time - 15 * HOUR][0] + 0.1
        )
        page.click("#corrections button")
        page.click("#undo-correction .primary")
        expect(page.locator(".infolayer .legendtext")).to_have_count(1)
        assert screen.errors == []

        page.goto("/entry?point=fp1.level")
        page.fill("#entry [name=value]", "210")
        page.fill("#entry [name=time]", "2024-05-31T23:55")
        page.click("#entry .primary")
        page.check("#entry [name=confirmed]")
        page.click("#entry .primary")
        expect(page.locator("#entry .success")).to_contain_text("210")
        expect(page.locator("#entry .confirm")).to_be_hidden()
