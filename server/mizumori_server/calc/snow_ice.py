"""Snow and water carried by gravity: the ice delivered, where it melts out, and the best fill."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from mizumori.district.hydraulics.snow_ice import SlurryPipe
from mizumori.physics import snow_ice
from mizumori_server.calc.answers import Answer, Row, heading
from mizumori_server.calc.cases import needed, part_of
from mizumori_server.calc.sweeps import varied

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_DISTANCES = 120


@dataclass(frozen=True, kw_only=True)
class Case(SlurryPipe):
    sweep: Annotated[str | None, "A key to vary, such as insulation_mm. The plot has a curve for each value."] = None
    values: Annotated[tuple[float, ...], "The values of the swept key."] = ()


def _summary(pipe: SlurryPipe) -> Row:
    carried = snow_ice.transport(pipe)
    return {
        "velocity_m_s": carried.velocity_m_s,
        "ice_delivered_t_h": carried.ice_delivered_t_h,
        "friction_share": carried.friction_share,
        "heat_share": carried.heat_share,
        "melt_out_km": snow_ice.melt_out_km(pipe),
        "best_fill_ratio": snow_ice.best_fill_ratio(pipe),
    }


def calculate(case: Case) -> Answer:
    pipe = part_of(case, SlurryPipe)
    carried, swept, tables = snow_ice.transport(pipe), [], {}
    key = needed(case.sweep, "sweep").replace("-", "_") if case.sweep or case.values else None
    if key:
        swept = varied(pipe, key, needed(case.values, "values"), "sweep")
        tables["sweep"] = [{key: getattr(each, key), **_summary(each)} for each in swept]
    warnings = snow_ice.range_warnings(pipe, carried)
    for each in swept:
        own = [note for note in snow_ice.range_warnings(each, snow_ice.transport(each)) if note not in warnings]
        warnings += [f"With {key} {getattr(each, key or ''):g}: {note}" for note in own]
    figures = {"distance_km": pipe.distance_km, **carried._asdict(), "delivered_share": carried.delivered_share}
    curves = {f"{getattr(each, key):g}": each for each in swept} if key and key != "distance_km" else {"": pipe}
    return Answer({**figures, **_summary(pipe)}, partial(_draw, pipe, key, curves), tables, warnings=warnings)


def _along(pipe: SlurryPipe) -> tuple[list[float], list[snow_ice.Transport]]:
    """Out to where the ice is gone."""
    reach_km = snow_ice.melt_out_km(pipe) or 2 * pipe.distance_km
    distances = [reach_km * step / _PLOTTED_DISTANCES for step in range(2, _PLOTTED_DISTANCES + 1)]
    return distances, [snow_ice.transport(dataclasses.replace(pipe, distance_km=km)) for km in distances]


def _draw(pipe: SlurryPipe, key: str | None, curves: dict[str, SlurryPipe], figure: "Figure") -> None:
    figure.set_size_inches(12, 4)
    ice, velocity, shares = figure.subplots(1, 3)
    for label, each in curves.items():
        distances, carried = _along(each)
        ice.plot(distances[:-1], [one.ice_delivered_t_h for one in carried[:-1]], label=label)
        velocity.plot(distances, [one.velocity_m_s for one in carried])
    if key and "" not in curves:
        ice.legend(title=heading(key))
    distances, carried = _along(pipe)
    columns = zip(*((one.delivered_share, one.friction_share, one.heat_share) for one in carried), strict=True)
    shares.stackplot(distances, *columns, labels=("Delivered", "Melted by friction", "Melted by heat"), alpha=0.6)
    shares.legend(loc="lower left", frameon=True)
    if any(one.ice_delivered_t_h for one in carried):
        ice.set_yscale("log")
        ice.yaxis.set_major_formatter("{x:g}")
        ice.tick_params(which="minor", labelleft=False)
    ice.set(xlabel="Distance (km)", ylabel="Ice delivered (t/h)")
    velocity.set(xlabel="Distance (km)", ylabel="Velocity (m/s)")
    shares.set(xlabel="Distance (km)", ylabel="Share of the ice that enters", ylim=(0, 1))
