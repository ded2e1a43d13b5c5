"""From a channel's values to a point's: units, pulse weights, 4-20 mA spans and the site's own corrections."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from mizumori.documents import Problem
from mizumori.errors import BadValue
from mizumori.profiles.channels import Amount, Channel
from mizumori.text import Text
from mizumori.units import UNITS

_LOOP_ZERO_MA, _LOOP_SPAN_MA = 4, 16


@dataclass(frozen=True, kw_only=True)
class Adjustment:
    """What belongs to one installation and not to the profile. All are in the point's unit."""

    # The values at 4 mA and at 20 mA.
    span: tuple[float, float] | None = None
    # Of a downward-looking sensor above the level's zero.
    height: float | None = None
    scale: float = 1
    offset: float = 0
    # Of a contact that opens when its on/off point is on.
    invert: bool = False

    def problems(self, root: object) -> Iterator[Problem]:
        if self.span and self.span[0] == self.span[1]:
            yield Problem(
                "span",
                Text(
                    "needs two different values: those at 4 mA and at 20 mA.",
                    "4 mA のときと 20 mA のときの、異なる2つの値を入力してください。",
                ),
            )
        if self.scale == 0:
            yield Problem(
                "scale",
                Text(
                    "cannot be zero. Remove it, or give the correction, such as 1.02.",
                    "0 は指定できません。空欄にするか、1.02 のような補正の倍率を入力してください。",
                ),
            )


@dataclass(frozen=True)
class Conversion:
    """The point's value is `scale` times something, plus `offset`.

    That is the channel's `value`, or a counter's running `total`, its `rise` since the last reading, or its `rate`
    per second.
    """

    of: Literal["value", "total", "rise", "rate"]
    scale: float
    offset: float

    @cached_property
    def changes_nothing(self) -> bool:
        return self.scale == 1 and not self.offset

    def __call__(self, value: float) -> float:
        result = float(value) * self.scale + self.offset
        # Twelve digits drop what binary fractions add, as in 3 x 0.1, and are more than any sensor has.
        return result if self.changes_nothing else float(f"{result:.12g}")

    def adjusted(self, adjustment: Adjustment) -> "Conversion":
        """With an installation's height, scale and offset."""
        scale, offset = self.scale, self.offset
        if adjustment.height is not None:
            scale, offset = -scale, adjustment.height - offset
        return Conversion(self.of, scale * adjustment.scale, offset * adjustment.scale + adjustment.offset)


def plan_state(quantity: str, adjustment: Adjustment) -> Conversion | None:
    """The conversion of an on/off point, and None for any other. Raises BadValue if `adjustment` does not suit."""
    if quantity != "on_off":
        if adjustment.invert:
            raise BadValue(
                Text(
                    "'invert' applies only to an on/off point. Use 'scale: -1'.",
                    "反転（invert）は、運転・開閉状態の観測点にだけ指定できます。倍率（scale）を -1 にしてください。",
                )
            )
        return None
    if adjustment != Adjustment(invert=adjustment.invert):
        raise BadValue(
            Text(
                "an on/off point can be adjusted only by 'invert: true'.",
                "運転・開閉状態の観測点に指定できる調整は、反転（invert）だけです。",
            )
        )
    return Conversion("value", -1, 1) if adjustment.invert else Conversion("value", 1, 0)


def plan_conversion(
    name: str, channel: Channel, quantity: str, unit: str, adjustment: Adjustment, per_pulse: Amount | None
) -> Conversion:
    """Raises BadValue, with the fix, if the channel cannot give `quantity` in `unit`."""
    if state := plan_state(quantity, adjustment):
        if channel.unit != "none" or channel.counter:
            raise BadValue(
                Text(
                    "an on/off point needs a channel of 'unit: none': a coil, an input or a register's bit.",
                    "運転・開閉状態の観測点には、接点やレジスタのビットなど、単位のないチャンネルを選んでください。",
                )
            )
        return state
    of: Literal["value", "total", "rise", "rate"] = "value"
    if channel.counter:
        of = "rate" if quantity == "flow" else "rise" if quantity in ("rain", "evaporation") else "total"
    if adjustment.span and channel.sensor != "current_loop":
        raise BadValue(
            Text(
                "'span' applies only to a 4-20 mA input. Use 'scale' and 'offset'.",
                "測定範囲（span）は 4-20 mA 入力にだけ指定できます。倍率（scale）と加算値（offset）を使ってください。",
            )
        )
    if adjustment.span:
        low, high = adjustment.span
        scale = (high - low) / _LOOP_SPAN_MA
        offset = low - _LOOP_ZERO_MA * scale
    elif channel.sensor == "current_loop" and quantity not in ("current", "other"):
        raise BadValue(
            Text(
                f"its range is not known. Add 'adjust: {{{name}: {{span: [AT_4_MA, AT_20_MA]}}}}', in {unit}.",
                f"測定範囲が分かりません。チャンネル「{name}」の調整（adjust）の測定範囲（span）に、"
                f"4 mA と 20 mA のときの値を {unit} で入力してください。",
            )
        )
    else:
        scale, offset = _change_of_unit(channel, quantity, unit, per_pulse, per_second=of == "rate")
    if adjustment.height is None and channel.sensor == "distance_to_water" and quantity in ("level", "depth"):
        raise BadValue(
            Text(
                f"it measures down to the water. Add 'adjust: {{{name}: {{height: ABOVE_ZERO}}}}', in {unit}.",
                "このセンサーは水面までの距離を測ります。"
                f"チャンネル「{name}」の調整（adjust）の取付高さ（height）に、"
                f"水位の基準からの高さを {unit} で入力してください。",
            )
        )
    return Conversion(of, scale, offset).adjusted(adjustment)


def _change_of_unit(
    channel: Channel, quantity: str, unit: str, per_pulse: Amount | None, *, per_second: bool
) -> tuple[float, float]:
    # A unit that is not known is a mistake that the point itself reports.
    if quantity == "other" or unit not in UNITS:
        return 1, 0
    if channel.unit == "none":
        raise BadValue(
            Text(
                "the channel has no unit. Give it one in the profile, or make the point's quantity 'other'.",
                "このチャンネルには単位がありません。"
                "機種定義で単位を指定するか、観測点の測定項目を「その他」にしてください。",
            )
        )
    step = Amount(1, channel.unit)
    if channel.unit == "count" and quantity != "count":
        if per_pulse is None:
            raise BadValue(
                Text(
                    "what one pulse stands for is not known. Add it to the device, as in 'per_pulse: 10 L'.",
                    "1 パルスあたりの量が分かりません。機器の設定（per_pulse）に 10 L のように入力してください。",
                )
            )
        step = per_pulse
    source, target = UNITS[step.unit], UNITS[unit]
    if source.dimension != ("volume" if per_second else target.dimension):
        raise BadValue(
            Text(
                f"{step.unit} ({source.dimension}) cannot be converted to {unit} ({target.dimension}). "
                "Name another channel or another point.",
                f"{step.unit} は {unit} に換算できません。別のチャンネルか観測点を選んでください。",
            )
        )
    return step.size * source.scale / target.scale, (source.offset - target.offset) / target.scale
