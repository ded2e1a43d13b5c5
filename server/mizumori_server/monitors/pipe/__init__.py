"""The heat balance of a pipe."""

from collections.abc import Iterator

from mizumori.district import District
from mizumori_server.monitors.pipe.monitor import PipeMonitor


def build_monitors(district: District) -> Iterator[PipeMonitor]:
    return (PipeMonitor(district, subject) for subject in district.pipes)
