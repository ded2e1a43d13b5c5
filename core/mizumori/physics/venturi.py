"""A venturi in a lake's outflow that draws on the salt layer through a suction pipe.

The model is the paper's eq. 1 to 3: Bernoulli from the suction pipe's mouth to the outlet and from the inlet to the
outlet, and continuity. The defaults of a `Venturi` are the laboratory model of its Table 2.

References
----------
.. [1] Y. Yoshikawa, K. Sado and T. Nakao, "Fundamental study on absorption of salty water stratum in brackish water
   lake using absorption pipe with venturi tube".
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq

from mizumori.district.hydraulics.venturi import Venturi
from mizumori.physics.checks import ModelError
from mizumori.physics.friction import GRAVITY_M_S2, bore_area_m2, manning_friction_factor

_Quadratic = tuple[float, float, float]

_ENERGY_COEFFICIENT = 1.1
_FASTEST_M_S = 200.0
_NO_BALANCE = (
    "No flow balances these heads: the losses are smaller than the velocity head that the model credits at "
    "the mouths. Lengthen the suction pipe, narrow the throat or raise the loss coefficients."
)


class VenturiFlows(NamedTuple):
    """The three flows of a venturi intake.

    Attributes
    ----------
    suction_m3_s : float
        The paper's Q1, up the suction pipe. It is never negative. [m³/s]
    inlet_m3_s : float
        The paper's Q2, in at the inlet. It is negative when water leaves that way. [m³/s]
    outlet_m3_s : float
        The paper's Q3, the sum of the two. It is negative when the river runs backward. [m³/s]
    """

    suction_m3_s: float
    inlet_m3_s: float
    outlet_m3_s: float

    @property
    def suction_share(self) -> float | None:
        """The suction over the outlet's flow, Q1 / Q3. It is None unless all the water leaves by the outlet."""
        return self.suction_m3_s / self.outlet_m3_s if self.inlet_m3_s >= 0 and self.outlet_m3_s > 0 else None


def density_excess(venturi: Venturi) -> float:
    """Find how much heavier the salt water is than the fresh.

    Parameters
    ----------
    venturi : Venturi
        Only its two densities are used. Their defaults, 1016 and 999 kg/m³, are the paper's for Lake Abashiri.

    Returns
    -------
    float
        The extra head, in fresh water, of each metre of salt water. [m/m]
    """
    return venturi.salt_density_kg_m3 / venturi.fresh_density_kg_m3 - 1


def gardel_losses(share: float, area_ratio: float, angle_deg: float, rounding: float) -> tuple[float, float]:
    """Find Gardel's loss coefficients for a branch that joins a straight run of pipe.

    Parameters
    ----------
    share : float
        The branch's flow over the joined flow, from 0 to 1.
    area_ratio : float
        The branch's cross-section over the joined pipe's, above 0 and up to 1.
    angle_deg : float
        The angle between the branch and the run that comes in. [°]
    rounding : float
        The radius of the junction's edge over the joined pipe's diameter.

    Returns
    -------
    branch, run : float
        The loss from each to the joined pipe, in velocity heads of the joined flow. The branch's is negative at a
        small share, because the run drags the branch's water along.

    Notes
    -----
    The paper uses these formulas without printing them, and they have not been checked against Gardel's publication.
    """
    slant, root = math.cos(math.radians(angle_deg)) / area_ratio, math.sqrt(rounding)
    mixing = (2 - area_ratio) * share * (1 - share)
    branch = (1.2 - root) * (slant - 1) + 0.8 * (1 - area_ratio**-2) - (1 - area_ratio) * slant
    run = 1 + (1.62 - root) * (slant - 1) - 0.38 * (1 - area_ratio)
    return -0.92 * (1 - share) ** 2 - share**2 * branch + mixing, 0.03 * (1 - share) ** 2 - share**2 * run + mixing


def _velocity_head(diameter_mm: float) -> float:
    """Per unit of flow squared, as are all the resistances below."""
    return 1 / (2 * GRAVITY_M_S2 * bore_area_m2(diameter_mm / 1000) ** 2)


