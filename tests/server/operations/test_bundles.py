"""Bundles from a running server, tried on the built-in broker and on Mosquitto."""

import io
import shutil
import signal
import socket
import ssl
import zipfile
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from mizumori.district import load_district
from mizumori.district.broker import Network
from mizumori.wire.messages import VERSION
from mizumori.wire.topics import SERVER_USERNAME, Topics, escape
from mizumori_server.accounts import Accounts
from mizumori_server.accounts.audit import COMMAND_LINE
from mizumori_server.ingest import embedded_broker
from mizumori_server.operations import broker_logins, provisioning
from mizumori_server.operations.certificates import TlsPeer, presented
from mizumori_server.runtime.exclusive import listen
from mizumori_server.runtime.services import open_services
from mizumori_server.serving.server import WebListener, serving
from tests.support.deployment import connected, provisioned_broker
from tests.support.processes import accepts_connections, free_port, wait_for
from tests.support.server_process import api_client

NEW = "第2 観測局/#'"
TOPICS = Topics("mizumori")
DISTRICT = """
district: {name: 古洞}
points:
  a: {quantity: level, unit: m}
  b: {quantity: level, unit: m, limits: [{high: 3}]}
stations:
  第1局: {points: [a]}
"""
RELEASED = Path(__file__).with_name("deploy-0.1.0")


class Centre:
    def __init__(self, services, api, folder):
        self.services, self.api, self._folder = services, api, folder

    def change(self, patch):
        version = self.api.get("settings").json()["version"]
        return self.api.patch("settings", json={"version": version, "patch": patch, "reason": "a test"})

    def download(self, name):
        """The unpacked bundle's folder."""
        content = self.api.post("bundles", params={"id": name}).raise_for_status().content
        folder = self._folder / f"bundle{len(list(self._folder.glob('bundle*')))}"
        zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
        return folder

    def open_to_network(self):
        port = free_port()
        self.api.put("broker/network", json={"host": "127.0.0.1", "port": port}).raise_for_status()
        wait_for(lambda: accepts_connections(port), "the port for other machines")
        return port


@contextmanager
def centre_of(config, tmp_path, data="data"):
    with (
        open_services(config, tmp_path / data) as services,
        listen("127.0.0.1", 0) as listener,
        serving(services, config, WebListener(listener)),
    ):
        tokens = Accounts(services.state, services.clock).tokens
        token = tokens.create(f"test{free_port()}", "admin", None, COMMAND_LINE)
        with api_client(listener.getsockname()[1], token) as api:
            yield Centre(services, api, tmp_path)


@pytest.fixture
def built_in(write_district):
    return write_district(DISTRICT, f"broker: {{port: {free_port()}}}")


@pytest.fixture
def native(mizumori, tmp_path, monkeypatch):
    """`provision --native`, with the broker's port moved to a free one."""
    port, deploy = free_port(), tmp_path / "deploy"
    monkeypatch.setattr(provisioning, "_BROKER_PORT", port)

    def provision(config, *options):
        done = mizumori("provision", config, "--host", "127.0.0.1", "--port", port, "--native", "-o", deploy, *options)
        assert done.code == 0, done.err
        return done

    return SimpleNamespace(port=port, deploy=deploy, provision=provision, config=deploy / "server/district.yaml")


def holder(bundle, *subscriptions):
    """A client with the bundle's own address, authority and password."""
    district = load_district(bundle / "district.yaml")
    ((name, station),) = district.stations.items()
    broker = district.broker
    return connected(broker.address[1], broker.ca_file, escape(name), station.password.reveal(), *subscriptions)


def admitted(bundle):
    """None while the broker does not answer."""
    with suppress(OSError), holder(bundle) as client:
        return client.accepted
    return None


