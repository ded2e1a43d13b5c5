"""A reading: one point's value at one time, and how far it can be trusted."""

import math
from typing import Literal

import msgspec

Quality = Literal["good", "suspect", "bad", "missing"]

# Best first. A quality's place here is its code in arrays and in stored data, so the order is fixed.
QUALITIES: tuple[Quality, ...] = ("good", "suspect", "bad", "missing")
GOOD, SUSPECT, BAD, MISSING = range(4)
QUALITY_CODES: dict[str, int] = {quality: code for code, quality in enumerate(QUALITIES)}


class Reading(msgspec.Struct, gc=False):
    """`time` is in milliseconds since 1970 UTC and `value` is in the point's unit.

    `good` and `suspect` readings are usable by models and statistics; a `bad` one keeps its value but is not used.
    The value is None exactly when the quality is `missing`, and is never NaN or infinite.
    """

    point: str
    time: int
    value: float | None
    quality: Quality = "good"
    reason: str = ""

    def __post_init__(self) -> None:
        if self.value is None or self.quality == "missing":
            self.value, self.quality = None, "missing"
        elif not math.isfinite(self.value):
            self.reason = self.reason or f"not a finite number ({self.value})"
            self.value, self.quality = None, "missing"

    @property
    def usable(self) -> bool:
        return self.quality in ("good", "suspect")
