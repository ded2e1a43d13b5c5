import re

import pytest

from mizumori.readings import BAD, GOOD
from mizumori.times import HOUR
from tests.support.reporting import PERMIT, SITE, at, put
from tests.support.web import application, stranger

LEVELS = "points: {a: {quantity: level, unit: cm}, b: {quantity: level, unit: m}%s}"
TABLE = "volume_table: [[1, 100], [2, 300], [3, 900]]"


def shown(services, opening, closing):
    """The classes and the words of the overview's first element that starts so."""
    page = stranger(application(services, open_access=True)).get("/?lang=en").text
    markup = re.search(f"{opening}.*?{closing}", page, re.DOTALL)[0]
    return " ".join(re.sub("<[^>]*>", " ", markup).split()), bool(re.search(r'class="point[^"]* old', markup))


@pytest.mark.parametrize(
    ("tank", "words"),
    [
        ("level: a, area_m2: 600, empty_level_m: 1, overflow_level_m: 3", "Storage 75.0 %"),
        ("level: a, area_m2: 600, overflow_level_m: 2", "Storage 125.0 %"),
        ("level: a, area_m2: 600, empty_level_m: 2.6, overflow_level_m: 3", "Storage 0.0 %"),
        (f"level: a, {TABLE}", "Storage 62.5 %"),
        ("cells: [{level: a, area_m2: 100}, {level: b, area_m2: 300}], overflow_level_m: 4", "Storage 34.4 %"),
        ("level: a, area_m2: 600", "Storage No overflow level is set — %"),
    ],
)
def test_a_pond_says_how_full_it_is(make_services, tank, words):
    services = make_services(SITE, LEVELS % "", f"tanks: {{p: {{{tank}}}}}")
    put(services, "a", "2024-05-31 23:00", [250])
    put(services, "b", "2024-05-31 23:00", [1])
    assert shown(services, '<p class="point storage', "</p>") == (words, False)


@pytest.mark.parametrize(
    ("after", "qualities", "expected"),
    [
        ("2024-05-31 20:00", [GOOD], ("Storage Old 50.0 %", True)),
        ("2024-05-31 22:00", [GOOD, BAD], ("Storage Not known — %", False)),
        ("2024-05-31 22:00", [], ("Storage Not known — %", False)),
    ],
)
def test_one_cell_without_a_fresh_level_keeps_it_from_looking_normal(make_services, after, qualities, expected):
    cells = "cells: [{level: a, area_m2: 100}, {level: b, area_m2: 100}], overflow_level_m: 4"
    services = make_services(SITE, LEVELS % "", f"tanks: {{p: {{{cells}}}}}")
    put(services, "a", "2024-05-31 23:00", [200])
    if qualities:
        put(services, "b", after, [2] * len(qualities), qualities=qualities)
    assert shown(services, '<p class="point storage', "</p>") == expected


def test_a_dam_whose_gauge_is_retired_has_no_storage(make_services):
    points = "points: {a: {quantity: level, unit: m, retired: true}, q: {quantity: flow, unit: m3/s}}"
    services = make_services(SITE, points, "tanks: {p: {level: a, area_m2: 9}}", "web: {dams: {p: {points: [q]}}}")
    assert "Storage" not in shown(services, '<article class="card', "</article>")[0]


def test_the_districts_own_share_stands_for_it(make_services):
    share = ", s: {quantity: share, unit: '%', derived: {storage: b, area_m2: 100, capacity_m3: 1000}}"
    services = make_services(SITE, LEVELS % share, "tanks: {p: {level: b, area_m2: 100, overflow_level_m: 4}}")
    put(services, "b", "2024-05-31 23:00", [2])
    assert re.findall(r"Storage (\S+)", shown(services, "<main", "</main>")[0]) == ["20.0"]


@pytest.mark.parametrize(
    ("flows", "words", "hatched"),
    [
        ([0.155] * 12, "Permitted flow 0.310 m³/s Taken today 6,696 m³ 25% of the day's 26,784 m³", False),
        ([0.155] * 6, "Taken today Incomplete 3,348 m³ At least 12% of the day's 26,784 m³", True),
        ([0.155] * 3 + [float("nan")] * 6 + [0.155] * 3, "Taken today Incomplete 3,348 m³ At least 12%", True),
        ([], "Taken today Not known — m³", True),
        ([0.32] + [0.155] * 11, "It has been over the permitted flow today.", False),
    ],
    ids=["whole", "stopped", "a gap", "nothing", "over"],
)
def test_todays_intake_stands_against_the_permit(make_services, clock, flows, words, hatched):
    clock.time = at("2024-06-01 12:00")
    services = make_services(SITE, PERMIT)
    put(services, "canal", "2024-05-31", [0.2] * 24)
    for hour, flow in enumerate(flows):
        if flow == flow:
            put(services, "canal", f"2024-06-01 {hour:02}:00", [flow], HOUR)
    found = shown(services, '<div class="intake" data-intake="canal"', "</div>")
    assert words in found[0].replace("&#39;", "'") and found[1] == hatched


def test_a_seasonal_limit_stands_for_a_permit(make_services, clock):
    clock.time = at("2024-06-01 06:00")
    services = make_services(
        SITE, "points: {q: {quantity: flow, unit: m3/h, limits: {high: 50, from: 05-01, to: 08-31}}}"
    )
    put(services, "q", "2024-06-01", [40] * 6)
    assert "Taken today 240 m³ 20% of the day" in shown(services, '<div class="intake"', "</div>")[0]
