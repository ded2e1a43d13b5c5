"""Against the tables and examples of the JICA manual."""

import math
from datetime import date

import numpy as np
import pytest

from mizumori.district.hydraulics.crops import Crop
from mizumori.physics import demand, pipeline, source, surge
from mizumori.physics.checks import ModelError
from mizumori.physics.pipeline import Station

RIDGE = [Station(0, 99, 0.1), Station(1000, 90, 0.1), Station(2000, 60, 0.1)]


@pytest.mark.parametrize(
    ("diameter_m", "flow_l_s", "per_km", "printed"),
    [
        (0.1, 5, 4.13, [2.1, 4.1, 8.3, 12.4, 16.5, 20.6]),
        # The manual has 74.0 at 5000 m, where five times its own 14.87 is 74.4.
        (0.1, 10, 14.87, [7.4, 14.9, 29.7, 44.6, 59.5]),
        (0.15, 10, 2.06, [1.0, 2.1, 4.1, 6.2, 8.3, 10.3]),
        (0.15, 20, 7.44, [3.7, 7.4, 14.9, 22.3, 29.8, 37.2]),
    ],
)
def test_head_loss_reproduces_table_2_1(diameter_m, flow_l_s, per_km, printed):
    losses = [pipeline.friction_loss_m(flow_l_s / 1000, diameter_m, m) for m in (500, 1000, 2000, 3000, 4000, 5000)]
    assert round(losses[1], 2) == per_km
    assert [round(loss, 1) for loss in losses[: len(printed)]] == printed


def test_the_flow_form_needs_the_diameter_to_the_power_2_63():
    """The manual's two forms differ by 1% because it rounds their exponents apart."""
    flow = pipeline.hazen_williams_flow_m3_s(0.002, 0.15)
    assert flow == pytest.approx(0.279 * 150 * 0.15**2.63 * 0.002**0.54, rel=0.015)
    assert pipeline.friction_loss_m(flow, 0.15, 1000) == pytest.approx(2)


def test_valve_losses_follow_table_5_3_but_for_its_misprints():
    settings = [("gate", 0.3), ("cock", 45), ("butterfly", 20), ("butterfly", 30), ("disc", 0.5)]
    assert [pipeline.valve_loss(*each) for each in settings] == pytest.approx([11, 31.2, 1.54, 3.91, 2.29**2])
    growth = np.diff(np.log([pipeline.valve_loss("butterfly", angle) for angle in range(15, 55, 5)]))
    assert growth.max() < 1.3 * growth.min()


@pytest.mark.parametrize("valve", [("gate", 0.01), ("gate", 50), ("butterfly", 80), ("cock", -1), ("disc", 0)])
def test_a_valve_beyond_its_table_has_no_loss_coefficient(valve):
    with pytest.raises(ModelError):
        pipeline.valve_loss(*valve)


def test_the_grade_line_is_flagged_where_it_is_below_the_pipe():
    grades = pipeline.grade_line(RIDGE, 100, 0.01)
    assert [grade.static_m for grade in grades] == [1, 10, 40]
    assert [grade.dynamic_m for grade in grades] == pytest.approx([1, -4.87, 10.26], abs=0.01)
    assert pipeline.below_pipe(grades) == [pytest.approx((1000 / 5.87, 1000 + 4870 / 15.13), abs=1)]


def test_the_ridge_and_not_the_end_sets_the_capacity_and_the_size():
    assert pipeline.capacity_m3_s(RIDGE, 100) == pytest.approx(pipeline.hazen_williams_flow_m3_s(0.01, 0.1))
    assert pipeline.friction_loss_m(0.01, pipeline.least_diameter_m(RIDGE, 100, 0.01), 1000) == pytest.approx(10)
    assert pipeline.friction_loss_m(0.01, pipeline.least_diameter_m(RIDGE, 100, 0.01, 35), 2000) == pytest.approx(5)


@pytest.mark.parametrize(
    ("diameter_mm", "printed"),
    [
        (50, {2.0: 334, 2.7: 384}),
        (75, {2.7: 318, 3.4: 354, 4.2: 391}),
        (100, {3.5: 313, 4.4: 349, 5.4: 384}),
        (150, {5.2: 312, 6.5: 347, 8: 382}),
    ],
)
def test_wave_speeds_reproduce_the_pvc_table_which_rounds_up(diameter_mm, printed):
    assert {wall: math.ceil(surge.wave_speed_m_s(diameter_mm / 1000, wall / 1000)) for wall in printed} == printed


def peak_by_characteristics(length_m, speed, velocity, static_m, time_s):
    """A frictionless pipe from a reservoir to a valve that shuts evenly, stepped along its characteristics."""
    cells, impedance = 40, speed / 9.8
    head, flow, peak = np.full(cells + 1, float(static_m)), np.full(cells + 1, float(velocity)), 0
    step_s = length_m / cells / speed
    for step in range(1, int(time_s / step_s) + 4 * cells):
        down, up = (head + impedance * flow)[:-1], (head - impedance * flow)[1:]
        head[1:-1], flow[1:-1] = (down[:-1] + up[1:]) / 2, (down[:-1] - up[1:]) / (2 * impedance)
        flow[0] = (static_m - up[0]) / impedance
        gate = (velocity * max(0, 1 - step * step_s / time_s)) ** 2 / static_m
        flow[-1] = math.sqrt((gate * impedance / 2) ** 2 + gate * max(down[-1], 0)) - gate * impedance / 2
        head[-1] = down[-1] - impedance * flow[-1]
        peak = max(peak, head[-1] - static_m)
    return peak


