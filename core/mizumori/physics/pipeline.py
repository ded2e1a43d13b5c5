"""Losses and the grade line of a gravity pipeline.

After JICA's small-scale irrigation manual for the Sabana Yegua watershed (2010), section 5-1.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from mizumori.physics.checks import ModelError, require_non_negative, require_positive
from mizumori.physics.friction import GRAVITY_M_S2, bore_area_m2, viscosity_m2_s

ValveKind = Literal["gate", "cock", "butterfly", "disc"]

# The manual's Table 5-3: a gate's lift over its diameter, or the degrees that a cock or butterfly is turned from open.
# The butterfly's 30° is 3.91 as in other copies of the table, and its misprinted 35° and 45° are left to interpolation.
_VALVE_TABLES = {
    "gate": ((0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7), (235, 100, 28, 11, 5.6, 3.2, 1.7, 0.95)),
    "cock": (tuple(range(5, 70, 5)), (0.05, 0.29, 0.75, 1.56, 3.1, 5.47, 9.68, 17.3, 31.2, 52.6, 106, 206, 496)),
    "butterfly": ((5, 10, 15, 20, 25, 30, 40, 50, 60, 70), (0.24, 0.52, 0.9, 1.54, 2.51, 3.91, 10.8, 32.6, 118, 751)),
}
_FASTEST_M_S, _NARROWEST_M, _LEAST_REYNOLDS = 3.0, 0.05, 4000


class Station(NamedTuple):
    """A surveyed point. The diameter and roughness are the pipe's from here on; the minor loss is taken here."""

    distance_m: float
    elevation_m: float
    diameter_m: float
    hazen_williams_c: float = 150.0
    minor_loss: float = 0.0


class Grade(NamedTuple):
    """Just past a station. The pressures are heads above the pipe, at rest and flowing."""

    distance_m: float
    elevation_m: float
    grade_m: float
    static_m: float
    dynamic_m: float


def velocity_m_s(flow_m3_s: float, diameter_m: float) -> float:
    require_positive(diameter_m=diameter_m)
    return flow_m3_s / bore_area_m2(diameter_m)


def friction_loss_m(flow_m3_s: float, diameter_m: float, length_m: float, c: float = 150.0) -> float:
    """Hazen-Williams, with the manual's constants. It has the sign of the flow."""
    require_positive(diameter_m=diameter_m, hazen_williams_c=c)
    require_non_negative(length_m=length_m)
    return math.copysign(10.67 * length_m * (abs(flow_m3_s) / c) ** 1.85 / diameter_m**4.87, flow_m3_s)


def hazen_williams_flow_m3_s(gradient: float, diameter_m: float, c: float = 150.0) -> float:
    """The inverse of `friction_loss_m`, which is 0.279 C D^2.63 I^0.54. The manual prints D^0.63."""
    require_non_negative(gradient=gradient)
    return math.pow(gradient / friction_loss_m(1.0, diameter_m, 1.0, c), 1 / 1.85)


def minor_loss_m(flow_m3_s: float, diameter_m: float, coefficient: float) -> float:
    require_non_negative(minor_loss=coefficient)
    velocity = velocity_m_s(flow_m3_s, diameter_m)
    return coefficient * velocity * abs(velocity) / (2 * GRAVITY_M_S2)


def valve_loss(kind: ValveKind, setting: float) -> float:
    """The loss coefficient. `setting` is a gate's lift over its diameter, a disc's open area over the pipe's, or the
    degrees that a cock or butterfly is turned from open. A valve more open than its table takes the last entry."""
    if kind in ("gate", "disc") and not 0 < setting <= 1:
        raise ModelError(f"A {kind} valve's setting is the share that is open, above 0 and up to 1, not {setting:g}.")
    if kind == "disc":
        return (1.645 / setting - 1) ** 2
    settings, losses = _VALVE_TABLES[kind]
    least, most = (settings[0], 1) if kind == "gate" else (0, settings[-1])
    if not least <= setting <= most:
        raise ModelError(f"A {kind} valve's loss is known for settings of {least:g} to {most:g}, not {setting:g}.")
    return math.exp(np.interp(setting, settings, np.log(losses)))


def valve_warnings(kind: ValveKind, setting: float) -> list[str]:
    if (kind == "gate" and setting > 0.7) or (kind in ("cock", "butterfly") and setting < 5):
        return [
            f"The {kind} valve is more open than its table goes. The last entry is used, which overstates its loss."
        ]
    return []


