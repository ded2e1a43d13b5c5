"""What a calculation gives, and its forms as text and as JSON."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mizumori.physics.checks import ModelError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Value = float | str | bool | None
Row = Mapping[str, Value]

_MOST_ROWS_SHOWN = 120
_UNITS = {
    "_mm_day": "mm/day",
    "_m3_day": "m³/day",
    "_w_m_k": "W/(m K)",
    "_w_m2_k": "W/(m² K)",
    "_w_m2": "W/m²",
    "_kg_m3": "kg/m³",
    "_m3_h": "m³/h",
    "_l_s": "L/s",
    "_l_h": "L/h",
    "_m_s": "m/s",
    "_t_h": "t/h",
    "_percent": "%",
    "_deg": "°",
    "_c": "°C",
    "_m2": "m²",
    "_l": "L",
    **{f"_{unit}": unit for unit in ("km", "mm", "m", "ha", "min", "h", "s")},
}


@dataclass(frozen=True)
class Answer:
    """Names end in their unit. `details` are tables too long to read, which only the JSON has."""

    figures: Row
    draw: Callable[["Figure"], None]
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    details: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        rows = (row for table in ([self.figures], *self.tables.values(), *self.details.values()) for row in table)
        for name, value in (cell for row in rows for cell in row.items()):
            if isinstance(value, float) and not math.isfinite(value):
                raise ModelError(f"{name} cannot be worked out for these values. Check them for a wrong unit.")


def known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def words_and_unit(name: str) -> tuple[str, str]:
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    words = name.removesuffix(ending).replace("_", " ").capitalize()
    return words, _UNITS.get(ending, "")


def heading(name: str) -> str:
    words, unit = words_and_unit(name)
    return f"{words} ({unit})" if unit else words


def as_json(answer: Answer) -> str:
    whole = {**answer.figures, **answer.tables, **answer.details, "warnings": list(answer.warnings)}
    return json.dumps(whole, ensure_ascii=False)


def as_text(answer: Answer) -> str:
    labelled = [(*words_and_unit(name), value) for name, value in answer.figures.items()]
    width = max(len(words) for words, _, _ in labelled)
    lines = [
        f"{words:<{width}}  {_shown(value)} {unit if value is not None else ''}" for words, unit, value in labelled
    ]
    for name, rows in answer.tables.items():
        if rows:
            lines += ["", heading(name), *_table(rows)]
    return "\n".join(line.rstrip() for line in lines)


def _table(rows: Sequence[Row]) -> Iterator[str]:
    cells = [[heading(name) for name in rows[0]], *([*map(_shown, row.values())] for row in rows[:_MOST_ROWS_SHOWN])]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True))
    if len(rows) > _MOST_ROWS_SHOWN:
        yield f"... and {len(rows) - _MOST_ROWS_SHOWN:,} more rows; --json gives them all."


def _shown(value: Value) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return "".join(character if character.isprintable() else "?" for character in value)
    if abs(value) < 1e-12:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
