import pytest

from mizumori.district import load_district
from mizumori.errors import UserError
from mizumori_server.web.topology import schematic
from tests.support.web import DISTRICT


def ponds(**meters):
    """Each pond as (inflows, outflows)."""
    flows = {meter for ends in meters.values() for end in ends for meter in end}
    lines = ["district: {name: Test}", "points:"]
    lines += [f"  {meter}: {{quantity: flow, unit: m3/h}}" for meter in sorted(flows)]
    lines += [f"  {pond}.level: {{quantity: level, unit: m}}" for pond in meters]
    lines += ["tanks:"]
    lines += [f"  {p}: {{level: {p}.level, inflow: {i}, outflow: {o}, area_m2: 9}}" for p, (i, o) in meters.items()]
    return "\n".join(lines)


@pytest.fixture
def drawn(write_district):
    return lambda *parts: schematic(load_district(write_district(*parts)))


def outline(nodes):
    return {node.id: outline(node.feeds) for node in nodes}


def test_a_shared_meter_joins_a_dam_to_its_main_and_the_main_to_its_pond(drawn):
    assert outline(drawn(DISTRICT, "web: {dams: {dam: {points: [fp1.in]}}}")) == {"dam": {"main": {"fp1": {}}}}


def test_feeds_joins_what_shares_no_point_and_a_tank_can_be_the_dam(drawn):
    [root] = drawn(ponds(a=([], []), b=([], []), c=([], [])), "web: {dams: {c: {}}, feeds: {c: [a, b]}}")
    assert (root.shape, list(root.points), outline([root])) == ("dam", ["c.level"], {"c": {"a": {}, "b": {}}})


def test_a_pond_with_two_sources_is_drawn_once_and_names_the_other(drawn):
    roots = drawn(ponds(a=([], ["p"]), b=([], ["q"]), c=(["p", "q"], [])))
    assert outline(roots) == {"a": {"c": {}}, "b": {}}
    assert roots[0].feeds[0].also_from == ["b"]


def test_a_ring_is_opened_and_says_where(drawn):
    [root] = drawn(ponds(a=(["q"], ["p"]), b=(["p"], ["q"])))
    assert (outline([root]), root.also_from) == ({"a": {"b": {}}}, ["b"])


def test_a_long_cascade_is_cut_into_chains_that_hold_every_pond_once(drawn):
    roots = drawn(ponds(**{f"p{n}": ([f"m{n}"], [f"m{n + 1}"]) for n in range(100)}))
    chains = [[node.id for node in root.with_all_below()] for root in roots]
    assert [pond for chain in chains for pond in chain] == [f"p{n}" for n in range(100)]
    assert (max(map(len, chains)), roots[1].also_from) == (8, ["p7"])


def test_a_model_that_needs_a_retired_point_is_left_out(drawn):
    assert outline(drawn(DISTRICT.replace("soil_temperature, unit", "soil_temperature, retired: true, unit"))) == {
        "fp1": {}
    }


def test_a_mistyped_name_in_feeds_is_refused_with_a_suggestion(drawn):
    with pytest.raises(UserError, match="Did you mean 'fp1'"):
        drawn(DISTRICT, "web: {feeds: {main: [fp11]}}")


def test_what_feeds_itself_is_warned_of_and_drawn_once(drawn, write_district, mizumori):
    parts = ponds(a=([], [])), "web: {dams: {dam: {}}, feeds: {dam: [dam, a]}}"
    checked = mizumori("check", write_district(*parts))
    assert checked.code == 0 and "'dam' cannot feed itself" in checked.out + checked.err
    [root] = drawn(*parts)
    assert (outline([root]), root.also_from) == ({"dam": {"a": {}}}, [])


def test_a_main_lies_between_the_pond_that_fills_it_and_those_at_its_offtakes(drawn):
    district = ponds(top=([], ["p"]), a=(["q"], []), b=(["r"], []))
    roots = drawn(district, "mains: {trunk: {inflow: [p], outflow: [q, r]}}")
    assert outline(roots) == {"top": {"trunk": {"a": {}, "b": {}}}}
