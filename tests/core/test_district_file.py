from datetime import timedelta

import pytest

from mizumori.district import load_district
from mizumori.documents import DocumentError

FURUDO = """\
district: {name: Furudo, timezone: Asia/Tokyo}
points:
  no1.water: {quantity: water_temperature, unit: degC, interval: 1h}
  no6.water: {quantity: water_temperature, unit: degC, interval: 1h}
  no4.soil:  {quantity: soil_temperature, unit: degC, interval: 1h}
  no1.flow:  {quantity: flow, unit: m3/h, interval: 10min}
  fp1.level: {quantity: level, unit: m, interval: 10min}
stations:
  no1:
    buses:
      rs485: {transport: tcp, host: 127.0.0.1, port: 5020, timeout: 1s}
    devices:
      meter: {bus: rs485, profile: tuf-2000m, address: 1, points: {flow_rate: no1.flow}}
pipes:
  west_main:
    inlet_temperature: no1.water
    outlet_temperature: no6.water
    soil_temperature: no4.soil
    flow: no1.flow
    segments:
      - {length_m: 1260, inner_diameter_m: 0.638, outer_diameter_m: 0.666}
tanks:
  fp1: {level: fp1.level, inflow: [no1.flow], outflow: [], area_m2: 600}
"""


def test_a_whole_district_is_read(write_district):
    district = load_district(write_district(FURUDO))
    assert district.points["no1.flow"].interval == timedelta(minutes=10)
    assert district.stations["no1"].point_ids == ["no1.flow"]
    assert district.pipes["west_main"].segments[0].length_m == 1260
    assert (district.tanks["fp1"].inflow, district.tanks["fp1"].outflow) == (("no1.flow",), ())


def test_a_name_and_points_are_enough(write_district):
    district = load_district(write_district("district: {name: 古洞}", "points: {水温: {quantity: flow, unit: ㎥/h}}"))
    assert (district.zone.key, district.points["水温"].unit, district.name_of("水温")) == ("Asia/Tokyo", "m3/h", "水温")


@pytest.mark.parametrize(
    ("right", "wrong", "line", "advice"),
    [
        ("area_m2", "area_m", 23, "Did you mean 'area_m2'?"),
        ("tanks:", "tank:", 22, "Did you mean 'tanks'?"),
        ("    flow: no1.flow", "    flow: no1.flw", 19, "Did you mean 'no1.flow'?"),
        ("inflow: [no1.flow]", "inflow: [no2.flow]", 23, "Did you mean 'no1.flow'?"),
        ("{flow_rate: no1.flow}", "{flow_rate: no1flow}", 13, "Did you mean 'no1.flow'?"),
        ("level: fp1.level,", "level: no1.flow,", 23, "Name a point that measures level"),
        ("unit: m3/h", "unit: m3/hh", 6, "Did you mean 'm3/h'?"),
        ("unit: m,", "unit: degC,", 7, "'degC' is not a unit of level. Choose from: m, cm"),
        ("quantity: soil_temperature", "quantity: soil_temp", 5, "Did you mean 'soil_temperature'?"),
        ("Asia/Tokyo", "Asia/Tokio", 1, "Did you mean 'Asia/Tokyo'?"),
        ("Asia/Tokyo", "../../etc", 1, "is not a time zone"),
        ("  fp1: {", "  west_main: {", 15, "also under 'tanks'"),
        ("  fp1: {", '  "a\\nb": {', 23, "cannot contain a line break"),
        ("pipes:", "store: {url: 'localhost:8086'}\npipes:", 14, "like http://127.0.0.1:8086"),
        ("pipes:", "store: {database: water}\npipes:", 14, "Add its 'url'"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_a_suggestion(write_district, right, wrong, line, advice):
    path = write_district(FURUDO.replace(right, wrong))
    with pytest.raises(DocumentError) as refused:
        load_district(path)
    assert str(refused.value).startswith(f"{path}:{line}: ")
    assert advice in str(refused.value)
