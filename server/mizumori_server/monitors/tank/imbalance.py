"""Turns each stretch's raw imbalance into water that has really gone or come, and learns the sensors' noise."""

import math

import msgspec

# The share of the gap between the estimated and the measured volume that each reading closes.
_SMOOTHING = 0.25
# What is left of the level's noise in the estimate.
SMOOTHED_NOISE = math.sqrt(_SMOOTHING / (2 - _SMOOTHING))
_SETTLING_STEPS = 3
_LEAST_STEPS = 8
_MEMORY = 200
_OUTLIER = 5.0
# An imbalance that stands out for so many steps running is no outlier.
_LASTING_STEPS = 3
_FLOW_NOISE = 0.01


class Imbalance(msgspec.Struct):
    """Volumes are in m³, and positive for water that has appeared."""

    level_variance: float = 0.0
    steps: int = 0
    # The square of the share of a change in flow that falls in the wrong step.
    mistiming: float = 0.1
    settled_steps: int = 0
    lag: float = 0.0
    last_raw: float = 0.0
    last_passed: float = 0.0
    last_correction: float = 0.0
    last_hours: float = 0.0
    last_net_m3_h: float = 0.0
    last_change_m3_h: float = 0.0
    aside: float = 0.0
    aside_steps: int = 0

    @property
    def ready(self) -> bool:
        return self.steps >= _LEAST_STEPS and self.settled_steps > _SETTLING_STEPS

    def noise_variance(self, least: float) -> float:
        return max(self.level_variance * (1 + _LEAST_STEPS / max(self.steps, 1)), least)

    def interrupt(self) -> None:
        self.settled_steps = self.aside_steps = 0
        self.lag = self.aside = self.last_correction = self.last_passed = 0.0

    def flow_variance(self, raw: float, metered_m3: list[float], hours: float, noise: float) -> float:
        """From the meters' noise, a valve that moved between two samples, and a lone wrong sample."""
        net = sum(metered_m3) / hours
        change = net - self.last_net_m3_h if self.settled_steps else 0.0
        moved = (change * hours) ** 2
        variance = self.mistiming * moved
        for volume in metered_m3:
            variance += (_FLOW_NOISE * volume) ** 2
        if change * self.last_change_m3_h < 0:
            variance += (min(abs(change), abs(self.last_change_m3_h)) * hours / 4) ** 2
        if moved > 25 * noise:
            self.mistiming = max(0.0, self.mistiming + (min((raw**2 - 2 * noise) / moved, 1.0) - self.mistiming) / 8)
        self.last_net_m3_h, self.last_change_m3_h = net, change
        return variance

    def correction(self, raw: float, hours: float, noise: float, flow_variance: float, allowance: float) -> float:
        """What must be added to the balance to keep the estimated volume with the measured one."""
        if self.settled_steps:
            # Differences of the imbalance are blind to a leak and to the meters' gains.
            square = (raw - self.last_raw) ** 2 / 6
            self.steps += 1
            square = min(square, 9 * noise) if self.steps > _LEAST_STEPS else square
            self.level_variance += (square - self.level_variance) / min(self.steps, _MEMORY)
        self.last_raw = raw
        if self.steps >= _LEAST_STEPS:
            longer = hours / self.last_hours if self.settled_steps else 1.0
            trend = self.last_correction * longer
            spread = math.sqrt(2 * noise * max(1.0, (longer * _SMOOTHING) ** 2) + flow_variance)
            passed = self._without_outliers(raw - trend, _OUTLIER * spread + allowance + abs(trend) / 2)
            raw = trend / max(longer, 1.0) if passed is None else trend + passed
        self.settled_steps += 1
        self.lag += raw
        self.last_correction = self.lag * max(_SMOOTHING, 1 / (self.settled_steps + 1))
        self.lag -= self.last_correction
        self.last_hours = hours
        return self.last_correction

    def _without_outliers(self, excess: float, gate: float) -> float | None:
        """A spike goes and comes back, and a knocked sensor steps once. A burst goes on, and is given back in full."""
        before, self.last_passed = self.last_passed, 0.0
        if self.aside * excess < 0 and abs(excess) > abs(self.aside) / 2:
            excess, self.aside, self.aside_steps = excess + self.aside, 0.0, 0
        if abs(excess) <= gate or (before * excess < 0 and abs(excess + before) <= gate * 0.6):
            self.aside, self.aside_steps, self.last_passed = self.aside if self.aside_steps else 0.0, 0, excess
            return excess
        if self.aside_steps and self.aside * excess > 0:
            self.aside, self.aside_steps = self.aside + excess, self.aside_steps + 1
        else:
            self.aside, self.aside_steps = excess, 1
        if self.aside_steps < _LASTING_STEPS:
            return None
        excess, self.aside, self.aside_steps = self.aside, 0.0, 0
        return excess
