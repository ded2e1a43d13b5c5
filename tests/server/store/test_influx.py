import dataclasses
from datetime import UTC, datetime, timedelta

import pytest

from mizumori.district.store import StoreSettings
from mizumori.documents import Secret
from mizumori.readings import Reading
from mizumori.times import DAY, MINUTE
from mizumori_server.operations.certificates import DAWN, issue, new_authority
from mizumori_server.store import StoreError, influx, influx_holds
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


def test_https_needs_a_certificate_that_the_ca_file_vouches_for(tmp_path):
    authority = new_authority(now := datetime.now(UTC))
    pair = issue(authority, "influx", ["127.0.0.1"], DAWN, now + timedelta(1))
    (tmp_path / "ca.crt").write_bytes(authority.certificate_pem)
    (tmp_path / "influx.pem").write_bytes(pair.certificate_pem + pair.key_pem)
    with influxdb_process(tmp_path, f'https-enabled = true\nhttps-certificate = "{tmp_path}/influx.pem"') as server:
        url = server.url.replace("http", "https")
        with pytest.raises(StoreError, match="CERTIFICATE_VERIFY_FAILED"):
            InfluxStore(StoreSettings(url=url)).count("a")
        assert InfluxStore(StoreSettings(url=url, ca_file=tmp_path / "ca.crt")).count("a") == 0


def test_an_error_inside_a_successful_answer_is_raised(influxdb):
    with pytest.raises(StoreError, match="database not found"):
        InfluxConnection(StoreSettings(url=influxdb.url, database="absent")).query("SELECT value FROM readings")


@pytest.mark.parametrize("part", ['quality="good"', 'reason=""', 'quality="missing"'])
def test_a_row_that_is_seen_before_its_value_is_written_is_left_out(influxdb2, part):
    settings = influxdb2.settings()
    store, whole = InfluxStore(settings), [Reading("a", 1, 1.0), Reading("a", 4, None), Reading("a", 5, 5.0, "bad")]
    store.write(whole)
    InfluxConnection(settings).write("\n".join(f"readings,point=a {part} {time}" for time in (2, 3, 6, 7)).encode())
    assert store.read("a").readings("a") == whole
    assert [piece.readings("a") for piece in store.scan("a", size=2)] == [whole[:2], whole[2:]]
    assert [store.latest(["a"], before) for before in (4, 8)] == [{"a": whole[0]}, {"a": whole[2]}]


@pytest.mark.parametrize("part", ["value=9", 'value=9,reason="x"', 'value=9,quality="bad"'])
@pytest.mark.parametrize(
    "newest", [lambda store: store.read("a").readings("a")[-1], lambda store: store.latest(["b", "a"])["a"]]
)
def test_a_value_that_is_seen_before_the_rest_of_its_row_is_not_taken_for_good(influxdb2, monkeypatch, part, newest):
    settings = influxdb2.settings()
    store, connection, bad = InfluxStore(settings), InfluxConnection(settings), Reading("a", 2, 9.0, "bad", "x")
    store.write([Reading("a", 1, 1.0)])
    connection.write(f"readings,point=a {part} 2".encode())
    monkeypatch.setattr(influx, "sleep", lambda _: store.write([bad]))
    assert newest(store) == bad


def test_another_programs_rows_need_only_a_value(influxdb2):
    settings = influxdb2.settings()
    store = InfluxStore(settings)
    store.write([Reading("a", 1, 1.0)])
    InfluxConnection(settings).write(b'readings,point=a value=2,quality="bad" 2\nreadings,point=a value=3 3')
    expected = [Reading("a", 1, 1.0), Reading("a", 2, 2.0, "bad"), Reading("a", 3, 3.0)]
    assert store.read("a").readings("a") == expected
    assert store.latest(["a"]) == {"a": expected[2]}


def test_no_entry_of_the_log_can_be_seen_in_part_and_those_of_several_fields_are_still_read(influxdb2):
    settings = influxdb2.settings()
    store, connection = InfluxStore(settings), InfluxConnection(settings)
    cursor = store.changes(None).cursor
    store.write([Reading(f"p{n}", n, 1.0) for n in range(250)])
    assert connection.query("SHOW FIELD KEYS FROM changes")[0].values == [["spans0", "string"]]
    connection.write(b'changes,writer=old spans0="[[%22a%22,1,2]]",spans1="[[%22b%22,3,4]]" 1')
    assert store.changes(cursor).spans == {f"p{n}": (n, n) for n in range(250)} | {"a": (1, 2), "b": (3, 4)}


def test_a_database_of_a_newer_version_is_refused(influxdb):
    settings = StoreSettings(url=influxdb.url, database="newer")
    InfluxStore(settings, lambda: 1).describe()
    InfluxConnection(settings).write(b"schema version=99i 2")
    with pytest.raises(StoreError, match="newer Mizumori"):
        InfluxStore(settings).write([Reading("a", 0, 1.0)])


@pytest.mark.parametrize("body", [b"", b'{"results":[{"series":[{"values":[["mizumori"]]}],"partial":true}]}\n'])
def test_an_answer_that_breaks_off_is_not_taken_for_the_whole(influxdb2, body):
    store = InfluxStore(influxdb2.settings())
    influxdb2.intercept = lambda request: (200, body) if request.statements else None
    with pytest.raises(StoreError, match="broke off"):
        store.spans()


def test_version_2_is_not_asked_to_create_a_database(influxdb2):
    with pytest.raises(StoreError, match="influx bucket create --name absent2"):
        InfluxStore(dataclasses.replace(influxdb2.settings(), database="absent2")).spans()


def test_a_delete_that_version_2_refuses_is_a_failure(influxdb2):
    store = InfluxStore(influxdb2.settings())
    store.write([Reading("a", 0, 1.0)])
    influxdb2.read_only = True
    with pytest.raises(StoreError, match="insufficient permissions"):
        store.delete("a", 0, 1)


def test_version_3_is_refused_before_anything_is_written(influxdb2):
    store, influxdb2.version = InfluxStore(influxdb2.settings()), "3.2.1"
    with pytest.raises(StoreError, match=r"InfluxDB 3\.2\.1, which Mizumori cannot use"):
        store.write([Reading("a", 0, 1.0)])
    assert [request.path for request in influxdb2.requests] == ["/ping"]


def test_a_hold_that_was_cut_off_stops_only_its_span_and_only_for_a_while(influxdb2, clock, monkeypatch):
    monkeypatch.setattr(influx_holds, "_WAIT_S", 0.3)
    settings = influxdb2.settings()
    holder, writer = InfluxStore(settings, clock), InfluxStore(settings, clock)
    with pytest.raises(StoreError, match="took too long"), holder.exclusive("a", 10, 20):
        clock.time += 6 * MINUTE
        holder.delete("a", 10, 20)
    with pytest.raises(StoreError, match="Try again when it has ended"):
        writer.write([Reading("a", 19, 1.0)])
    writer.write([Reading("a", 20, 1.0), Reading("b", 15, 1.0)])
    clock.time += 6 * MINUTE
    writer.write([Reading("a", 19, 1.0)])
    assert writer.count("a") == 2


def test_the_log_is_still_pruned_after_the_clock_has_been_a_year_ahead(influxdb2, clock):
    settings = influxdb2.settings()
    store = InfluxStore(settings, clock)
    for jump in (365 * DAY, -365 * DAY, 1, 1):
        clock.time += jump
        store.write([Reading("a", 0, 1.0)])
    clock.time += 9 * DAY
    store.prune_changes()
    assert len(InfluxConnection(settings).query("SELECT spans0 FROM changes")[0].values) == 1
