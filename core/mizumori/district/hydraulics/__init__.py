"""The sections for drip tanks, mains, crops, snow-ice lines and venturi intakes.

`mizumori calc` reads the same descriptions. The text in a field's annotation is the help of its flag there.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mizumori.district.hydraulics.crops import Crop
from mizumori.district.hydraulics.drip import DripTank
from mizumori.district.hydraulics.mains import Main
from mizumori.district.hydraulics.snow_ice import SnowIceLine
from mizumori.district.hydraulics.venturi import VenturiIntake
from mizumori.district.names import Id, Named


@dataclass(frozen=True, kw_only=True)
class Hydraulics:
    drip_tanks: dict[Id, DripTank] = field(default_factory=dict)
    mains: dict[Id, Main] = field(default_factory=dict)
    crops: dict[Id, Crop] = field(default_factory=dict)
    snow_ice_lines: dict[Id, SnowIceLine] = field(default_factory=dict)
    venturi_intakes: dict[Id, VenturiIntake] = field(default_factory=dict)

    def hydraulic_sections(self) -> dict[str, Mapping[str, Named]]:
        """Crops are not among them: they are reported on, and no monitor watches them."""
        return {
            "drip_tanks": self.drip_tanks,
            "mains": self.mains,
            "snow_ice_lines": self.snow_ice_lines,
            "venturi_intakes": self.venturi_intakes,
        }
