import numpy as np
import pytest

from mizumori.times import DAY, HOUR, MINUTE, SECOND
from mizumori_server.store.series import Series
from tests.support.watching import T0, Pond, hours_after, leak, series_of, watch

LOSS = [("pond", "tank_loss")]


def test_a_healthy_pond_is_normal_and_its_meters_errors_are_learned():
    seen = Pond().watch()
    status = seen.statuses["pond"]
    assert (seen.alerts, status.condition) == ([], "normal")
    assert status.figures["inflow_meter_error_percent"] == pytest.approx(3, abs=0.5)
    assert status.figures["outflow_meter_error_percent"] == pytest.approx(-2, abs=0.5)
    assert status.figures["level_noise_mm"] == pytest.approx(2, abs=0.5)
    track = seen.tracks["pond"]
    assert np.mean(np.abs(track.measured - track.expected) < track.band) > 0.99


def test_a_new_pond_says_that_it_is_learning():
    status = Pond(days=2).watch().statuses["pond"]
    assert status.condition == "learning"
    assert 0 < status.figures["learned_percent"] < 100


def test_a_leak_is_one_alert_with_its_rate_volume_and_start():
    seen = Pond(extra=leak(5, 120)).watch()
    assert seen.kinds == LOSS
    alert = seen.alerts[0]
    assert 0 < hours_after(alert.raised_at, 120) < 6
    assert abs(hours_after(alert.details["started_at"], 120)) < 2
    assert alert.details["rate_m3_h"] == pytest.approx(5, rel=0.1)
    assert alert.details["volume_m3"] == pytest.approx(5 * 72, rel=0.1)
    assert "m³/h" in alert.text.en and "leak" in alert.text.en and "漏水" in alert.text.ja
    assert seen.statuses["pond"].condition == "abnormal"
    assert alert.details["hours_to_empty"] == pytest.approx(seen.statuses["pond"].figures["hours_to_empty"], abs=0.01)


def test_a_small_leak_is_never_learned_as_normal():
    (alert,) = Pond(days=50, step=30 * MINUTE, extra=leak(2.5, 200)).watch().alerts
    assert alert.cleared_at is None
    assert alert.details["rate_m3_h"] == pytest.approx(2.5, rel=0.25)


@pytest.mark.parametrize("start_h", [0, 10, 30])
@pytest.mark.parametrize("seed", range(3))
def test_a_leak_that_is_there_while_learning_is_not_taken_for_the_meters_errors(start_h, seed):
    (alert,) = Pond(extra=leak(5, start_h), seed=seed).watch().alerts
    assert (alert.kind, alert.cleared_at) == ("tank_loss", None)
    assert alert.details["rate_m3_h"] == pytest.approx(5, rel=0.35)


def test_ordinary_seepage_is_learned():
    seen = Pond(days=14, extra=leak(0.4, 0)).watch()
    assert seen.alerts == []
    assert seen.statuses["pond"].figures["background_loss_m3_h"] == pytest.approx(0.4, abs=0.25)


def test_a_repaired_leak_clears_and_a_new_one_is_a_new_alert():
    first, second = leak(8, 110, 122), leak(8, 180)
    alerts = Pond(extra=lambda *now: first(*now) + second(*now)).watch().alerts
    assert [alert.cleared_at is None for alert in alerts] == [False, True]
    assert 0 < hours_after(alerts[0].cleared_at, 122) < 24
    assert alerts[0].details["volume_m3"] == pytest.approx(96, rel=0.15)


def test_a_leak_high_on_the_wall_is_one_alert_though_it_comes_and_goes():
    assert Pond(days=12, extra=lambda hours, level_m: -10 * (hours > 120 and level_m > 2.4)).watch().kinds == LOSS


def test_water_from_nowhere_is_a_gain():
    (alert,) = Pond(extra=leak(-8, 120)).watch().alerts
    assert (alert.kind, alert.details["rate_m3_h"]) == ("tank_gain", pytest.approx(8, rel=0.1))


@pytest.mark.parametrize("step", [10 * MINUTE, HOUR])
@pytest.mark.parametrize(
    ("faults", "kind"),
    [
        ([(-8, 120, 200)], "tank_gain"),
        ([(-8, 120, 260), (-15, 190, 260)], "tank_gain"),
        ([(8, 120, 260), (15, 190, 290)], "tank_loss"),
    ],
)
def test_the_sudden_end_of_faults_is_no_fault_the_other_way(faults, kind, step):
    alerts = Pond(13, step, extra=lambda *now: sum(leak(*fault)(*now) for fault in faults)).watch().alerts
    assert [(alert.kind, alert.cleared_at is None) for alert in alerts] == [(kind, False)] * len(faults)