def _friction(venturi: Venturi, length_m: float, diameter_mm: float, other_end_mm: float | None = None) -> float:
    """Manning friction in a straight pipe, or in a cone."""
    diameter_m, ratio = diameter_mm / 1000, (other_end_mm or diameter_mm) / diameter_mm
    taper = 1.0 if math.isclose(ratio, 1) else 3 / 13 * (1 - ratio ** (-13 / 3)) / (ratio - 1)
    factor = manning_friction_factor(venturi.manning_n, diameter_m)
    return taper * factor * length_m / diameter_m * _velocity_head(diameter_mm)


class _Resistances(NamedTuple):
    suction: float
    inlet: float
    inlet_backward: float
    outlet: float


def _resistances(v: Venturi) -> _Resistances:
    """As in the paper, water reaches each mouth already at the pipe's velocity, which offsets the entrance loss."""
    throat_mm, throat = v.throat_diameter_mm, _velocity_head(v.throat_diameter_mm)
    mouth = v.entrance_loss - _ENERGY_COEFFICIENT
    suction = _friction(v, v.suction_length_m, v.suction_diameter_mm)
    suction += (mouth + v.bend_loss + v.valve_loss) * _velocity_head(v.suction_diameter_mm)
    inlet_friction = (
        _friction(v, v.inlet_length_m, v.inlet_diameter_mm)
        + _friction(v, v.contraction_length_m, throat_mm, v.inlet_diameter_mm)
        + _friction(v, v.throat_before_m, throat_mm)
    )
    inlet = inlet_friction + mouth * _velocity_head(v.inlet_diameter_mm) + v.contraction_loss * throat
    outlet = (
        _friction(v, v.throat_after_m, throat_mm)
        + v.diffuser_loss * (1 - (throat_mm / v.outlet_diameter_mm) ** 2) ** 2 * throat
        + _friction(v, v.diffuser_length_m, throat_mm, v.outlet_diameter_mm)
        + _friction(v, v.outlet_length_m, v.outlet_diameter_mm)
        + _ENERGY_COEFFICIENT * _velocity_head(v.outlet_diameter_mm)
    )
    # With a wide throat the offset makes `inlet` negative, which cannot hold for water that leaves by the inlet.
    return _Resistances(suction, inlet, max(inlet, inlet_friction), outlet)


def _junction(v: Venturi) -> tuple[_Quadratic, _Quadratic]:
    """The branch's and the run's loss as factors of Q1², Q1 Q2 and Q2². Three shares fix Gardel's parabolas."""
    throat_mm, scale = v.throat_diameter_mm, _velocity_head(v.throat_diameter_mm) if v.junction_loss else 0.0
    shape = (v.suction_diameter_mm / throat_mm) ** 2, v.junction_angle_deg, v.junction_radius_mm / throat_mm
    parabolas = zip(*(gardel_losses(share, *shape) for share in (1, 0.5, 0)), strict=True)
    branch, run = ((scale * whole, scale * (4 * half - whole - none), scale * none) for whole, half, none in parabolas)
    return branch, run


def _suction(excess: Callable[[float], float], area_m2: float) -> float:
    """The flow at which a rising `excess` is zero, searched for upward. It is none if the check valve stays shut."""
    if excess(0.0) >= 0:
        return 0.0
    near, far = 0.0, 0.05 * area_m2
    while far < _FASTEST_M_S * area_m2:
        if excess(far) >= 0:
            return float(brentq(excess, near, far, xtol=1e-11 * area_m2))
        near, far = far, 4 * far
    raise ModelError(_NO_BALANCE)


def _rising_root(a: float, b: float, c: float) -> float:
    """Where a x² + b x + c rises through zero, in the form that loses no digits. Infinite if it never does."""
    if (square := b * b - 4 * a * c) < 0:
        return math.inf
    if b > 0:
        return -2 * c / (b + math.sqrt(square))
    return (math.sqrt(square) - b) / (2 * a) if a else math.inf


