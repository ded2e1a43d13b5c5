import csv
import io
import json
import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from mizumori.readings import Reading
from mizumori.text import Text
from mizumori.times import DAY, HOUR, MINUTE
from mizumori_server.monitors.runner import MonitorRunner
from tests.support.browser import PHONE, WALL, Screen, chromium
from tests.support.processes import free_port, wait_for
from tests.support.web import DISTRICT, HOSTILE, add_user, application, fill_pond, raise_alert, served

QUICK = "web: {refresh: 300ms}"
WORDS = {
    "en": {"acknowledge": "Acknowledge", "shelve": "Shelve", "download": "Download CSV", "normal": "Normal"},
    "ja": {"acknowledge": "確認", "shelve": "保留", "download": "CSVをダウンロード", "normal": "正常"},
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def services(make_services):
    return make_services(DISTRICT, QUICK)


@pytest.fixture
def open_screen(browser):
    """Serves an application and opens a window on it. The test fails on a request to any other host."""
    with ExitStack() as stack:
        screens = []

        def open_(app, size=WALL):
            screens.append(Screen(browser, stack.enter_context(served(app)), size))
            stack.callback(screens[-1].context.close)
            return screens[-1]

        yield open_
        assert [url for screen in screens for url in screen.foreign_requests()] == []


def plotted(page, expression):
    page.wait_for_selector("#chart[data-drawn]")
    return page.eval_on_selector("#chart", f"chart => {expression}")


@pytest.mark.parametrize(("language", "size"), [("en", WALL), ("ja", PHONE)], ids=["en", "ja-phone"])
def test_an_operator_sees_a_leak_arrive_handles_it_and_downloads_its_trend(
    app, services, clock, open_screen, language, size
):
    words, runner = WORDS[language], MonitorRunner(services)
    fill_pond(services, clock.time - 10 * DAY, clock.time)
    runner.step()
    add_user(app, "operator")
    screen = open_screen(app, size)
    page = screen.page
    page.goto("/")
    if language == "ja":
        page.click("#language")
    screen.log_in("operator1")
    pond = page.locator("[data-subject=fp1]")
    expect(pond.locator(".state")).to_have_text(words["normal"])

    clock.time += MINUTE
    services.store.write([Reading("no1.water", clock.time, 12.3)])
    expect(page.locator("[data-point='no1.water'] b")).to_have_text("12.3")

    fill_pond(services, clock.time - MINUTE, clock.time + 12 * HOUR, leak_from=clock.time)
    clock.time += 12 * HOUR
    runner.step()
    [leak] = services.alerts.find(kind="tank_loss")
    row = page.locator(f"#alert-{leak.id}")
    expect(row.locator(".message")).to_contain_text(leak.text.in_(language))
    expect(pond).to_have_class(re.compile("alerting"))
    assert not screen.scrolls_sideways()

    row.get_by_role("button", name=words["acknowledge"]).click()
    page.fill("#acknowledge textarea", "見回り中\n<b>now</b>")
    page.click("#acknowledge .primary")
    expect(row).to_have_attribute("data-state", "acknowledged")
    assert services.alerts.get(leak.id).note == "見回り中\n<b>now</b>"

    other = raise_alert(services, "gauge", "limit", priority="low")
    page.click("#sections [href='/alerts']")
    page.locator(f"#alert-{other.id}").get_by_role("button", name=words["shelve"]).click()
    page.click("#shelve .primary")
    expect(page.locator(f"#alert-{other.id}")).to_have_attribute("data-state", "shelved")
    assert services.alerts.get(other.id).shelved_until == clock.time + DAY

    row.locator(".subject").click()
    assert plotted(page, "chart.layout.shapes.length") == 2
    assert not screen.scrolls_sideways()
    page.goto("/trends?point=fp1.level&span=1d")
    with page.expect_download() as download:
        page.get_by_role("link", name=words["download"]).click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text(encoding="utf-8-sig"))))
    assert (len(rows), rows[-1]["time"]) == (144, "2024-06-01T12:00:00+09:00")
    assert not screen.scrolls_sideways()
    assert screen.errors == []


