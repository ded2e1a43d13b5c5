"""The steady heat balance of a pipe.

From Hirose and Takimoto, "The Temperatures of Water Supplied by an Irrigation Pipeline (2)", section 4. The paper works
in kcal; its conductivities (0.15 for plastic pipe and 0.85 for soil, in kcal/(m h °C)) are the defaults here.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mizumori.district.pipes import Pipe

_W_PER_KCAL_H = 1.163
WATER_J_M3_K = 1000 * _W_PER_KCAL_H * 3600
# The paper takes the soil to be undisturbed this far from the pipe's wall.
DISTURBED_SOIL_M = 0.2
_STILL_AIR_W_M2_K = 10.0


class Material(NamedTuple):
    conductivity_w_m_k: float
    capacity_j_m3_k: float


# The heat capacities, and the conductivities that the paper does not give, are round handbook values.
MATERIALS = {
    "plastic": Material(0.15 * _W_PER_KCAL_H, 1.5e6),
    "steel": Material(50.0, 3.75e6),
    "ductile_iron": Material(36.0, 3.5e6),
    "concrete": Material(1.5, 2.0e6),
}
_SOIL = Material(0.85 * _W_PER_KCAL_H, 2.5e6)
_INSULATION = Material(0.04, 5e4)


class Shell(NamedTuple):
    """One metre of a layer around the water."""

    resistance_k_m_w: float
    capacity_j_m_k: float


def shells(pipe: Pipe, inner_diameter_m: float, outer_diameter_m: float) -> list[Shell]:
    """From the wall outwards. The water's film is left out, as in the paper."""
    wall = MATERIALS[pipe.material]
    layers = [(pipe.pipe_conductivity_w_m_k, wall, (outer_diameter_m - inner_diameter_m) / 2)]
    if pipe.insulation_m:
        layers.append((None, _INSULATION, pipe.insulation_m))
    if pipe.laid_in == "soil":
        layers += [(pipe.soil_conductivity_w_m_k, _SOIL, DISTURBED_SOIL_M * share) for share in (0.3, 0.7)]
    found, radius_m = [], inner_diameter_m / 2
    for given_w_m_k, material, thickness_m in layers:
        outer_m = radius_m + thickness_m
        resistance = math.log(outer_m / radius_m) / (2 * math.pi * (given_w_m_k or material.conductivity_w_m_k))
        found.append(Shell(resistance, material.capacity_j_m3_k * math.pi * (outer_m**2 - radius_m**2)))
        radius_m = outer_m
    if pipe.laid_in == "air":
        found.append(Shell(1 / (2 * math.pi * radius_m * _STILL_AIR_W_M2_K), 0.0))
    return found


def volume_m3(pipe: Pipe) -> float:
    return sum(math.pi / 4 * segment.inner_diameter_m**2 * segment.length_m for segment in pipe.segments)


def exchange_m3_h(pipe: Pipe) -> float:
    """The number that the paper divides by the flow in its exponent, from length-weighted mean diameters."""
    length_m = sum(segment.length_m for segment in pipe.segments)
    inner_m = sum(segment.inner_diameter_m * segment.length_m for segment in pipe.segments) / length_m
    outer_m = sum(segment.outer_diameter_m * segment.length_m for segment in pipe.segments) / length_m
    resistance = sum(shell.resistance_k_m_w for shell in shells(pipe, inner_m, outer_m))
    return length_m / resistance / WATER_J_M3_K * 3600


class SteadyModel(NamedTuple):
    """The published formula, with two more terms for a calibration to fit.

    `reach` is how fully still water comes to the measured soil temperature, and `offset_c` a constant difference.
    """

    exchange_m3_h: float
    reach: float = 1.0
    offset_c: float = 0.0

    def outlet_c(self, inlet_c: ArrayLike, soil_c: ArrayLike, flow_m3_h: ArrayLike) -> NDArray[np.float64]:
        """Still water takes the soil's temperature. Under reverse flow the outlet is not an outlet, and gets NaN."""
        inlet, soil, flow = (np.asarray(values, dtype=np.float64) for values in (inlet_c, soil_c, flow_m3_h))
        with np.errstate(divide="ignore", over="ignore"):
            approach = -np.expm1(-self.exchange_m3_h / np.abs(flow))
        return np.where(flow < 0, np.nan, inlet + self.reach * approach * (soil - inlet) + self.offset_c)


def published_outlet_c(pipe: Pipe, inlet_c: ArrayLike, soil_c: ArrayLike, flow_m3_h: ArrayLike) -> NDArray[np.float64]:
    return SteadyModel(exchange_m3_h(pipe)).outlet_c(inlet_c, soil_c, flow_m3_h)
