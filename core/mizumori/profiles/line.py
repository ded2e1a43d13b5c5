"""How a serial line is set."""

from dataclasses import dataclass, fields
from typing import Annotated, Literal

from mizumori.documents import Bounds


@dataclass(frozen=True, kw_only=True)
class Line:
    """A setting that is None is left to someone else: a bus leaves it to its devices' profiles."""

    baud: Annotated[int, Bounds(least=50, most=4_000_000)] | None = None
    data_bits: Literal[7, 8] | None = None
    parity: Literal["none", "even", "odd", "N", "E", "O"] | None = None
    stop_bits: Literal[1, 2] | None = None
    flow_control: Literal["none", "xon_xoff", "rts_cts"] | None = None

    def given(self) -> dict[str, int | str]:
        settings = {key: value for key in LINE_KEYS if (value := getattr(self, key)) is not None}
        if self.parity:
            settings["parity"] = {"N": "none", "E": "even", "O": "odd"}.get(self.parity, self.parity)
        return settings


LINE_KEYS = tuple(field.name for field in fields(Line))
