"""Water hammer from a valve at the end of a pipeline, after the JICA manual's section 5-1-2 (3)."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from scipy.optimize import brentq

from mizumori.physics.checks import require_non_negative, require_positive

# The manual's value. With it, its table of wave speeds is these speeds rounded up.
_GRAVITY_M_S2 = 9.8
_WATER_KG_M3 = 1000.0
_TONNE_FORCE_N = 1000 * _GRAVITY_M_S2
_WATER_MODULUS_PA = 2.07e5 * _TONNE_FORCE_N
# The manual prints 3.0e6 tf/m², but its own table needs 3.0e5.
PVC_MODULUS_PA = 3.0e5 * _TONNE_FORCE_N


class Surge(NamedTuple):
    """`rise_m` comes with closing the valve and `fall_m` with opening it in the same time."""

    formula: Literal["joukowsky", "allievi", "first_wave"]
    rise_m: float
    fall_m: float


def wave_speed_m_s(diameter_m: float, wall_m: float, modulus_pa: float = PVC_MODULUS_PA) -> float:
    require_positive(diameter_m=diameter_m, wall_m=wall_m, modulus_pa=modulus_pa)
    return 1 / math.sqrt(_WATER_KG_M3 * (1 / _WATER_MODULUS_PA + diameter_m / (modulus_pa * wall_m)))


def mean_wave_speed_m_s(lengths_m: Sequence[float], speeds_m_s: Sequence[float]) -> float:
    require_positive(length_m=min(lengths_m, default=0), speed_m_s=min(speeds_m_s, default=0))
    return sum(lengths_m) / sum(length / speed for length, speed in zip(lengths_m, speeds_m_s, strict=True))


def joukowsky_m(wave_speed_m_s: float, velocity_m_s: float) -> float:
    return wave_speed_m_s * velocity_m_s / _GRAVITY_M_S2


def allievi_m(length_m: float, velocity_m_s: float, static_head_m: float, time_s: float) -> tuple[float, float]:
    """The rise on closing and the fall on opening. `n` is the square of what the manual prints."""
    require_positive(length_m=length_m, static_head_m=static_head_m, time_s=time_s)
    n = (length_m * velocity_m_s / (_GRAVITY_M_S2 * static_head_m * time_s)) ** 2
    root = math.sqrt(n**2 / 4 + n)
    return static_head_m * (root + n / 2), static_head_m * (root - n / 2)


def _first_wave_m(sudden_m: float, static_head_m: float, moved: float) -> tuple[float, float]:
    """The rise and the fall just as the first reflection returns, the valve having `moved` that share of its stroke.

    Until then head and velocity are tied by Joukowsky's relation, and the valve passes its opening times root head.
    """
    ratio = sudden_m / (2 * static_head_m)
    closing = math.sqrt((ratio * (1 - moved)) ** 2 + 1 + 2 * ratio) - ratio * (1 - moved)
    opening = math.sqrt((ratio * moved) ** 2 + 1) - ratio * moved
    return static_head_m * (closing**2 - 1), static_head_m * (1 - opening**2)


def surge(length_m: float, wave_speed_m_s: float, velocity_m_s: float, static_head_m: float, time_s: float) -> Surge:
    """Joukowsky if the valve has finished moving before the wave returns. Otherwise Allievi or the first wave,
    whichever is greater: under a high static head, Allievi's formula alone can give as little as half the peak."""
    require_positive(length_m=length_m, wave_speed_m_s=wave_speed_m_s, static_head_m=static_head_m)
    require_non_negative(velocity_m_s=velocity_m_s, time_s=time_s)
    sudden_m, return_s = joukowsky_m(wave_speed_m_s, velocity_m_s), 2 * length_m / wave_speed_m_s
    if time_s <= return_s:
        return Surge("joukowsky", sudden_m, sudden_m)
    rise_m, fall_m = allievi_m(length_m, velocity_m_s, static_head_m, time_s)
    first_rise_m, first_fall_m = _first_wave_m(sudden_m, static_head_m, return_s / time_s)
    if rise_m > sudden_m:
        return Surge("joukowsky", sudden_m, max(fall_m, first_fall_m))
    formula: Literal["allievi", "first_wave"] = "allievi" if rise_m >= first_rise_m else "first_wave"
    return Surge(formula, max(rise_m, first_rise_m), max(fall_m, first_fall_m))


def safe_closing_time_s(
    length_m: float, wave_speed_m_s: float, velocity_m_s: float, static_head_m: float, rating_m: float
) -> float | None:
    """The shortest closing time that keeps the head within `rating_m`. None if the static head already exceeds it."""

    def excess_m(time_s: float) -> float:
        return static_head_m + surge(length_m, wave_speed_m_s, velocity_m_s, static_head_m, time_s).rise_m - rating_m

    if excess_m(0) <= 0:
        return 0.0
    if rating_m <= static_head_m:
        return None
    enough_s = length_m / wave_speed_m_s
    while excess_m(enough_s) > 0:
        enough_s *= 4
    return float(brentq(excess_m, 0, enough_s))
