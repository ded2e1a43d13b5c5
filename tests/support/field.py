"""A station under load, from a Modbus device that never gives the same values twice to the store."""

import functools
import itertools
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from mizumori import times
from mizumori.district import load_district
from mizumori_server.store import StoreError, open_store
from mizumori_sim.modbus import HOLDING, TcpBus
from tests.support.processes import Process, free_port, script, wait_for
from tests.support.witnessed_agent import read_journal

POINTS = [f"p{n}" for n in range(20)]


class Field(ExitStack):
    """`sections` are the district file's `broker` and `store`."""

    def __init__(self, folder, *sections, every="50ms"):
        super().__init__()
        self.folder, self.config, self.data = folder, folder / "district.yaml", folder / "data"
        self._journal, polls = folder / "journal", itertools.count()
        self.bus = self.enter_context(TcpBus({1: {HOLDING: lambda: dict(enumerate(_values(next(polls))))}}))
        channels = ", ".join(f"{point}: {{register: {n}, unit: none}}" for n, point in enumerate(POINTS))
        (folder / "device.yaml").write_text(f"name: Test\nchannels: {{{channels}}}\n")
        points = ", ".join(f"{point}: {{quantity: other, unit: x, interval: {every}}}" for point in POINTS)
        wiring = ", ".join(f"{point}: {point}" for point in POINTS)
        self.config.write_text(
            "\n".join(sections)
            + f"""
district: {{name: Test}}
points: {{{points}}}
stations:
  a:
    heartbeat: 1s
    buses: {{lan: {{transport: tcp, host: 127.0.0.1, port: {self.bus.port}, timeout: 5s}}}}
    devices: {{meter: {{bus: lan, profile: device.yaml, points: {{{wiring}}}}}}}
"""
        )

    def agent(self, env=None, data=None):
        witness = [sys.executable, Path(__file__).with_name("witnessed_agent.py"), self._journal]
        command = [*witness, "run", self.config, "--station", "a", "--data", data or self.data]
        return Process(command, self.folder / "agent.log", env=env)

    def server(self, data=None):
        command = [script("mizumori"), "serve", self.config, "--data", data or self.data, "--port", free_port()]
        return Process(command, self.folder / "server.log")

    def worker(self, name):
        command = [script("mizumori"), "ingest", self.config, "--data", self.folder / name]
        return Process(command, self.folder / f"{name}.log")

    def kept(self):
        return read_journal(self._journal)[1]

    def wait_for_polls(self, polls=5):
        wanted = len(self.kept()) + polls * len(POINTS)
        wait_for(lambda: len(self.kept()) >= wanted, "more polls")

    def wait_for_flow(self):
        """Until a reading polled from now on is in the store."""
        since = times.now()
        wait_for(
            lambda: any(r.time > since for r in self._ask(lambda s: s.latest(POINTS[:1]).values())), "readings", 120
        )

    def stored(self):
        """A list, so that a reading stored twice would show."""
        return self._ask(lambda s: [(r.point, r.time, r.value) for p in s.spans() for r in s.read(p).readings(p)])

    def _ask(self, question):
        self.data.mkdir(exist_ok=True)
        with (
            closing(open_store(_store_of(self.config, self.config.read_text()), self.data)) as store,
            suppress(StoreError),
        ):
            return question(store)
        return []

    def require_all_stored(self, timeout=120, others=()):
        """Everything kept so far is stored once, as it was polled, and nothing is stored that was not polled.

        `others` are the points that do not come from this agent.
        """
        kept = self.kept()
        assert kept
        wait_for(lambda: kept <= set(self.stored()), "every spooled reading to be stored", timeout)
        stored = self.stored()
        assert len(stored) == len({row[:2] for row in stored}) >= len(kept)
        never_polled = {row for row in stored if row[0] not in others} - read_journal(self._journal)[0]
        assert not never_polled
        return len(kept)


@functools.cache
def _store_of(config, _text):
    """The file is slow to load, so it is loaded again only when its text has changed."""
    return load_district(config).store


def _values(poll):
    return [(poll + 1000 * n) % 65536 for n in range(len(POINTS))]
