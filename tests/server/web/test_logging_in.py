import logging

import pytest

from mizumori.times import DAY, MINUTE
from tests.support.web import PASSWORD, add_user, application, logged_in, stranger


def attempt(client, password, name="viewer1", path="/login"):
    return client.post(path, data={"name": name, "password": password})


def test_with_no_user_the_page_and_the_log_say_how_to_make_one(services, caplog):
    with caplog.at_level(logging.WARNING):
        app = application(services)
    assert f"mizumori user add CONFIG NAME --role admin --data {services.folder}" in caplog.text
    assert "mizumori user add" in stranger(app).get("/login").text
    assert attempt(stranger(app), "admin", "admin").status_code == 401
    add_user(app, "admin")
    assert "mizumori user add" not in stranger(app).get("/login").text


def test_the_cookie_is_hidden_from_scripts_and_other_sites_and_is_secure_over_https(app):
    add_user(app, "viewer")
    plain = attempt(stranger(app), PASSWORD).headers["set-cookie"]
    assert "HttpOnly" in plain and "SameSite=lax" in plain and "Secure" not in plain
    assert "Secure" in attempt(stranger(app), PASSWORD, path="https://127.0.0.1/login").headers["set-cookie"]


def test_a_page_asked_for_before_login_is_shown_after_it(app):
    add_user(app, "viewer")
    client = stranger(app)
    sent_to = client.get("/trends?point=fp1.level", headers={"Accept": "text/html"}).headers["location"]
    assert attempt(client, PASSWORD, path=sent_to).headers["location"] == "/trends?point=fp1.level"


@pytest.mark.parametrize("wanted", ["//example.org", "https://example.org", "/%5Cexample.org", "/%09/example.org"])
def test_logging_in_never_leads_to_another_site(app, wanted):
    add_user(app, "viewer")
    assert attempt(stranger(app), PASSWORD, path=f"/login?next={wanted}").headers["location"] == "/"


def test_five_wrong_passwords_stop_that_guesser_for_a_while_but_not_the_owner_elsewhere(app, clock):
    add_user(app, "viewer")
    guesser, owner = stranger(app, client=("192.0.2.1", 1)), stranger(app, client=("192.0.2.2", 1))
    assert [attempt(guesser, "wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    refused = attempt(guesser, PASSWORD)
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "900")
    assert "Try again in 15 min" in refused.text
    assert attempt(owner, PASSWORD).status_code == 303
    clock.time += 15 * MINUTE
    assert attempt(guesser, PASSWORD).status_code == 303


def test_a_password_typed_as_the_name_stays_out_of_the_audit_log(app):
    attempt(stranger(app), "x", name=PASSWORD)
    [entry] = app.state.app_state.accounts.audit.entries(10)
    assert (entry.action, entry.who, entry.target, entry.detail) == ("login_failed", "", "", "")


def test_a_session_survives_a_restart_and_lasts_while_it_is_used(app, services, clock):
    client = stranger(application(services), cookies=logged_in(app, "viewer").cookies)
    for _ in range(3):
        clock.time += 13 * DAY
        assert client.get("/api/v1/me").json() == {"name": "viewer1", "role": "viewer"}
    clock.time += 14 * DAY
    assert client.get("/api/v1/me").status_code == 401


def test_logging_out_ends_the_session_on_the_server(app, operator):
    copied = stranger(app, cookies=dict(operator.cookies))
    assert copied.get("/api/v1/me").status_code == 200
    assert operator.post("/api/v1/me/logout").status_code == 204
    assert copied.get("/api/v1/me").status_code == 401


def test_changing_a_password_needs_the_old_one_and_logs_out_other_screens(app, operator):
    other, new = logged_in(app, "operator"), "another four words here"
    assert operator.post("/api/v1/me/password", json={"current_password": "no", "password": new}).status_code == 400
    assert operator.post("/api/v1/me/password", json={"current_password": PASSWORD, "password": new}).status_code == 204
    assert (operator.get("/api/v1/me").status_code, other.get("/api/v1/me").status_code) == (200, 401)
    assert attempt(stranger(app), new, "operator1").status_code == 303


def test_an_administrators_changes_hold_at_once_for_those_logged_in(admin, operator):
    assert admin.patch("/api/v1/users?name=operator1", json={"role": "viewer"}).json()["role"] == "viewer"
    assert operator.get("/entry").status_code == 403
    assert admin.delete("/api/v1/users?name=operator1").status_code == 204
    assert operator.get("/api/v1/me").status_code == 401
    latest = admin.get("/api/v1/audit?limit=2").json()["audit"]
    assert [(e["who"], e["action"]) for e in latest] == [("admin1", "user_removed"), ("admin1", "role_changed")]


def test_a_refused_change_of_a_user_changes_nothing(app, admin):
    refused = admin.patch("/api/v1/users?name=admin1", json={"role": "viewer", "password": "another four words"})
    assert "only administrator" in refused.json()["detail"]
    assert attempt(stranger(app), PASSWORD, "admin1").status_code == 303


def test_a_token_works_until_it_expires_or_is_revoked(app, admin, clock):
    def program(**settings):
        secret = admin.post("/api/v1/tokens", json=settings).json()["token"]
        assert secret not in admin.get("/api/v1/tokens").text + admin.get("/api/v1/audit").text
        return stranger(app, headers={"Authorization": f"Bearer {secret}"})

    brief, lasting = program(name="brief", days=1), program(name="lasting")
    assert brief.get("/api/v1/me").json() == {"name": "token:brief", "role": "viewer"}
    clock.time += DAY
    assert (brief.get("/api/v1/me").status_code, lasting.get("/api/v1/me").status_code) == (401, 200)
    admin.delete("/api/v1/tokens?name=lasting")
    assert lasting.get("/api/v1/me").status_code == 401
