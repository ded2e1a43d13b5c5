import pytest

from mizumori.district.store import StoreSettings
from mizumori.documents import Secret
from mizumori.readings import Reading
from mizumori_server.store import StoreError
from mizumori_server.store.influx import InfluxStore
from mizumori_server.store.influx_http import InfluxConnection
from tests.support.processes import free_port
from tests.support.servers import influxdb_process


def test_a_database_that_is_down_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    with pytest.raises(StoreError, match=f"{url} cannot be reached"):
        InfluxStore(StoreSettings(url=url)).write([Reading("a", 0, 1.0)])


def test_a_guarded_server_needs_the_password_and_its_row_limit_cuts_nothing_short(tmp_path):
    with influxdb_process(tmp_path, "auth-enabled = true\nmax-row-limit = 10") as server:
        InfluxConnection(StoreSettings(url=server.url)).query(
            "CREATE USER mizumori WITH PASSWORD 'p:w d' WITH ALL PRIVILEGES"
        )
        with pytest.raises(StoreError, match=r"401.*store\.password"):
            InfluxStore(StoreSettings(url=server.url, password=Secret("wrong"))).count("a")
        store = InfluxStore(StoreSettings(url=server.url, password=Secret("p:w d")))
        store.write([Reading("a", time, 1.0) for time in range(50)])
        assert len(store.read("a")) == 50


def test_an_error_inside_a_successful_answer_is_raised(influxdb):
    with pytest.raises(StoreError, match="database not found"):
        InfluxConnection(StoreSettings(url=influxdb.url, database="absent")).query("SELECT value FROM readings")


def test_a_database_of_a_newer_version_is_refused(influxdb):
    settings = StoreSettings(url=influxdb.url, database="newer")
    InfluxStore(settings, lambda: 1).describe()
    InfluxConnection(settings).write(b"schema version=99i 2")
    with pytest.raises(StoreError, match="newer Mizumori"):
        InfluxStore(settings).write([Reading("a", 0, 1.0)])


def answering(monkeypatch, body, version="v2.7.12"):
    """A store whose every request gets this answer, in the form that InfluxDB 2's source gives it."""
    monkeypatch.setattr(InfluxConnection, "_request", lambda *_, **__: (body, {"X-Influxdb-Version": version}))
    return InfluxStore(StoreSettings(url="http://127.0.0.1:1"))


@pytest.mark.parametrize("body", [b"", b'{"results":[{"series":[{"values":[["mizumori"]]}],"partial":true}]}\n'])
def test_an_answer_that_breaks_off_is_not_taken_for_the_whole(monkeypatch, body):
    with pytest.raises(StoreError, match="broke off"):
        answering(monkeypatch, body).spans()


def test_version_2_is_not_asked_to_create_a_database(monkeypatch):
    with pytest.raises(StoreError, match="influx bucket create --name mizumori"):
        answering(monkeypatch, b'{"results":[{"series":[{"name":"databases","columns":["name"]}]}]}\n').spans()
