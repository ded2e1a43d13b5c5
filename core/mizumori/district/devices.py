"""A station's devices."""

from dataclasses import dataclass

from mizumori.district.names import AnyPoint


@dataclass(frozen=True, kw_only=True)
class Device:
    bus: str
    profile: str
    address: int = 1
    points: dict[str, AnyPoint]
