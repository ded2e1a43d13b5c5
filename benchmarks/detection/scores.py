"""Marks the alerts of `mizumori replay --json` against a trial's known faults."""

import statistics
from dataclasses import dataclass, field
from datetime import datetime, timedelta

TANK_KINDS = ("tank_loss", "tank_gain", "tank_drawdown")


@dataclass
class Score:
    """A false alert is one of a model's on a healthy subject, before a fault's onset, or of the wrong sign."""

    # Each fault, and the hours to its first alert (infinite if there was none).
    delays_h: list[tuple[dict, float]] = field(default_factory=list)
    rate_errors: list[float] = field(default_factory=list)
    false: list[dict] = field(default_factory=list)
    repeated: list[dict] = field(default_factory=list)
    about_sensors: list[dict] = field(default_factory=list)

    def add(self, alerts: list[dict], truth: dict[str, dict | None]) -> "Score":
        self.about_sensors += [alert for alert in alerts if alert["subject"] not in truth]
        for subject, fault in truth.items():
            true = []
            for alert in (alert for alert in alerts if alert["subject"] == subject):
                right = fault and alert["kind"] != "tank_gain" and _hours(fault, alert) >= 0
                (true if right else self.false).append(alert)
            if fault:
                self.delays_h.append((fault, _hours(fault, true[0]) if true else float("inf")))
                self.repeated += true[1:]
                if true and "m3_per_h" in fault:
                    self.rate_errors.append(abs(true[0]["rate_m3_h"] / fault["m3_per_h"] - 1))
        return self

    def found(self, within_h: float, least_share: float = 0.0) -> tuple[int, int]:
        delays = [delay for fault, delay in self.delays_h if fault.get("share", 0) >= least_share]
        return sum(delay <= within_h for delay in delays), len(delays)

    @property
    def median_rate_error(self) -> float:
        return statistics.median(self.rate_errors)


def _hours(fault: dict, alert: dict) -> float:
    return (datetime.fromisoformat(alert["raised_at"]) - datetime.fromisoformat(fault["onset"])) / timedelta(hours=1)
