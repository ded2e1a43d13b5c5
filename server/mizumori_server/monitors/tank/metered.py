"""A tank whose outflow is metered: the level must follow the meters."""

import math
from dataclasses import replace
from operator import mul

import msgspec
import numpy as np

from mizumori.text import Text
from mizumori.times import DAY, HOUR
from mizumori_server.alerts.records import Details
from mizumori_server.monitors.base import Calibration, Ledger, Status, Window
from mizumori_server.monitors.tank import wording
from mizumori_server.monitors.tank.gains import HOURS, RAIN, Block, Gains
from mizumori_server.monitors.tank.gauging import Stretch, TankMonitor, TankState
from mizumori_server.monitors.tank.imbalance import SMOOTHED_NOISE, Imbalance
from mizumori_server.monitors.tank.verdict import Verdict
from mizumori_server.quality.wording import DEAD_METER, sensor_fault

_BLOCK = 2 * HOUR
# A block is learned from only after this long, so that a fault's first hours are never learned.
_QUARANTINE = DAY
_LEARNED_AFTER = 3 * DAY
# No evidence comes from an imbalance within so many standard deviations of the weights, plus these.
_WEIGHT_SIGMAS = 2.0
_METER_ALLOWANCE = 0.002
_SURFACE_ALLOWANCE_M_H = 0.002 / 24
# The least evidence for an alert, as a depth of water.
_LEAST_LOSS_M = 0.005
_LEAST_LOSS_AT_FIRST_M = 0.015
_LEAST_GAIN_M = 0.015
_LEAST_GAIN_WITHOUT_GAUGE_M = 0.05
_LEAST_NOISE_M = 0.0003
_TRACK_MEMORY_H = 12
_LEARNING = Text(
    "Still learning the meters; only a large leak would be found.",
    "流量計の特性を学習中です。大きな漏水のみ検知できます。",
)


class Stop(msgspec.Struct):
    """What has happened since a meter last showed a flow, which was `running_m3_h` (positive into the tank)."""

    running_m3_h: float = 0.0
    since: int = 0
    hours: float = 0.0
    imbalance_m3: float = 0.0
    dead: bool = False

    def still_running(self) -> bool:
        """The level goes on as if the meter's flow had never stopped."""
        missed_m3 = self.running_m3_h * self.hours
        return bool(missed_m3) and 0.5 < self.imbalance_m3 / missed_m3 < 2


class MeteredState(TankState):
    stops: list[Stop]
    gains: Gains | None = None
    reference_m: float = 0.0
    imbalance: Imbalance = msgspec.field(default_factory=Imbalance)
    loss: Verdict = msgspec.field(default_factory=Verdict)
    gain: Verdict = msgspec.field(default_factory=Verdict)
    block: Block | None = None
    quarantined: list[Block] = msgspec.field(default_factory=list)
    aged_to: int | None = None
    recent_m3: float = 0.0
    recent_allowance_m3: float = 0.0


