"""The `broker` section."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Broker:
    host: str | None = None
    port: int = 1883
