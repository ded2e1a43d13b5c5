import math
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizumori.readings import Reading
from mizumori.times import format_duration, iso, midnight, parse_duration
from mizumori.units import UNITS, convert, find_unit, symbol


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (10, "L/s", "m3/h", 36),
        (1, "m³/s", "m3/d", 86_400),
        (1, "cfs", "L/s", 28.316847),
        (212, "°F", "℃", 100),
        (-40, "degC", "degF", -40),
        (273.15, "K", "degF", 32),
        (1, "psi", "kPa", 6.894757),
        (10, "mH2O", "kgf/cm2", 1),
        (1, "feet", "cm", 30.48),
        (3320, "千m3", "m3", 3_320_000),
    ],
)
def test_values_convert_between_units(value, source, target, expected):
    assert convert(value, source, target) == pytest.approx(expected, rel=1e-6)


def test_units_of_different_dimensions_do_not_convert():
    with pytest.raises(ValueError, match="unit of flow"):
        convert(1, "m3/h", "m")


def test_every_unit_is_found_by_its_name_and_by_its_symbol():
    assert [name for name in UNITS if {find_unit(name), find_unit(symbol(name) or name)} != {name}] == []


def test_milli_is_never_taken_for_mega():
    assert (find_unit("mPa"), find_unit("ML"), find_unit("MPa")) == (None, None, "MPa")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("10min", 600), ("1.5h", 5400), ("1h 30min", 5400), ("250ms", 0.25), ("2 days", 172_800), ("10分", 600)],
)
def test_durations_are_read(text, seconds):
    assert parse_duration(text).total_seconds() == seconds


@given(st.integers(0, 10**9 - 1))
def test_a_formatted_duration_reads_back(ms):
    assert parse_duration(format_duration(timedelta(milliseconds=ms))) == timedelta(milliseconds=ms)


def test_times_print_with_the_zones_offset_before_and_after_1970():
    tokyo = ZoneInfo("Asia/Tokyo")
    assert iso(midnight(date(1993, 3, 1), tokyo), tokyo) == "1993-03-01T00:00:00+09:00"
    assert iso(-1, tokyo) == "1970-01-01T08:59:59.999+09:00"


@pytest.mark.parametrize("value", [None, math.nan, math.inf])
def test_a_reading_without_a_number_is_missing(value):
    reading = Reading("a", 0, value)
    assert (reading.value, reading.quality, reading.usable) == (None, "missing", False)
