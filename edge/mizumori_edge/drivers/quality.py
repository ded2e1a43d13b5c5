"""How far a measurement can be trusted, from what its profile says about the sensor."""

import msgspec

from mizumori.profiles.channels import Channel
from mizumori.readings import QUALITY_CODES, Quality

# NAMUR NE 43: a transmitter measures between 3.8 and 20.5 mA, and signals a failure at or beyond 3.6 and 21.
_LOOP_FAILED_MA = 3.6, 21.0
_LOOP_MEASURING_MA = 3.8, 20.5


class Measurement(msgspec.Struct, frozen=True, gc=False):
    value: float | None
    quality: Quality = "good"
    reason: str = ""

    def with_value(self, value: float) -> "Measurement":
        return Measurement(value, self.quality, self.reason)

    def doubted(self, quality: Quality, reason: str) -> "Measurement":
        worse = max(self.quality, quality, key=QUALITY_CODES.__getitem__)
        return Measurement(self.value, worse, f"{self.reason}; {reason}" if self.reason else reason)


def missing(reason: str) -> Measurement:
    return Measurement(None, "missing", reason)


def judge(value: float, channel: Channel) -> Measurement:
    """`value` is in the channel's unit."""
    if channel.sensor == "current_loop":
        if not _LOOP_FAILED_MA[0] < value < _LOOP_FAILED_MA[1]:
            fault = "open" if value <= _LOOP_FAILED_MA[0] else "shorted"
            return Measurement(value, "bad", f"{value:.2f} mA: the loop is {fault} or the transmitter has failed")
        if not _LOOP_MEASURING_MA[0] < value < _LOOP_MEASURING_MA[1]:
            return Measurement(value, "suspect", f"{value:.2f} mA: beyond the transmitter's range")
    if channel.valid:
        low, high = channel.valid
        # A thermistor's resistance falls as it warms, so a broken wire reads as cold and a short as hot.
        if channel.sensor == "thermistor" and not low < value < high:
            return Measurement(value, "bad", "thermistor open" if value <= low else "thermistor shorted")
        if not low <= value <= high:
            return Measurement(value, "bad", f"outside the sensor's range of {low:g} to {high:g}")
    return Measurement(value)
