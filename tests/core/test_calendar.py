from datetime import date, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mizumori.calendar import APRIL, JANUARY, KINDS, day_of, mark_of, period_of, periods
from mizumori.times import HOUR, midnight

TOKYO = ZoneInfo("Asia/Tokyo")
A_YEAR = {"hanjun": 72, "jun": 36, "half-month": 24, "month": 12, "year": 1}


@pytest.mark.parametrize("kind", KINDS)
@given(year=st.integers(1801, 2197), month=st.sampled_from([JANUARY, APRIL]))
@example(year=1900, month=JANUARY)
@example(year=2000, month=JANUARY)
@example(year=2023, month=APRIL)
def test_periods_tile_every_year(kind, year, month):
    first, after = date(year, month, 1), date(year + 1, month, 1)
    found = list(periods(kind, first, after - timedelta(days=1), month))
    assert len(found) == A_YEAR.get(kind, (after - first).days)
    assert (found[0].first, found[-1].last + timedelta(days=1)) == (first, after)
    for earlier, later in pairwise(found):
        assert earlier.last + timedelta(days=1) == later.first
        assert later.previous() == earlier
    assert len({period.label.ja for period in found}) == len({period.label.en for period in found}) == len(found)


@given(
    day=st.dates(date(1900, 1, 1), date(2100, 1, 1)),
    kind=st.sampled_from(list(KINDS)),
    zone=st.sampled_from(["Asia/Tokyo", "America/Sao_Paulo", "Europe/Berlin", "America/Havana"]).map(ZoneInfo),
)
def test_a_period_holds_the_readings_after_its_first_midnight_through_its_last(day, kind, zone):
    period = period_of(kind, day)
    start, end = period.bounds(zone)
    assert period.first <= day <= period.last
    assert day_of(start, zone) < period.first == day_of(start + 1, zone)
    assert day_of(end, zone) == period.last < day_of(end + 1, zone)


def test_midnight_closes_the_day_before():
    moment = midnight(date(2024, 3, 1), TOKYO)
    assert (day_of(moment, TOKYO), day_of(moment + HOUR, TOKYO)) == (date(2024, 2, 29), date(2024, 3, 1))


@pytest.mark.parametrize(("day", "days"), [(date(2023, 2, 28), 3), (date(2024, 2, 26), 4), (date(2024, 12, 31), 6)])
def test_the_sixth_hanjun_runs_to_the_end_of_the_month(day, days):
    period = period_of("hanjun", day)
    assert (period.first.day, period.days) == (26, days)


@pytest.mark.parametrize(
    ("kind", "en", "ja"),
    [
        ("hanjun", "1994-02 hanjun 4", "1994年2月第4半旬"),
        ("jun", "1994-02 middle", "1994年2月中旬"),
        ("half-month", "1994-02 second half", "1994年2月後半"),
        ("year", "FY1993", "1993年度"),
    ],
)
def test_labels(kind, en, ja):
    label = period_of(kind, date(1994, 2, 16), APRIL).label
    assert (label.en, label.ja) == (en, ja)


def test_an_earlier_year_has_its_own_length_and_may_lack_the_leap_day():
    assert period_of("hanjun", date(2024, 2, 29)).years_earlier(1).last == date(2023, 2, 28)
    assert period_of("day", date(2024, 2, 29)).years_earlier(1) is None
    assert period_of("year", date(2024, 2, 29), APRIL).years_earlier(2).first == date(2021, 4, 1)


def test_marks():
    assert [mark_of(readings / 120) for readings in (120, 119, 96, 95, 1, 0)] == ["", ")", ")", "]", "]", "×"]
