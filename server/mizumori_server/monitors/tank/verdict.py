"""When water that goes missing, or appears, is a fault, and when that fault is over."""

import math

import msgspec

from mizumori.times import DAY, HOUR
from mizumori_server.monitors.evidence import Evidence

# Standard deviations of the level's smoothed noise and of the flows' summed noise that the evidence must exceed.
_LEVEL_SIGMAS = 7.0
_FLOW_SIGMAS = 4.0
_WANDER_MARGIN = 1.5
_WANDER_MEMORY = 20 * DAY
_STEPS_ABOVE = 2
_RATE_MEMORY_H = 24
_QUIET_STEPS = 72
_LONGEST_QUIET = 3 * DAY


class Fault(msgspec.Struct):
    """`volume_m3` and `rate_m3_h` are as they stood when the evidence last confirmed the fault."""

    since: int
    volume_m3: float
    rate_m3_h: float
    recent_m3: float
    recent_h: float
    confirmed_at: int
    unconfirmed_m3: float = 0.0
    quiet: int = 0
    quiet_steps: int = 0
    quiet_allowance_m3: float = 0.0


class Verdict(msgspec.Struct):
    """For one direction. Amounts are in m³, positive in that direction."""

    evidence: Evidence = msgspec.field(default_factory=Evidence)
    fault: Fault | None = None
    steps_above: int = 0
    threshold_m3: float = 0.0
    # How high the evidence has been known to climb and fall back, as sun and wind move a level sensor.
    wander_m3: float = 0.0
    peak_m3: float = 0.0

    def add(
        self, start: int, end: int, amount: float, allowance: float, variance: float, noise: float, least: float
    ) -> bool:
        """Whether this step raises or confirms a fault."""
        evidence, fault = self.evidence, self.fault
        evidence.add(end, amount, allowance, variance)
        spread = _FLOW_SIGMAS * math.sqrt(evidence.variance)
        self.threshold_m3 = math.hypot(max(_LEVEL_SIGMAS * noise, _WANDER_MARGIN * self.wander_m3, least), spread)
        self.steps_above = self.steps_above + 1 if evidence.total > self.threshold_m3 else 0
        if fault:
            hours = (end - start) / HOUR
            kept = math.exp(-hours / _RATE_MEMORY_H)
            fault.recent_m3, fault.recent_h = fault.recent_m3 * kept + amount, fault.recent_h * kept + hours
            fault.unconfirmed_m3 += amount
            fault.quiet += end - start
            fault.quiet_steps += 1
            fault.quiet_allowance_m3 += allowance
        elif evidence.total:
            self.peak_m3 = max(self.peak_m3, evidence.total - spread / 2)
        else:
            self.wander_m3, self.peak_m3 = max(self.peak_m3, self.wander_m3 * (1 - (end - start) / _WANDER_MEMORY)), 0.0
        return self.steps_above >= _STEPS_ABOVE

    def confirm(self, end: int) -> Fault:
        evidence, fault = self.evidence, self.fault
        if fault is None:
            hours = (end - evidence.since) / HOUR
            fault = self.fault = Fault(evidence.since, evidence.amount, 0.0, evidence.amount, hours, end)
        fault.volume_m3 += fault.unconfirmed_m3
        fault.rate_m3_h = max(fault.recent_m3 / fault.recent_h, 0.0) or evidence.amount * HOUR / (end - evidence.since)
        fault.unconfirmed_m3 = fault.quiet_allowance_m3 = 0.0
        fault.quiet = fault.quiet_steps = 0
        fault.confirmed_at = end
        self.dismiss(end)
        return fault

    def pause(self, end: int, variance: float) -> None:
        """For a step that gives no evidence, while the estimate settles after a break."""
        if self.evidence.total:
            self.evidence.variance += variance
        else:
            self.evidence.since = end

    def dismiss(self, end: int) -> None:
        self.evidence.reset(end)
        self.steps_above, self.peak_m3 = 0, 0.0

    def is_over(self) -> bool:
        """A fault that comes and goes with the pump or the level is one fault, so the quiet must last."""
        fault = self.fault
        if fault is None or fault.quiet_steps < 3 or self.evidence.total > self.threshold_m3 / 2:
            return False
        if fault.quiet < DAY and (fault.quiet_steps < _QUIET_STEPS or fault.quiet < fault.confirmed_at - fault.since):
            return False
        would_have_shown = fault.rate_m3_h * fault.quiet / HOUR - fault.quiet_allowance_m3 > 2 * self.threshold_m3
        return would_have_shown or fault.quiet >= _LONGEST_QUIET
