"""Raises and clears faults against a baseline.

While a fault is open, the baseline under it stands still, so the fault is never learned as normal. The fault has a
baseline of its own, which follows it. A further step is measured from that one, and the fault's end from the one
beneath.
"""

from base64 import b64decode
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np

from mizumori.times import DAY, HOUR
from mizumori_server.monitors.alignment import Array
from mizumori_server.monitors.checkpoints import unpack
from mizumori_server.monitors.residuals.baseline import Baseline, Windows
from mizumori_server.monitors.residuals.fault import PAUSE_HOURS, Fault
from mizumori_server.monitors.residuals.rows import (
    AT,
    DAILY_LIMIT,
    END,
    HOURS,
    MEANS,
    SIGNS,
    START,
    SUSTAINED,
    WINDOWS,
    Excess,
    LinearModel,
    onset,
)

_MOST_ROWS_UNFITTED = 48
_MOST_FAULTS = 4
# How far back a fault's start is looked for.
_ONSET_ROWS = 240
# A step on top of a fault must be this many times the limit, and needs so many rows of that fault to stand on.
_FURTHER = 1.6
_ESTABLISHED_ROWS = 24
# One that has lasted this long is not about to ebb, as runoff does.
_STANDING = 4 * DAY
# A fault that comes back this soon is one that comes and goes.
_RELAPSE = 4 * DAY


class Outcome(NamedTuple):
    """How many rows were taken, and what the last of them showed."""

    taken: int
    # The place of a fault that has ended, or else the sign and the window's length of a new step.
    ending: int | None
    step: tuple[int, int] | None

    @property
    def happened(self) -> bool:
        return self.ending is not None or self.step is not None