@pytest.mark.parametrize("broker", ["loopback", "network", "mosquitto"])
def test_an_added_station_is_let_in_until_it_is_renewed_or_removed(broker, built_in, native, tmp_path):
    with ExitStack() as stack:
        if broker == "mosquitto":
            native.provision(built_in)
            stack.enter_context(provisioned_broker(native.deploy, port=native.port))
        centre = stack.enter_context(centre_of(native.config if broker == "mosquitto" else built_in, tmp_path))
        if broker == "network":
            centre.open_to_network()
        added = {"stations": {NEW: {"points": ["b"]}}}
        centre.change(added).raise_for_status()
        first, other = centre.download(NEW), centre.download("第1局")
        assert (centre.download(NEW) / "password").read_text() == (first / "password").read_text()
        wait_for(lambda: admitted(first), "the broker to take the new station")

        with holder(first, *TOPICS.station_reads(NEW)) as client, holder(other) as bystander:
            batch = f'{{"v": {VERSION}, "id": "b1", "readings": [["b", {centre.services.clock()}, 1.5]]}}'

            def stored():
                client.publish(TOPICS.of(NEW, "readings"), batch)
                return any(b'"b1"' in payload for _, payload in client.received)

            wait_for(stored, "the receipt")
            assert centre.services.store.latest(["b"])["b"].value == 1.5
            centre.api.post("bundles/renew", params={"id": NEW}).raise_for_status()
            wait_for(lambda: not client.is_connected(), "the lost station to be cut off")
            assert bystander.is_connected()
        second = centre.download(NEW)
        assert [admitted(first), admitted(second), admitted(other)] == [False, True, True]

        centre.change({"stations": {NEW: None}}).raise_for_status()
        wait_for(lambda: admitted(second) is False, "the removed station to be refused")
        assert centre.api.post("bundles", params={"id": NEW}).status_code == 404
        centre.change(added).raise_for_status()
        third = centre.download(NEW)
        wait_for(lambda: admitted(third), "the station of the same id")
        assert admitted(second) is False

        audit = [(each.action, each.target) for each in centre.services.audit.entries(100)]
        assert audit.count(("bundle_downloaded", NEW)) == 4 and ("broker_password_renewed", NEW) in audit
        password = (third / "password").read_text()
        assert password not in centre.api.get("settings").text + str(centre.services.audit.entries(100))
        note = (third / "README.txt").read_text(encoding="utf-8-sig")
        assert note.index("設定一式") < note.index("Bundle") and """--station '第2 観測局/#'"'"''""" in note
        assert "limits" not in (third / "district.yaml").read_text()


def test_from_another_machine_nobody_gets_in_without_tls_and_a_password_of_its_own(built_in, tmp_path, monkeypatch):
    monkeypatch.setattr(embedded_broker, "_MOST_LOGGING_IN", 3)
    with centre_of(built_in, tmp_path) as centre:
        local, port = centre.services.district.broker.port, centre.open_to_network()
        centre.change({"stations": {NEW: {"points": ["b"]}}}).raise_for_status()
        bundle = centre.download(NEW)
        authority, password = bundle / "ca.crt", (bundle / "password").read_text()

        def admits(port, authority, *login):
            with connected(port, authority, *login) as client:
                return client.accepted

        strangers = [(None, None), ("第1局", None), ("第1局", password), (escape(NEW), ""), (SERVER_USERNAME, password)]
        assert not any(admits(port, authority, *login) for login in strangers)
        # On this machine, a station that was never given a password still needs none.
        assert admits(local, None, "第1局", None) and not admits(local, None, escape(NEW), None)
        with holder(bundle, "#") as client:
            assert [code.is_failure for code in client.granted] == [True]

        def send_until_hung_up_on(channel, sent):
            """Raises `TimeoutError` if the broker goes on listening."""
            with channel, suppress(ConnectionError, ssl.SSLError):
                channel.sendall(sent)
                while channel.recv(4096):
                    pass

        def dial():
            return socket.create_connection(("127.0.0.1", port), 60)

        context = ssl.create_default_context(cafile=authority)
        monkeypatch.setattr(embedded_broker, "_LOGIN_WAIT_S", 3600)
        with pytest.raises(ConnectionError):
            admits(port, None, escape(NEW), password)
        send_until_hung_up_on(context.wrap_socket(dial(), server_hostname="127.0.0.1"), b"\x10\xff\xff\xff\x7f")
        with ExitStack() as stack:
            idle = [stack.enter_context(dial()) for _ in range(4)]
            send_until_hung_up_on(idle[0], b"")
            assert admitted(bundle)
        with holder(bundle) as client:
            client.publish(TOPICS.of(NEW, "readings"), bytes(5 * 2**20))
            wait_for(lambda: not client.is_connected(), "the broker to hang up on too large a message")

        centre.api.delete("broker/network").raise_for_status()
        wait_for(lambda: not accepts_connections(port), "the port to close")
        for wrong in ({"host": "0.0.0.0"}, {"host": "a b"}, {"host": "127.0.0.1", "port": local}):
            assert centre.api.put("broker/network", json=wrong).status_code == 422
    assert [Network(host=host).listen_on for host in ("localhost", "192.0.2.1", "127.example.org")] == [
        "127.0.0.1",
        "",
        "",
    ]


