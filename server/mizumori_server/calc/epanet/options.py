"""What an .inp file's [OPTIONS], [TIMES] and [PATTERNS] say about its numbers."""

from collections import defaultdict
from typing import NamedTuple

from mizumori.errors import suggest
from mizumori_server.calc.epanet.sections import Line

_FOOT_M, _GALLON_M3, _DAY_S = 0.3048, 0.003785411784, 86400
_US_FLOWS = {
    "CFS": _FOOT_M**3,
    "GPM": _GALLON_M3 / 60,
    "MGD": 1e6 * _GALLON_M3 / _DAY_S,
    "IMGD": 4546.09 / _DAY_S,
    "AFD": 43560 * _FOOT_M**3 / _DAY_S,
}
_FLOWS = _US_FLOWS | {"LPS": 1e-3, "LPM": 1e-3 / 60, "MLD": 1e3 / _DAY_S, "CMH": 1 / 3600, "CMD": 1 / _DAY_S, "CMS": 1}
# EPANET's own constants, so that a file gives the same flows here.
_PSI_PER_FOOT, _WATER_M2_S = 0.4333, 1.1e-5 * _FOOT_M**2
_SECONDS = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": _DAY_S}


class Options(NamedTuple):
    """The first four are the size of the file's units in SI. `multipliers` are each pattern's at the start."""

    flow_m3_s: float
    length_m: float
    diameter_m: float
    emitter_pressure_m: float
    headloss: str
    viscosity_m2_s: float
    emitter_exponent: float
    demand_multiplier: float
    default_pattern: str
    multipliers: dict[str, float]
    pressure_driven: bool

    def multiplier(self, line: Line, index: int, default: str = "") -> float:
        """Of the pattern that the line names at `index`, or else of the `default` pattern if there is one."""
        if index >= len(line.words):
            return self.multipliers.get(default, 1.0)
        if (name := line.words[index]) not in self.multipliers:
            raise line.error(f"pattern '{name}' is not under [PATTERNS]. {suggest(name, self.multipliers)}")
        return self.multipliers[name]


def _setting(lines: list[Line], *key: str) -> Line | None:
    """The last line whose words begin as `key` does. EPANET lets a keyword be cut short."""
    matching = (line for line in lines if all(line.keyword(i).startswith(word) for i, word in enumerate(key)))
    return next(reversed(list(matching)), None)


def _choice(line: Line | None, choices: list[str], default: str) -> str:
    if line is None:
        return default
    if (word := line.word(1, "value").upper()) not in choices:
        raise line.error(f"'{word[:40]}' is not allowed here. {suggest(word, choices)}")
    return word


def _seconds(line: Line | None, default: float) -> float:
    if line is None:
        return default
    parts = Line(line.place, line.word(2, "time").split(":"))
    hours = sum(parts.number(index, "time", least=0) / 60**index for index in range(min(len(parts.words), 3)))
    return hours * _SECONDS.get(line.keyword(3)[:3], 3600)


def read_options(sections: dict[str, list[Line]]) -> Options:
    lines = sections["OPTIONS"]

    def number(what: str, default: float, least: float, *key: str) -> float:
        line = _setting(lines, *key)
        return default if line is None else line.number(len(key), what, least=least)

    units = _choice(_setting(lines, "UNIT"), list(_FLOWS), "GPM")
    is_us, gravity = units in _US_FLOWS, number("specific gravity", 1, 1e-3, "SPEC", "GRAV")
    patterns: dict[str, list[float]] = defaultdict(list)
    for line in sections["PATTERNS"]:
        patterns[line.words[0]] += [line.number(index, "multiplier") for index in range(1, len(line.words))]
    step_s = _seconds(_setting(sections["TIMES"], "PATT", "TIME"), 3600) or 3600
    period = int(_seconds(_setting(sections["TIMES"], "PATT", "STAR"), 0) // step_s)
    pattern, viscosity = _setting(lines, "PATT"), number("viscosity", 1, 1e-12, "VISC")
    return Options(
        flow_m3_s=_FLOWS[units],
        length_m=_FOOT_M if is_us else 1.0,
        diameter_m=0.0254 if is_us else 0.001,
        emitter_pressure_m=_FOOT_M / _PSI_PER_FOOT / gravity if is_us else 1.0,
        headloss=_choice(_setting(lines, "HEADL"), ["H-W", "D-W", "C-M"], "H-W"),
        # A tiny value is the viscosity itself, and any other is relative to water's.
        viscosity_m2_s=viscosity * (_WATER_M2_S if viscosity > 1e-3 else _FOOT_M**2 if is_us else 1.0),
        emitter_exponent=number("emitter exponent", 0.5, 0.05, "EMIT", "EXPO"),
        demand_multiplier=number("demand multiplier", 1, 0, "DEMA", "MULT"),
        default_pattern=pattern.words[1] if pattern and len(pattern.words) > 1 else "1",
        multipliers={name: values[period % len(values)] if values else 1.0 for name, values in patterns.items()},
        pressure_driven=_setting(lines, "DEMA", "MODE", "PDA") is not None,
    )
