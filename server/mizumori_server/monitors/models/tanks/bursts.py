"""Finds a sudden loss from the latest steps, without waiting for the hour to end."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mizumori_server.monitors.alignment import Array

# The windows, in steps. One that is longer than the shortest hourly window is left to that.
LENGTHS = (12, 18, 60)
_LONGEST_H = 3.05
# A window as long as that one is held to the same limit. A shorter one must show far more.
_FULL_H = 2.9
_LEAST_SHARE, _SHORT_SHARE = 0.06, 0.4
_SHORT_FACTOR, _SHORT_LEAST_M = 2.0, 0.015
_SIGMAS = 5.0
_LEAST_THIRD = 0.5


def first_burst(steps: Array, count: int, limit_at: Callable[[int], float]) -> tuple[int, int] | None:
    """Which of the last `count` steps first ends a burst, counted from the first of them, and the burst's length.

    The rows of `steps` are the judged hours, the loss in m³/h, the metered flow, the area, and the level's variance.
    `limit_at` gives the shortest hourly window's limit at a step, counted likewise. It is infinite at first.
    """
    hours, loss, flow, area_m2, variance = steps
    found, shortest_h, lost_m3 = [], hours[hours > 0].min(initial=np.inf), hours * loss
    for length in LENGTHS:
        if length > len(hours) or shortest_h * length > _LONGEST_H:
            break
        weights, first = _slope_weights(length), max(len(hours) - count + 1 - length, 0)
        lost, time, flowing = (np.convolve(each[first:], weights, "valid") for each in (lost_m3, hours, flow))
        ends = slice(first + length - 1, None)
        # The error of a slope that is fitted to so many levels, over the window's time.
        unclear = _SIGMAS * np.sqrt(variance[ends] * 12 / length) * area_m2[ends] / length
        # Few windows pass this first test, so the others can be made one by one.
        for place in np.flatnonzero(lost > np.maximum(_LEAST_SHARE * flowing * time, unclear)).tolist():
            window = slice(first + place, first + place + length)
            time_h, step = float(hours[window].sum()), window.stop - 1 - (len(hours) - count)
            if time_h > _LONGEST_H or not hours[window].all():
                continue
            rate = lost[place] / time[place]
            thirds = lost_m3[window].reshape(3, -1).sum(axis=1) / hours[window].reshape(3, -1).sum(axis=1)
            if thirds.min() < _LEAST_THIRD * rate:
                continue
            gross = rate > max(_SHORT_SHARE * flowing[place], _SHORT_LEAST_M * area_m2[window.start] / time_h)
            if gross or time_h >= _FULL_H:
                limit = limit_at(step)
                if rate > limit * (1 if time_h >= _FULL_H else _SHORT_FACTOR) or (gross and limit == np.inf):
                    found.append((step, length))
                    break
    return min(found, default=None)


@cache
def _slope_weights(length: int) -> Array:
    """Weighting steps so gives the slope of a straight line through their running total."""
    weights = np.arange(1, length + 1) * np.arange(length, 0, -1)
    return np.asarray(weights / weights.sum())
