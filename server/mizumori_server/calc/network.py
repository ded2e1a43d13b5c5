"""Heads and flows in a network read from an EPANET .inp file, at its starting time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np

from mizumori.errors import UserError
from mizumori.physics.checks import ModelError
from mizumori.physics.network import Flows, Solver
from mizumori_server.calc.answers import Answer, Row, known
from mizumori_server.calc.cases import needed
from mizumori_server.calc.epanet.reading import InpNetwork, read_inp

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NODES_LABELLED = 40
_NO_FLOW_M3_S = 1e-9


@dataclass(frozen=True, kw_only=True)
class Case:
    inp: Annotated[Path | None, "The EPANET file. It may also be given in place of the case."] = None
    skip_unsupported: Annotated[bool, "Solve without the pumps, valves and controls, and warn of each."] = False


def calculate(case: Case) -> Answer:
    read = read_inp(needed(case.inp, "inp"))
    if read.unsupported and not case.skip_unsupported:
        named = [f"{what}: not supported." for what in read.unsupported]
        raise UserError("\n".join([*named, "Remove these, or give --skip-unsupported to solve without them."]))
    network = read.network
    try:
        flows = Solver(network, list(read.heads_m)).solve(list(read.heads_m.values()))
    except ModelError as error:
        raise ModelError(f"{case.inp}: {error}") from None
    names, pressure_m = network.node_names, flows.head_m - network.elevation_m
    drawn_l_s = 1000 * (network.demand_m3_s + flows.emitter_m3_s)
    drawn_l_s[list(read.heads_m)] = -1000 * flows.supply_m3_s
    velocity = np.abs(flows.link_m3_s) / (np.pi / 4 * network.diameter_m**2)
    junctions = [p for node, p in enumerate(pressure_m.tolist()) if node not in read.heads_m and known(p) is not None]
    figures = {
        "demand_l_s": 1000 * network.demand_m3_s.sum(),
        "emitter_flow_l_s": 1000 * flows.emitter_m3_s.sum(),
        "lowest_pressure_m": min(junctions, default=None),
        "highest_pressure_m": max(junctions, default=None),
        "highest_velocity_m_s": velocity.max(),
    }
    nodes: list[Row] = [
        {"node": name, "head_m": known(head), "pressure_m": known(pressure), "outflow_l_s": drawn}
        for name, head, pressure, drawn in zip(names, flows.head_m, pressure_m, drawn_l_s, strict=True)
    ]
    links: list[Row] = [
        {"link": name, "from": names[a], "to": names[b], "flow_l_s": 1000 * flow, "velocity_m_s": speed}
        for name, a, b, flow, speed in zip(
            read.link_names, network.starts, network.ends, flows.link_m3_s, velocity, strict=True
        )
    ]
    return Answer(figures, partial(_draw, read, flows), {"nodes": nodes, "links": links}, {}, [*_warnings(read, flows)])


def _warnings(read: InpNetwork, flows: Flows) -> Iterator[str]:
    yield from (f"{what}: not supported, and left out." for what in read.unsupported)
    names, pressure_m = read.network.node_names, flows.head_m - read.network.elevation_m
    pressure_m[list(read.heads_m)] = 0
    for found, what in ((np.isnan(pressure_m), "cut off from every source"), (pressure_m < 0, "under suction")):
        if found.any():
            yield f"Nodes {what}: {found.sum()}, such as '{names[int(found.argmax())]}'."
    for node, supply in zip(read.heads_m, flows.supply_m3_s, strict=True):
        if (node in read.empty and supply > _NO_FLOW_M3_S) or (node in read.full and supply < -_NO_FLOW_M3_S):
            yield f"Tank '{names[node]}' is at its limit and going beyond it. EPANET would shut it off; here it flows."


def _draw(read: InpNetwork, flows: Flows, figure: "Figure") -> None:
    from matplotlib.collections import LineCollection

    network, axes = read.network, figure.subplots()
    pressure_m = flows.head_m - network.elevation_m
    if len(read.positions) < len(pressure_m):
        axes.plot(np.sort(np.delete(pressure_m, list(read.heads_m))), ".-")
        axes.set(xlabel="Junctions, lowest first (the file has no map)", ylabel="Pressure head (m)")
        return
    figure.set_size_inches(8, 7)
    places = np.array([read.positions[node] for node in range(len(pressure_m))])
    widths = 0.4 + 4 * np.sqrt(np.abs(flows.link_m3_s) / max(np.abs(flows.link_m3_s).max(), _NO_FLOW_M3_S))
    ends = np.stack([places[network.starts], places[network.ends]], axis=1)
    axes.add_collection(
        LineCollection(list(ends), linewidths=widths, colors="#aaaaaa", label="Pipe; wider carries more")
    )
    junctions = np.delete(np.arange(len(places)), list(read.heads_m))
    dots = axes.scatter(places[junctions, 0], places[junctions, 1], c=pressure_m[junctions], s=28, zorder=2)
    axes.plot(*places[list(read.heads_m)].T, "s", color="#d55e00", label="Tank or reservoir")
    if len(places) <= _MOST_NODES_LABELLED:
        for name, (x, y) in zip(network.node_names, places, strict=True):
            axes.annotate(name, (x, y), xytext=(5, 5), textcoords="offset points")
    figure.colorbar(dots, label="Pressure head (m)", shrink=0.7)
    figure.legend(loc="outside lower center", ncols=2)
    axes.set_aspect("equal")
    axes.set_axis_off()
