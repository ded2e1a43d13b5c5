"""A small district, its web server, and callers who have logged in."""

import threading
from contextlib import contextmanager

import numpy as np
import uvicorn
from starlette.testclient import TestClient

from mizumori.text import Text
from mizumori.times import DAY, MINUTE
from mizumori_server.accounts.audit import COMMAND_LINE
from mizumori_server.alerts.records import Finding
from mizumori_server.runtime.exclusive import listen
from mizumori_server.store.series import Series
from mizumori_server.web import create_app
from tests.support.processes import wait_for

PASSWORD = "quiet heron ledger"
HOSTILE = "<img src=x onerror=alert(1)>\"'&{{7*7}}/../%{y}?#"

DISTRICT = """
district: {name: Furudo, language: en}
points:
  fp1.level: {name: Pond 1 level, quantity: level, unit: m, interval: 10min}
  fp1.in: {quantity: flow, unit: m3/h, interval: 10min}
  fp1.out: {quantity: flow, unit: m3/h, interval: 10min}
  no1.water: {quantity: water_temperature, unit: degC}
  no6.water: {quantity: water_temperature, unit: degC}
  no4.soil: {quantity: soil_temperature, unit: degC}
  gauge: {name: Staff gauge, quantity: level, unit: m, interval: 1d}
stations:
  no1:
    buses:
      rs485: {transport: tcp, host: 127.0.0.1, port: 5020}
    devices:
      meter: {bus: rs485, profile: tuf-2000m, address: 1, points: {flow_rate: fp1.in}}
pipes:
  main:
    name: West main
    inlet_temperature: no1.water
    outlet_temperature: no6.water
    soil_temperature: no4.soil
    flow: fp1.in
    segments: [{length_m: 1260, inner_diameter_m: 0.638, outer_diameter_m: 0.666}]
tanks:
  fp1: {name: Pond 1, level: fp1.level, inflow: [fp1.in], outflow: [fp1.out], area_m2: 600, overflow_level_m: 3}
notifications:
  recipients:
    office: {url: "json://127.0.0.1/office"}
"""


_routers = []


def application(services, **options):
    """`create_app`, but all in this process share the first one's routes, which FastAPI is slow to compile."""
    app = create_app(services, **options)
    if not _routers:
        _routers.append(app.router)
    app.router = _routers[0]
    return app


def raise_alert(services, subject="fp1", kind="tank_loss", **changed):
    usual = {"raised_at": services.clock(), "priority": "high", "text": Text("Losing water.", "漏水の疑い。")}
    finding = Finding(subject=subject, kind=kind, **{**usual, **changed})
    services.alerts.reconcile(f"test:{subject}:{kind}", [finding], finding.raised_at, services.clock())
    return services.alerts.find(subject=subject, kind=kind)[0]


def fill_pond(services, start, end, leak_from=None, leak_m3_h=8.0):
    """Readings of fp1 every ten minutes after `start` and up to `end`, the same whatever span is asked for."""
    times = np.arange(start + 10 * MINUTE, end + 1, 10 * MINUTE)
    turn = 2 * np.pi * (times % DAY) / DAY
    step = 2 * np.pi * 10 * MINUTE / DAY
    level = 2 + 0.1 * np.sin(turn)
    stored_m3_h = 600 * 0.1 * (np.sin(turn) - np.sin(turn - step)) * 6
    if leak_from is not None:
        level -= np.maximum(0, times - leak_from) / (60 * MINUTE) * leak_m3_h / 600
    noise = np.array([np.random.default_rng(time).normal(size=3) for time in times.tolist()]).T
    services.store.write_series("fp1.in", Series.of(times, 30 + stored_m3_h + 0.1 * noise[0]))
    services.store.write_series("fp1.out", Series.of(times, 30 + 0.1 * noise[1]))
    services.store.write_series("fp1.level", Series.of(times, level + 0.001 * noise[2]))


def add_user(app, role, name=None):
    app.state.app_state.accounts.users.add(name or f"{role}1", PASSWORD, role, COMMAND_LINE)


def stranger(app, **options):
    return TestClient(app, base_url="http://127.0.0.1", follow_redirects=False, **options)


def logged_in(app, role, name=None):
    """As a browser: with the session's cookie, and the CSRF token that its pages carry."""
    name, client = name or f"{role}1", stranger(app)
    if not app.state.app_state.accounts.users.find(name):
        add_user(app, role, name)
    assert client.post("/login", data={"name": name, "password": PASSWORD}).status_code == 303
    client.headers["X-CSRF-Token"] = client.get("/account").text.split('data-csrf="')[1].split('"')[0]
    return client


def with_token(app, role, name=None):
    secret = app.state.app_state.accounts.tokens.create(name or role, role, None, COMMAND_LINE)
    return stranger(app, headers={"Authorization": f"Bearer {secret}"})


@contextmanager
def served(app, port=0):
    """The application on a real socket. Yields its address."""
    with listen("127.0.0.1", port) as socket:
        config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=1)
        server, address = uvicorn.Server(config), f"http://127.0.0.1:{socket.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([socket],), daemon=True)
        thread.start()
        try:
            wait_for(lambda: server.started, "the web server")
            yield address
        finally:
            server.should_exit = True
            thread.join(30)
