"""The sections for drip networks, mains, crops, snow-ice lines and venturi intakes."""

from collections.abc import Mapping
from dataclasses import dataclass

from mizumori.district.names import Named


@dataclass(frozen=True, kw_only=True)
class Hydraulics:
    def hydraulic_sections(self) -> dict[str, Mapping[str, Named]]:
        return {}
