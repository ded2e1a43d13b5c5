import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizumori.district.hydraulics.snow_ice import SlurryPipe
from mizumori.district.hydraulics.venturi import Venturi
from mizumori.physics import snow_ice, venturi

SALT_HEAD_M = 0.305 * 0.017
PLAIN = Venturi(junction_loss=False)


def ice_t_h(**changes):
    return snow_ice.transport(SlurryPipe(**changes)).ice_delivered_t_h


@pytest.mark.parametrize(
    ("km", "reference"),
    [
        (100, (3.11, 1907, 0.010)),
        (200, (1.05, 604, 0.062)),
        (300, (0.433, 197, 0.225)),
        (350, (0.301, 103, 0.378)),
        (400, (0.218, 40, 0.597)),
    ],
)
def test_snow_ice_matches_the_recomputed_standard_conditions(km, reference):
    carried = snow_ice.transport(SlurryPipe(distance_km=km))
    assert (carried.velocity_m_s, carried.ice_delivered_t_h, carried.heat_share) == pytest.approx(reference, rel=0.05)
    assert carried.friction_share == pytest.approx(0.155, abs=0.0005)


def test_the_ice_is_gone_near_445_km():
    km = snow_ice.melt_out_km(SlurryPipe())
    assert km == pytest.approx(445, rel=0.01)
    assert ice_t_h(distance_km=km - 1) > 0 == ice_t_h(distance_km=km + 1)
    assert snow_ice.melt_out_km(SlurryPipe(air_c=-20)) is None


def test_a_500_m_drop_delivers_130_t_h_at_100_km():
    assert ice_t_h(distance_km=100, drop_m=500) == pytest.approx(130, rel=0.05)


def test_the_best_fill_is_a_peak_and_falls_with_distance():
    best = {km: snow_ice.best_fill_ratio(SlurryPipe(distance_km=km)) for km in (50, 200, 460)}
    assert best[50] > best[200] > best[460]
    for km, fill in best.items():
        assert all(
            ice_t_h(distance_km=km, fill_ratio=fill) > ice_t_h(distance_km=km, fill_ratio=fill + d)
            for d in (-0.01, 0.01)
        )
    assert snow_ice.best_fill_ratio(SlurryPipe(distance_km=2000)) is None


@pytest.mark.parametrize("more", [{"insulation_mm": 300}, {"diameter_m": 1.5}, {"drop_m": 3000}])
def test_insulation_bore_and_drop_each_carry_ice_further(more):
    assert snow_ice.melt_out_km(SlurryPipe(**more)) > 1.05 * snow_ice.melt_out_km(SlurryPipe())


@pytest.mark.parametrize(
    ("heads_m", "recomputed", "table_5", "table_4"),
    [((0.025, 0.001), 1.55, 1.613, 1.542), ((0.018, -0.003), 1.44, 1.546, 1.480), ((0.015, 0), 1.29, 1.364, 1.309)],
)
def test_suction_matches_the_papers_three_runs(heads_m, recomputed, table_5, table_4):
    without, with_loss = (
        1e5 * venturi.flows(v, heads_m[0] + SALT_HEAD_M, heads_m[1]).suction_m3_s for v in (PLAIN, Venturi())
    )
    assert without == pytest.approx(recomputed, rel=0.01)
    assert (without, with_loss) == pytest.approx((table_5, table_4), rel=0.1)
    assert with_loss / without == pytest.approx(table_4 / table_5, abs=0.015)


@pytest.mark.parametrize("model", [PLAIN, Venturi()])
@pytest.mark.parametrize(
    ("key", "values"), [("suction_length_m", (1, 2, 5, 10)), ("throat_diameter_mm", (9, 15, 21, 27))]
)
def test_the_suction_share_falls_with_pipe_length_and_throat_ratio(model, key, values):
    shares = [venturi.flows(dataclasses.replace(model, **{key: v}), 0.03, 0.01).suction_share for v in values]
    assert shares == sorted(set(shares), reverse=True)


def test_the_check_valve_shuts_when_the_river_runs_backward():
    found = venturi.flows(Venturi(), -0.05, -0.02)
    assert found.suction_m3_s == 0
    assert found.outlet_m3_s == found.inlet_m3_s < 0


def test_only_the_junctions_drag_lifts_water_from_below_the_outlet():
    assert venturi.flows(Venturi(), -0.01, 0.05).suction_m3_s > 0 == venturi.flows(PLAIN, -0.01, 0.05).suction_m3_s


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(9, 30), st.booleans())
def test_more_head_on_the_lake_never_draws_less(lake_m, inlet_m, throat_mm, junction_loss):
    model = Venturi(throat_diameter_mm=throat_mm, junction_loss=junction_loss)
    assert (
        venturi.flows(model, lake_m + 0.01, inlet_m).suction_m3_s
        >= venturi.flows(model, lake_m, inlet_m).suction_m3_s
        >= 0
    )
