"""Snow and water carried down a pipe by gravity.

After Kobiyama et al., The Long Distance Transportation of Natural Ice and Water Mixture Through a Pipe. Equation
numbers are theirs. They list no material properties; these are the usual ones at 0 °C.
"""

import dataclasses
import math
from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar

from mizumori.district.hydraulics.snow_ice import SlurryPipe
from mizumori.physics.checks import ModelError, require_positive
from mizumori.physics.friction import GRAVITY_M_S2

_ICE_KG_M3, _WATER_KG_M3 = 917.0, 1000.0
_LATENT_J_KG = 334e3
_VISCOSITY_M2_S, _PRANDTL, _WATER_W_M_K = 1.79e-6, 13.4, 0.56
_OUTLET_PA, _LAPSE_K_M = 101_300.0, 9.743e-3
_MOST_TESTED_ICE_FRACTION = 0.4
_LEAST_TURBULENT_REYNOLDS = 10_000
_FARTHEST_KM = 20_000.0


class Transport(NamedTuple):
    """The shares are of the ice that enters. If the two losses add up to more than 1, the ice melts on the way."""

    velocity_m_s: float
    flow_m3_h: float
    slurry_t_h: float
    travel_time_h: float
    reynolds: float
    ice_in_t_h: float
    ice_delivered_t_h: float
    friction_share: float
    heat_share: float

    @property
    def delivered_share(self) -> float:
        return self.ice_delivered_t_h / self.ice_in_t_h


def _length_m(pipe: SlurryPipe) -> float:
    return math.hypot(pipe.drop_m, 1000 * pipe.distance_km)


def _density_kg_m3(pipe: SlurryPipe) -> float:
    return pipe.ice_fraction * _ICE_KG_M3 + (1 - pipe.ice_fraction) * _WATER_KG_M3


def _wetted_share(pipe: SlurryPipe) -> float:
    if not 0 < pipe.fill_ratio <= 1 or not 0 < pipe.ice_fraction < 1:
        raise ModelError("fill_ratio and ice_fraction are fractions between 0 and 1.")
    return math.acos(1 - 2 * pipe.fill_ratio) / math.pi


def _area_m2(pipe: SlurryPipe) -> float:
    angle = 2 * math.pi * _wetted_share(pipe)
    return pipe.diameter_m**2 / 8 * (angle - math.sin(angle))


def velocity_m_s(pipe: SlurryPipe) -> float:
    """Eq. 1 to 8. In eq. 5, e1 and ew are the densities of ice and water."""
    require_positive(drop_m=pipe.drop_m, diameter_m=pipe.diameter_m, distance_km=pipe.distance_km)
    inlet_pa = _OUTLET_PA * (1 - _LAPSE_K_M * pipe.drop_m / (pipe.air_c + 273.15)) ** 3.5
    driving_pa = inlet_pa - _OUTLET_PA + _density_kg_m3(pipe) * GRAVITY_M_S2 * pipe.drop_m
    geometry = _wetted_share(pipe) * _length_m(pipe) / (2 * pipe.diameter_m)

    def excess(log_velocity: float) -> float:
        velocity = math.exp(log_velocity)
        ice = 0.024 * (velocity / math.sqrt(GRAVITY_M_S2 * pipe.diameter_m / pipe.ice_fraction)) ** -1.6
        water = 0.016 + 1.13 * (pipe.diameter_m * velocity / _VISCOSITY_M2_S) ** -0.44
        return math.log((ice * _ICE_KG_M3 + water * _WATER_KG_M3) * geometry * velocity**2 / driving_pa)

    return math.exp(brentq(excess, -80, 20))


