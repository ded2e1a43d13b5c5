"""An emitter's law, fitted to catch measurements or to a tank's drawdown."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from mizumori.district.hydraulics.drip import DripField
from mizumori.physics.checks import ModelError, require_non_negative, require_positive
from mizumori.physics.drip import L_H, lay_out
from mizumori.physics.friction import GRAVITY_M_S2, Array
from mizumori.physics.network import Solver

_CURVE_POINTS = 12
_WIDEST_SEARCH = math.log(100)


class EmitterFit(NamedTuple):
    """`flow_l_h` is at 1 m of head. `fitted` and `rms_error` are in the unit of what was measured."""

    flow_l_h: float
    exponent: float
    fitted: Array
    rms_error: float


def paper_coefficient_m2(flow_l_h: float) -> float:
    """K in q = K sqrt(g h), for an emitter that gives `flow_l_h` at 1 m of head."""
    return flow_l_h * L_H / math.sqrt(GRAVITY_M_S2)


def fit_catches(heads_m: Sequence[float], flows_l_h: Sequence[float], exponent: float | None = 0.5) -> EmitterFit:
    """Least squares on the flows. With `exponent` None, that is first fitted on logarithms."""
    if not heads_m or len(heads_m) != len(flows_l_h):
        raise ModelError(f"Give one flow for each head. There are {len(heads_m)} heads and {len(flows_l_h)} flows.")
    require_positive(heads_m=min(heads_m), flows_l_h=min(flows_l_h))
    heads, flows = np.array(heads_m), np.array(flows_l_h)
    if exponent is None:
        if heads.max() < 1.2 * heads.min():
            raise ModelError("Fitting the exponent needs heads that differ by at least 20%. Measure at another head.")
        exponent = float(np.polyfit(np.log(heads), np.log(flows), 1)[0])
        if exponent <= 0:
            raise ModelError("The flows do not rise with head, so no emitter law fits. Check the order of the values.")
    shape = heads**exponent
    flow_l_h = float(flows @ shape / (shape @ shape))
    return EmitterFit(flow_l_h, exponent, flow_l_h * shape, math.sqrt(np.mean((flow_l_h * shape - flows) ** 2)))


def fit_drawdown(
    field: DripField, area_m2: float, height_m: float, times_s: Sequence[float], levels_m: Sequence[float]
) -> EmitterFit:
    """The emitter flow with which `field` best follows a tank's levels. The first level is fitted too."""
    if len(times_s) < 2 or len(times_s) != len(levels_m):
        raise ModelError(f"Give two or more times, each with a level. There are {len(times_s)} and {len(levels_m)}.")
    require_positive(area_m2=area_m2)
    require_non_negative(levels_m=min(levels_m), height_m=height_m)
    times, levels = np.array(times_s) - times_s[0], np.array(levels_m)
    if (np.diff(times) <= 0).any() or levels[-1] >= levels[0]:
        raise ModelError("The times must rise and the level must fall. Give one drawdown, without a refill.")
    grid_m = np.linspace(0, 1.05 * levels.max(), _CURVE_POINTS)
    # Without friction the emitters would need this flow, so it is the least that can fit.
    each_m3_s = area_m2 * (levels[0] - levels[-1]) / times[-1] / (field.laterals * field.emitters_per_lateral)
    guess_l_h = each_m3_s / L_H / (height_m + float(levels.mean())) ** field.emitter_exponent

    def modelled(parameters: Array) -> Array:
        trial = dataclasses.replace(field, emitter_flow_l_h=guess_l_h * math.exp(parameters[0]), emitter_head_m=1)
        layout = lay_out(trial, height_m)
        solver = Solver(layout.network, layout.tanks)
        # The square of the outflow is nearly straight in the level, even where the head runs out.
        squared = PchipInterpolator(grid_m, [solver.solve([height_m + level]).supply_m3_s[0] ** 2 for level in grid_m])

        def rate(_: float, level: Array) -> Array:
            return np.array([-math.sqrt(max(squared(max(level[0], 0)), 0)) / area_m2])

        course = solve_ivp(rate, (0, times[-1]), parameters[1:], t_eval=times, rtol=1e-8, atol=1e-10)
        return np.maximum(np.array(course.y[0], dtype=np.float64), 0)

    bounds = [-_WIDEST_SEARCH, 0], [_WIDEST_SEARCH, grid_m[-1]]
    found = least_squares(lambda p: modelled(p) - levels, [0.1, levels[0]], bounds=bounds, diff_step=1e-4, max_nfev=30)
    if not found.success or found.x[0] > _WIDEST_SEARCH / 2:
        raise ModelError(
            "No emitter flow fits: the tubes could hardly carry this drawdown whatever the emitters. "
            "Check the tank's area and the diameters, and look for a leak."
        )
    fitted = found.fun + levels
    return EmitterFit(
        guess_l_h * math.exp(found.x[0]), field.emitter_exponent, fitted, math.sqrt(np.mean(found.fun**2))
    )
