"""The real record of Furudo's west main, winters of 1993 to 1996.

The figures are those of Table 3 in Hirose and Takimoto, "The Temperatures of Water Supplied by an Irrigation
Pipeline (2)". The paper gives hanjun means only, so every day of a hanjun is stored with that hanjun's mean.
"""

import calendar
from collections.abc import Iterator
from datetime import date, timedelta, tzinfo

from mizumori.readings import Reading
from mizumori.times import midnight

_MONTHS = ((1993, 3), (1993, 12), (1994, 1), (1994, 2), (1994, 3), (1996, 1))
# For each point, a row for each of the months above, and in it the six hanjun.
_MEANS = {
    "paper.inlet": (
        (4.6, 5.5, 5.8, 5.9, 6.7, 7.6),
        (10.7, 9.8, 9.2, 8.2, 7.4, 6.9),
        (6.5, 6.3, 6.1, 5.8, 5.0, 4.6),
        (4.0, 4.4, 4.0, 4.4, 4.6, 4.4),
        (4.9, 5.2, 5.6, 5.8, 6.1, 6.0),
        (7.0, 6.6, 6.3, 6.6, 6.7, 6.3),
    ),
    "paper.soil": (
        (8.4, 8.2, 8.2, 8.3, 8.3, 8.5),
        (14.3, 13.9, 13.4, 12.9, 12.2, 11.6),
        (11.1, 10.7, 10.4, 10.1, 9.8, 9.3),
        (8.6, 8.2, 7.8, 7.5, 7.2, 7.0),
        (7.0, 7.1, 7.3, 7.4, 7.6, 7.7),
        (9.4, 9.0, 8.6, 8.3, 8.4, 8.2),
    ),
    "paper.flow": (
        (11.6, 0.8, 0.0, 25.0, 64.4, 70.4),
        (0.1, 0.8, 4.8, 29.3, 64.3, 6.4),
        (0.9, 4.6, 0.3, 61.6, 173.1, 115.3),
        (125.3, 27.6, 156.2, 4.5, 58.8, 22.4),
        (6.6, 10.8, 7.0, 2.5, 4.8, 7.5),
        (80.7, 141.3, 36.8, 46.8, 86.2, 178.7),
    ),
    "paper.outlet": (
        (6.9, 7.7, 8.0, 8.3, 8.4, 8.8),
        (13.9, 13.3, 12.6, 11.2, 9.8, 10.0),
        (9.8, 9.3, 9.5, 8.3, 6.0, 6.0),
        (5.2, 6.2, 4.8, 6.0, 5.7, 5.6),
        (6.2, 6.5, 6.7, 7.1, 7.4, 7.5),
        (8.1, 7.6, 7.6, 7.8, 7.9, 7.3),
    ),
}
_REASON = "hanjun mean, from Hirose and Takimoto"


def paper_readings(zone: tzinfo) -> Iterator[Reading]:
    """One reading a day, at the 24:00 that closes it."""
    for point, table in _MEANS.items():
        for (year, month), means in zip(_MONTHS, table, strict=True):
            for day in range(1, calendar.monthrange(year, month)[1] + 1):
                closing = midnight(date(year, month, day) + timedelta(days=1), zone)
                yield Reading(point, closing, means[min((day - 1) // 5, 5)], "good", _REASON)