@pytest.mark.parametrize(("gain_ends_h", "leak_m3_h", "net_m3_h"), [(194, 8, 8), (np.inf, 20, 12)])
def test_a_leak_that_follows_or_outgrows_a_gain_is_one_alert_from_its_own_start(gain_ends_h, leak_m3_h, net_m3_h):
    gaining, leaking = leak(-8, 120, gain_ends_h), leak(leak_m3_h, 200)
    gain, loss = Pond(10, extra=lambda *now: gaining(*now) + leaking(*now)).watch().alerts
    assert (gain.kind, gain.cleared_at, loss.kind, loss.cleared_at) == ("tank_gain", loss.raised_at, "tank_loss", None)
    assert abs(hours_after(loss.details["started_at"], 200)) <= 1 and hours_after(loss.raised_at, 200) <= 3
    assert loss.details["rate_m3_h"] == pytest.approx(net_m3_h, rel=0.1)


def test_time_to_empty_and_to_overflow_follow_the_level():
    pond = Pond(days=0.5)
    pond.level, pond.inflow, pond.outflow = 3 - pond.hours * 0.1, 0 * pond.hours, 60 + 0 * pond.hours
    figures = pond.watch(empty_level_m=0.5, overflow_level_m=4).statuses["pond"].figures
    assert figures["hours_to_empty"] == pytest.approx((pond.level[-1] - 0.5) / 0.1, rel=0.01)
    assert figures["hours_to_overflow"] is None
    pond.level, pond.inflow = 1 + pond.hours * 0.1, 2 * pond.outflow
    figures = pond.watch(overflow_level_m=4).statuses["pond"].figures
    assert figures["hours_to_overflow"] == pytest.approx((4 - pond.level[-1]) / 0.1, rel=0.01)


@pytest.mark.parametrize("step", [1 * SECOND, 2 * SECOND])
@pytest.mark.parametrize("seed", range(5))
def test_a_burst_is_found_within_half_a_minute_of_a_cold_start(step, seed):
    def small(extra):
        return Pond(120 / 86400, step, extra=extra, area=lambda _: 2.0, demand=6.0, seed=seed).watch(area_m2=2)

    assert small(leak(0, 0)).alerts == []
    (alert,) = small(leak(18, 25 / 3600)).alerts
    assert alert.kind == "tank_loss"
    assert 25 * SECOND < alert.raised_at - T0 < 50 * SECOND


@pytest.mark.parametrize(("step", "days", "within_h"), [(MINUTE, 6, 4), (HOUR, 20, 8), (DAY, 90, 5 * 24)])
def test_any_interval_works(step, days, within_h):
    onset_h = days * 18
    (alert,) = Pond(days, step, extra=leak(10, onset_h)).watch().alerts
    assert -step / HOUR <= hours_after(alert.raised_at, onset_h) < within_h


def test_readings_may_turn_denser_than_the_interval():
    def thinned_history(extra):
        pond = Pond(4.2, 10 * SECOND, extra=extra)
        old = pond.hours < 96
        series = pond.series()
        for point, each in series.items():
            tens = each.values[1 : old.sum() + 1].reshape(-1, 60)
            history = series_of(tens[:, -1] if point == "level" else tens.mean(axis=1), 10 * MINUTE, T0 + 10 * MINUTE)
            series[point] = Series.joined([each[~old], history])
        pond.step = 10 * MINUTE
        return watch(pond.document(), series)

    assert thinned_history(leak(0, 0)).alerts == []
    assert thinned_history(leak(10, 97)).kinds == LOSS


@pytest.mark.parametrize(("rate", "kinds"), [(0, []), (6, LOSS)])
def test_inputs_may_have_different_intervals_clocks_and_units(rate, kinds):
    pond = Pond(extra=leak(rate, 130))
    document, series = pond.document(), pond.series()
    document["points"]["in"] |= {"interval": "1h", "unit": "L/s"}
    document["points"]["level"]["unit"] = "cm"
    series["in"] = series_of(pond.inflow[1:-5].reshape(-1, 6).mean(axis=1) / 3.6, HOUR, T0 + HOUR)
    series["out"] = series_of(pond.outflow, pond.step, T0 + 1500)
    series["level"] = series_of(pond.level * 100, pond.step)
    seen = watch(document, series)
    assert seen.kinds == kinds
    assert all(alert.raised_at in np.concatenate([s.times for s in series.values()]) for alert in seen.alerts)


def test_a_level_volume_table_describes_sloping_sides():
    table = [[level / 10, 100 * (level / 10) ** 2] for level in range(10, 35)]
    seen = Pond(area=lambda level_m: 200 * level_m, extra=leak(3, 130)).watch(area_m2=None, volume_table=table)
    assert seen.kinds == LOSS
    assert 0 < hours_after(seen.alerts[0].raised_at, 130) < 12


