"""A gravity drip field: its flows, their uniformity, and the tank's drawdown."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np

from mizumori.district.hydraulics.drip import DripField, TankArea, TankHeight
from mizumori.documents import Bounds
from mizumori.physics import drip
from mizumori.physics.drawdown import Drawdown, GravityTank, drawdown
from mizumori.physics.drip import L_H, Layout
from mizumori.physics.network import Flows
from mizumori_server.calc.answers import Answer, Row, Value, known

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Level = Annotated[float, Bounds(least=0, most=100)]
_MOST_LATERALS_DRAWN = 6


@dataclass(frozen=True, kw_only=True)
class Case(DripField):
    """The tank defaults to the paper's 20 L at 0.8 m. Its shape is chosen."""

    height_m: Annotated[TankHeight, "The tank's floor above the ground."] = 0.8
    area_m2: Annotated[TankArea, "The tank's cross-section."] = 0.08
    level_m: Annotated[Level, "The water above the tank's floor at the start."] = 0.25
    far_tank: Annotated[bool, "Add a second tank and manifold at the far end."] = False
    far_height_m: Annotated[TankHeight | None, "The far tank's floor; default the first's."] = None
    far_level_m: Annotated[Level | None, "The far tank's level; default the first's."] = None
    cut_links: Annotated[tuple[int, ...], "Links that pass nothing. Link k leads to node k + 1."] = ()
    cuts_spill: Annotated[bool, "The cut ends pour onto the ground."] = False
    drawdown: Annotated[bool, "Follow the tanks as they drain."] = True
    duration_min: Annotated[float | None, Bounds(above=0), "Stop the drawdown after this long."] = None


def calculate(case: Case) -> Answer:
    far_m, levels = None, [case.level_m]
    if case.far_tank or case.far_height_m is not None or case.far_level_m is not None:
        far_m = case.height_m if case.far_height_m is None else case.far_height_m
        levels.append(case.level_m if case.far_level_m is None else case.far_level_m)
    layout = drip.lay_out(
        case, case.height_m, far_tank_height_m=far_m, cut_links=case.cut_links, cuts_spill=case.cuts_spill
    )
    flows = drip.steady_flows(layout, levels)
    emitted = flows.emitter_m3_s[layout.emitters] / L_H
    even, dry = drip.uniformity(emitted), int((emitted < 1e-6 * emitted.max()).sum())
    figures: dict[str, Value] = {
        "emitters": emitted.size,
        "dry_emitters": dry,
        "total_flow_l_h": float(flows.supply_m3_s.sum()) / L_H,
        "mean_emitter_flow_l_h": float(emitted.mean()),
        "least_emitter_flow_l_h": float(emitted.min()),
        "most_emitter_flow_l_h": float(emitted.max()),
        "christiansen_uniformity_percent": 100 * even.christiansen,
        "low_quarter_uniformity_percent": 100 * even.low_quarter,
        "coefficient_of_variation_percent": 100 * even.variation,
        "flow_variation_percent": 100 * even.spread,
    }
    if layout.spills:
        figures["spilled_l_h"] = float(flows.emitter_m3_s[layout.spills].sum()) / L_H
    tables: dict[str, list[Row]] = {
        "laterals": [
            {
                "lateral": place,
                "end_node": int(nodes[-1]),
                "flow_l_h": row.sum(),
                "first_l_h": row[0],
                "last_l_h": row[-1],
            }
            for place, (nodes, row) in enumerate(zip(layout.emitters, emitted, strict=True), start=1)
        ]
    }
    course = None
    if case.drawdown:
        tanks = [GravityTank(node, case.area_m2, level) for node, level in zip(layout.tanks, levels, strict=True)]
        course = drawdown(layout.network, tanks, 60 * (case.duration_min or math.inf))
        figures |= {
            "drawdown_time_min": course.times_s[-1] / 60,
            "delivered_l": 1000 * course.delivered_m3[layout.emitters].sum(),
            "left_in_tanks_l": 1000 * case.area_m2 * round(course.levels_m[-1].sum(), 7),
        }
        tables["drawdown"] = [
            {"time_min": time / 60, **dict(zip(("level_m", "far_level_m"), row, strict=False)), "flow_l_h": flow / L_H}
            for time, row, flow in zip(course.times_s, course.levels_m.round(7), course.outflow_m3_s, strict=True)
        ]
    draw = partial(_draw, case, layout, flows, course)
    return Answer(figures, draw, tables, _details(layout, flows), list(_warnings(layout, flows, dry)))


def _details(layout: Layout, flows: Flows) -> dict[str, list[Row]]:
    network = layout.network
    nodes = zip((flows.head_m - network.elevation_m).tolist(), flows.emitter_m3_s.tolist(), strict=True)
    links = zip(network.starts.tolist(), network.ends.tolist(), flows.link_m3_s.tolist(), strict=True)
    return {
        "nodes": [{"node": n, "pressure_m": known(p), "emitter_l_h": q / L_H} for n, (p, q) in enumerate(nodes)],
        "links": [{"link": n, "from": a, "to": b, "flow_l_h": q / L_H} for n, (a, b, q) in enumerate(links)],
    }


def _warnings(layout: Layout, flows: Flows, dry: int) -> Iterator[str]:
    if dry:
        yield f"{dry:,} of the {layout.emitters.size:,} emitters are dry at the start."
    network, running = layout.network, np.abs(flows.link_m3_s) > 1e-4 * np.abs(flows.link_m3_s).max()
    if ((flows.head_m - network.elevation_m)[network.ends[running]] < -1e-3).any():
        yield "Water passes points that are under suction. Air may enter there, and the model assumes full tubes."


def _draw(case: Case, layout: Layout, flows: Flows, course: Drawdown | None, figure: "Figure") -> None:
    figure.set_size_inches(12 if course else 8, 4)
    tube, emitter, *tank = figure.subplots(1, 3 if course else 2)
    along_m = case.emitter_spacing_m * np.arange(1, case.emitters_per_lateral + 1)
    for lateral in np.unique(np.linspace(0, case.laterals - 1, _MOST_LATERALS_DRAWN).round().astype(int)):
        nodes, label = layout.emitters[lateral], f"Lateral {lateral + 1}"
        tube.plot(along_m, flows.link_m3_s[nodes - 1] / L_H, label=label)
        emitter.plot(along_m, flows.emitter_m3_s[nodes] / L_H)
    tube.set(xlabel="Along the lateral (m)", ylabel="Flow in the tube (L/h)")
    emitter.set(xlabel="Along the lateral (m)", ylabel="Emitter flow (L/h)")
    tube.legend()
    if course:
        for levels, label in zip(course.levels_m.T, ("Tank", "Far tank"), strict=False):
            tank[0].plot(course.times_s / 60, levels, label=label)
        tank[0].set(xlabel="Time (min)", ylabel="Level (m)")
        tank[0].legend()
