"""Which monitors a district has."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mizumori.district import District
from mizumori_server.monitors import hydraulics, pipe, tank
from mizumori_server.monitors.base import Monitor
from mizumori_server.quality.monitor import PointMonitor

_BUILDERS: tuple[Callable[[District], Iterable[Monitor[Any]]], ...] = (
    tank.build_monitors,
    pipe.build_monitors,
    hydraulics.build_monitors,
)


def model_monitors(district: District) -> Iterator[Monitor[Any]]:
    for build in _BUILDERS:
        for monitor in build(district):
            if not any(district.points[point].retired for point in monitor.inputs):
                yield monitor


def point_monitors(district: District, points: Iterable[str] | None = None) -> Iterator[Monitor[Any]]:
    polled = {point for station in district.stations.values() for point in station.point_ids}
    explained = {monitor.inputs[0] for monitor in model_monitors(district) if monitor.flag_reasons}
    for point in district.points if points is None else points:
        if not district.points[point].retired:
            yield PointMonitor(district, point, polled=point in polled, explained=point in explained)
