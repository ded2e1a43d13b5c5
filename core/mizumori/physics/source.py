"""Gauging a stream and judging its water, after chapter 2 of the JICA manual."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from mizumori.physics.checks import ModelError, require_non_negative, require_positive

PH_RANGE = (6.5, 7.5)
MOST_CONDUCTIVITY_MS_CM = 3.0


def section_area_m2(depths_m: Sequence[float], spacing_m: float) -> float:
    """From evenly spaced soundings, bank to bank."""
    if len(depths_m) < 2:
        raise ModelError("A cross-section needs two or more depths, from bank to bank.")
    require_non_negative(depths_m=min(depths_m))
    require_positive(spacing_m=spacing_m, deepest_m=max(depths_m))
    return spacing_m * sum((a + b) / 2 for a, b in pairwise(depths_m))


def float_velocity_m_s(distance_m: float, times_s: Sequence[float]) -> float:
    require_positive(distance_m=distance_m, times_s=min(times_s, default=0))
    return distance_m / fmean(times_s)


def float_flow_l_s(area_m2: float, velocity_m_s: float, surface_factor: float = 1.0) -> float:
    """The manual takes a float's speed as the stream's mean. `surface_factor` allows for slower water below."""
    require_positive(area_m2=area_m2, velocity_m_s=velocity_m_s, surface_factor=surface_factor)
    return 1000 * area_m2 * velocity_m_s * surface_factor


def bucket_flow_l_s(volume_l: float, times_s: Sequence[float]) -> float:
    require_positive(volume_l=volume_l, times_s=min(times_s, default=0))
    return volume_l / fmean(times_s)


def quality_faults(ph: float | None = None, conductivity_ms_cm: float | None = None) -> list[str]:
    """A sentence for each of the manual's limits that the water breaks."""
    faults = []
    if ph is not None and not PH_RANGE[0] <= ph <= PH_RANGE[1]:
        faults.append(f"pH {ph:g} is outside {PH_RANGE[0]} to {PH_RANGE[1]}, the range that suits crops.")
    if conductivity_ms_cm is not None and conductivity_ms_cm > MOST_CONDUCTIVITY_MS_CM:
        faults.append(
            f"At {conductivity_ms_cm:g} mS/cm, over {MOST_CONDUCTIVITY_MS_CM}, salt will build up in the soil."
        )
    return faults
