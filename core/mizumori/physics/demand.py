"""What crops need, and the flow and rotation that supply it.

After JICA's small-scale irrigation manual for the Sabana Yegua watershed (2010), chapter 4 and its appendix.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Literal, NamedTuple

from mizumori.district.hydraulics.crops import Crop
from mizumori.physics.checks import ModelError, require_non_negative, require_positive

Surroundings = Literal["green", "fallow"]

_M3_PER_MM_HA = 10.0
_FETCHES_M = (1, 10, 100, 1000)
_WINDS_KM_DAY = (175, 425, 700)
# In hundredths, by wind, then fetch, then humidity. The manual's Table 4-1, with the green 1000 m rows of the two
# strongest winds put back in order: as printed they fall with humidity, which no other row does.
_PAN_COEFFICIENTS: dict[Surroundings, tuple[tuple[tuple[int, int, int], ...], ...]] = {
    "green": (
        ((55, 65, 75), (65, 75, 85), (70, 80, 85), (75, 85, 85)),
        ((50, 60, 65), (60, 70, 75), (65, 75, 80), (70, 80, 80)),
        ((45, 50, 60), (55, 60, 65), (60, 65, 70), (65, 70, 75)),
        ((40, 45, 50), (45, 55, 60), (50, 60, 65), (55, 60, 65)),
    ),
    "fallow": (
        ((70, 80, 85), (60, 70, 80), (55, 65, 75), (50, 60, 70)),
        ((65, 75, 80), (55, 65, 70), (50, 60, 65), (45, 55, 60)),
        ((60, 65, 70), (50, 55, 65), (45, 50, 60), (40, 45, 55)),
        ((50, 60, 65), (45, 50, 55), (40, 45, 50), (35, 40, 45)),
    ),
}


class Requirement(NamedTuple):
    use_mm: float
    effective_rain_mm: float
    required_m3: float


class Rotation(NamedTuple):
    blocks: int
    block_area_ha: float
    hours_per_block: float
    block_flow_l_s: float


def pan_coefficient(wind_km_day: float, humidity_percent: float, fetch_m: float, surroundings: Surroundings) -> float:
    """For a Class A pan with `fetch_m` of green crop or fallow upwind. The nearest row on a log scale is used."""
    require_non_negative(wind_km_day=wind_km_day, humidity_percent=humidity_percent, fetch_m=fetch_m)
    if humidity_percent > 100:
        raise ModelError(f"humidity_percent cannot be more than 100, and is {humidity_percent:g}.")
    wind = (wind_km_day >= _WINDS_KM_DAY[0]) + sum(wind_km_day > limit for limit in _WINDS_KM_DAY[1:])
    fetch = min(round(math.log10(max(fetch_m, 1))), len(_FETCHES_M) - 1)
    return _PAN_COEFFICIENTS[surroundings][wind][fetch][(humidity_percent >= 40) + (humidity_percent > 70)] / 100


def crop_use_mm(pan_mm: float, pan_coefficient: float, crop_coefficient: float = 1.0) -> float:
    require_non_negative(pan_mm=pan_mm, pan_coefficient=pan_coefficient, crop_coefficient=crop_coefficient)
    return pan_mm * pan_coefficient * crop_coefficient


def effective_rain_mm(rain_mm: float, ineffective_mm: float = 15.0) -> float:
    """The part of one day's rain that a crop can use. The manual counts only what exceeds 15 mm."""
    require_non_negative(rain_mm=rain_mm, ineffective_mm=ineffective_mm)
    return max(0.0, rain_mm - ineffective_mm)


def system_flow_l_s(daily_use_mm: float, area_ha: float, hours_per_day: float) -> float:
    """The manual's 2.78 L A / (F H), with L the depth of one irrigation. That is F days' use, so F cancels."""
    require_non_negative(daily_use_mm=daily_use_mm)
    require_positive(area_ha=area_ha, hours_per_day=hours_per_day)
    if hours_per_day > 24:
        raise ModelError(f"hours_per_day cannot be more than 24, and is {hours_per_day:g}.")
    return daily_use_mm * area_ha * _M3_PER_MM_HA / (3.6 * hours_per_day)


def rotation(
    daily_use_mm: float, area_ha: float, hours_per_day: float, interval_days: int, application_mm_h: float | None = None
) -> Rotation:
    """Blocks that are watered one at a time: one a day, or as many whole turns a day as the sprinklers allow."""
    require_positive(daily_use_mm=daily_use_mm, interval_days=interval_days)
    flow_l_s = system_flow_l_s(daily_use_mm, area_ha, hours_per_day)
    if application_mm_h is None:
        return Rotation(interval_days, area_ha / interval_days, hours_per_day, flow_l_s)
    require_positive(application_mm_h=application_mm_h)
    hours = daily_use_mm * interval_days / application_mm_h
    blocks = int(hours_per_day / hours + 1e-9) * interval_days
    if not blocks:
        raise ModelError(
            f"One irrigation takes {hours:.3g} h at {application_mm_h:g} mm/h, and the day has {hours_per_day:g} h. "
            "Shorten the interval, irrigate longer or apply faster."
        )
    return Rotation(blocks, area_ha / blocks, hours, application_mm_h * area_ha / blocks * _M3_PER_MM_HA / 3.6)


def crop_requirement(crop: Crop, days: Iterable[tuple[date, float | None, float | None]]) -> Requirement | None:
    """What to supply over `days`, each (date, pan evaporation in mm, rain in mm) with None or NaN if unmeasured.

    Rain offsets use within these days and is not carried beyond them. Unmeasured rain counts as none. The answer is
    None if a day in season has neither a measured nor a usual evaporation.
    """
    use_mm = rain_mm = 0.0
    for day, pan, rain in days:
        if not (coefficient := _in_month(crop.crop_coefficient, day)):
            continue
        if pan is None or math.isnan(pan):
            if not crop.pan_mm_day:
                return None
            pan = _in_month(crop.pan_mm_day, day)
        # A pan that gained more rain than it lost reads below zero.
        use_mm += crop_use_mm(max(pan, 0.0), crop.pan_coefficient, coefficient) + crop.percolation_mm_day
        if rain is not None and rain > 0:
            rain_mm += effective_rain_mm(rain, crop.ineffective_rain_mm)
    rain_mm = min(rain_mm, use_mm)
    return Requirement(use_mm, rain_mm, (use_mm - rain_mm) * crop.area_ha * _M3_PER_MM_HA / crop.efficiency)


def _in_month(values: Sequence[float], day: date) -> float:
    return values[(day.month - 1) % len(values)]
