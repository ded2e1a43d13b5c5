import re
import socket
from urllib.parse import urlsplit

import pytest

from mizumori_server.web import routes
from tests.support.web import DISTRICT, application, logged_in, raise_alert, served, stranger, with_token

# The least role for each route. A new route fails the first test until it is listed here.
LEAST_ROLES = {
    "anyone": "GET /healthz, HEAD /healthz, GET /login, POST /login, GET /start, POST /start",
    "viewer": """
        GET /, GET /model, GET /trends, GET /alerts, GET /alerts/history, GET /alerts/{id}, GET /maintenance,
        GET /deliveries, GET /stations, GET /set-aside, GET /reports, GET /system, GET /account,
        GET /static/{name:path}, GET /metrics,
        GET ~/openapi.json, GET ~/points, GET ~/readings, GET ~/readings.csv, GET ~/trends, GET ~/models,
        GET ~/models/track, GET ~/alerts, GET ~/alerts/{id}, GET ~/alerts/{id}/history, GET ~/maintenance,
        GET ~/deliveries, GET ~/stations, GET ~/set-aside, GET ~/report, GET ~/reports, GET ~/reports/{id}/{format},
        GET ~/permits, GET ~/meter-changes, GET ~/corrections,
        GET /logbook, GET ~/logbook, GET ~/logbook/{id}/history,
        GET ~/server, GET ~/imports, GET ~/imports/{id}/replaced.csv,
        GET ~/me, POST ~/me/password, POST ~/me/logout
    """,
    "operator": """
        POST ~/stations/read,
        GET /entry, GET /upload, GET /upload/{id}, GET /imports/{id},
        POST ~/readings, POST ~/models/restart-learning, POST ~/alerts/{id}/acknowledge, POST ~/alerts/{id}/shelve,
        POST ~/alerts/{id}/unshelve, POST ~/maintenance, POST ~/maintenance/{id}/end, POST ~/deliveries/{id}/retry,
        POST ~/deliveries/test, POST ~/uploads, GET ~/uploads/{id}, GET ~/uploads/{id}/preview,
        POST ~/uploads/{id}/import, POST ~/imports/{id}/undo, POST ~/meter-changes, POST ~/meter-changes/{id}/undo,
        POST ~/logbook, PATCH ~/logbook/{id},
        POST ~/models/accept-imbalance, POST ~/corrections, POST ~/corrections/preview, POST ~/corrections/{id}/undo
    """,
    "admin": """
        GET /start/name, POST /start/name, GET /start/pond, GET /start/pond/{id}, POST /start/pond/{id},
        POST /start/skip, GET /station-bundle,
        POST ~/bundles, POST ~/bundles/renew, PUT ~/broker/network, DELETE ~/broker/network,
        POST ~/stations/file-replaced,
        GET /users, GET /tokens, GET /audit,
        GET ~/users, POST ~/users, PATCH ~/users, DELETE ~/users, GET ~/tokens, POST ~/tokens, DELETE ~/tokens,
        GET ~/audit, GET ~/settings, PATCH ~/settings, POST ~/settings/preview, GET ~/settings/changes,
        POST ~/settings/changes/{number}/undo, POST ~/settings/changes/{number}/backdate,
        GET /settings, GET /settings/forms.json, GET /settings/history, GET /settings/history/{number}
    """,
}
ROUTES = {
    tuple(route.replace("~", "/api/v1").split()): role
    for role, listed in LEAST_ROLES.items()
    for route in listed.split(",")
}
RANKS = list(LEAST_ROLES)


def test_every_route_has_a_stated_role():
    mounted = [("", router) for router in routes.AT_ROOT] + [("/api/v1", router) for router in routes.IN_API]
    found = {(how, at + route.path) for at, router in mounted for route in router.routes for how in route.methods}
    assert found | {("GET", "/api/v1/openapi.json")} == set(ROUTES)