@pytest.mark.parametrize(
    ("static_m", "time_s", "formula"),
    [(60, 3, "joukowsky"), (60, 8, "first_wave"), (60, 30, "first_wave"), (8, 60, "allievi")],
)
def test_surge_agrees_with_the_method_of_characteristics(static_m, time_s, formula):
    found = surge.surge(1000, 320, 1.2, static_m, time_s)
    assert found.formula == formula
    assert found.rise_m == pytest.approx(peak_by_characteristics(1000, 320, 1.2, static_m, time_s), rel=0.02)


def test_allievis_n_is_the_square_of_the_printed_one():
    assert surge.allievi_m(980, 1, 20, 10) == pytest.approx((20 * (0.125 + 0.5154), 20 * (0.5154 - 0.125)), rel=1e-4)


def test_the_safe_closing_time_brings_the_head_to_the_rating():
    assert peak_by_characteristics(1000, 320, 1.2, 60, surge.safe_closing_time_s(1000, 320, 1.2, 60, 75)) == (
        pytest.approx(15, rel=0.01)
    )
    assert surge.safe_closing_time_s(1000, 320, 1.2, 60, 120) == 0
    assert surge.safe_closing_time_s(1000, 320, 1.2, 60, 50) is None


def test_float_gauging_reproduces_the_worked_example():
    area, velocity = (
        source.section_area_m2([0, 0.12, 0.25, 0.18, 0], 0.3),
        source.float_velocity_m_s(5, [69, 63, 66, 68, 65]),
    )
    assert (round(area, 3), round(velocity, 3), round(source.float_flow_l_s(area, velocity), 1)) == (0.165, 0.076, 12.5)


@pytest.mark.parametrize(
    ("time_s", "printed"), [(6, [0.83, 1.67, 3.33]), (13, [0.38, 0.77, 1.54]), (23, [0.22, 0.43, 0.87])]
)
def test_bucket_gauging_reproduces_table_2_3(time_s, printed):
    assert [round(source.bucket_flow_l_s(volume, [time_s]), 2) for volume in (5, 10, 20)] == printed


def test_water_is_suitable_up_to_the_limits_and_not_beyond():
    assert source.quality_faults(6.5, 3.0) == source.quality_faults(7.5) == []
    assert len(source.quality_faults(7.6, 3.1)) == 2


@pytest.mark.parametrize(
    ("conditions", "printed"),
    [
        ((100, 30, 0, "green"), 0.55),
        ((175, 70, 100, "green"), 0.75),
        ((500, 80, 10, "fallow"), 0.65),
        ((800, 30, 1000, "fallow"), 0.35),
    ],
)
def test_pan_coefficients_follow_table_4_1(conditions, printed):
    assert demand.pan_coefficient(*conditions) == printed


@pytest.mark.parametrize(("wind_m_s", "printed"), [(6.5, (0.7, 0.75, 0.65)), (9, (0.6, 0.65, 0.55))])
def test_the_windy_1000_m_rows_are_nearer_fao_56s_regression_than_as_printed(wind_m_s, printed):
    log_fetch, humidities = math.log(1000), (30, 57, 84)
    fao = [
        0.108 - 0.0286 * wind_m_s + 0.0422 * log_fetch + (0.1434 - 0.000631 * log_fetch**2) * math.log(h)
        for h in humidities
    ]
    ours = [demand.pan_coefficient(86.4 * wind_m_s, humidity, 1000, "green") for humidity in humidities]
    assert (np.abs(np.subtract(ours, fao)) < np.abs(np.subtract(printed, fao))).all()


@pytest.mark.parametrize("interval_days", [1, 3, 7])
def test_the_system_flow_does_not_shrink_with_the_interval(interval_days):
    turns = demand.rotation(4, 18, 20, interval_days)
    assert turns.block_flow_l_s == pytest.approx(2.78 * (4 * interval_days) * 18 / (interval_days * 20), rel=1e-3)
    assert turns.blocks == interval_days


def test_rotation_blocks_fit_the_day_and_deliver_the_depth():
    turns = demand.rotation(4, 18, 20, 3, application_mm_h=2)
    assert turns[:3] == (9, 2, 6)
    assert turns.block_flow_l_s * 3.6 * turns.hours_per_block * turns.blocks == pytest.approx(3 * 4 * 180)


def test_only_rain_beyond_15_mm_is_effective():
    assert [demand.effective_rain_mm(rain) for rain in (0, 15, 20)] == [0, 0, 5]


def test_a_crops_requirement_follows_its_season_rain_and_usual_evaporation():
    crop = Crop(area_ha=2, supply=("in",), pan_mm_day=(5,), crop_coefficient=(0, 1, *[0] * 10), efficiency=0.8)
    days = [(date(2024, 1, 31), 9, 99), (date(2024, 2, 1), 10, 20), (date(2024, 2, 2), math.nan, None)]
    assert demand.crop_requirement(crop, days) == pytest.approx((12, 5, 7 * 20 / 0.8))
    assert demand.crop_requirement(crop, [(date(2024, 2, 1), 10, 200)]).required_m3 == 0
    assert demand.crop_requirement(Crop(area_ha=2, supply=("in",), evaporation="pan"), days) is None
