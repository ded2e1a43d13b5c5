"""The span of each point in a write."""

from collections import defaultdict
from collections.abc import Iterable

from mizumori.readings import Reading
from mizumori_server.store.interface import Span


def spans_of(readings: Iterable[Reading]) -> dict[str, Span]:
    times = defaultdict(list)
    for reading in readings:
        times[reading.point].append(reading.time)
    return {point: Span(min(own), max(own)) for point, own in times.items()}
