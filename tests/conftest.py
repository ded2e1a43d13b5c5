import gc
import os
import textwrap
import uuid
from pathlib import Path
from typing import NamedTuple

import pytest
from argon2 import PasswordHasher
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Loading the server's package also sets numpy's threads, before any test loads numpy.
from mizumori_server.accounts import users
from tests.support.influx2 import Influx2
from tests.support.servers import influxdb_process, mosquitto_process

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.register_profile("random", settings.get_profile("seeded"), derandomize=False, max_examples=1000)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever modules of ours are loaded, and has no setting against it. A test's
# examples would then depend on the tests that ran before it.
pytest.MonkeyPatch().setattr(providers, "_get_local_constants", providers.Constants)

_CHEAP_HASHER = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="try every case where a test usually draws a few")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Looking for garbage among so many modules and tests is slow, and would later stop every thread for a moment."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


def _fail_if_skipped(report):
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"In CI a skipped test fails: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = _fail_if_skipped((yield))
    # Tests log half surrogate pairs on purpose, and a worker that tries to send one to pytest-xdist dies.
    report.sections = [(title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections]
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    """End with one short line for each failure. In CI, pytest's own summary has each whole message."""
    yield
    if failures := terminalreporter.getreports("failed") + terminalreporter.getreports("error"):
        terminalreporter.section("each failure in one line")
    for report in failures:
        crash = getattr(report.longrepr, "reprcrash", None)
        cause = f"{Path(crash.path).name}:{crash.lineno} {crash.message}" if crash else str(report.longrepr)
        terminalreporter.line(f"{report.nodeid[:170]} - {' '.join(cause.split())[:130]}")


@pytest.fixture(autouse=True)
def cheap_hashes():
    """A test of the real ones calls `cheap_hashes.undo()`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(users, "HASHER", _CHEAP_HASHER)
        yield patch


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real and trial data are not beside the checkout, in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    with influxdb_process(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture
def influxdb2(influxdb):
    """The same server behind a proxy that answers as InfluxDB 2.7 does."""
    with Influx2(influxdb.url) as proxy:
        yield proxy


@pytest.fixture
def mosquitto(tmp_path):
    with mosquitto_process(tmp_path) as broker:
        yield broker


@pytest.fixture
def influx_section(influxdb):
    """A district file's `store` line for an empty database."""
    return f"store: {{url: '{influxdb.url}', database: test_{uuid.uuid4().hex}}}\n"


@pytest.fixture(params=["sqlite", "influxdb"])
def store_section(request):
    """Runs the test once on each store."""
    return request.getfixturevalue("influx_section") if request.param == "influxdb" else ""


@pytest.fixture
def write_district(tmp_path):
    def write(*parts):
        path = tmp_path / "district.yaml"
        # A server that is starting must not find the file half written.
        draft = path.with_suffix(".draft")
        draft.write_text("\n".join(textwrap.dedent(part).strip("\n") for part in parts) + "\n", encoding="utf-8")
        return draft.replace(path)

    return write


class HandClock:
    """Stands at `time` (2024-06-01 00:00 in Japan) until a test moves it."""

    time = 1_717_167_600_000

    def __call__(self):
        return self.time


@pytest.fixture
def clock():
    return HandClock()


@pytest.fixture
def make_services(tmp_path, write_district, clock):
    """Opens the services from the parts of a district file, on the `clock` fixture. A second call is a restart."""
    from mizumori_server.runtime.services import open_services

    opened = []

    def make(*parts):
        opened.append(open_services(write_district(*parts), tmp_path / "data", clock))
        return opened[-1]

    yield make
    for services in opened:
        services.close()


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def mizumori(capsys):
    """Runs the `mizumori` command in this process. An unhandled exception fails the test."""
    from mizumori_server.commands import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run
