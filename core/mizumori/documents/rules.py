"""What a schema can say about a field beyond its type."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    """`at` is a key, or a path of keys and list indexes, below the object that reports the problem.

    A warning is shown by `check` but does not stop the file from being used.
    """

    at: str | Place
    message: str
    warning: bool = False


@dataclass(frozen=True)
class Bounds:
    """Limits of a number, or of a duration in seconds."""

    above: float | None = None
    least: float | None = None
    most: float | None = None

    def check(self, value: float | timedelta) -> None:
        number, unit = (value.total_seconds(), "s") if isinstance(value, timedelta) else (value, "")
        if self.above is not None and number <= self.above:
            raise ValueError(f"must be more than {self.above:g}{unit}, not {number:g}{unit}.")
        if self.least is not None and number < self.least:
            raise ValueError(f"must be at least {self.least:g}{unit}, not {number:g}{unit}.")
        if self.most is not None and number > self.most:
            raise ValueError(f"must be at most {self.most:g}{unit}, not {number:g}{unit}.")


@dataclass(frozen=True)
class Reference:
    """The text must be a key of the root's `section`; if `quantities` are given, a point that measures one of them."""

    section: str
    quantities: tuple[str, ...] = ()


@dataclass(frozen=True)
class Parsed:
    """The field is whatever `parse` makes of the text. The message of its ValueError is shown to the user."""

    parse: Callable[[str], object]


Positive = Annotated[float, Bounds(above=0)]
NonNegative = Annotated[float, Bounds(least=0)]
Period = Annotated[timedelta, Bounds(above=0)]
