import pytest

from mizumori.times import DAY, HOUR
from tests.support.watching import Pond, hours_after, leak


def watch(days, extra, step=HOUR, **tank):
    return Pond(days, step, extra=extra).watch(**{"outflow": [], **tank})


def busy_mondays(hours, _):
    return -25.0 * (hours // 24 % 7 == 5)


def test_a_weekly_habit_is_learned_and_a_lasting_rise_is_not():
    rise = leak(12, 35 * 24)
    (alert,) = watch(70, lambda *now: busy_mondays(*now) + rise(*now)).alerts
    assert (alert.kind, alert.cleared_at) == ("tank_loss", None)
    assert 0 < hours_after(alert.raised_at, 35 * 24) < 4 * 24
    assert alert.details["rate_m3_h"] == pytest.approx(12, rel=0.2)
    assert alert.details["usual_draw_m3_h"] == pytest.approx(55, rel=0.05)


def test_one_busy_afternoon_is_no_fault():
    seen = watch(25, leak(40, 20 * 24 + 12, 20 * 24 + 18))
    assert (seen.alerts, seen.statuses["pond"].condition) == ([], "normal")


def test_a_draw_that_grows_with_the_season_is_followed():
    assert watch(90, lambda hours, _: -0.2 * hours / 24).alerts == []


def test_a_burst_is_found_while_still_learning():
    assert watch(4, leak(0, 0)).statuses["pond"].condition == "learning"
    (alert,) = watch(5, leak(95, 96)).alerts
    assert 0 < hours_after(alert.raised_at, 96) < 8


def test_a_rise_that_ends_clears():
    (alert,) = watch(32, leak(15, 20 * 24, 25 * 24)).alerts
    assert 0 < hours_after(alert.cleared_at, 25 * 24) < 3 * 24


def test_daily_readings_work():
    (alert,) = watch(50, leak(15, 40 * 24), DAY).alerts
    assert 0 <= hours_after(alert.raised_at, 40 * 24) <= 3 * 24


def test_a_draw_beside_the_outflow_meter_can_be_declared():
    steady = leak(25, 0)
    assert watch(20, steady, outflow=["out"]).kinds == [("pond", "tank_loss")]
    assert watch(20, steady, outflow=["out"], unmetered_draw=True).alerts == []


def test_a_stuck_level_is_a_sensor_fault():
    pond = Pond(20, HOUR)
    pond.level[400:] = pond.level[399]
    assert pond.watch(outflow=[]).kinds == [("level", "sensor")]
