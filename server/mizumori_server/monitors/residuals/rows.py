"""The table that a model hands to the detector, and what the detector needs to know about the model."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mizumori.text import Text
from mizumori.times import HOUR
from mizumori_server.monitors.alignment import Array, Mask

# The lengths, in rows, of the windows over which residuals are judged.
WINDOWS = np.array([3, 6, 12, 24, 72])
# Above and below, along the first axis of limits.
SIGNS = np.array([1, -1])[:, None, None]
# A row's first columns. `VALUE` is what is predicted, and `HOURS` how much judged time the row holds.
START, END, AT, HOURS, VALUE = range(5)
# The detector fills these in: the least limit above of the windows that end at the row and are no longer than a day,
# and how each window looked, in units of its noise.
DAILY_LIMIT = 5
MEANS = slice(6, 6 + len(WINDOWS))
SUSTAINED = slice(MEANS.stop, MEANS.stop + len(WINDOWS))


class Diagnosis(NamedTuple):
    """A fault's likely cause, and the sentence that gives the evidence. A `steady` fault is the same at all hours."""

    cause: str
    evidence: Text
    steady: bool
    # Its size while it shows, if it comes in bouts.
    bout: float | None = None
    # The term that it rises and falls with, if there is one, and that term's usual size.
    follows: tuple[int, float] | None = None


class Excess(NamedTuple):
    """A fault's rows, how far each is from healthy in the fault's direction, and the weight of each as evidence."""

    sign: int
    rows: Array
    values: Array
    weights: Array


class LinearModel(ABC):
    """`terms` predict a row's value, and a weighted sum of its `noise` columns is the variance of the prediction.

    The first term is the constant 1. `marks` are further columns for the model's own use.
    """

    # The weights of the noise columns before any reading, and the least that they may be found to be.
    first_noise: Array
    least_noise: Array
    # The noise columns whose error in one row is taken back in the next, as that of a level is from its changes.
    cancelling: list[int]
    # And those whose error lasts for days, so that no window averages it away.
    lasting: list[int]
    # By window: how many standard deviations of its mean make a fault.
    sigmas: Array
    # By window: how much wider a mean strays, before any reading, than it would if the rows erred independently.
    first_spreads: Array
    # How long a row waits before it is learned from, and for how long it is then remembered in full.
    quarantine: int
    memory: int
    # A fault has ended once it has been away for so many hours.
    quiet_hours: float
    # The direction of the faults that matter most, if one does. A standing fault the other way must not hide them.
    feared_sign = 0

    def __init__(self, terms: int, noise: int, marks: int) -> None:
        self.terms = slice(SUSTAINED.stop, SUSTAINED.stop + terms)
        self.noise = slice(self.terms.stop, self.terms.stop + noise)
        self.marks = slice(self.noise.stop, self.noise.stop + marks)

    def empty(self, count: int = 0) -> Array:
        return np.zeros((count, self.marks.stop))

    @abstractmethod
    def prior(self, rows: Array) -> tuple[Array, Array]:
        """The weights' means and covariance before any reading. `rows` serve only to say how large the site is."""

    @abstractmethod
    def floors(self, rows: Array, hours: Array) -> Array:
        """The least limits above and below, by window and by the row that ends it. `hours` are the windows' lengths."""

    def allowance(self, rows: Array) -> Array:
        """By row, an error that is never a fault however long it lasts."""
        return np.zeros(len(rows))

    @abstractmethod
    def leaning(self, rows: Array) -> Array:
        """By row, the sign of the direction in which a healthy site strays further."""

    @abstractmethod
    def diagnose(self, excess: Excess) -> Diagnosis | None:
        """None if the rows cannot tell."""


def closes_hour(start: Array, end: Array) -> Mask:
    """Whether each step ends a row. A row is a clock hour, or one step if that is longer."""
    return np.asarray(end // HOUR > start // HOUR)


def weighted_fit(shapes: Array, values: Array, weights: Array) -> tuple[Array, float]:
    """The sizes of the `shapes`, one to a row, that best give the values, and the weighted sum of squares left."""
    root = np.sqrt(weights)
    sizes = np.asarray(np.linalg.lstsq((shapes * root).T, values * root)[0], dtype=np.float64)
    return sizes, float(weights @ (values - sizes @ shapes) ** 2)


def onset(weights: Array, excess: Array, least: int = 1) -> int:
    """The row at which a fault most likely began: that since which the evidence is strongest, in `least` or more."""
    evidence = (weights * excess)[::-1].cumsum() / np.sqrt(weights[::-1].cumsum())
    return len(excess) - least - int(evidence[least - 1 :].argmax())
