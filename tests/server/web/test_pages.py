import json
import re
from html.parser import HTMLParser
from urllib.parse import quote

import pytest

from mizumori.readings import Reading
from mizumori.text import Text
from mizumori.times import DAY, HOUR
from mizumori_server.monitors.runner import MonitorRunner
from tests.support.processes import free_port
from tests.support.web import DISTRICT, HOSTILE, application, fill_pond, logged_in, raise_alert, stranger

PAGES = [
    *("/", "/alerts", "/alerts/history", "/alerts/1", "/maintenance", "/deliveries", "/trends", "/stations"),
    *("/set-aside", "/reports", "/upload", "/entry", "/system", "/users", "/tokens", "/audit", "/account", "/login"),
]


class Parsed(HTMLParser):
    def __init__(self, response):
        super().__init__()
        assert response.status_code == 200, response.text
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(response.text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def card(client, subject):
    return re.search(rf'<article class="card[^>]*data-subject="{subject}".*?</article>', client.get("/").text, re.S)[0]


def test_hostile_ids_names_and_notes_stay_text_on_every_page_and_their_links_work(make_services, clock):
    hostile = re.sub(r"(name: )[^,}\n]+", lambda found: found[1] + json.dumps(HOSTILE), DISTRICT)
    services = make_services(
        re.sub(r"\b(fp1|gauge|no1|office):", lambda found: f"{json.dumps(HOSTILE + found[1])}:", hostile)
    )
    client, note = logged_in(application(services), "admin", HOSTILE), f"</td><td>{HOSTILE}\r\nX-Note: 1"
    raise_alert(services, f"{HOSTILE}fp1", text=Text(HOSTILE, HOSTILE), details={HOSTILE: HOSTILE})
    services.health.report(HOSTILE, HOSTILE)
    services.store.write([Reading("fp1.level", clock.time, 1.0, "suspect", HOSTILE)])
    for path, body in {
        "alerts/1/acknowledge": {"note": note},
        "maintenance": {"subject": f"{HOSTILE}gauge", "end": "2024-06-03T00:00", "note": note},
        "readings": {"point": f"{HOSTILE}gauge", "value": 1, "note": note},
        "tokens": {"name": HOSTILE},
        "deliveries/test": {"recipient": f"{HOSTILE}office"},
    }.items():
        assert client.post(f"/api/v1/{path}", json=body).is_success
    links = set()
    for path in [*PAGES[:-1], f"/model?id={quote(HOSTILE)}fp1"]:
        page = Parsed(client.get(path))
        assert "img" not in page.tags and not [name for name, _ in page.attributes if name.startswith("on")], path
        assert HOSTILE in page.text, path
        links.update(value for name, value in page.attributes if name == "href" and "onerror" in value)
    assert note in Parsed(client.get("/alerts/1")).text
    assert len(links) >= 3 and all(client.get(link).status_code == 200 for link in links)
    assert "<img" not in client.get(f"/model?id={quote(HOSTILE)}", headers={"Accept": "text/html"}).text
    assert "<img" not in stranger(client.app).post("/login", data={"name": HOSTILE}).text


def test_every_page_is_wholly_in_the_chosen_language(services, admin, clock):
    fill_pond(services, clock.time - DAY, clock.time)
    MonitorRunner(services).step()
    raise_alert(services, "main", details={"rate_m3_h": 4.0})
    names = "Furudo|Pond 1( level)?|West main|Staff gauge|English|Excel|Mizumori|SQLite|Asia/Tokyo|OpenAPI"
    for path in [*PAGES[:-1], "/model?id=fp1", "/model?id=main"]:
        english, japanese = (Parsed(admin.get(path, headers={"X-Page-Language": each})).text for each in ("en", "ja"))
        assert not re.findall("[ぁ-んァ-ン一-龥]+", english.replace("日本語", "")), path
        assert not re.findall("[A-Z][a-z]{2,}", re.sub(names, "", japanese)), path


def test_the_language_is_the_districts_until_someone_chooses(make_services):
    client = stranger(application(make_services(DISTRICT.replace("language: en", "language: ja")), open_access=True))
    assert '<html lang="ja">' in client.get("/").text
    client.get("/?lang=en")
    assert '<html lang="en">' in client.get("/alerts").text


def test_a_pond_is_called_normal_only_while_its_model_can_tell(services, viewer, clock):
    def state():
        MonitorRunner(services).step()
        return re.findall("Normal|Learning|Cannot tell", card(viewer, "fp1"))[0]

    assert state() == "Cannot tell"
    fill_pond(services, clock.time - HOUR, clock.time)
    assert state() == "Learning"
    fill_pond(services, clock.time, clock.time + 10 * DAY)
    clock.time += 10 * DAY
    assert state() == "Normal"
    clock.time += 2 * HOUR
    assert state() == "Cannot tell"


def test_an_old_level_says_its_age_and_draws_no_water(services, viewer, clock):
    services.store.write([Reading("fp1.level", clock.time, 2.0)])
    assert 'class="water"' in card(viewer, "fp1") and "point old" not in card(viewer, "fp1")
    clock.time += 3 * HOUR
    assert 'class="water"' not in card(viewer, "fp1")
    assert re.search(r"point old.*3 h ago.*2\.000", card(viewer, "fp1"), re.S)


def test_a_card_is_coloured_by_its_most_urgent_alert_unless_that_is_shelved(services, viewer, clock):
    assert "alerting" not in viewer.get("/").text
    raise_alert(services, "fp1.out", "sensor", priority="low")
    leak = raise_alert(services)
    assert "alerting high" in card(viewer, "fp1") and "alerting" not in card(viewer, "main")
    services.alerts.shelve(leak.id, clock.time + HOUR, "operator1")
    assert "alerting low" in card(viewer, "fp1")
    assert "1 shelved or under maintenance" in viewer.get("/").text


def test_simulated_points_are_tagged_and_retired_ones_are_only_in_trends(make_services):
    changed = DISTRICT.replace("name: Pond 1 level", "simulated: true").replace("interval: 1d", "retired: true")
    client = stranger(application(make_services(changed), open_access=True))
    assert "Simulated" in card(client, "fp1") and "Simulated" not in card(client, "main")
    assert "Staff gauge" not in client.get("/").text and "Staff gauge" in client.get("/trends").text


@pytest.mark.parametrize("count", [2, 500])
def test_the_overview_holds_every_point_of_a_file_with_nothing_else(make_services, count):
    points = "".join(f"\n  p{n}: {{quantity: level, unit: m}}" for n in range(count))
    client = stranger(application(make_services(f"district: {{name: Bare}}\npoints:{points}"), open_access=True))
    shown = [value for name, value in Parsed(client.get("/")).attributes if name == "data-point"]
    assert shown == [f"p{n}" for n in range(count)]


def test_a_fault_of_the_server_shows_on_every_page_and_in_healthz(app, services, viewer):
    assert stranger(app).get("/healthz").json() == {"status": "ok"}
    services.health.report("district file", "line 7: unknown key 'levle'")
    assert "Fault: District file" in Parsed(viewer.get("/reports")).text
    assert "unknown key 'levle'" in Parsed(viewer.get("/")).text
    assert stranger(app).get("/healthz").json() == {"status": "degraded"}


def test_with_the_store_down_pages_still_show_alerts_and_the_api_says_503(make_services):
    services = make_services(DISTRICT, f"store: {{url: 'http://127.0.0.1:{free_port()}'}}")
    client = stranger(application(services, open_access=True))
    raise_alert(services)
    for path in ("/", "/model?id=fp1"):
        text = Parsed(client.get(path)).text
        assert "Readings cannot be shown" in text and "Losing water." in text
    assert all(client.get(path).status_code == 200 for path in PAGES[:-1])
    assert client.get("/api/v1/points").status_code == 503
    assert client.get("/api/v1/readings.csv?point=gauge").status_code == 503
    assert "mizumori_store_up 0" in client.get("/metrics").text


def test_the_history_is_filtered_by_its_form_and_paged(services, viewer, clock):
    for n in range(52):
        raise_alert(
            services, "main", f"kind{n}", raised_at=clock.time - (n + 1) * DAY, cleared_at=clock.time - n * DAY - HOUR
        )
    raise_alert(services)

    def listed(query):
        return viewer.get(f"/alerts/history?{query}").text.count('<article id="alert-')

    assert [listed(f"subject=main&priority=&first=&last=&page={page}") for page in (1, 2)] == [50, 2]
    assert listed("first=2024-05-29&last=2024-05-30") == 2
