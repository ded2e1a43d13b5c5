"""Readings laid out by local date, for the tests of summaries and reports."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from mizumori.times import HOUR, to_ms
from mizumori_server.series import Series

TOKYO = ZoneInfo("Asia/Tokyo")
SITE = "district: {name: Furudo, timezone: Asia/Tokyo}"


def at(text, zone=TOKYO):
    return to_ms(datetime.fromisoformat(text).replace(tzinfo=zone))


def put(centre, point, after, values, step=HOUR, qualities=0):
    """Stores `values` a `step` apart, the first one step after the local time `after`."""
    times = at(after, centre.district.zone) + step * np.arange(1, len(values) + 1)
    centre.store.write_series(point, Series.of(times, values, qualities))
    return times