def transport(pipe: SlurryPipe, flow_m3_h: float | None = None) -> Transport:
    """Eq. 9 to 21, at the velocity that gravity gives, or at a measured flow."""
    area_m2, length_m, bore_m = _area_m2(pipe), _length_m(pipe), pipe.diameter_m
    velocity = velocity_m_s(pipe) if flow_m3_h is None else flow_m3_h / 3600 / area_m2
    require_positive(velocity_m_s=velocity)
    slurry_kg_s, ice_kg_s = (area_m2 * velocity * kg for kg in (_density_kg_m3(pipe), pipe.ice_fraction * _ICE_KG_M3))
    reynolds = bore_m * velocity / _VISCOSITY_M2_S
    film_w_m2_k = 0.023 * reynolds**0.8 * _PRANDTL**0.4 * _WATER_W_M_K / bore_m
    wall_m = bore_m + pipe.wall_mm / 500
    resistance = (
        1 / (film_w_m2_k * bore_m * _wetted_share(pipe))
        + math.log(wall_m / bore_m) / (2 * pipe.wall_conductivity_w_m_k)
        + math.log(1 + pipe.insulation_mm / 500 / wall_m) / (2 * pipe.insulation_conductivity_w_m_k)
    )
    heat_w = math.pi * max(_surface_c(pipe), 0) * length_m / resistance
    cold_w = ice_kg_s * _LATENT_J_KG
    friction_share, heat_share = slurry_kg_s * GRAVITY_M_S2 * pipe.drop_m / cold_w, heat_w / cold_w
    return Transport(
        velocity_m_s=velocity,
        flow_m3_h=area_m2 * velocity * 3600,
        slurry_t_h=slurry_kg_s * 3.6,
        travel_time_h=length_m / velocity / 3600,
        reynolds=reynolds,
        ice_in_t_h=ice_kg_s * 3.6,
        ice_delivered_t_h=ice_kg_s * 3.6 * max(0.0, 1 - friction_share - heat_share),
        friction_share=friction_share,
        heat_share=heat_share,
    )


def _surface_c(pipe: SlurryPipe) -> float:
    return pipe.air_c + pipe.emissivity * pipe.sun_w_m2 / pipe.air_film_w_m2_k


def _share_left(pipe: SlurryPipe) -> float:
    carried = transport(pipe)
    return 1 - carried.friction_share - carried.heat_share


def melt_out_km(pipe: SlurryPipe) -> float | None:
    """The distance, at the same drop, at which no ice arrives. None if the surroundings melt none."""

    def left(log_km: float) -> float:
        return _share_left(dataclasses.replace(pipe, distance_km=math.exp(log_km)))

    nearest, farthest = math.log(0.001), math.log(_FARTHEST_KM)
    if left(nearest) <= 0:
        return 0.0
    return None if left(farthest) > 0 else math.exp(brentq(left, nearest, farthest))


def best_fill_ratio(pipe: SlurryPipe) -> float | None:
    """The fill ratio that delivers most ice over the pipe's distance. None if none delivers any."""

    def lost(fill_ratio: float) -> float:
        return -transport(dataclasses.replace(pipe, fill_ratio=fill_ratio)).ice_delivered_t_h

    # The curve is flat at zero where the ice melts out, so the peak is first found on a grid.
    near = min((step / 50 for step in range(1, 51)), key=lost)
    if not lost(near):
        return None
    return float(minimize_scalar(lost, bounds=(max(near - 0.02, 0.01), min(near + 0.02, 1)), method="bounded").x)


def range_warnings(pipe: SlurryPipe, carried: Transport) -> list[str]:
    found = []
    if pipe.ice_fraction > _MOST_TESTED_ICE_FRACTION:
        found.append(f"The ice's friction law holds up to an ice fraction of {_MOST_TESTED_ICE_FRACTION}.")
    if carried.reynolds < _LEAST_TURBULENT_REYNOLDS:
        found.append(f"The formulas are for turbulent flow, and the Reynolds number is only {carried.reynolds:.3g}.")
    if _surface_c(pipe) < 0:
        found.append("The pipe's surface is below 0 °C. The model leaves out freezing, which could block the pipe.")
    if not carried.ice_delivered_t_h:
        found.append("The ice melts before the outlet. The velocity assumes ice all the way, so it is too low.")
    return found
