"""Loggers on a pty, and a driver to download from them by hand."""

import contextlib
from datetime import datetime

from mizumori.district import load_district
from mizumori.times import now
from mizumori_edge.drivers.links import link_to
from mizumori_edge.drivers.logger.download import Downloader
from mizumori_edge.drivers.logger.points import LoggerPoints
from mizumori_sim.logger import JAPAN
from mizumori_sim.ports import SerialPort
from tests.support.devices import MemorySink, serial, write_station

LINE = {"baud": 9600, "data_bits": 8, "parity": "none", "stop_bits": 1, "flow_control": "none"}
SIMULATED = {"profile": "simulated-logger", "points": {"ch1": "water"}}
START_S = int(datetime(2020, 4, 1, tzinfo=JAPAN).timestamp())


def stamp(hour):
    return datetime.fromtimestamp(START_S + 3600 * hour, JAPAN).strftime("%Y/%m/%d %H:%M")


def hours(readings):
    return [(reading.time // 1000 - START_S) // 3600 for reading in readings]


def own_logger(**logger):
    """A device whose profile has one thermistor, `t`."""
    section = {"time_format": "%Y/%m/%d %H:%M", **logger}
    channels = {"t": {"unit": "degC", "valid": [-50, 120], "sensor": "thermistor"}}
    return {"profile": {"line": LINE, "logger": section, "channels": channels}, "points": {"t": "water"}}


def scripted(path, listings):
    """Answers each command with the next listing's lines, and at the end with the last listing again."""

    def answer(heard, send):
        if heard.endswith(b"\r"):
            heard.clear()
            lines = listings.pop(0) if listings[1:] else listings[0]
            send("".join(f"{line}\r\n" for line in [*lines, "END"]).encode())

    return SerialPort(answer, path)


@contextlib.contextmanager
def downloading(folder, port, device=SIMULATED, sink=None, timeout="10s"):
    """Gives a sink, whose `download()` fetches what is new."""
    sink = sink or MemorySink()
    district = load_district(write_station(folder, serial(port, "serial", timeout=timeout), {"d": device}, "1h"))
    bus, points = district.stations["s"].buses["b"], LoggerPoints(district, district.stations["s"].devices["d"])
    with contextlib.closing(link_to(bus, {})) as link:
        sink.driver = Downloader("d", points, link, bus.timeout_s, sink, now)
        sink.download = sink.driver.download
        yield sink
