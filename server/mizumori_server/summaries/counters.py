"""The volume that a meter's running total has really counted, through glitches, resets and replacements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A wrong value may last for this many readings, or for any number if it is zero.
LONGEST_GLITCH = 3
# A smaller fall is water running backwards through a net counter.
_RESTART_BELOW = 0.9


class Advance(NamedTuple):
    """`believed` is false at glitches. `so_far` is the volume since the first reading, at each believed one.

    `restarts` are the indexes of readings at which the counter began again; what passed just before is unknown.
    """

    believed: NDArray[np.bool_]
    so_far: NDArray[np.float64]
    restarts: NDArray[np.intp]


def counted(values: NDArray[np.float64]) -> Advance:
    real = np.flatnonzero(values)
    real = real[_without_glitches(values[real])]
    believed = values == 0
    believed[real] = True
    # Zeros are a glitch if the total carries on after them from where it was.
    carried_on = np.concatenate([[False], ~_falls(values[real]), [False]])
    zeros = np.flatnonzero(values == 0)
    believed[zeros] = ~carried_on[np.searchsorted(real, zeros)]
    kept = values[believed]
    restarted = _falls(kept)
    so_far = np.append(0.0, np.cumsum(np.where(restarted, 0.0, np.diff(kept))))
    return Advance(believed, so_far, np.flatnonzero(believed)[1:][restarted])


def _falls(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    before, after = values[:-1], values[1:]
    falls: NDArray[np.bool_] = ((before > 0) & (after < _RESTART_BELOW * before)) | ((before < 0) & (after == 0))
    return falls


def _without_glitches(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    believed = np.ones(len(values), dtype=bool)
    for fall in np.flatnonzero(_falls(values)) + 1:
        if believed[fall - 1]:
            believed[_glitch_at(values, int(fall), believed)] = False
    return believed


def _glitch_at(values: NDArray[np.float64], fall: int, believed: NDArray[np.bool_]) -> slice:
    """The readings of the spike that ends at `fall`, or of the dip that starts there; none if the counter restarted."""
    for start in range(fall - 1, max(fall - 1 - LONGEST_GLITCH, 0), -1):
        if believed[start - 1] and values[start - 1] <= values[fall] < _RESTART_BELOW * values[start:fall].min():
            return slice(start, fall)
    for back in range(fall + 1, min(fall + 1 + LONGEST_GLITCH, len(values))):
        if values[back] >= values[fall - 1] and values[fall:back].max() < _RESTART_BELOW * values[fall - 1]:
            return slice(fall, back)
    return slice(0)
