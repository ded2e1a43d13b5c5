"""The agent beside ThingsBoard Gateway 3.8.5, which is installed from PyPI into an environment of its own.

Rate: each in turn polls 50 Modbus TCP devices of 100 registers into its SQLite spool and sends to one Mosquitto, at a
poll period that is halved until its rate stops rising. Readings are counted as they leave the broker, for 8 s after
the flow has begun. That is done five times. The counter gives the agent its receipts and tells the gateway that it
has no rate limit. Footprint: one device of 10 registers polled each second; CPU time over 20 s, and the peak of
resident memory. Backlog: a spool of 30 days of 20 points a minute, and an agent that has been trying long enough to
be at its longest pause; timed from the broker's return until a reading polled after that is in the embedded store.
"""

import functools
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.field import contenders, devices
from benchmarks.field.contenders import GATEWAY
from benchmarks.field.counter import Counter
from benchmarks.results import Result, spread
from mizumori import times
from mizumori.district.devices import LEAST_PERIOD_S
from mizumori.readings import Reading
from mizumori.times import MINUTE
from mizumori_edge.agent import spool_folder
from mizumori_edge.spool import Spool
from mizumori_edge.system import System
from mizumori_server.runtime.services import open_services
from tests.support.link import running
from tests.support.processes import Process, free_port, wait_for
from tests.support.servers import mosquitto_process

DEVICES, REGISTERS = 50, 100
# Each begins at a period that it cannot quite keep. A rate that gains less than 3% has stopped rising.
AGENT_PERIOD_MS, GATEWAY_PERIOD_MS, _RISING = 40, 200, 1.03
RUNS = 5
MONTH_POLLS, MONTH_POINTS = 30 * 1440, 20


def _peak_mib(process: Process) -> float:
    status = Path(f"/proc/{process.child.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def _watch(process: Process, broker_port: int, seconds: float) -> tuple[float, float, float]:
    """Readings a second, the share of a core, and peak MiB."""
    with closing(Counter(broker_port)) as counter, process:
        wait_for(lambda: counter.readings, f"readings; see {process.log}")
        time.sleep(3)
        usage = psutil.Process(process.child.pid)
        readings, cpu_s, began_s = counter.readings, sum(usage.cpu_times()[:2]), time.monotonic()
        time.sleep(seconds)
        took_s = time.monotonic() - began_s
        figures = (
            (counter.readings - readings) / took_s,
            (sum(usage.cpu_times()[:2]) - cpu_s) / took_s,
            _peak_mib(process),
        )
        process.kill()
    return figures


def _best_rate(start: Callable[..., Process], folder: Path, port: int, ports: list[int], period_ms: int) -> float:
    """The period is halved until the rate stops rising, or can be no shorter."""
    best = 0.0
    while period_ms >= 1000 * LEAST_PERIOD_S:
        rate = _watch(start(folder / f"every-{period_ms}", port, ports, REGISTERS, period_ms), port, 8)[0]
        if rate < _RISING * best:
            return max(rate, best)
        best, period_ms = rate, period_ms // 2
    return best


def _beside_the_gateway(folder: Path, ports: list[int]) -> Iterator[Result]:
    gateway = functools.partial(contenders.gateway, contenders.install_gateway(folder / "environment"))
    both = (("ours", contenders.mizumori_agent, AGENT_PERIOD_MS), ("theirs", gateway, GATEWAY_PERIOD_MS))
    with mosquitto_process(folder, "allow_anonymous true\nset_tcp_nodelay true") as broker:
        rates: dict[str, list[float]] = {"ours": [], "theirs": []}
        for run in range(RUNS):
            for name, start, period_ms in both:
                (folder / name / str(run)).mkdir(parents=True)
                rates[name].append(_best_rate(start, folder / name / str(run), broker.port, ports, period_ms))
        ratios = [ours / theirs for ours, theirs in zip(*rates.values(), strict=True)]
        yield Result(
            f"Readings a second, {DEVICES} devices of {REGISTERS} registers: median and range of {RUNS} runs",
            spread(rates["ours"], ",.0f"),
            f"{GATEWAY}: {spread(rates['theirs'], ',.0f')}; ratio {spread(ratios, '.1f')}",
            "at least 2 times",
            statistics.median(ratios) >= 2,
        )
        (_, cpu, mib), (_, their_cpu, their_mib) = (
            _watch(start(folder / name / "light", broker.port, ports[:1], 10, 1000), broker.port, 20)
            for name, start, _ in both
        )
    yield Result(
        "Memory at 10 readings/s", f"{mib:.1f} MiB", f"{GATEWAY}: {their_mib:.1f} MiB", "under 38 MiB", mib < 38
    )
    yield Result(
        "CPU at 10 readings/s", f"{cpu:.1%} of a core", f"{GATEWAY}: {their_cpu:.1%}", "at most 2%", cpu <= 0.02
    )


def _after_a_month(folder: Path, ports: list[int]) -> Iterator[Result]:
    folder.mkdir()
    broker = mosquitto_process(folder)
    agent = contenders.mizumori_agent(folder / "agent", broker.port, ports[:1], MONTH_POINTS, 1000)
    spool_folder(folder / "agent", "a").mkdir()
    points, first = [f"d0.r{n}" for n in range(MONTH_POINTS)], times.now() - (MONTH_POLLS + 1) * MINUTE
    with closing(Spool(spool_folder(folder / "agent", "a"), 10**9, System())) as spool:
        for hour in range(0, MONTH_POLLS, 60):
            spool.keep([Reading(point, first + n * MINUTE, n / 7) for n in range(hour, hour + 60) for point in points])
    with open_services(folder / "agent" / "district.yaml", folder / "centre") as services, agent:
        time.sleep(10)
        idle_mib = _peak_mib(agent)
        with broker:
            back = times.now()
            with running(services) as intake:
                wait_for(
                    lambda: any(r.time > back for r in services.store.latest(points[:1]).values()), "a current value"
                )
                current_s = (times.now() - back) / 1000
                total = MONTH_POLLS * MONTH_POINTS
                wait_for(lambda: intake.status()["readings_stored"] >= total, "the backlog", 200)
                wait_for(
                    lambda: len(services.store.read(points[-1], first, first + MONTH_POLLS * MINUTE)) == MONTH_POLLS
                )
                drained_s, peak_mib = (times.now() - back) / 1000, _peak_mib(agent)
    beside = f"all {total:,} stored after {drained_s:.1f} s"
    yield Result("Current values after a month offline", f"{current_s:.1f} s", beside, "within 10 s", current_s <= 10)
    yield Result("Memory while that backlog drains", f"{peak_mib:.1f} MiB", f"{idle_mib:.1f} MiB before it")


def run(folder: Path) -> Iterator[Result]:
    ports = [free_port() for _ in range(DEVICES)]
    with Process([sys.executable, "-P", devices.__file__, *ports], folder / "devices.log", ports[-1]):
        yield from _beside_the_gateway(folder, ports)
        yield from _after_a_month(folder / "month", ports)