def grade_line(stations: Sequence[Station], source_level_m: float, flow_m3_s: float) -> list[Grade]:
    """Distances are along the pipe, which is straight between stations."""
    if len(stations) < 2 or any(b.distance_m <= a.distance_m for a, b in pairwise(stations)):
        raise ModelError("A profile needs two or more stations, each further along than the one before.")
    grades, grade_m = [], source_level_m
    for before, here in pairwise([stations[0], *stations]):
        length_m = here.distance_m - before.distance_m
        grade_m -= friction_loss_m(flow_m3_s, before.diameter_m, length_m, before.hazen_williams_c)
        grade_m -= minor_loss_m(flow_m3_s, here.diameter_m, here.minor_loss)
        static_m, dynamic_m = source_level_m - here.elevation_m, grade_m - here.elevation_m
        grades.append(Grade(here.distance_m, here.elevation_m, grade_m, static_m, dynamic_m))
    return grades


def below_pipe(grades: Sequence[Grade]) -> list[tuple[float, float]]:
    """The stretches, from and to a distance, where the grade line is below the pipe."""
    stretches: list[tuple[float, float]] = []
    for a, b in pairwise(grades):
        if min(a.dynamic_m, b.dynamic_m) >= 0:
            continue
        start, end = a.distance_m, b.distance_m
        if max(a.dynamic_m, b.dynamic_m) >= 0:
            crossing = start + (end - start) * a.dynamic_m / (a.dynamic_m - b.dynamic_m)
            start, end = (start, crossing) if a.dynamic_m < 0 else (crossing, end)
        if stretches and stretches[-1][1] == start:
            start = stretches.pop()[0]
        stretches.append((start, end))
    return stretches


def _spare_m(stations: Sequence[Station], source_level_m: float, flow_m3_s: float, end_pressure_m: float) -> float:
    """The least head to spare. The first station is left out: an intake may lie at the water's surface."""
    grades = grade_line(stations, source_level_m, flow_m3_s)
    return min(grades[-1].dynamic_m - end_pressure_m, *(grade.dynamic_m for grade in grades[1:]))


def capacity_m3_s(stations: Sequence[Station], source_level_m: float, end_pressure_m: float = 0.0) -> float:
    """The most that flows with the grade line nowhere below the pipe, and `end_pressure_m` left at the end."""

    def spare(flow_m3_s: float) -> float:
        return _spare_m(stations, source_level_m, flow_m3_s, end_pressure_m)

    if spare(0) <= 0:
        return 0.0
    enough = bore_area_m2(stations[0].diameter_m)
    while spare(enough) > 0:
        enough *= 4
    return float(brentq(spare, 0, enough))


def least_diameter_m(
    stations: Sequence[Station], source_level_m: float, flow_m3_s: float, end_pressure_m: float = 0.0
) -> float:
    """The narrowest bore, the same throughout, whose capacity is `flow_m3_s`."""
    require_positive(flow_m3_s=flow_m3_s)
    if (spare_m := _spare_m(stations, source_level_m, 0, end_pressure_m)) <= 0:
        raise ModelError(
            f"No pipe is wide enough: even at rest the head is {abs(spare_m):g} m short. Raise the source."
        )

    def spare(log_m: float) -> float:
        resized = [station._replace(diameter_m=math.exp(log_m)) for station in stations]
        return _spare_m(resized, source_level_m, flow_m3_s, end_pressure_m)

    return math.exp(brentq(spare, -30, 30))


def range_warnings(flow_m3_s: float, diameters_m: Iterable[float]) -> list[str]:
    """Where Hazen-Williams is used outside the conditions that it was fitted to."""
    found = []
    for diameter_m in sorted(set(diameters_m)):
        velocity, pipe = abs(velocity_m_s(flow_m3_s, diameter_m)), f"the {1000 * diameter_m:g} mm pipe"
        if velocity > _FASTEST_M_S:
            found.append(f"Hazen-Williams is for up to {_FASTEST_M_S:g} m/s, and {pipe} runs at {velocity:.3g} m/s.")
        if 0 < (reynolds := velocity * diameter_m / viscosity_m2_s(15)) < _LEAST_REYNOLDS:
            found.append(f"Hazen-Williams is for turbulent flow, and {pipe} has a Reynolds number of {reynolds:.0f}.")
        if diameter_m < _NARROWEST_M:
            found.append(f"Hazen-Williams is for bores of {1000 * _NARROWEST_M:g} mm and more, not {pipe}.")
    return found