class MeteredTank(TankMonitor[MeteredState]):
    state_type = MeteredState
    tracked, unit = Text("Level", "水位"), "m"
    bridges_idle_meters = True

    def start(self) -> MeteredState:
        return MeteredState(self.start_gauging(), [Stop() for _ in self.meters])

    def start_calibrated(self, calibration: Calibration) -> MeteredState:
        state, fitted = self.start(), calibration.get("gains")
        if fitted and tuple(fitted["meters"]) == self.meters:
            state.reference_m = fitted["reference_m"]
            state.gains = gains = Gains.nominal(len(self.meters), self.shape.area_m2(state.reference_m))
            gains.estimate[1:], gains.covariance[1:, 1:] = fitted["weights"], fitted["covariance"]
            gains.learned_ms = _LEARNED_AFTER
        return state

    def advance(self, state: MeteredState, window: Window, ledger: Ledger) -> None:
        for stretch in self.stretches(state.gauging, window, ledger):
            if state.gains is None:
                state.reference_m = stretch.level_m
                state.gains = Gains.nominal(len(self.meters), self.shape.area_m2(stretch.level_m))
            if state.aged_to is None:
                state.aged_to = state.loss.evidence.since = state.gain.evidence.since = stretch.end
            if not stretch.hindrance and self._meter_is_dead(state, stretch, ledger):
                stretch.hindrance = state.gauging.hindrance = "meter"
            if stretch.hindrance:
                state.imbalance.interrupt()
                self._close_block(state, stretch.end, broken=True)
            else:
                self._judge(state, state.gains, stretch, ledger)

    def terms(self, stretch: Stretch, reference_m: float) -> list[float]:
        """What the change in stored volume is a weighted sum of. The last term stands for sloping sides."""
        taper = sum(stretch.metered_m3) * (stretch.level_m - reference_m)
        return [
            *stretch.metered_m3,
            stretch.rain_m3,
            stretch.evaporation_m3,
            (stretch.end - stretch.start) / HOUR,
            taper,
        ]

    def _judge(self, state: MeteredState, gains: Gains, stretch: Stretch, ledger: Ledger) -> None:
        imbalance, area_m2 = state.imbalance, self.shape.area_m2(stretch.level_m)
        terms, weights = self.terms(stretch, state.reference_m), gains.weights.tolist()
        hours, late_rain_m3 = terms[HOURS], stretch.late_rain_m3 * weights[RAIN]
        raw = stretch.stored_change_m3 - sum(map(mul, weights, terms)) + late_rain_m3
        row = np.array([0.0, *terms])
        allowance = _WEIGHT_SIGMAS * math.sqrt(max(row.dot(gains.covariance).dot(row), 0.0))
        allowance += _METER_ALLOWANCE * sum(map(abs, stretch.metered_m3)) + _SURFACE_ALLOWANCE_M_H * area_m2 * hours
        resolution_m = state.gauging.resolution_m
        noise = imbalance.noise_variance(max(resolution_m**2 / 12, _LEAST_NOISE_M**2) * area_m2**2)
        variance = stretch.flow_variance + (0.2 * stretch.rain_m3) ** 2
        doubt = imbalance.timing_variance(raw, sum(stretch.metered_m3), hours, noise, variance) + stretch.doubt_m3**2
        # A meter that read zero on both sides of a gap was taken to have been idle, unless the level shows otherwise.
        not_idle = any(sign * raw > allowance + 4 * math.sqrt(2 * noise + variance) for sign in stretch.assumed_idle)
        if not_idle:
            self._close_block(state, stretch.end, broken=True)
        else:
            self._extend_block(state, stretch, terms, variance + doubt, noise)
        for stop, volume_m3 in zip(state.stops, stretch.metered_m3, strict=True):
            if not volume_m3:
                stop.hours, stop.imbalance_m3 = stop.hours + hours, stop.imbalance_m3 + raw
        # Where a pump switched at an unknown moment, beginning again from the level is the smaller error.
        if not_idle or doubt > noise + 4 * variance:
            imbalance.interrupt()
            return
        variance += doubt
        appeared_m3 = imbalance.correction(raw, hours, noise, variance, allowance)
        if not imbalance.ready:
            for verdict in (state.loss, state.gain):
                verdict.pause(stretch.end, SMOOTHED_NOISE**2 * noise / 2)
            return
        least_loss_m = max(
            _LEAST_LOSS_M if gains.learned_ms >= _LEARNED_AFTER else _LEAST_LOSS_AT_FIRST_M, 2 * resolution_m
        )
        least_gain_m = max(
            _LEAST_GAIN_M if self._rain_is_known(state, stretch) else _LEAST_GAIN_WITHOUT_GAUGE_M, least_loss_m
        )
        span, smoothed = (stretch.start, stretch.end), SMOOTHED_NOISE * math.sqrt(noise)
        if state.loss.add(*span, -appeared_m3, allowance, variance, smoothed, least_loss_m * area_m2):
            self._report(state, state.loss, "tank_loss", stretch, ledger)
        if self.tank.inflow and (
            state.gain.add(*span, appeared_m3 - late_rain_m3, allowance, variance, smoothed, least_gain_m * area_m2)
            and self._rain_has_reported(state, stretch)
        ):
            self._report(state, state.gain, "tank_gain", stretch, ledger)
        for verdict, kind in ((state.loss, "tank_loss"), (state.gain, "tank_gain")):
            if verdict.fault and verdict.is_over():
                verdict.fault = None
                ledger.clear(self.subject, kind, stretch.at)
        kept = math.exp(-hours / _TRACK_MEMORY_H)
        state.recent_m3 = state.recent_m3 * kept + appeared_m3 - late_rain_m3
        state.recent_allowance_m3 = state.recent_allowance_m3 * kept + allowance
        expected_m = stretch.level_m - (state.recent_m3 + imbalance.lag) / area_m2
        band_m3 = state.recent_allowance_m3 + 4 * math.sqrt(noise)
        ledger.expect(stretch.end, stretch.level_m, expected_m, band_m3 / area_m2)

    def _rain_is_known(self, state: MeteredState, stretch: Stretch) -> bool:
        last = state.gauging.feeds.others[len(self.meters)].last_by(stretch.end) if self.tank.rain else None
        return last is not None and stretch.end - last[0] <= 2 * last[2]

    def _rain_has_reported(self, state: MeteredState, stretch: Stretch) -> bool:
        """A gauge that reports less often than the level may be about to explain the gain."""
        if not self._rain_is_known(state, stretch):
            return True
        return state.gauging.feeds.others[len(self.meters)].readings[-1][0] > stretch.start

    def _report(self, state: MeteredState, verdict: Verdict, kind: str, stretch: Stretch, ledger: Ledger) -> None:
        if verdict.fault is None and self._blame_a_meter(state, verdict, stretch, ledger):
            return
        fault = verdict.confirm(stretch.end)
        state.block = None
        state.quarantined.clear()
        outlook = self.outlook(state.gauging)
        ledger.report(wording.imbalance(self, kind, fault.since, stretch.at, fault.rate_m3_h, fault.volume_m3, outlook))

    def _blame_a_meter(self, state: MeteredState, verdict: Verdict, stretch: Stretch, ledger: Ledger) -> bool:
        direction = 1 if verdict is state.gain else -1
        recent_m3_h = state.imbalance.last_raw / state.imbalance.last_hours
        for meter, stop in zip(self.meters, state.stops, strict=True):
            if not stop.hours or stop.running_m3_h * direction <= 0:
                continue
            # A pump's meter that dies while the pump is off shows itself only when the pump next starts.
            if stop.still_running() or (direction > 0 and 0.7 < recent_m3_h / stop.running_m3_h < 1.4):
                stop.dead, flow = True, abs(stop.running_m3_h)
                fault = sensor_fault(
                    self.district, meter, DEAD_METER, since=stop.since, at=stretch.at, value=flow, unit="m3/h"
                )
                ledger.report(replace(fault, key=DEAD_METER))
                self._discard_evidence(state, stretch.end)
                return True
        return False

    def _meter_is_dead(self, state: MeteredState, stretch: Stretch, ledger: Ledger) -> bool:
        dead = False
        for meter, stop, volume_m3 in zip(self.meters, state.stops, stretch.metered_m3, strict=True):
            dead = dead or stop.dead
            if not volume_m3:
                continue
            if stop.hours:
                if stop.dead:
                    ledger.clear(meter, "sensor", stretch.at, DEAD_METER)
                elif stop.still_running() and abs(stop.imbalance_m3) > state.loss.threshold_m3 / 2:
                    self._discard_evidence(state, stretch.end)
                stop.hours, stop.imbalance_m3, stop.dead = 0.0, 0.0, False
            # The step in which a pump stops shows only a part of its flow.
            flow_m3_h = volume_m3 * HOUR / (stretch.end - stretch.start)
            stop.running_m3_h += (flow_m3_h - stop.running_m3_h) * (0.3 if stop.running_m3_h else 1)
            stop.since = stretch.end
        return dead

    def _discard_evidence(self, state: MeteredState, end: int) -> None:
        since = min(state.loss.evidence.since, state.gain.evidence.since if self.tank.inflow else end)
        state.quarantined = [block for block in state.quarantined if block.end <= since]
        state.block = None
        state.loss.dismiss(end)
        state.gain.dismiss(end)
        state.imbalance.interrupt()

    def _extend_block(
        self, state: MeteredState, stretch: Stretch, terms: list[float], variance: float, noise: float
    ) -> None:
        if state.loss.fault or state.gain.fault:
            state.aged_to = stretch.end
            return
        block = state.block = state.block or Block(stretch.start, stretch.start, [0.0] * len(terms), follows=False)
        block.terms = [a + b for a, b in zip(block.terms, terms, strict=True)]
        block.end, block.level_variance = stretch.end, noise
        block.stored_change_m3 += stretch.stored_change_m3
        block.flow_variance += variance + stretch.late_rain_m3**2
        if block.end - block.start >= _BLOCK:
            self._close_block(state, stretch.end, broken=False)

    def _close_block(self, state: MeteredState, now: int, *, broken: bool) -> None:
        block, gains = state.block, state.gains
        assert gains is not None and state.aged_to is not None
        state.block = None if broken else Block(now, now, [0.0] * len(gains.weights), follows=True)
        if block is None or block.end == block.start:
            return
        # With no inflow meter, a block in which water came in says nothing of the outflow meters.
        if self.tank.inflow or block.stored_change_m3 <= 0.5 * sum(block.terms[: len(self.meters)]):
            state.quarantined.append(block)
        else:
            state.block = None
        gains.age(now - state.aged_to)
        state.aged_to = now
        safe = min(now - min(_QUARANTINE, gains.learned_ms // 2), state.loss.evidence.since)
        safe = min(safe, state.gain.evidence.since) if self.tank.inflow else safe
        while state.quarantined and state.quarantined[0].end <= safe:
            gains.learn(state.quarantined.pop(0))

    def status(self, state: MeteredState) -> Status:
        gains, level_m = state.gains, state.gauging.level.value
        figures: Details = {}
        if gains and gains.blocks and level_m is not None:
            figures["level_noise_mm"] = 1000 * math.sqrt(state.imbalance.level_variance) / self.shape.area_m2(level_m)
            figures["background_loss_m3_h"] = -float(gains.weights[HOURS])
            for side, meters in (("inflow", self.tank.inflow), ("outflow", self.tank.outflow)):
                if len(meters) == 1:
                    weight = float(gains.weights[self.meters.index(meters[0])])
                    figures[f"{side}_meter_error_percent"] = 100 * (1 / weight - 1) if weight > 0 else None
        return self.status_of(state.gauging, gains.learned_ms / _LEARNED_AFTER if gains else 0, _LEARNING, figures)
