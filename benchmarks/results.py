"""What a benchmark reports. Each benchmark is a module with `run(folder) -> Iterable[Result]`."""

import statistics
from typing import NamedTuple


class Result(NamedTuple):
    """`beside` is what the figure is compared with in the same run, and the ratio. `met` is None without a target."""

    what: str
    measured: str
    beside: str = ""
    target: str = ""
    met: bool | None = None


def spread(figures: list[float], form: str) -> str:
    """The median, and the range."""
    return f"{statistics.median(figures):{form}} ({min(figures):{form}} to {max(figures):{form}})"