def test_a_running_server_renews_the_brokers_certificate_and_bundles_stay_good(built_in, tmp_path, monkeypatch):
    with centre_of(built_in, tmp_path) as centre:
        with monkeypatch.context() as short:
            short.setattr(broker_logins, "BROKER_LIFE", timedelta(days=1))
            peer = TlsPeer(None, ("127.0.0.1", centre.open_to_network()), None)
            bundle = centre.download("第1局")

            def days_left():
                return (presented(peer, verify=False).not_valid_after_utc - datetime.now(UTC)).days

            assert days_left() == 0
        wait_for(lambda: days_left() > 3600, "the new certificate")
        assert admitted(bundle)


def test_a_backup_carries_the_logins_to_a_new_machine_but_brings_no_void_password_back(built_in, tmp_path, mizumori):
    backup = tmp_path / "backup.zip"
    with centre_of(built_in, tmp_path) as centre:
        centre.open_to_network()
        bundle = centre.download("第1局")
        assert mizumori("backup", built_in, "--data", tmp_path / "data", "-o", backup).code == 0
        centre.api.post("bundles/renew", params={"id": "第1局"}).raise_for_status()
    for data, expected in (("data", False), ("new", True)):
        assert mizumori("restore", built_in, backup, "--data", tmp_path / data, "--replace").code == 0
        assert (tmp_path / data / "broker").stat().st_mode & 0o077 == 0
        with centre_of(built_in, tmp_path, data):
            assert wait_for(lambda: {admitted(bundle)} - {None}, "the broker") == {expected}


def test_a_released_installation_runs_as_it_is_and_is_upgraded_by_provision(native, tmp_path, monkeypatch):
    deploy, config = native.deploy, Path(shutil.copy(RELEASED / "district.yaml", tmp_path))
    native.provision(config)
    for path in [path for path in deploy.rglob("*") if path.is_file() and path.suffix not in (".key", ".crt")]:
        path.unlink()
    for path in [path for path in RELEASED.glob("*/**/*") if path.is_file()]:
        (deploy / path.relative_to(RELEASED)).write_text(path.read_text().replace("'8883'", str(native.port)))
    released = shutil.copytree(deploy / "stations/第1局", tmp_path / "in-the-field")
    added = {"stations": {NEW: {"points": ["b"]}}}
    monkeypatch.setattr(broker_logins, "_RELOAD_WAIT_S", 0)
    with (
        provisioned_broker(deploy, port=native.port, plain=True) as broker,
        centre_of(native.config, tmp_path) as centre,
    ):

        def fault():
            return centre.services.health.conditions().get("broker logins", [None])[0]

        wait_for(
            lambda: (link := centre.services.health.conditions().get("broker")) and not link.fault,
            "the server to connect",
        )
        assert admitted(released)
        for refused in (centre.change(added), centre.api.post("bundles", params={"id": "第1局"})):
            assert refused.is_error and "mizumori provision" in refused.text

        native.provision(config)
        centre.change(added).raise_for_status()
        bundle = centre.download(NEW)
        assert "SIGHUP" in wait_for(fault, "the server to notice that the broker has not reloaded")

        def reloaded():
            broker.child.send_signal(signal.SIGHUP)
            return not fault() and admitted(bundle)

        wait_for(reloaded, "the reload")
        assert admitted(released)
        assert NEW in native.provision(config).out
        (kept,) = (path for path in deploy.glob("stations/*") if path.name != "第1局")
        assert (kept / "password").read_text() == (bundle / "password").read_text()


def test_a_source_gets_its_login_and_a_password_in_the_file_comes_first(built_in, native, tmp_path):
    native.provision(built_in)
    with centre_of(native.config, tmp_path) as centre:
        source = {"points": {"b": {"topic": "up/1"}}, "password": "chosen by its maker"}
        centre.change({"sources": {"lora": source}}).raise_for_status()
        bundle = centre.download("lora")
        assert "topic: up/1" in (bundle / "login.txt").read_text()
        assert (bundle / "password").read_text() == source["password"]
        assert "district file" in centre.api.post("bundles/renew", params={"id": "lora"}).json()["detail"]
        wait_for(lambda: "topic write up/1" in (native.deploy / "mosquitto/acl").read_text(), "the access list")
    with (
        provisioned_broker(native.deploy, port=native.port),
        connected(native.port, bundle / "ca.crt", "source/lora", source["password"]) as client,
    ):
        assert client.accepted
