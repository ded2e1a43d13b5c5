"""A station's devices: a profile, a place on a bus, and the points that its channels feed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from mizumori.district.names import AnyPoint
from mizumori.documents import Bounds, Parsed, Problem
from mizumori.errors import BadValue, UserError, suggest
from mizumori.profiles import Profile, load_profile
from mizumori.profiles.channels import Amount, Order, parse_amount
from mizumori.profiles.conversion import Adjustment, Conversion, plan_conversion
from mizumori.profiles.profile import UnitAddress
from mizumori.text import Text
from mizumori.times import milliseconds

if TYPE_CHECKING:
    from mizumori.district import District

LEAST_PERIOD_S = 0.01
Pace = Annotated[timedelta, Bounds(least=LEAST_PERIOD_S)]


@dataclass(frozen=True, kw_only=True)
class Device:
    bus: str
    profile_: Path
    address: UnitAddress | None = None
    points: dict[str, AnyPoint]
    # How often it is polled. The default is its points' shortest interval.
    every: Pace | None = None
    # How often an instantaneous flow is sampled for the mean that each poll gives.
    sample_every: Pace = timedelta(seconds=10)
    order: Order | None = None
    per_pulse: Annotated[Amount, Parsed(parse_amount)] | None = None
    adjust: dict[str, Adjustment] = field(default_factory=dict)
    # Of a logger's clock, if it does not keep the district's time.
    utc_offset_h: Annotated[float, Bounds(least=-14, most=14)] | None = None

    @property
    def profile(self) -> str:
        return self.profile_.name

    @cached_property
    def definition(self) -> Profile:
        return load_profile(self.profile_)

    @property
    def unit_address(self) -> int:
        return self.definition.modbus.address if self.address is None else self.address

    def every_ms(self, district: "District") -> int:
        if self.every:
            return milliseconds(self.every)
        return min(district.points[point].interval_ms for point in self.points.values())

    def conversion(self, channel: str, district: "District") -> Conversion:
        """From a channel's values to its point's. Raises BadValue if there can be none."""
        point, adjustment = district.points[self.points[channel]], self.adjust.get(channel, Adjustment())
        definition = self.definition.channels[channel]
        return plan_conversion(channel, definition, point.quantity, point.unit, adjustment, self.per_pulse)

    def problems(self, root: "District") -> Iterator[Problem]:
        try:
            profile = self.definition
        except UserError as error:
            yield Problem("profile", error.text)
            return
        if not self.points:
            yield Problem(
                "points",
                Text(
                    f"is empty. Give a point to one of: {', '.join(profile.channels)}.",
                    f"次のチャンネルのどれかに観測点を割り当ててください：{'、'.join(profile.channels)}。",
                ),
            )
        for channel, point in self.points.items():
            if channel not in profile.channels:
                hint = suggest(channel, profile.channels)
                yield Problem(
                    ("points", channel),
                    Text(
                        f"'{self.profile}' has no channel '{channel}'.",
                        f"機種「{self.profile}」にチャンネル「{channel}」はありません。",
                    )
                    + hint,
                )
                continue
            try:
                self.conversion(channel, root)
            except BadValue as error:
                yield Problem(
                    ("points", channel),
                    Text(
                        f"cannot feed '{point}': {error}", f"観測点「{point}」には割り当てられません。{error.text.ja}"
                    ),
                )
        for channel in self.adjust.keys() - self.points.keys():
            yield Problem(
                ("adjust", channel),
                Text(
                    f"'{channel}' is not under 'points'.",
                    f"チャンネル「{channel}」には観測点が割り当てられていません。",
                )
                + suggest(channel, self.points),
            )
        if self.per_pulse and not any(channel.unit == "count" for channel in profile.channels.values()):
            yield Problem(
                "per_pulse",
                Text(
                    f"'{self.profile}' counts no pulses. Remove it.",
                    f"機種「{self.profile}」はパルスを数えません。空欄にしてください。",
                ),
            )
        if self.every and self.points:
            due = min(root.points[point].interval for point in self.points.values())
            if self.every > due and not profile.logger:
                yield Problem(
                    "every",
                    Text(
                        "is longer than a point's interval, so readings will be late.",
                        "観測点の測定間隔より長いため、測定値が遅れて届きます。",
                    ),
                    warning=True,
                )
