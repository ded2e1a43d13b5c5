"""What a monitor finds, and the stored alert that it becomes."""

from dataclasses import dataclass, field
from typing import Literal

from mizumori.text import Text

Priority = Literal["high", "medium", "low"]
Details = dict[str, float | str | None]


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One fault from its raising to its clearing, both in the readings' own time.

    `key` tells apart faults of one kind that a subject can have at once, such as two limits. `details` are the
    figures behind the sentence, with the unit in the name (`rate_m3_h`); a name that ends in `_at` holds a time.
    """

    subject: str
    kind: str
    raised_at: int
    cleared_at: int | None = None
    text: Text
    priority: Priority = "medium"
    key: str = ""
    details: Details = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Alert(Finding):
    id: int