def test_the_screen_says_when_it_has_lost_the_server_and_recovers_by_itself(browser, services):
    app, port = application(services, open_access=True), free_port()
    screen = Screen(browser, f"http://127.0.0.1:{port}")
    with served(app, port):
        screen.page.goto("/")
        expect(screen.page.locator("#lost")).to_be_hidden()
    expect(screen.page.locator("#lost")).to_be_visible()
    expect(screen.page.locator("#lost")).to_contain_text("has not changed since 2024-06-01 00:00:00")
    raise_alert(services)
    with served(app, port):
        expect(screen.page.locator("#alert-1")).to_be_visible()
        expect(screen.page.locator("#lost")).to_be_hidden()
        screen.context.close()


def test_a_screen_whose_login_has_ended_goes_to_the_login_page(app, clock, open_screen):
    add_user(app, "viewer")
    screen = open_screen(app)
    screen.page.goto("/alerts")
    screen.log_in("viewer1")
    clock.time += 15 * DAY
    screen.page.wait_for_url("**/login?next=%2Falerts")


def test_the_sound_is_off_until_chosen_and_then_chimes_for_an_unacknowledged_alert(services, open_screen):
    page = open_screen(application(services, open_access=True)).page
    page.add_init_script(
        "window.tones = 0; OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => tones++"
    )
    page.goto("/")

    def tones_after_a_minute():
        return page.evaluate("""() => {
            const [before, now] = [tones, Date.now()];
            Date.now = () => now + 60_000;
            return new Promise(done => document.addEventListener("refreshed", () => done(tones - before)));
        }""")

    alert = raise_alert(services)
    page.wait_for_selector("[data-unacknowledged]")
    assert tones_after_a_minute() == 0
    page.click("#sound")
    wait_for(tones_after_a_minute, "a chime")
    services.alerts.acknowledge(alert.id, "operator1")
    page.wait_for_selector("[data-unacknowledged]", state="detached")
    assert tones_after_a_minute() == 0


def test_a_trend_zooms_to_finer_readings_in_the_districts_time_and_shows_names_as_text(
    make_services, clock, open_screen
):
    name = f"{HOSTILE}<a href='http://example.org'>link</a>"
    services = make_services(DISTRICT.replace("Pond 1 level", json.dumps(name)), QUICK)
    fill_pond(services, clock.time - 30 * DAY, clock.time)
    screen = open_screen(application(services, open_access=True))
    page = screen.page
    page.goto("/trends?point=fp1.level&span=30d")
    assert plotted(page, "chart.data.map(trace => trace.fill ?? 'line')") == ["toself", "line"]
    expect(page.locator(".infolayer .legendtext")).to_have_text(name)
    expect(page.locator("#end")).to_have_value("2024-06-01T00:00")

    area = page.locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 0.5 * area["width"], area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + 0.6 * area["width"], area["y"] + 50, steps=3)
    page.mouse.up()
    expect(page.locator("#start")).to_have_value(re.compile("2024-05-1[67]"))
    assert plotted(page, "chart.data.map(trace => trace.x.length)") == [pytest.approx(3 * 144, abs=10)]
    assert "start=2024-05-1" in page.url

    page.check("[value='fp1.in']")
    expect(page.locator(".infolayer .legendtext")).to_have_count(2)
    # On a busy machine two clicks can be too far apart to count as one double click.
    wait_for(lambda: page.mouse.dblclick(area["x"] + 100, area["y"] + 50) or "span=30d" in page.url, "the way back")
    expect(page.locator("#start")).to_have_value("2024-05-02T00:00")
    assert screen.errors == []