def _inlet_flow(resistance: _Resistances, run: _Quadratic, suction: float, head_m: float) -> float:
    """The loss from the inlet to the outlet is a parabola, which changes where either one's flow reverses."""
    outlet, backward, left_m = resistance.outlet, resistance.inlet_backward, run[0] * suction**2 - head_m
    if not (at_rest := left_m + outlet * suction**2):
        return 0.0
    if at_rest < 0:
        inlet = _rising_root(resistance.inlet + run[2] + outlet, (run[1] + 2 * outlet) * suction, at_rest)
        return inlet if inlet > 0 else math.inf
    if left_m <= backward * suction**2:
        return _rising_root(outlet - backward, 2 * outlet * suction, at_rest)
    return _rising_root(-outlet - backward, -2 * outlet * suction, left_m - outlet * suction**2)


def flows(venturi: Venturi, suction_head_m: float, inlet_head_m: float) -> VenturiFlows:
    """Solve a venturi intake for its flows. A check valve keeps the suction from reversing.

    Parameters
    ----------
    venturi : Venturi
        The dimensions and loss coefficients.
    suction_head_m : float
        The head at the suction pipe's mouth above the water at the outlet. It is the paper's z13, to which the caller
        adds any head from the weight of the salt water. [m]
    inlet_head_m : float
        The level at the inlet above the water at the outlet, which is the paper's z23. [m]

    Returns
    -------
    VenturiFlows

    Raises
    ------
    ModelError
        If the throat is wider than the inlet or the outlet, the salt water is lighter than the fresh, or no flow
        balances the heads.

    Notes
    -----
    The suction comes within 8% of the paper's computed values. Its inlet flows cannot be reproduced from its printed
    levels.
    """
    if problem := next(venturi.problems(None), None):
        raise ModelError(f"{problem.at} {problem.message}")
    resistance, most_m3_s = _resistances(venturi), _FASTEST_M_S * bore_area_m2(venturi.throat_diameter_mm / 1000)
    branch, run = _junction(venturi)

    def inlet_flow(suction: float) -> float:
        if not abs(inlet := _inlet_flow(resistance, run, suction, inlet_head_m)) < most_m3_s:
            raise ModelError(_NO_BALANCE)
        return inlet

    def suction_excess(suction: float) -> float:
        forward, outlet = max(inlet := inlet_flow(suction), 0.0), suction + inlet
        joining_m = (branch[0] * suction + branch[1] * forward) * suction + branch[2] * forward * forward
        return resistance.suction * suction**2 + joining_m + resistance.outlet * outlet * abs(outlet) - suction_head_m

    suction = _suction(suction_excess, bore_area_m2(venturi.suction_diameter_mm / 1000))
    inlet = inlet_flow(suction)
    return VenturiFlows(suction, inlet, suction + inlet)


def range_warnings(venturi: Venturi, found: VenturiFlows) -> list[str]:
    """Say where a result lies outside the model's range.

    Parameters
    ----------
    venturi : Venturi
        The intake.
    found : VenturiFlows
        What `flows` gave for it.

    Returns
    -------
    list of str
        A sentence for each of these: water that leaves by the inlet; a junction whose shape is outside the range of
        Gardel's losses; and a velocity head of over 8 m in the throat, which may cavitate.
    """
    notes = []
    if found.inlet_m3_s < 0:
        notes.append(
            "Water leaves by the inlet. The losses are for forward flow, so its flow and the outlet's are rough."
        )
    if venturi.junction_loss and venturi.suction_diameter_mm > venturi.throat_diameter_mm:
        notes.append("Gardel's junction losses are for a suction pipe no wider than the throat.")
    if venturi.junction_loss and venturi.junction_radius_mm > 0.5 * venturi.throat_diameter_mm:
        notes.append("Gardel's junction losses are for an edge rounded by less than the throat's radius.")
    if found.outlet_m3_s**2 * _velocity_head(venturi.throat_diameter_mm) > 8:
        notes.append("The throat's velocity head is over 8 m, so it may cavitate. The model leaves that out.")
    return notes