@pytest.mark.parametrize(
    ("role", "become"), [("anyone", None), *((role, how) for role in RANKS[1:] for how in (logged_in, with_token))]
)
def test_each_role_reaches_its_routes_and_no_others(app, services, role, become):
    raise_alert(services)
    client = become(app, role) if become else stranger(app)
    for (method, path), least in sorted(ROUTES.items(), key=lambda route: "logout" in route[0][1]):
        status = client.request(method, re.sub(r"\{[^}]+\}", "1", path)).status_code
        if (method, path) == ("POST", "/login"):
            assert status == 401
        elif path.startswith("/start") and RANKS.index(role) >= RANKS.index(least):
            # The first start is over, so its pages lead on and its code opens nothing.
            assert status in ((303,) if method == "GET" else (403,) if path == "/start" else (204, 422)), (method, path)
        elif RANKS.index(role) >= RANKS.index(least):
            assert status in (200, 204, 400, 404, 422), (method, path)
        elif role == "anyone":
            assert status == (303 if path == "/" else 401), (method, path)
        else:
            assert status == 403, (method, path)


def test_without_a_login_even_unknown_addresses_tell_nothing(app):
    client = stranger(app, headers={"Authorization": "Bearer mzm_guess", "Accept": "text/html"})
    for path in ("/api/v1/nothing", "/api/v1/points/", "/metrics"):
        refused = client.get(path)
        assert (refused.status_code, refused.headers["www-authenticate"]) == (401, "Bearer")
    assert client.get("/nothing").headers["location"] == "/login?next=%2Fnothing"


def test_a_sessions_change_needs_its_own_csrf_token(app, services, operator):
    path = f"/api/v1/alerts/{raise_alert(services).id}/acknowledge"
    for token in ("", logged_in(app, "admin").headers["X-CSRF-Token"]):
        assert operator.post(path, headers={"X-CSRF-Token": token}).status_code == 403
    assert services.alerts.current()[0].state == "unacknowledged"
    assert operator.post(path).json()["state"] == "acknowledged"


@pytest.mark.parametrize(
    "sign", [{"Origin": "http://example.org"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}]
)
def test_another_sites_page_can_neither_log_in_nor_change_the_demo(app, services, sign):
    assert stranger(app).post("/login", headers=sign).status_code == 403
    demo = stranger(application(services, open_access=True))
    assert demo.post("/api/v1/readings", json={"point": "gauge", "value": 1}, headers=sign).status_code == 403


def test_the_demo_opens_without_a_login_but_only_under_a_loopback_name(services):
    demo = stranger(application(services, open_access=True))
    assert [demo.get(path).status_code for path in ("/", "/api/v1/points", "/users")] == [200] * 3
    assert demo.get("/api/v1/points", headers={"Host": "localhost:8000"}).status_code == 200
    assert demo.get("/api/v1/points", headers={"Host": "example.org"}).status_code == 421


def test_only_the_listed_files_are_served_and_unchanged_ones_are_not_sent_again(viewer):
    first = viewer.get("/static/js/live.js")
    assert first.headers["content-type"].startswith("text/javascript")
    assert viewer.get("/static/js/live.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    assert viewer.get("/static/js/live.js", headers={"Accept-Encoding": "identity"}).text == first.text
    assert viewer.get("/static/..%2Fgate.py").status_code == 404


def test_oversized_requests_are_refused_without_waiting_for_their_bodies(make_services):
    app = application(make_services(DISTRICT, "web: {upload_limit_mb: 1}"), open_access=True)

    def answer(path, header, sent=b""):
        """The body is never finished, so an answer shows that the server did not wait for it."""
        with socket.create_connection(("127.0.0.1", urlsplit(address).port), timeout=30) as connection:
            head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n{header}\r\n\r\n"
            connection.sendall(head.encode() + sent)
            received = b""
            while not received.endswith(b"}"):
                received += connection.recv(4096)
            return int(received.split()[1]), received.decode()

    chunk = b"%x\r\n%s\r\n" % (70_000, b" " * 70_000)
    with served(app) as address:
        for (status, text), limit in (
            (answer("/api/v1/readings", "Content-Length: 10000000000"), "64,000 bytes"),
            (answer("/login", "Content-Length: 64001"), "64,000 bytes"),
            (answer("/api/v1/readings", "Transfer-Encoding: chunked", chunk), "64,000 bytes"),
            (answer("/api/v1/uploads?name=a.csv", "Content-Length: 1000001"), "1 MB"),
            (answer("/api/v1/uploads?name=a.csv", "Transfer-Encoding: chunked", chunk * 15), "1 MB"),
        ):
            assert status == 413 and limit in text
    assert not list(app.state.app_state.services.folder.glob("uploads/*"))
    assert stranger(app).get(f"/api/v1/alerts?subject={'x' * 16_000}").status_code == 414
