"""A station's buses."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Bus:
    transport: Literal["tcp", "rtu", "ascii", "rtu_over_tcp", "serial"]
