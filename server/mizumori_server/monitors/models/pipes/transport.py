"""Runs the plug flow on a pipe's readings, and says when its outlet can be predicted."""

import functools
import math
from bisect import bisect_left

import msgspec
import numpy as np

from mizumori.district import District
from mizumori.physics.plug_flow import Contents, Entering, PlugFlow
from mizumori.text import Text
from mizumori.times import DAY, HOUR, MINUTE, SECOND
from mizumori_server.monitors.alignment import Aligned, Aligner, AlignerState, Array, Input
from mizumori_server.monitors.base import Window
from mizumori_server.monitors.models.pipes.heat import SOIL_LAGS, TRAVEL, VARIANTS, Heat
from mizumori_server.monitors.residuals.rows import AT, END, HOURS, START, VALUE

# A backward flow smaller than this share of the greatest flow is the meter's zero error. That flow is forgotten
# while water runs, so that the season's peak does not hide a backflow in winter.
_STILL_SHARE, _GREATEST_FORGOTTEN_S = 0.02, 14 * DAY / SECOND
_STALE_SOIL = 2 * DAY
_MOST_PIECES = 48
_FREEZING_C = 0.5
# The water's age is kept at about so many places along the pipe.
_AGE_MARKS = 40

HINDRANCES = {
    "starting": Text("Waiting for the water that was in the pipe to pass.", "管内の水が入れ替わるのを待っています。"),
    "gap": Text("Water that came in during a gap in the readings is passing.", "欠測中に流入した水が通過しています。"),
    "soil": Text("The soil temperature is not known.", "地温の測定値がありません。"),
    "reverse": Text("Water has been flowing backwards.", "逆流があったため判定できません。"),
    "frozen": Text("A sensor seems to be stuck.", "センサーが固着している可能性があります。"),
}


@functools.lru_cache(maxsize=64)
def _soil_kept(ms: float) -> Array:
    return np.asarray(np.exp(-ms / SOIL_LAGS))


class Passage(msgspec.Struct):
    inputs: AlignerState
    contents: Contents | None = None
    reference_soil_c: float | None = None
    lagged_soil_c: Array | None = None
    flow_m3_h: float = 0.0
    greatest_flow_m3_h: float = 0.0
    hindrance: str | None = "starting"
    # How much of the pipe's volume must pass, or be forgotten by standing, before the outlet is known again.
    unknown_share: float = 0.0
    # How many pipefuls have gone in, and how many had at some earlier times.
    passed: float = 0.0
    entered: tuple[list[float], list[float]] = msgspec.field(default_factory=lambda: ([], []))


