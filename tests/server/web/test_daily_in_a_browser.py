from playwright.sync_api import expect

from mizumori.times import DAY
from mizumori_server.monitors.runner import MonitorRunner
from mizumori_server.runtime.logbook import Logbook
from tests.support.browser import PHONE, Screen, chromium
from tests.support.web import DISTRICT, HOSTILE, application, fill_pond, served


def test_a_chart_has_its_limits_and_a_note_that_is_written_below_it_and_edited(make_services, clock):
    limit = "unit: m, interval: 10min, limits: {high: 2.8, name: '<b>Brim'}"
    limited = DISTRICT.replace("unit: m, interval: 10min", limit).replace("fp1.out: {", "fp1.out: {limits: {low: 5}, ")
    services = make_services(limited)
    fill_pond(services, clock.time - DAY, clock.time)
    MonitorRunner(services).step()
    with chromium() as browser, served(application(services, open_access=True)) as address:
        screen = Screen(browser, address, PHONE)
        page = screen.page
        page.goto("/model?id=fp1&span=1d&lang=ja")
        expect(page.locator("#chart .textpoint text")).to_have_text(["<b>Brim 2.8", "下限 5"])
        page.click("[data-dialog=write-note]")
        page.fill("#write-note [name=time]", "2024-05-31T09:30")
        page.fill("#write-note [name=text]", HOSTILE)
        page.click("#write-note .primary")
        expect(page.locator("#chart-notes .note")).to_have_text(HOSTILE)
        expect(page.locator("#chart .annotation-text")).to_have_text("1")
        expect(page.locator("#chart-notes .facts")).to_contain_text("2024-05-31 09:30Pond 1")

        page.goto("/logbook")
        page.click("[data-dialog=mend-note]")
        page.select_option("#mend-note select", "")
        page.fill("#mend-note [name=text]", "草刈り")
        page.click("#mend-note .primary")
        expect(page.locator("#notes td > .note")).to_have_text("草刈り")
        page.click("[data-dialog=withdraw-note]")
        page.click("#withdraw-note .primary")
        expect(page.locator("#notes s")).to_have_text("草刈り")
        assert not screen.scrolls_sideways() and screen.errors == []
    versions = [(note.subject, note.text, note.withdrawn) for note in Logbook(services).versions(1)]
    assert versions == [("fp1", HOSTILE, False), (None, "草刈り", False), (None, "草刈り", True)]
