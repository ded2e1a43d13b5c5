"""A tank whose outflow is metered: the level must follow the meters."""

import msgspec
import numpy as np

from mizumori.district import District
from mizumori.text import Text
from mizumori.times import HOUR
from mizumori_server.alerts.records import Details
from mizumori_server.monitors.alignment import Array
from mizumori_server.monitors.base import Calibration, Results, Status, Window
from mizumori_server.monitors.models.tanks import bursts, messages
from mizumori_server.monitors.models.tanks.balance import Balance, Mark, Noise, Term
from mizumori_server.monitors.models.tanks.hourly import Lookback, Table, linger, tabulate
from mizumori_server.monitors.models.tanks.instruments import (
    InflowWatch,
    LevelWatch,
    MeterWatch,
    only_at_top,
    would_have_flowed,
)
from mizumori_server.monitors.models.tanks.standing import StandingLoss
from mizumori_server.monitors.models.tanks.steps import Hindrance, TankMonitor, TankState
from mizumori_server.monitors.points.messages import DEAD_METER, raise_fault
from mizumori_server.monitors.residuals.coverage import Coverage
from mizumori_server.monitors.residuals.detector import Detector
from mizumori_server.monitors.residuals.fault import Fault
from mizumori_server.monitors.residuals.rows import AT, END, HOURS, START, Excess, onset
from mizumori_server.quality import reasons

_LEARNED_AFTER_H = 60.0
# The expected level is the measured one plus the unexplained water, which fades from it at this pace.
TRACK_MEMORY_H = 12.0
# A meter that fades to zero from less than this share of the usual flow has not died.
_LEAST_STOP_SHARE = 0.3
_LEARNING = Text(
    "Still learning the meters; only a large leak would be found.",
    "流量計の特性を学習中です。大きな漏水のみ検知できます。",
)


class Burst(msgspec.Struct):
    """The size of a fault that was raised before any row showed it, kept from the steps until rows do."""

    volume_m3: float
    hours: float


class MeteredState(TankState):
    meters: list[MeterWatch]
    level: LevelWatch = msgspec.field(default_factory=LevelWatch)
    inflow: InflowWatch = msgspec.field(default_factory=InflowWatch)
    coverage: Coverage = msgspec.field(default_factory=Coverage)
    lookback: Lookback | None = None
    detector: Detector | None = None
    last_steps: Array = msgspec.field(default_factory=lambda: np.empty((0, 0)))
    burst: Burst | None = None
    # The level from which depths are measured, if a calibration has settled it.
    reference_m: float | None = None
    standing: StandingLoss = msgspec.field(default_factory=StandingLoss)
    # The last hours' unexplained water, for the track.
    unexplained_m3: float = 0.0


