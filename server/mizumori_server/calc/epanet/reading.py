"""From an .inp file to a network, with a list of whatever in it the solver does not model."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mizumori.errors import suggest
from mizumori.physics import friction
from mizumori.physics.friction import Array, FrictionLaw
from mizumori.physics.network import Network
from mizumori_server.calc.epanet.options import Options, read_options
from mizumori_server.calc.epanet.sections import Line, read_sections

_MOST_NAMED = 8
_STATUSES = ("OPEN", "CLOSED", "CV")


class InpNetwork(NamedTuple):
    """`heads_m` are the tanks' and reservoirs', by node. `empty` and `full` are the tanks at their limits."""

    network: Network
    link_names: list[str]
    heads_m: dict[int, float]
    empty: set[int]
    full: set[int]
    positions: dict[int, tuple[float, float]]
    unsupported: list[str]


class _Names(dict[str, int]):
    def __init__(self, lines: list[Line], what: str) -> None:
        self._what = what
        for index, line in enumerate(lines):
            if (first := self.setdefault(line.words[0], index)) != index:
                raise line.error(f"{what} '{line.words[0]}' is also at {lines[first].place}. Rename one.")

    def find(self, line: Line, index: int) -> int:
        if (name := line.word(index, self._what)) not in self:
            raise line.error(f"there is no {self._what} '{name[:40]}'. {suggest(name, self)}")
        return self[name]


def read_inp(path: Path) -> InpNetwork:
    """Pumps and valves are left out, and a pipe's check valve is ignored; `unsupported` names each of them."""
    sections = read_sections(path)
    options, pipes = read_options(sections), sections["PIPES"]
    node_lines = sections["JUNCTIONS"] + sections["RESERVOIRS"] + sections["TANKS"]
    nodes, links = _Names(node_lines, "node"), _Names(pipes + sections["PUMPS"] + sections["VALVES"], "link")
    elevation_m = options.length_m * np.array([line.number(1, "elevation") for line in node_lines])
    heads_m, empty, full = _sources(sections, options, nodes, elevation_m)

    coefficient = np.zeros(len(nodes))
    for line in sections["EMITTERS"]:
        coefficient[nodes.find(line, 0)] = line.number(1, "emitter coefficient", least=0)
    is_open = np.array([_status(line) != "CLOSED" for line in pipes])
    for line in sections["STATUS"]:
        if (link := links.find(line, 0)) < len(pipes):
            if line.keyword(1) not in _STATUSES[:2]:
                raise line.error("a pipe's status is OPEN or CLOSED.")
            is_open[link] = line.keyword(1) == "OPEN"
    for line in pipes:
        if nodes.find(line, 1) == nodes.find(line, 2):
            raise line.error(f"pipe '{line.words[0]}' starts and ends at one node. Name its other end.")
    diameter_m = options.diameter_m * np.array([line.number(4, "diameter", least=1e-3) for line in pipes])
    network = Network(
        node_names=list(nodes),
        elevation_m=elevation_m,
        demand_m3_s=_demands(sections, options, nodes),
        emitter_coefficient=coefficient * options.flow_m3_s / options.emitter_pressure_m**options.emitter_exponent,
        emitter_exponent=np.full(len(nodes), options.emitter_exponent),
        starts=np.array([nodes[line.words[1]] for line in pipes]),
        ends=np.array([nodes[line.words[2]] for line in pipes]),
        diameter_m=diameter_m,
        is_open=is_open,
        friction=_friction(pipes, options, diameter_m),
    )
    placed = [line for line in sections["COORDINATES"] if line.words[0] in nodes]
    positions = {nodes[line.words[0]]: (line.number(1, "x"), line.number(2, "y")) for line in placed}
    unsupported = list(_unsupported(sections, options))
    return InpNetwork(network, list(links)[: len(pipes)], heads_m, empty, full, positions, unsupported)