class Transport:
    def __init__(self, district: District, subject: str, model: Heat) -> None:
        self._pipe, self._model = (pipe := district.pipes[subject]), model
        others = (
            Input(pipe.flow, "m3/h"),
            Input(pipe.inlet_temperature, "degC"),
            Input(pipe.soil_temperature, "degC", False),
        )
        # Readings far denser than the point's interval add nothing to so slow a process.
        least_step = min(district.points[pipe.outlet_temperature].interval_ms, 10 * MINUTE) // 10
        self._aligner = Aligner(district, Input(pipe.outlet_temperature, "degC"), others, least_step)
        self._may_stick = [district.points[each.point].checks.stuck_after != "never" for each in others[:2]]

    @functools.cached_property
    def physics(self) -> PlugFlow:
        return PlugFlow(self._pipe, VARIANTS)

    def start(self) -> Passage:
        return Passage(self._aligner.start())

    def steps(self, passage: Passage, window: Window) -> Array:
        """The window's steps, laid out as the model's rows are. Those that cannot be judged have no hours."""
        if (steps := self._aligner.steps(passage.inputs, window)) is None:
            return self._model.empty()
        (flow, inlet, soil), table = steps.inputs, self._model.empty(len(steps.end))
        table[:, START], table[:, END], table[:, AT], table[:, VALUE] = steps.start, steps.end, steps.at, steps.value
        (soil_c, soil_age, soil_span), means = soil.latest(), flow.means()[0]
        inlet_c, broken = np.interp(steps.end, inlet.times[1:], inlet.values[1:]), np.isnan(means + inlet.means()[0])
        frozen = self._may_stick[0] & flow.frozen(unless_coarse=True)
        frozen |= self._may_stick[1] & inlet.frozen(unless_coarse=True)
        # Calm weather alone can hold a coarse thermometer still. Once it moves again, nothing has been missed.
        doubted = (self._may_stick[1] & inlet.frozen() & (np.abs(inlet_c) > _FREEZING_C)).tolist()
        # Across a gap, a guess keeps the parcels moving. The outlet is not judged until they have passed.
        means = np.where(
            np.isnan(means), np.interp((steps.start + steps.end) / 2, flow.times[1:], flow.values[1:]), means
        )
        no_soil = ~(soil_age <= np.maximum(_STALE_SOIL, 3 * soil_span))
        columns = steps.start, steps.end, steps.value, means, flow.latest()[2], inlet_c, soil_c, no_soil, broken, frozen
        judged, outlets, site = [], [], []
        for place, step in enumerate(np.array(columns).T.tolist()):
            if self._take(passage, inlet, *step) and not doubted[place]:
                assert passage.contents is not None and passage.lagged_soil_c is not None
                judged.append(place)
                outlets.append([self.physics.temperatures_c(passage.contents, share) for share in TRAVEL])
                site.append((*self._site(passage, step[1], step[5], step[6]), *passage.lagged_soil_c))
        if judged:
            known = table[judged]
            known[:, HOURS] = (known[:, END] - known[:, START]) / HOUR
            self._model.fill(known, np.array(outlets).reshape(len(judged), -1).T, np.array(site).T)
            table[judged] = known
        return table

    def _take(self, passage: Passage, inlet: Aligned, *step: float) -> bool:
        """Move the water through one step, and say whether the outlet is known at its end."""
        start, end, outlet_c, flow_m3_h, spacing, inlet_c, soil_c, no_soil, broken, frozen = step
        if no_soil:
            passage.contents, passage.hindrance = None, "soil"
            return False
        if passage.lagged_soil_c is None:
            passage.lagged_soil_c = np.full(len(SOIL_LAGS), soil_c)
        passage.lagged_soil_c = soil_c + (passage.lagged_soil_c - soil_c) * _soil_kept(end - start)
        if passage.contents is None or end - start > 10 * max(DAY, spacing):
            passage.contents = self.physics.steady(flow_m3_h, inlet_c, soil_c)
            passage.hindrance, passage.unknown_share, passage.entered = "starting", 1.2, ([passage.passed], [end])
            return False
        first, last = inlet.times.searchsorted((start, end), "right").tolist()
        around = slice(max(first - 1, 1), last + 1)
        pieces = max(1, min(round((end - start) / max(HOUR, spacing)), _MOST_PIECES))
        for piece in range(pieces):
            entering = Entering(
                (inlet.times[around] - start - (end - start) * piece / pieces) / SECOND, inlet.values[around]
            )
            self._carry(passage, (end - start) / pieces / SECOND, flow_m3_h, entering, outlet_c, soil_c)
        passed, times = passage.entered
        if passage.passed - passed[-1] > 1 / _AGE_MARKS:
            keep = max(bisect_left(passed, passage.passed - 1) - 1, 0)
            passage.entered = [*passed[keep:], passage.passed], [*times[keep:], end]
        if broken or frozen:
            passage.hindrance, passage.unknown_share = "gap" if broken else "frozen", 1.2
        elif passage.unknown_share <= 0:
            passage.hindrance = None
        return passage.hindrance is None

    def _carry(
        self, passage: Passage, seconds: float, flow_m3_h: float, entering: Entering, outlet_c: float, soil_c: float
    ) -> None:
        assert passage.contents is not None
        still_m3_h = max(_STILL_SHARE * passage.greatest_flow_m3_h, self.physics.volume_m3 / 1000)
        if flow_m3_h > still_m3_h:
            kept_m3_h = passage.greatest_flow_m3_h * math.exp(-seconds / _GREATEST_FORGOTTEN_S)
            passage.greatest_flow_m3_h = max(kept_m3_h, flow_m3_h)
        elif -still_m3_h < flow_m3_h < 0:
            flow_m3_h = 0.0
        share = flow_m3_h * seconds / 3600 / self.physics.volume_m3
        if flow_m3_h < 0:
            entering, passage.hindrance = Entering((0.0,), (outlet_c,)), "reverse"
            passage.unknown_share = min(max(passage.unknown_share, 0.2) - share, 1.2)
        else:
            passage.passed += min(share, 2.0)
            passage.unknown_share = max(passage.unknown_share - share - seconds / (2 * self.physics.memory_s), 0.0)
        self.physics.advance(passage.contents, seconds, flow_m3_h, entering, soil_c)
        passage.flow_m3_h = flow_m3_h

    def _site(self, passage: Passage, end: float, inlet_c: float, soil_c: float) -> tuple[float, ...]:
        """The first seven rows of what `Heat.fill` takes."""
        if passage.reference_soil_c is None:
            passage.reference_soil_c = soil_c
        age_s = (end - float(np.interp(passage.passed - 1, *passage.entered))) / SECOND
        transit_s = 3600 * self.physics.volume_m3 / max(passage.flow_m3_h, 1e-9)
        exposures = (-math.expm1(-seconds / self.physics.memory_s) for seconds in (age_s, transit_s))
        day = end % DAY * math.tau / DAY
        return inlet_c, soil_c, soil_c - passage.reference_soil_c, passage.flow_m3_h, *exposures, day

    def transit_h(self, passage: Passage) -> float | None:
        hours = self.physics.volume_m3 / passage.flow_m3_h if passage.flow_m3_h > 0 else math.inf
        return round(hours, 6) if math.isfinite(hours) else None