@pytest.mark.parametrize("gauge_step", [10 * MINUTE, HOUR, DAY])
def test_measured_rain_and_evaporation_are_no_fault(gauge_step):
    def rain_mm_h(hours):
        return 24.0 * ((hours > 122) & (hours <= 131))

    def evaporation_mm_h(hours):
        return 2.0 * (hours > 96)

    def weather(hours, _):
        return 0.6 * (rain_mm_h(hours) - evaporation_mm_h(hours))

    pond = Pond(extra=weather, demand=10)
    document, series = pond.document(rain="rain", evaporation="evaporation"), pond.series()
    for point, rate, step in (("rain", rain_mm_h, gauge_step), ("evaporation", evaporation_mm_h, pond.step)):
        document["points"][point] = {"quantity": point, "unit": "mm", "interval": f"{step}ms"}
        totals = np.cumsum(rate(pond.hours) / 6)[:: step // pond.step]
        series[point] = series_of(np.diff(totals, prepend=0).round(6), step)
    assert watch(document, series).alerts == []
    assert {alert.kind for alert in pond.watch().alerts} == {"tank_gain", "tank_loss"}


def test_a_storm_on_a_pond_with_no_rain_gauge_is_no_fault():
    assert Pond(extra=leak(-0.6 * 20, 120, 126)).watch().alerts == []


def spilling():
    pond = Pond()
    full = pond.hours >= pond.hours[(pond.level > 2.79) & (pond.hours > 120)][0]
    pond.level[full], pond.inflow[full] = pond.level.max(), 150 + np.sin(pond.hours[full])
    return pond


def test_a_spill_over_a_known_brim_is_not_a_leak_or_a_stuck_sensor():
    pond = spilling()
    seen = pond.watch(overflow_level_m=float(pond.level.max()))
    assert seen.alerts == []
    assert seen.statuses["pond"].condition == "cannot_tell"
    assert "overflowing" in seen.statuses["pond"].why.en


def test_a_spill_where_no_brim_is_given_is_a_loss():
    assert spilling().watch().kinds == LOSS


def test_a_pond_with_its_valves_shut_is_normal():
    pond = Pond(days=12)
    pond.level[800:], pond.inflow[800:], pond.outflow[800:] = pond.level[799], 0, 0
    seen = pond.watch()
    assert (seen.alerts, seen.flags, seen.statuses["pond"].condition) == ([], [], "normal")


def test_filling_without_an_inflow_meter_is_no_fault_but_a_leak_is():
    assert Pond().watch(inflow=[]).alerts == []
    assert Pond(extra=leak(8, 150)).watch(inflow=[]).kinds == LOSS


@pytest.mark.parametrize("first", [700, 745, 790, 835])
@pytest.mark.parametrize(
    ("column", "point", "value"),
    [
        ("level", "level", "stuck"),
        ("level", "level", 0.0),
        ("level", "level", -9999.0),
        ("outflow", "out", "stuck"),
        ("outflow", "out", 0.0),
        ("inflow", "in", 0.0),
        ("inflow", "in", np.nan),
    ],
)
def test_a_bad_sensor_is_one_sensor_alert_and_never_a_leak(first, column, point, value):
    pond = Pond(days=7.5)
    values = getattr(pond, column)
    values[first:] = values[first - 1] if value == "stuck" else value
    seen = pond.watch()
    assert seen.kinds == [(point, "sensor")]
    assert seen.statuses["pond"].condition == "cannot_tell"


@pytest.mark.parametrize("column", ["level", "outflow"])
def test_after_a_stuck_sensor_recovers_the_pond_is_watched_again(column):
    pond = Pond(days=9, extra=leak(6, 190))
    values = getattr(pond, column)
    values[800:900] = values[799]
    seen = pond.watch()
    assert [(alert.kind, alert.cleared_at is None) for alert in seen.alerts] == [("sensor", False), ("tank_loss", True)]
    assert [flag.time for flag in seen.flags if flag.quality == "bad"] == [T0 + n * pond.step for n in range(800, 900)]
    assert hours_after(seen.alerts[1].raised_at, 190) > 0


@pytest.mark.parametrize("size_m", [-0.5, -0.03, 0.03, 0.5])
def test_spikes_and_a_knocked_level_sensor_raise_nothing(size_m):
    pond = Pond()
    pond.level[700] += size_m
    pond.level[800:803] += size_m
    pond.level[900:] += size_m
    assert pond.watch().alerts == []


def test_short_dropouts_and_spikes_of_a_meter_raise_nothing():
    pond = Pond()
    pond.outflow[700], pond.outflow[800:802], pond.outflow[900:903], pond.outflow[1000] = 0, 0, 0, 400
    assert pond.watch().alerts == []
