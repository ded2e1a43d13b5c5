"""The `tanks` section."""

from dataclasses import dataclass

from mizumori.district.names import FlowPoint, LevelPoint, Named
from mizumori.documents import Positive


@dataclass(frozen=True, kw_only=True)
class Tank(Named):
    level: LevelPoint
    inflow: tuple[FlowPoint, ...] = ()
    outflow: tuple[FlowPoint, ...] = ()
    area_m2: Positive | None = None
