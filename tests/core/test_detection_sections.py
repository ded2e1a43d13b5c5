import pytest

from mizumori.district import load_district
from mizumori.documents import DocumentError

POINTS = """
district: {name: Test}
points:
  level: {quantity: level, unit: m}
  flow: {quantity: flow, unit: m3/h}
  a: {quantity: water_temperature, unit: degC}
  b: {quantity: water_temperature, unit: degC}
  soil: {quantity: soil_temperature, unit: degC}
"""


def tank(keys):
    return f"tanks: {{t: {{level: level, {keys}}}}}"


def pipe(segments, outlet="b"):
    ends = f"inlet_temperature: a, outlet_temperature: {outlet}, soil_temperature: soil, flow: flow"
    return f"pipes: {{p: {{{ends}, segments: [{segments}]}}}}"


def point(keys):
    return f"  p: {{quantity: flow, unit: m3/h, {keys}}}"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (tank("inflow: [flow]"), "needs 'area_m2' or a 'volume_table'"),
        (tank("area_m2: 5, volume_table: [[0, 0], [1, 5]]"), "not both"),
        (tank("volume_table: [[0, 0]]"), "at least two rows"),
        (tank("volume_table: [[0, 0], [2, 9], [1, 12]]"), "more than in the row before"),
        (tank("area_m2: 5, inflow: [flow], outflow: [flow]"), "counted twice"),
        (tank("area_m2: 5, empty_level_m: 2, overflow_level_m: 1"), "above the empty level"),
        (tank("area_m2: 5, rain: flow"), "rain"),
        (tank("area_m2: 5, catchment_m2: 50"), "without a 'rain' point"),
        (pipe(""), "at least one segment"),
        (pipe("{length_m: 9, inner_diameter_m: 0.3, outer_diameter_m: 0.3}"), "more than inner_diameter_m"),
        (pipe("{length_m: 9, inner_diameter_m: 638, outer_diameter_m: 666}"), "write 0.638"),
        (pipe("{length_m: 9, inner_diameter_m: 0.3, outer_diameter_m: 0.4}", "a"), "the same point"),
        (point("limits: [{delay: 1h}]"), "needs 'high', 'low' or both"),
        (point("limits: [{high: 1, low: 2}]"), "more than low"),
        (point("limits: [{high: 2, low: 1, deadband: 1}]"), "no alert could clear"),
        (point("limits: [{high: 1, from: 04-01}]"), "both 'from' and 'to'"),
        (point("limits: [{high: 1, from: 02-30, to: 03-01}]"), "not a day of the year"),
        (point("checks: {min: 3, max: 2}"), "more than min"),
        (point("checks: {stuck_after: soon}"), "not a duration"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, message):
    path = tmp_path / "district.yaml"
    path.write_text(POINTS + line)
    with pytest.raises(DocumentError, match=f"district.yaml:9: .*{message}"):
        load_district(path)
