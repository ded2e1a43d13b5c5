import pytest

from mizumori_server.runtime.services import open_services
from tests.support.web import application, with_token

DISTRICT = """\
# The Furudo district.
district: {name: 古洞, language: en}

points:
  no:   # its id is text
    quantity: level
    unit: m
    interval: 10min
    limits:
      - {name: Full, high: 2.50}   # by the permit
  '010': {quantity: flow, unit: m3/h, simulated: yes}

stations:
  s1:
    password: station-hunter2
    buses:
      rs485: {transport: tcp, host: 127.0.0.1, port: 5020}
    devices:
      meter: {bus: rs485, profile: tuf-2000m, address: 0x10, points: {flow_rate: '010'}}

notifications:
  recipients:
    office: {url: "json://127.0.0.1/office-hunter2", priorities: high}
"""


class Caller:
    """An administrator's program."""

    def __init__(self, client):
        self.client = client

    def get(self):
        return self.client.get("/api/v1/settings").json()

    def patch(self, patch, version=None, reason="Because", **options):
        body = {"version": version or self.get()["version"], "patch": patch, "reason": reason}
        return self.client.patch("/api/v1/settings", json=body, **options)

    def saved(self, patch, **options):
        answer = self.patch(patch, **options)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def refused(self, patch):
        """The places of the mistakes."""
        answer = self.patch(patch)
        assert answer.status_code == 422, answer.text
        return [mistake["place"] for mistake in answer.json()["mistakes"]]


@pytest.fixture
def config(tmp_path):
    (tmp_path / "settings").mkdir()
    path = tmp_path / "settings/district.yaml"
    path.write_text(DISTRICT, encoding="utf-8")
    return path


@pytest.fixture
def services(config, tmp_path, clock):
    with open_services(config, tmp_path / "data", clock) as opened:
        yield opened


@pytest.fixture
def app(services):
    return application(services)


@pytest.fixture
def clerk(app):
    return Caller(with_token(app, "admin", "clerk"))
