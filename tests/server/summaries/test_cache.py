from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mizumori.district import load_district
from mizumori.times import DAY, HOUR, MINUTE
from mizumori_server.archive import Flag
from mizumori_server.centre import Centre
from mizumori_server.database import Database
from mizumori_server.series import Series
from mizumori_server.store.sqlite import SqliteStore
from mizumori_server.summaries import DayReader, cache, context, refresh
from mizumori_server.summaries.days import summarise
from tests.support.reporting import SITE, TOKYO, at, put

POINTS = "points: {t: {quantity: water_temperature, unit: degC}, c: {quantity: volume, unit: m3}}"
FIRST, LAST = date(2024, 4, 20), date(2024, 6, 10)


def days(centre, point="t"):
    return DayReader(centre).read(point, FIRST, LAST)


def means(centre):
    found = days(centre)
    return (found["weighted"] / found["covered"]).tolist()


def test_summaries_follow_writes_flags_and_deletions_with_or_without_a_refresh(make_centre, store_section):
    centre = make_centre(SITE, POINTS, store_section)
    put(centre, "t", "2024-05-01", [10] * 48)
    changes = [
        (lambda: None, [10, 10]),
        (lambda: put(centre, "t", "2024-05-01 23:00", [34]), [11, 10]),
        (lambda: centre.archive.set_flags("t", 0, at("2025-01-01"), [Flag(at("2024-05-02"), "bad", "x")]), [10, 10]),
        (lambda: centre.store.delete("t", at("2024-05-02 00:01"), at("2024-05-04")), [10]),
    ]
    for change, expected in changes:
        change()
        assert means(centre) == expected
        refresh(centre)
        assert means(centre) == expected


def test_after_a_refresh_only_today_is_read_from_the_store(make_centre, clock, monkeypatch):
    centre = make_centre(SITE, POINTS)
    clock.time = put(centre, "t", "2024-05-01", [10] * (24 * 20 + 5))[-1].item()
    refresh(centre)
    fetched, read = [], centre.store.read
    monkeypatch.setattr(centre.store, "read", lambda *asked: fetched.append(read(*asked)) or fetched[-1])
    assert days(centre)["count"].tolist() == [24] * 20 + [5]
    assert 5 <= sum(map(len, fetched)) < 24


def test_a_changed_interval_or_zone_is_summarised_again(make_centre):
    centre = make_centre(SITE, POINTS)
    put(centre, "t", "2024-05-01", [10] * 24)
    refresh(centre)
    centre = make_centre(SITE, POINTS.replace("degC", "degC, interval: 10min"))
    assert days(centre)["covered"].tolist() == [4 * HOUR]
    refresh(centre)
    assert days(make_centre(SITE.replace("Asia/Tokyo", "UTC"), POINTS))["count"].tolist() == [9, 15]


def test_a_point_that_changed_while_out_of_the_district_file_is_right_when_it_returns(make_centre):
    centre = make_centre(SITE, POINTS)
    put(centre, "t", "2024-05-01", [10] * 24)
    refresh(centre)
    put(centre, "t", "2024-05-01", [20] * 24)
    refresh(make_centre(SITE, POINTS.replace("{t:", "{u:")))
    assert means(make_centre(SITE, POINTS)) == [20]


def test_a_slow_refresh_does_not_overwrite_a_newer_one(make_centre, monkeypatch):
    slow, quick = make_centre(SITE, POINTS), make_centre(SITE, POINTS)
    put(slow, "t", "2024-05-01", [10] * 24)

    def overtaken(*arguments):
        outdated = context.summarise_some(*arguments)
        monkeypatch.undo()
        put(quick, "t", "2024-05-01", [20] * 24)
        refresh(quick)
        return outdated

    monkeypatch.setattr(cache, "summarise_some", overtaken)
    refresh(slow)
    assert means(slow) == [20]


RUNS = st.tuples(
    st.integers(0, 8 * 24),
    st.integers(1, 60),
    st.sampled_from([10 * MINUTE, HOUR, 80 * MINUTE, DAY // 2]),
    st.sampled_from(["rising", "zero", "low", "high", "missing", "deleted"]),
)


@pytest.mark.parametrize("point", ["t", "c"])
@settings(max_examples=40)
@given(runs=st.lists(RUNS, min_size=2, max_size=7))
def test_records_kept_up_piece_by_piece_equal_those_made_at_once(write_district, tmp_path, monkeypatch, point, runs):
    monkeypatch.setattr(context, "_PIECE", 50)
    centre = Centre(load_district(write_district(SITE, POINTS)), tmp_path, SqliteStore(None), Database(None))
    for hour, count, step, kind in runs:
        times = at("2024-05-01") + hour * HOUR + step * np.arange(count)
        factor = {"rising": 1, "zero": 0, "low": 0.1, "high": 50}.get(kind, np.nan)
        if kind == "deleted":
            centre.store.delete(point, times[0], times[-1] + 1)
        else:
            centre.store.write_series(point, Series.of(times, factor * (1000 + (times - at("2024-05-01")) / HOUR)))
        refresh(centre)
    everything = centre.store.read(point), centre.district.points[point]
    expected, found = summarise(*everything, FIRST.toordinal(), LAST.toordinal(), TOKYO), days(centre, point)
    for name in expected.dtype.names:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-13, atol=1e-6, err_msg=name)
