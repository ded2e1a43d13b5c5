"""Where polling hands its readings over."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from mizumori.readings import Reading


class Sink(Protocol):
    """Safe to call from every bus's thread."""

    def keep(self, readings: Sequence[Reading], marks: Mapping[str, str] | None = None) -> None:
        """Keep readings and, in the same transaction, a driver's marks: a logger's last record, a counter's last count.

        The two are never out of step after a power cut, so a driver that resumes from its marks skips nothing.
        """

    def mark(self, key: str) -> str | None:
        """The mark last kept under `key`."""