def test_the_forms_enter_a_reading_plan_maintenance_make_a_report_and_add_a_user(app, services, open_screen):
    add_user(app, "admin")
    screen = open_screen(app, PHONE)
    page = screen.page
    page.goto("/entry")
    screen.log_in("admin1")
    page.select_option("#entry select", "gauge")
    page.fill("#entry [name=value]", "１２．５")
    page.click("#entry .primary")
    page.click("#entered button")
    page.fill("#correct [name=value]", "1.25")
    page.click("#correct .primary")
    expect(page.locator("#entered")).to_contain_text("1.25 m")
    assert services.store.read("gauge").values.tolist() == [1.25]

    page.goto("/maintenance")
    page.fill("#planning [name=end]", "2024-06-02T17:00")
    page.click("#planning .primary")
    expect(page.locator("#planning select:invalid")).to_have_value("")
    page.select_option("#planning select", "gauge")
    page.click("#planning .primary")
    expect(page.locator("#windows")).to_contain_text("Staff gauge")
    page.click("[data-dialog=whole-district]")
    page.fill("#whole-district [name=end]", "2024-06-02T17:00")
    page.click("#whole-district .primary")
    expect(page.locator("#windows")).to_contain_text("The whole district")
    assert [window.subject for window in services.alerts.maintenance.find()] == [None, "gauge"]

    page.goto("/reports")
    with page.expect_download() as download:
        page.click("[value=csv]")
    assert download.value.suggested_filename == "hanjun_2024-05-01_2024-05-31.csv"

    page.goto("/users")
    page.fill("form.panel [name=name]", HOSTILE)
    page.fill("form.panel [name=password]", "another four words")
    page.click("form.panel .primary")
    page.locator("#users tr", has_text=HOSTILE).get_by_role("button", name="Remove").click()
    assert not screen.scrolls_sideways()
    page.click("#remove .primary")
    expect(page.locator("#users tbody tr")).to_have_count(1)
    assert screen.errors == []

    page.get_by_role("button", name="Remove").click()
    page.click("#remove .primary")
    expect(page.locator("#remove .failure")).to_contain_text("only administrator")


def test_a_note_being_typed_survives_the_pages_refreshing(services, open_screen):
    page = open_screen(application(services, open_access=True)).page
    first = raise_alert(services, priority="low")
    page.goto("/alerts")
    page.get_by_role("button", name="Acknowledge").click()
    page.fill("#acknowledge textarea", "half a sen")
    raise_alert(services, "main", text=Text("More urgent.", "より緊急。"))
    expect(page.locator(".alert").first).to_contain_text("More urgent.")
    page.click("#acknowledge .primary")
    expect(page.locator(f"#alert-{first.id} .note")).to_have_text("half a sen")


def test_an_ambiguous_file_is_settled_mapped_imported_and_undone_on_screen(services, open_screen, tmp_path):
    screen = open_screen(application(services, open_access=True))
    page, content = screen.page, "Date,Depth (cm)\n03/04/2024 09:00,120\n04/03/2024 09:00,130\n"
    page.goto("/upload")
    sheet = tmp_path / "量水標.csv"
    sheet.write_text(content, encoding="utf-8")
    page.set_input_files("#drop input", sheet)
    page.wait_for_selector(".asked select")
    page.go_back()
    # A browser tells of no change when the file that is chosen already is chosen again.
    expect(page.locator("#drop input")).to_have_value("")
    page.set_input_files("#drop input", sheet)
    page.select_option(".asked select", "dmy")
    page.select_option("[name=map]", label="Staff gauge")
    expect(page.locator("tbody").first).to_contain_text("cm → m")
    page.click("#import button")
    expect(page.locator("#outcome")).to_contain_text("2024-03-04 09:00 – 2024-04-03 09:00")
    assert services.store.read("gauge").values.tolist() == [1.3, 1.2]
    page.click("#outcome button")
    page.click("#undo .primary")
    expect(page.locator("#outcome h2")).to_have_text("Undone")
    assert services.store.count("gauge") == 0
    assert screen.errors == []
