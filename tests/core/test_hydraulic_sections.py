from pathlib import Path

import pytest

from mizumori.district import load_district
from mizumori.documents import DocumentError

EXAMPLE = Path(__file__).parents[2] / "config" / "hydraulics.yaml"


def test_the_example_has_one_of_each_model():
    district = load_district(EXAMPLE)
    assert [len(section) for section in (*district.hydraulic_sections().values(), district.crops)] == [1] * 5
    assert district.mains["east_main"].point_ids == ("east.branch", "east.out", "east.in", "east.pressure", "east.pond")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("level: drip.level", "level: east.in", "Name a point that measures level"),
        ("lateral_length_m: 15", "lateral_length_m: 0.1", "emitter_spacing_m: is more than lateral_length_m"),
        ("diameter_mm: 200", "diameter_mm: 0.2", "must be at least 1"),
        ("    upstream: {point: east.pond, elevation_m: 120}\n", "", "Add 'upstream'"),
        ("inflow: [east.in]", "inflow: [east.out]", "'east.out' is named twice"),
        ("offtakes: [east.branch]", "offtakes: [east.in]", "must be in 'outflow'"),
        ("0.8, 0, 0, 0]", "0.8]", "twelve from January"),
        ("[5.5, 7.0]", "[7.0, 5.5]", "shallowest depth"),
        ("    outlet_level: river.level\n", "", "needs 'outlet_level'"),
        ("    interface_depth: lake.interface\n", "", "'salt_head_m'"),
        ("throat_diameter_mm: 500", "throat_diameter_mm: 1500", "cannot be more than"),
        ("  snow_line:", "  east_main:", "also under 'mains'"),
    ],
)
def test_a_mistake_is_named_with_its_fix(write_district, old, new, words):
    with pytest.raises(DocumentError, match=words):
        load_district(write_district(EXAMPLE.read_text().replace(old, new)))
