"""The water balance of a pond or tank."""

from collections.abc import Iterator
from typing import Any

from mizumori.district import District
from mizumori_server.monitors.base import Monitor
from mizumori_server.monitors.tank.metered import MeteredTank
from mizumori_server.monitors.tank.unmetered import UnmeteredTank


def build_monitors(district: District) -> Iterator[Monitor[Any]]:
    for subject, tank in district.tanks.items():
        yield (
            MeteredTank(district, subject)
            if tank.outflow and not tank.unmetered_draw
            else UnmeteredTank(district, subject)
        )