class Detector(msgspec.Struct):
    """`faults` are those that are open, each on top of the one before."""

    normal: Baseline
    # What people have vouched for, as a shift of the weights that the model expects.
    accepted: Array
    faults: list[Fault] = []
    # Rows can be added this many at a time, since nothing is refitted meanwhile.
    room: int = 1
    # The sign of the last fault that ended, when it was last seen, and for how long it had stayed away before.
    last_ended: tuple[int, float, float] = (0, 0.0, 0.0)
    # The limits that an accepted fault needs, until the baseline has seen enough of it.
    accepted_limits: Array = msgspec.field(default_factory=lambda: np.zeros((2, len(WINDOWS))))
    accepted_rows: int = 0
    just_fitted: bool = False
    # The least new fault above the prediction that a window of a day or less would lately have shown.
    daily_limit: float = np.inf
    # The same, as it last was with no fault open.
    healthy_limit: float = np.inf

    @classmethod
    def start(cls, model: LinearModel, rows: Array) -> "Detector":
        weights, covariance = model.prior(rows)
        return cls(Baseline.start(model, weights, covariance), np.zeros(len(weights)))

    @classmethod
    def calibrated(
        cls, model: LinearModel, weights: Array, learned: Mapping[str, Any] | None, version: int
    ) -> "Detector":
        """Go on from what a calibration learned, or only from its `weights` if another version of the model made it."""
        if learned and learned["version"] == version:
            return cls(unpack(b64decode(learned["baseline"]), Baseline), weights - model.prior(model.empty(1))[0])
        mean, covariance = model.prior(model.empty(1))
        return cls(Baseline.start(model, weights, covariance), weights - mean)

    @property
    def present(self) -> Baseline:
        """What the site is like now, with its open faults."""
        return self.faults[-1].baseline if self.faults else self.normal

    @property
    def is_settled(self) -> bool:
        """Whether `present` can be trusted from one reading to the next. It changes only at a refit."""
        return all(fault.diagnosis and not fault.intermittent for fault in self.faults[-1:]) and (
            len(self.faults) < _MOST_FAULTS
        )

    @property
    def _can_raise(self) -> bool:
        return not self.faults or (len(self.faults) < _MOST_FAULTS and self.faults[-1].rows_seen >= _ESTABLISHED_ROWS)

    def add(self, model: LinearModel, rows: Array) -> Outcome:
        """Judge at most `room` rows, stopping after one at which something happens. `settle` must follow."""
        present, rows = self.present, rows[: self.room]
        present.backdate(rows[0, START] + HOUR)
        before, taken = len(present.rows), len(rows)
        joined = np.concatenate([present.rows, rows])
        windows = self._windows(model, joined, taken)
        windows.record(joined[before:])
        outcome = self._first_event(model, joined, windows)
        present.rows, self.room = joined[: before + outcome.taken], self.room - outcome.taken
        self.accepted_rows = max(self.accepted_rows - outcome.taken, 0)
        return outcome

    def settle(self, model: LinearModel, outcome: Outcome, excuse: Callable[[Excess], bool]) -> list[Fault]:
        """Act on what `add` found, and return the faults that have ended.

        `excuse` says whether an instrument accounts for a would-be fault, whose rows are then left out.
        """
        ended = []
        if outcome.ending is not None:
            ended = self._end(model, outcome.ending)
        elif outcome.step:
            ended = self._step(model, *outcome.step, excuse)
        self.just_fitted = self.room <= 0 or outcome.happened
        if self.just_fitted:
            self._refit(model)
        return ended

    def _windows(self, model: LinearModel, rows: Array, count: int) -> Windows:
        windows = self.present.windows(model, rows, count)
        limits = windows.limits * (_FURTHER if self.faults else self.normal.staleness(rows[-count:, END]))
        if self.accepted_rows:
            still = np.arange(count) < self.accepted_rows
            limits = np.maximum(limits, self.accepted_limits[..., None] * still)
        return windows._replace(limits=limits)

    def _first_event(self, model: LinearModel, rows: Array, windows: Windows) -> Outcome:
        """The first of the new rows at which a fault ends, or a window is beyond its limit."""
        beyond = (SIGNS * windows.sustained > windows.limits).transpose(2, 0, 1)
        count, alarming = len(beyond), beyond.any(axis=(1, 2)).tolist()
        followers = [fault.follower(model, rows, count, topmost=fault is self.faults[-1]) for fault in self.faults]
        for row in range(count):
            if followers and any(endings := [next(each) for each in followers]):
                return Outcome(row + 1, endings.index(True), None)
            for side, window in np.argwhere(beyond[row]).tolist() if alarming[row] and self._can_raise else ():
                sign, length, limit = 1 - 2 * side, int(WINDOWS[window]), windows.limits[side, window, row]
                if not self.faults or self._is_further(model, rows[: len(rows) - count + row + 1], sign, length, limit):
                    return Outcome(row + 1, None, (sign, length))
        return Outcome(count, None, None)

    def _is_further(self, model: LinearModel, rows: Array, sign: int, length: int, limit: float) -> bool:
        """Whether it is a new fault, and not the open one growing, coming back or going away."""
        fault, day = self.faults[-1], _ESTABLISHED_ROWS
        if length > day or min(fault.rows_seen, len(rows)) < day + length:
            return False
        rise = fault.baseline.mean(model, rows[-length:]) - fault.baseline.mean(model, rows[-length - day : -length])
        if sign * rise < max(limit, 0.25 * fault.size):
            return False
        if sign == fault.sign:
            # A bout may be of any size, but a further fault outlasts it.
            return length == day or not (fault.intermittent or fault.away_hours > PAUSE_HOURS)
        latest = rows[-length // 3 :]
        left = sign * self.without_opposite(sign).mean(model, latest)
        still = fault.sign * fault.healthy.mean(model, latest)
        hidden = sign == model.feared_sign and rows[-1, END] - fault.since > _STANDING
        return bool(left > limit or (hidden and still > max(limit, fault.size / 3)))

    def _opposite(self, sign: int) -> list[Fault]:
        """The topmost faults of the other sign, lowest first."""
        return self.faults[max((n + 1 for n, fault in enumerate(self.faults) if fault.sign == sign), default=0) :]

    def _step(self, model: LinearModel, sign: int, length: int, excuse: Callable[[Excess], bool]) -> list[Fault]:
        ended, present = [], self.present
        rows = _since_onset(model, present, present.rows[-_ONSET_ROWS:], sign, length)
        present.rows = present.rows[: -len(rows)]
        if excuse(Excess(sign, rows, sign * present.residuals(model, rows), 1 / present.variances(model, rows))):
            return []
        if self._opposite(sign) and sign * self.without_opposite(sign).mean(model, rows[-length // 3 :]) > 0:
            ended = self.end_opposite(sign, rows[-1, END])
            # The step began with the old fault's end, and the new fault may have begun only later.
            rows = _since_onset(model, self.present, rows, sign, length // 3)
        self.open(model, sign, rows[0, START], rows[-1, AT], rows)
        return ended

    def without_opposite(self, sign: int) -> Baseline:
        """What a fault of this sign is measured from, so that the end of faults of the other sign is not one."""
        return opposite[0].healthy if (opposite := self._opposite(sign)) else self.present

    def end_opposite(self, sign: int, since: float) -> list[Fault]:
        """End the topmost faults of the other sign, which a step since then has outgrown, and return them."""
        if ended := self._opposite(sign):
            top, self.faults = self.present, self.faults[: -len(ended)]
            kept = int(top.rows[:, END].searchsorted(since, "right"))
            top.rows, self.present.rows = top.rows[:kept], np.concatenate([self.present.rows, top.rows[kept:]])
        return ended

    def open(self, model: LinearModel, sign: int, since: float, at: float, rows: Array | None = None) -> Fault:
        """Raise a fault. Without `rows`, it takes those that have ended since it began."""
        beneath = self.present
        if rows is None:
            kept = int(beneath.rows[:, END].searchsorted(since, "right"))
            beneath.rows, rows = beneath.rows[:kept], beneath.rows[kept:]
        fault = Fault.begin(model, beneath, sign, since, at, rows)
        last_sign, last_seen, away_hours = self.last_ended
        if sign == last_sign and since - last_seen < _RELAPSE and not self.faults:
            fault.away_hours = max(away_hours, (since - last_seen) / HOUR)
        fault.key = next(key for key in ("", *map(str, range(2, 9))) if all(key != each.key for each in self.faults))
        self.faults.append(fault)
        self.room = 1
        return fault

    def _end(self, model: LinearModel, place: int) -> list[Fault]:
        fault, rows = self.faults[place], self.present.rows
        quiet = rows[rows[:, START] >= fault.last_seen][1:]
        # What is left of a fault that has only shrunk is the same fault.
        least = fault.least * float(fault.healthy.staleness(rows[-1, END]))
        if len(quiet) and fault.sign * fault.healthy.mean(model, quiet) > max(_FURTHER * least, fault.size / 5):
            ended, self.faults = self.faults[place + 1 :], self.faults[: place + 1]
            fault.shrink(model, quiet)
        else:
            ended, self.faults = self.faults[place:], self.faults[:place]
            quiet[:, MEANS] = quiet[:, SUSTAINED] = np.nan
            quiet[:, DAILY_LIMIT] = self.healthy_limit
            self.present.rows = np.concatenate([self.present.rows, quiet])
            self.last_ended = fault.sign, fault.last_seen, fault.away_hours
        self.room = 1
        return ended

    def forget_since(self, time: float) -> None:
        present = self.present
        present.rows = present.rows[: present.rows[:, END].searchsorted(time, "right")]

    def _refit(self, model: LinearModel) -> None:
        rows = self.present.rows
        self.room = min(max(len(rows) // 6, 1), _MOST_ROWS_UNFITTED)
        if not len(rows):
            return
        if self.faults:
            self.faults[-1].refit(model)
        else:
            mean, covariance = model.prior(rows)
            hours = self.normal.learned_hours + rows[rows[:, END] > self.normal.learned_through, HOURS].sum()
            waited = min(model.quarantine, hours * HOUR / 3)
            self.normal.learn(model, (mean + self.accepted, covariance), rows[-1, END] - waited, model.memory)
        self.daily_limit = float(np.sort(rows[-24:, DAILY_LIMIT])[min(len(rows), 24) // 2]) or np.inf
        self.healthy_limit = self.healthy_limit if self.faults else self.daily_limit

    def brief_limit(self, model: LinearModel, rows: Array) -> float:
        """The shortest window's limit above the prediction, were conditions to stay as in the last of `rows`."""
        steady = np.tile(rows[-1:], (WINDOWS[0], 1))
        return float(self._windows(model, steady, 1).limits[0, 0, 0]) if len(steady) else np.inf

    def accept(self, model: LinearModel) -> None:
        """Take the open faults for the new normal. All else that was learned stays."""
        if not self.faults:
            return
        normal, present = self.normal, self.present
        shift = present.weights - normal.weights
        normal.shift(model, shift)
        self.accepted = self.accepted + shift
        if len(rows := present.rows):
            sustained = normal.windows(model, rows, len(rows)).sustained[:, min(len(rows) // 3, 24) :]
            self.accepted_limits = 1.3 * (SIGNS * sustained).max(axis=2)
            self.accepted_rows = model.memory // HOUR
        self.faults, self.room = [], 1


def _since_onset(model: LinearModel, baseline: Baseline, rows: Array, sign: int, length: int) -> Array:
    """The rows of a fault. No row may outweigh the last `length`, which raised it."""
    weights, most = 1 / baseline.variances(model, rows), 2 * abs(baseline.mean(model, rows[-length:]))
    excess = sign * baseline.residuals(model, rows).clip(-most, most)
    return rows[onset(weights, excess, min(max(2 * length // 3, 2), len(rows))) :]
