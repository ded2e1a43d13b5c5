"""The `pipes` section."""

from dataclasses import dataclass
from typing import Annotated

from mizumori.district.names import FlowPoint, Named
from mizumori.documents import Positive, Reference

WaterTemperature = Annotated[str, Reference("points", ("water_temperature",))]


@dataclass(frozen=True, kw_only=True)
class Segment:
    length_m: Positive
    inner_diameter_m: Positive
    outer_diameter_m: Positive


@dataclass(frozen=True, kw_only=True)
class Pipe(Named):
    inlet_temperature: WaterTemperature
    outlet_temperature: WaterTemperature
    soil_temperature: Annotated[str, Reference("points", ("soil_temperature", "air_temperature"))]
    flow: FlowPoint
    segments: tuple[Segment, ...]
