from mizumori.district import load_district
from mizumori.times import DAY
from mizumori_server.monitors.runner import MonitorRunner
from tests.support.reporting import PERMIT, SITE, at
from tests.support.web import DISTRICT, application, fill_pond, stranger

LEVEL = "points: {level: {quantity: level, unit: %s, limits: %s}}"


def get(services, path, **query):
    return stranger(application(services, open_access=True)).get(f"/api/v1/{path}", params=query).json()


def plain(lines):
    return [(line["kind"], [(s["start"][:10], s["end"][:10], s["value"]) for s in line["steps"]]) for line in lines]


def lines(services, point, start, end):
    return plain(get(services, "trends", point=point, start=start, end=end)["trends"][0]["limits"])


def test_seasons_are_steps_of_one_line_and_limits_that_apply_at_once_have_one_each(make_services):
    limits = "[{high: 4}, {high: 3, from: 12-01, to: 02-29}, {low: 1, from: 02-29, to: 03-31}]"
    assert lines(make_services(SITE, LEVEL % ("m", limits)), "level", "2023-01-01", "2024-05-01") == [
        (
            "high",
            [
                ("2023-01-01", "2023-03-01", 3),
                ("2023-03-01", "2023-12-01", 4),
                ("2023-12-01", "2024-03-01", 3),
                ("2024-03-01", "2024-05-01", 4),
            ],
        ),
        ("high", [("2023-01-01", "2023-03-01", 4), ("2023-12-01", "2024-03-01", 4)]),
        ("low", [("2023-03-01", "2023-04-01", 1), ("2024-02-29", "2024-04-01", 1)]),
    ]


def test_a_limit_is_drawn_as_it_was_at_each_time_in_the_present_unit(make_services, write_district, clock):
    services = make_services(SITE, LEVEL % ("m", "[{high: 3}]"))
    for day, settings in (("2024-06-02", ("cm", "[{high: 280}]")), ("2024-06-03", ("cm", "[]"))):
        clock.time = at(f"{day} 12:00")
        services.district = load_district(write_district(SITE, LEVEL % settings))
    steps = [("2024-05-01", "2024-06-02", 300), ("2024-06-02", "2024-06-03", 280)]
    assert lines(services, "level", "2024-05-01", "2024-07-01") == [("high", steps)]


def test_a_permit_is_drawn_on_its_intakes_their_sum_and_its_river_gauge(make_services):
    summed = PERMIT.replace("permits:", "  all: {quantity: flow, unit: m3/s, derived: {sum: [pump, canal]}}\npermits:")
    services, span = make_services(SITE, summed), ("2024-01-01", "2024-12-01")
    rates = [("04-01", "04-21", 0), ("04-21", "05-11", 0.42), ("05-11", "09-11", 0.31), ("09-11", "12-01", 0)]
    assert lines(services, "canal", *span) == [("permit_rate", [(f"2024-{a}", f"2024-{b}", q) for a, b, q in rates])]
    assert lines(services, "pump", "2030-01-01", "2040-01-01") == [("permit_rate", [("2030-01-01", "2034-04-01", 200)])]
    assert lines(services, "all", *span) == [("permit_joint_rate", [("2024-05-11", "2024-09-11", 0.4)])]
    assert lines(services, "river", *span) == [("permit_river_flow", [("2024-04-01", "2024-12-01", 1.5)])]


def test_the_longest_span_has_its_lines_too(make_services):
    [line] = get(make_services(SITE, PERMIT), "trends", point="canal", start="1801-01-01", end="2024-06-01")["trends"][
        0
    ]["limits"]
    assert [step["value"] for step in line["steps"]] == [0, 0.42, 0.31]


def test_a_models_track_has_its_own_points_limits_and_names_the_others(make_services, clock):
    limited = DISTRICT.replace("unit: m, interval: 10min", "unit: cm, interval: 10min, limits: {high: 280}")
    services = make_services(limited.replace("fp1.out: {", "fp1.out: {limits: {low: 5}, "))
    fill_pond(services, clock.time - DAY, clock.time)
    MonitorRunner(services).step()
    track = get(services, "models/track", subject="fp1")
    assert plain(track["limits"]) == [("high", [("2024-05-31", "2024-06-01", 2.8)])]
    assert track["limited_points"] == ["fp1.out"]
