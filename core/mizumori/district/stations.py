"""The `stations` section."""

from dataclasses import dataclass, field

from mizumori.district.buses import Bus
from mizumori.district.devices import Device
from mizumori.district.names import Id, Named


@dataclass(frozen=True, kw_only=True)
class Station(Named):
    buses: dict[Id, Bus] = field(default_factory=dict)
    devices: dict[Id, Device] = field(default_factory=dict)

    @property
    def point_ids(self) -> list[str]:
        return [point for device in self.devices.values() for point in device.points.values()]
