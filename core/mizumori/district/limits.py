"""A point's sensor checks and limits."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Checks:
    pass


@dataclass(frozen=True, kw_only=True)
class Limit:
    high: float | None = None
    low: float | None = None
