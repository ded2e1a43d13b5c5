"""A district with a point of each kind, and short ways to read a file's text against it."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from mizumori.readings import QUALITIES
from mizumori.times import iso, to_ms

TOKYO = ZoneInfo("Asia/Tokyo")
DISTRICT = """
    district: {name: Furudo, timezone: Asia/Tokyo}
    points:
      temp: {quantity: water_temperature, unit: degC}
      level: {quantity: level, unit: m, name: 第1ため池水位}
      flow: {quantity: flow, unit: m3/h}
      rain: {quantity: rain, unit: mm}
      stored: {quantity: storage, unit: m3}
      share: {quantity: share, unit: '%'}
      pressure: {quantity: pressure, unit: kPa}
"""


def at(text):
    """Milliseconds of a time in Japan."""
    return to_ms(datetime.fromisoformat(text).replace(tzinfo=TOKYO))


def times_of(series):
    """In Japan, without the seconds where there are none."""
    return [iso(time, TOKYO)[:-6].replace("T", " ").removesuffix(":00") for time in series.times]


def readings_of(series):
    """A good reading as its value, a missing one as None, and any other as (value, quality)."""
    return [
        None if math.isnan(value) else value if code == 0 else (value, QUALITIES[code])
        for _, value, code, _ in series.rows()
    ]


def by_time(series):
    return dict(zip(times_of(series), readings_of(series), strict=True))
