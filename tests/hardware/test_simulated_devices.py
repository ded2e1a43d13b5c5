"""The simulators are read by mbpoll, so they and the agent cannot share a misreading of Modbus."""

import subprocess

import pytest

from mizumori_sim import modbus as sim
from tests.support.processes import program

UNITS = {1: sim.ultrasonic_meter(lambda: 12.5), 2: sim.level_transmitter(lambda: 1.234), 3: sim.rain_gauge(lambda: 7)}


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
@pytest.mark.parametrize(
    ("query", "shown"),
    [
        ("-a 1 -r 1 -t 4:float", "12.5"),
        ("-a 2 -r 5", "1234"),
        ("-a 3 -r 9 -t 3:int", "70000"),
        ("-a 2 -r 9", "address"),
    ],
)
def test_mbpoll_reads_the_simulated_devices(tmp_path, transport, query, shown):
    with sim.TcpBus(UNITS) if transport == "tcp" else sim.SerialBus(UNITS, tmp_path / "tty") as bus:
        where = ["-p", str(bus.port), "127.0.0.1"] if transport == "tcp" else ["-P", "none", str(bus.path.resolve())]
        command = [program("mbpoll", "mbpoll"), "-1", "-q", "-o", "10", "-m", transport, *query.split(), *where]
        ran = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (ran.stdout + ran.stderr).split()[-1] == shown