def _status(pipe: Line) -> str:
    """The minor loss before it may be left out."""
    if pipe.keyword(6) in _STATUSES:
        return pipe.keyword(6)
    if (status := pipe.keyword(7) or "OPEN") not in _STATUSES:
        raise pipe.error(f"a pipe's status is OPEN, CLOSED or CV, not '{status[:40]}'.")
    return status


def _sources(
    sections: dict[str, list[Line]], options: Options, nodes: _Names, elevation_m: Array
) -> tuple[dict[int, float], set[int], set[int]]:
    heads_m, empty, full = {}, set(), set()
    for line in sections["RESERVOIRS"]:
        node = nodes[line.words[0]]
        heads_m[node] = float(elevation_m[node]) * options.multiplier(line, 2)
    for line in sections["TANKS"]:
        node = nodes[line.words[0]]
        level, lowest, highest = (line.number(i, f"{w} level") for i, w in ((2, "initial"), (3, "least"), (4, "most")))
        if not lowest <= level <= highest:
            raise line.error(f"the initial level, {level:g}, must be between {lowest:g} and {highest:g}.")
        heads_m[node] = float(elevation_m[node]) + level * options.length_m
        empty |= {node} if level == lowest else set()
        full |= {node} if level == highest else set()
    return heads_m, empty, full


def _demands(sections: dict[str, list[Line]], options: Options, nodes: _Names) -> Array:
    def demand(line: Line, index: int) -> float:
        return line.number(index, "demand", 0.0) * options.multiplier(line, index + 1, options.default_pattern)

    demands, junctions = np.zeros(len(nodes)), sections["JUNCTIONS"]
    demands[: len(junctions)] = [demand(line, 2) for line in junctions]
    # A junction's lines under [DEMANDS] replace the demand beside its elevation.
    listed = [(nodes.find(line, 0), demand(line, 1)) for line in sections["DEMANDS"]]
    demands[[node for node, _ in listed]] = 0
    for node, amount in listed:
        demands[node] += amount if node < len(junctions) else 0
    return demands * options.flow_m3_s * options.demand_multiplier


def _friction(pipes: list[Line], options: Options, diameter_m: Array) -> FrictionLaw:
    length_m = options.length_m * np.array([line.number(3, "length", least=1e-6) for line in pipes])
    least = 0 if options.headloss == "D-W" else 1e-6
    roughness = np.array([line.number(5, "roughness", least=least) for line in pipes])
    minor = np.array([0 if p.keyword(6) in _STATUSES else p.number(6, "minor loss", 0.0, least=0) for p in pipes])
    if options.headloss == "D-W":
        # In millimetres, or thousandths of a foot.
        roughness_m = roughness * options.length_m / 1000
        if len(rough := np.flatnonzero(roughness_m >= diameter_m)):
            raise pipes[rough[0]].error("the roughness is more than the diameter. Is it a Hazen-Williams C?")
        return friction.darcy_weisbach(length_m, diameter_m, minor, roughness_m, options.viscosity_m2_s)
    law = friction.manning if options.headloss == "C-M" else friction.hazen_williams
    return law(length_m, diameter_m, minor, roughness)


def _unsupported(sections: dict[str, list[Line]], options: Options) -> Iterator[str]:
    def named(what: str, lines: Iterable[Line], word: int = 0) -> Iterator[str]:
        if found := list(lines):
            names = list(dict.fromkeys(line.words[min(word, len(line.words) - 1)] for line in found))
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            yield f"{found[0].place}: {what} {', '.join(names[:_MOST_NAMED])}{more}"

    yield from named("pumps", sections["PUMPS"])
    yield from named("valves", sections["VALVES"])
    yield from named("check valves in pipes", (line for line in sections["PIPES"] if _status(line) == "CV"))
    yield from named("controls on links", sections["CONTROLS"], 1)
    yield from named("rules", (line for line in sections["RULES"] if line.keyword(0) == "RULE"), 1)
    yield from named("leakage from pipes", sections["LEAKAGE"])
    if options.pressure_driven:
        yield f"{sections['OPTIONS'][0].place}: pressure-driven demand"
