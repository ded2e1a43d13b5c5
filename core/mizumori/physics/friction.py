"""Head loss in full pipes. Each law takes the links' flows and gives their losses and the losses' slopes."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
FrictionLaw = Callable[[Array], tuple[Array, Array]]

GRAVITY_M_S2 = 9.81
_FOOT_M = 0.3048


def viscosity_m2_s(temperature_c: float) -> float:
    """Water's kinematic viscosity, by Poiseuille's formula."""
    return 1.78e-6 / (1 + 0.0337 * temperature_c + 0.000221 * temperature_c**2)


def bore_area_m2(diameter_m: float) -> float:
    return math.pi / 4 * diameter_m**2


def manning_friction_factor(manning_n: float, diameter_m: float) -> float:
    """Darcy's f for a full round pipe."""
    return 8 * GRAVITY_M_S2 * manning_n**2 / math.cbrt(diameter_m / 4)


def _velocity_head(diameter_m: Array) -> Array:
    """Per unit of flow squared."""
    return 8 / (GRAVITY_M_S2 * np.pi**2 * diameter_m**4)


def _laminar(length_m: Array, diameter_m: Array, viscosity: float) -> Array:
    return 128 * viscosity * length_m / (GRAVITY_M_S2 * np.pi * diameter_m**4)


def _manning(length_m: Array, diameter_m: Array, manning_n: float) -> Array:
    return 8 * GRAVITY_M_S2 * manning_n**2 / np.cbrt(diameter_m / 4) * length_m / diameter_m


def blended(
    length_m: Array,
    diameter_m: Array,
    minor_loss: Array,
    manning_n: float,
    viscosity: float,
    reynolds_limits: tuple[float, float],
) -> FrictionLaw:
    """(1 - t) C1 Q + t C2 Q |Q|, with t linear in the Reynolds number: Unno, Unami and Fujihara, eq. 7 and 8.

    Their eq. 3 adds an exit loss to C1, which has another dimension. Here minor losses are in C2 alone.
    """
    c1 = _laminar(length_m, diameter_m, viscosity)
    c2 = (_manning(length_m, diameter_m, manning_n) + minor_loss) * _velocity_head(diameter_m)
    lower, upper = (reynolds * viscosity * np.pi * diameter_m / 4 for reynolds in reynolds_limits)

    def law(flow: Array) -> tuple[Array, Array]:
        size = np.abs(flow)
        t = np.clip((size - lower) / (upper - lower), 0, 1)
        resistance = (1 - t) * c1 + t * c2 * size
        t_slope = ((t > 0) & (t < 1)) / (upper - lower)
        slope = resistance + t * c2 * size + t_slope * size * (c2 * size - c1)
        # In a very smooth tube the blend can fall with flow, and a Newton step needs a rising slope.
        return resistance * flow, np.maximum(slope, resistance / 2)

    return law


def _power_law(resistance: Array, power: float, minor: Array) -> FrictionLaw:
    def law(flow: Array) -> tuple[Array, Array]:
        friction, fittings = resistance * np.abs(flow) ** (power - 1), minor * np.abs(flow)
        return (friction + fittings) * flow, power * friction + 2 * fittings

    return law


def hazen_williams(length_m: Array, diameter_m: Array, minor_loss: Array, c: Array) -> FrictionLaw:
    """With the exponents that EPANET uses, so that its files mean the same here."""
    resistance = 10.667 * length_m / (c**1.852 * diameter_m**4.871)
    return _power_law(resistance, 1.852, minor_loss * _velocity_head(diameter_m))


def manning(length_m: Array, diameter_m: Array, minor_loss: Array, manning_n: Array) -> FrictionLaw:
    """As EPANET rounds it, in feet, with 1.49 and 1.333. That loses about 0.6% less than the exact formula."""
    diameter_ft = diameter_m / _FOOT_M
    per_cfs = (4 * manning_n / (1.49 * np.pi * diameter_ft**2)) ** 2 * (diameter_ft / 4) ** -1.333
    return _power_law(per_cfs * length_m / _FOOT_M**6, 2, minor_loss * _velocity_head(diameter_m))


def darcy_weisbach(
    length_m: Array, diameter_m: Array, minor_loss: Array, roughness_m: Array, viscosity: float
) -> FrictionLaw:
    """Laminar up to a Reynolds number of 2000, Swamee and Jain's factor from 4000, and a smooth step between."""
    laminar, unit = _laminar(length_m, diameter_m, viscosity), _velocity_head(diameter_m)

    def loss(size: Array) -> Array:
        reynolds = np.maximum(4 * size / (np.pi * diameter_m * viscosity), 2000)
        factor = 0.25 / np.log10(roughness_m / (3.7 * diameter_m) + 5.74 / reynolds**0.9) ** 2
        t = np.minimum(reynolds / 2000 - 1, 1)
        t = t * t * (3 - 2 * t)
        total: Array = (1 - t) * laminar * size + (t * factor * length_m / diameter_m + minor_loss) * unit * size**2
        return total

    def law(flow: Array) -> tuple[Array, Array]:
        size = np.abs(flow)
        here, nudge = loss(size), size * 1e-6 + 1e-15
        return np.sign(flow) * here, (loss(size + nudge) - here) / nudge

    return law
