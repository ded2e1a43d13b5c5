"""Simulated ponds and pipes.

These are written apart from the monitors' models, and differently: a pond is stepped forward in time, and a pipe is
a chain of stirred cells with a ring of soil around each. A monitor that agrees with them has not merely met itself.
"""

import math
from dataclasses import dataclass, field

_WATER_J_M3_K = 4.19e6
_SOIL_J_M3_K = 2.4e6
_GRAVITY_M_S2 = 9.81


@dataclass
class Pond:
    """Filled through a valve that a float switch opens at `low_m` and shuts at `high_m`."""

    area_m2: float
    level_m: float
    low_m: float
    high_m: float
    fill_m3_h: float
    # The leak of a full pond. Like any hole, it passes less under less water.
    leak_m3_h: float = 0.0
    filling: bool = False
    inflow_m3_h: float = 0.0
    outflow_m3_h: float = 0.0
    inflow_m3: float = 0.0
    outflow_m3: float = 0.0

    def advance(self, seconds: float, demand_m3_h: float, rain_mm: float = 0.0) -> None:
        hours = seconds / 3600
        self.filling = self.level_m < (self.high_m if self.filling else self.low_m)
        self.inflow_m3_h = self.fill_m3_h if self.filling else 0.0
        held_m3 = (self.level_m + rain_mm / 1000) * self.area_m2 + self.inflow_m3_h * hours
        leaked_m3 = min(held_m3, self.leak_m3_h * math.sqrt(self.level_m / self.high_m) * hours)
        drawn_m3 = min(held_m3 - leaked_m3, demand_m3_h * hours)
        self.outflow_m3_h = drawn_m3 / hours
        self.inflow_m3 += self.inflow_m3_h * hours
        self.outflow_m3 += drawn_m3
        self.level_m = (held_m3 - leaked_m3 - drawn_m3) / self.area_m2


@dataclass
class _Cell:
    volume_m3: float
    wall_w_k: float
    ground_w_k: float
    ring_j_k: float
    water_c: float
    ring_c: float


@dataclass
class BuriedMain:
    """`segments` are (length, bore, outer diameter) in metres, from the inlet."""

    segments: tuple[tuple[float, float, float], ...]
    start_c: float
    pipe_w_m_k: float = 0.2
    soil_w_m_k: float = 1.5
    ring_m: float = 0.12
    cell_m3: float = 12.0
    _cells: list[_Cell] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        for length_m, bore_m, outer_m in self.segments:
            volume_m3 = math.pi / 4 * bore_m**2 * length_m
            count = max(1, round(volume_m3 / self.cell_m3))
            around_m, ring_outer_m = 2 * math.pi * length_m / count, outer_m + 2 * self.ring_m
            self._cells += [
                _Cell(
                    volume_m3=volume_m3 / count,
                    wall_w_k=around_m * self.pipe_w_m_k / math.log(outer_m / bore_m),
                    ground_w_k=around_m * self.soil_w_m_k / math.log((ring_outer_m + self.ring_m) / outer_m),
                    ring_j_k=_SOIL_J_M3_K * around_m / 8 * (ring_outer_m**2 - outer_m**2),
                    water_c=self.start_c,
                    ring_c=self.start_c,
                )
                for _ in range(count)
            ]

    @property
    def outlet_c(self) -> float:
        return self._cells[-1].water_c

    def advance(self, seconds: float, flow_m3_h: float, inlet_c: float, soil_c: float) -> None:
        """Implicit in time, so any step is stable."""
        carried_j_k, upstream_c = _WATER_J_M3_K * flow_m3_h * seconds / 3600, inlet_c
        for cell in self._cells:
            held_j_k = _WATER_J_M3_K * cell.volume_m3
            wall_j_k, ground_j_k = cell.wall_w_k * seconds, cell.ground_w_k * seconds
            heat_j = held_j_k * cell.water_c + carried_j_k * upstream_c + wall_j_k * cell.ring_c
            upstream_c = cell.water_c = heat_j / (held_j_k + carried_j_k + wall_j_k)
            heat_j = cell.ring_j_k * cell.ring_c + wall_j_k * (cell.water_c - cell.ring_c) + ground_j_k * soil_c
            cell.ring_c = heat_j / (cell.ring_j_k + ground_j_k)


@dataclass
class DripTank:
    """A raised tank that drains through drip tubes, all their emitters lumped into one opening."""

    area_m2: float
    height_m: float
    opening_m2: float
    level_m: float

    def advance(self, seconds: float) -> None:
        fall = self.opening_m2 / self.area_m2 * math.sqrt(_GRAVITY_M_S2 / 2) * seconds
        root = max(math.sqrt(self.height_m), math.sqrt(self.height_m + self.level_m) - fall)
        self.level_m = max(0.0, root**2 - self.height_m)