class MeteredTank(TankMonitor[MeteredState]):
    state_type = MeteredState
    tracked, unit = Text("Level", "水位"), "m"

    def __init__(self, district: District, subject: str) -> None:
        super().__init__(district, subject)
        self.balance = Balance(self.signs, [district.name_of(meter) for meter in self.meters])

    def start(self) -> MeteredState:
        return MeteredState(self.start_gauging(), [MeterWatch() for _ in self.meters])

    def start_calibrated(self, calibration: Calibration) -> MeteredState:
        state, fitted = self.start(), calibration.get("gains")
        if fitted and tuple(fitted["meters"]) == self.meters:
            weights = self.balance.weights_of(fitted["weights"])
            state.detector = Detector.calibrated(self.balance, weights, fitted.get("learned"), self.version)
            state.reference_m, state.standing.vouched = fitted["reference_m"], state.detector.normal.weights
        return state

    def accept(self, state: MeteredState) -> None:
        if state.detector:
            state.detector.accept(self.balance)
            state.standing.vouched = state.detector.normal.weights
        state.burst, state.last_steps = None, state.last_steps[:0]

    def table(self, state: MeteredState, window: Window, results: Results) -> Table | None:
        """The window's steps and rows, with all that can be said of the instruments without a baseline."""
        if (moved := self.movement(state.gauging, window, results)) is None:
            return None
        if self.tank.inflow:
            state.inflow.watch(moved, self.signs > 0)
        state.lookback = state.lookback or Lookback.start(self.balance, moved, state.reference_m)
        table = tabulate(self.balance, state.lookback, moved, self.interval)
        state.level.watch(self, moved, table.deviations_m, table.jumps, results)
        state.gauging.hindrance = Hindrance(moved.hindrance[-1])
        return table

    def advance(self, state: MeteredState, window: Window, results: Results) -> None:
        if (table := self.table(state, window, results)) is not None:
            detector = state.detector = state.detector or Detector.start(self.balance, table.steps[:1])
            done = 0
            while done < len(table.steps):
                done = self._judge(state, detector, table, done, results)
            state.coverage.add(table.steps[:, START], table.steps[:, END], table.steps[:, HOURS] > 0)
            if any(meter.dead for meter in state.meters):
                state.gauging.hindrance = Hindrance.METER
        for fault in state.detector.faults if state.detector else ():
            self._describe(state, fault, self.outlook(state), results)

    def _judge(self, state: MeteredState, detector: Detector, table: Table, first: int, results: Results) -> int:
        """Judge steps from `first` on, until something happens or the baseline is refitted. Returns the next step."""
        model, row = self.balance, int(table.closing.searchsorted(first))
        if any(meter.dead for meter in state.meters):
            return self._pass_dead_meters(state, table, first, results)
        closing = table.closing[row : row + detector.room]
        after = int(closing[-1]) + 1 if len(closing) == detector.room else len(table.steps)
        joined = np.concatenate([state.last_steps.reshape(-1, table.steps.shape[1]), table.steps[first:after]])
        burst = self._first_burst(detector, joined, after - first, table.rows[row : row + len(closing)])
        after = first + burst[0] + 1 if burst else after
        rows = table.rows[row : row + int(closing.searchsorted(after))]
        faults, normal, outcome = list(detector.faults), detector.normal, None
        if len(rows):
            outcome = detector.add(model, rows)
            if outcome.happened:
                after, burst = int(closing[outcome.taken - 1]) + 1, None
        steps = table.steps[first:after]
        state.last_steps = joined[: len(state.last_steps) + len(steps)][-bursts.LENGTHS[-1] :].copy()
        self._track(
            state,
            steps,
            normal.residuals(model, steps) * ~table.jumps[first:after],
            table.levels_m[first:after],
            results,
        )
        for meter, watch in zip(self.meters, state.meters, strict=True):
            watch.recover(meter, steps[:, END], steps[:, AT], results)
        if state.burst and faults:
            state.burst.volume_m3 += float(faults[-1].healthy.residuals(model, steps) @ steps[:, HOURS])
            state.burst.hours += float(steps[:, HOURS].sum())
        if outcome:
            ended = detector.settle(model, outcome, lambda excess: self._excuse(state, excess, results))
            self._clear(state, ended, steps[-1, AT], results)
            if detector.just_fitted and detector.normal.learned_hours >= _LEARNED_AFTER_H:
                state.standing.watch(model, detector)
        if burst and detector.is_settled:
            self._raise_burst(state, detector, state.last_steps[-burst[1] :], results)
        if state.burst and (not detector.faults or detector.faults[-1].rows_seen > 3):
            state.burst = None
        if detector.faults and not any(detector.faults[-1] is each for each in faults):
            self._describe(state, detector.faults[-1], {}, results)
        return after

    def _first_burst(self, detector: Detector, steps: Array, count: int, rows: Array) -> tuple[int, int] | None:
        """Among the last `count` steps, which close `rows`."""
        if not detector.is_settled:
            return None
        model, baseline = self.balance, detector.without_opposite(1)
        loss, flow = baseline.residuals(model, steps), np.abs(steps[:, model.flows]).sum(axis=1) / 2
        # Rain that is reported late has already been seen as a gain, and is no loss.
        loss -= steps[:, model.terms.start + Term.RAIN] * (1 - baseline.weights[Term.RAIN])
        # Neither is what a wild level, a flow that changed at an unknown moment or a stalled meter could account for.
        noise, area_m2 = steps[:, model.noise].T, model.mark(steps, Mark.AREA)
        hours = (steps[:, END] - steps[:, START]) / HOUR
        timing = steps[:, model.timing_noise] @ detector.present.noise[len(Noise) :] / hours
        wild = (np.sqrt(noise[Noise.WAVES]) - 3 * np.sqrt(model.mark(steps, Mark.LEVEL_NOISE))) * area_m2 / hours
        loss -= np.maximum(wild + 2 * np.sqrt(timing), 0) + noise[Noise.CUT_OFF] + noise[Noise.BRIDGED]
        columns = steps[:, HOURS], loss, flow, area_m2, model.mark(steps, Mark.LEVEL_NOISE)

        def limit_at(step: int) -> float:
            closed = rows[rows[:, END] <= steps[step - count, END]]
            return detector.brief_limit(model, closed if len(closed) else detector.present.rows)

        return bursts.first_burst(np.array(columns), count, limit_at)

    def _raise_burst(self, state: MeteredState, detector: Detector, steps: Array, results: Results) -> None:
        loss = detector.without_opposite(1).residuals(self.balance, steps)
        first = onset(steps[:, HOURS], loss)
        steps, loss = steps[first:], loss[first:]
        if self._excuse(state, Excess(1, steps, loss, steps[:, HOURS]), results):
            detector.forget_since(steps[0, START])
        else:
            self._clear(state, detector.end_opposite(1, steps[0, START]), steps[-1, AT], results)
            detector.open(self.balance, 1, steps[0, START], steps[-1, AT])
            state.burst = Burst(float(loss @ steps[:, HOURS]), float(steps[:, HOURS].sum()))
        state.last_steps = steps[:0]

    def _clear(self, state: MeteredState, ended: list[Fault], at: float, results: Results) -> None:
        for fault in ended:
            self._describe(state, fault, {}, results, ended=True)
            results.clear(self.subject, messages.kind_of(fault.sign), int(at), fault.key)

    def _excuse(self, state: MeteredState, excess: Excess, results: Results) -> bool:
        """Whether a meter that stopped or is saturated accounts for an imbalance."""
        assert state.detector
        model, rows, usual = self.balance, excess.rows, self._usual_flow(state)
        # The steps show what went with what better than the rows do, as far back as they are kept.
        steps = state.last_steps[state.last_steps[:, END] > rows[0, START] - HOUR / 2]
        fine = steps if len(steps) and steps[0, START] <= rows[0, START] and steps[:, HOURS].any() else rows
        missed_m3_h = excess.sign * state.detector.present.residuals(model, fine)
        for place, (meter, watch) in enumerate(zip(self.meters, state.meters, strict=True)):
            if self.signs[place] * excess.sign > 0:
                continue
            idle = rows[:, model.idle][:, place]
            if idle.max() > _LEAST_STOP_SHARE * usual and would_have_flowed(idle, excess.values):
                if stopped_m3_h := float(
                    state.last_steps[-1, model.idle][place] if len(state.last_steps) else idle[-1]
                ):
                    watch.dead, since = True, rows[int((idle > 0).argmax()), START]
                    raise_fault(self.district, meter, DEAD_METER, since, rows[-1, AT], stopped_m3_h, "m3/h", results)
                return True
            flow = np.abs(fine[:, model.flows][:, place])
            seen = np.array([fine[:, HOURS], flow, fine[:, model.near_top][:, place], missed_m3_h])
            usually = state.detector.normal.rows[:, model.near_top][:, place]
            if only_at_top(seen, usually, overran_lately=watch.overrun is not None):
                if watch.overrun_again(rows[0, START], rows[-1, END]) and watch.overrun:
                    top_m3_h = float(flow.max())
                    raise_fault(
                        self.district,
                        meter,
                        reasons.SATURATED,
                        watch.overrun[0],
                        rows[-1, AT],
                        top_m3_h,
                        "m3/h",
                        results,
                    )
                return True
        return False

    def _usual_flow(self, state: MeteredState) -> float:
        rows = state.detector.normal.rows if state.detector else self.balance.empty()
        return float(self.balance.mark(rows[-1:], Mark.USUAL_FLOW)[0]) if len(rows) else 0.0

    def _pass_dead_meters(self, state: MeteredState, table: Table, first: int, results: Results) -> int:
        """Nothing is judged until a dead meter has shown a flow again and the rows hold none of its zeros."""
        place = next(place for place, meter in enumerate(state.meters) if meter.dead)
        idle = table.rows[:, self.balance.idle][:, place] > 0
        running = np.flatnonzero((table.closing >= first) & ~idle)
        after = int(table.closing[running[0]]) + 1 if len(running) else len(table.steps)
        flowing = np.flatnonzero(table.steps[first:after, self.balance.flows][:, place])
        if len(flowing):
            results.clear(self.meters[place], "sensor", int(table.steps[first + flowing[0], AT]), DEAD_METER)
        state.meters[place].dead, state.last_steps = not len(running), state.last_steps[:0]
        table.steps[first:after, HOURS] = 0
        return after

    def _track(self, state: MeteredState, steps: Array, loss: Array, levels_m: Array, results: Results) -> None:
        """The expected level is the measured one with the last hours' unexplained water put back."""
        assert state.detector
        model, hours, judged = self.balance, (steps[:, END] - steps[:, START]) / HOUR, steps[:, HOURS] > 0
        unexplained_m3 = linger(loss * steps[:, HOURS], hours, TRACK_MEMORY_H, state.unexplained_m3)
        state.unexplained_m3, area_m2 = float(unexplained_m3[-1]), model.mark(steps, Mark.AREA)
        # A steady loss at the day's limit would settle at the edge of the band.
        limit_m3_h = state.detector.healthy_limit
        limit_m3_h = limit_m3_h if limit_m3_h < np.inf else np.abs(steps[:, model.flows]).sum(axis=1) / 5
        band_m = TRACK_MEMORY_H * limit_m3_h / area_m2 + 4 * np.sqrt(model.mark(steps, Mark.LEVEL_NOISE))
        columns = levels_m, levels_m + unexplained_m3 / area_m2, band_m
        results.track += zip(
            steps[judged, END].astype(np.int64).tolist(),
            *(each[judged].round(6).tolist() for each in columns),
            strict=True,
        )

    def _describe(
        self, state: MeteredState, fault: Fault, outlook: Details, results: Results, *, ended: bool = False
    ) -> None:
        rate_m3_h, volume_m3 = fault.mean(self.balance, whole=ended), fault.amount
        if state.burst and state.detector and not ended and fault is state.detector.faults[-1]:
            rate_m3_h, volume_m3 = state.burst.volume_m3 / state.burst.hours, state.burst.volume_m3
        results.report(messages.imbalance(self, fault, rate_m3_h, volume_m3, outlook))

    def net_inflow_m3_h(self, state: MeteredState) -> float:
        """Over seconds or minutes, the meters know it far better than the level does."""
        steps, detector = state.last_steps[-3:], state.detector
        if detector is None or not self.tank.inflow or not len(steps) or not steps[:, HOURS].all():
            return super().net_inflow_m3_h(state)
        baseline, model = detector.present, self.balance
        loss = (steps[:, model.terms] @ baseline.weights).mean()
        if state.burst:
            loss = (steps[:, model.terms] @ detector.faults[-1].healthy.weights).mean()
            loss += state.burst.volume_m3 / state.burst.hours
        return float(steps[:, model.flows].sum(axis=1).mean() - loss)

    def status(self, state: MeteredState) -> Status:
        figures: Details = {}
        learned = state.detector.normal.learned_hours / _LEARNED_AFTER_H if state.detector else 0.0
        if state.detector and learned:
            figures = self.balance.figures(state.detector)
        return state.coverage.qualify(self.status_of(state, learned, _LEARNING, figures))
