"""The `reports` section."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Reports:
    pass
