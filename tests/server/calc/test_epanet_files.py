import json
import shutil
from pathlib import Path

import pytest

from tests.support.epanet import solve_with_epanet

ORCHARD = (Path(__file__).parents[3] / "config" / "calc" / "orchard.inp").read_text()
GPM_L_S = 3.785411784 / 60


@pytest.fixture
def inp(tmp_path):
    def write(*replacements, encoding="utf-8"):
        text = ORCHARD
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "net.inp").write_bytes(text.encode(encoding))
        return tmp_path / "net.inp"

    return write


def flows_l_s(mizumori, path, *flags):
    outcome = mizumori("calc", "network", path, "--json", *flags)
    assert outcome.code == 0, outcome.err
    return {row["link"]: row["flow_l_s"] for row in json.loads(outcome.out)["links"]}


def added(text):
    return "[END]", text + "\n[END]"


@pytest.mark.parametrize(
    ("replacements", "unit_l_s"),
    [
        ([], 1),
        ([("H-W", "C-M"), ("       150", "       0.011")], 1),
        ([("H-W", "D-W"), ("       150", "       0.1")], 1),
        ([("LPS", "CMH"), added("Emitter Exponent 0.8\nSpecific Gravity 1.1")], 1 / 3.6),
        (
            [
                ("LPS", "GPM"),
                ("    75  ", "    0.7  "),
                ("    50  ", "    0.5  "),
                ("125", "1"),
                ("120     100", "120 0.9"),
                added("Specific Gravity 1.1"),
            ],
            GPM_L_S,
        ),
        (
            [
                added(
                    "Demand Multiplier 2\n[DEMANDS]\nC 1 day\nC 2\n"
                    "[PATTERNS]\nday 1 3\n1 0.5\n[TIMES]\nPattern Start 1:30"
                )
            ],
            1,
        ),
        ([added("[STATUS]\n5 Closed")], 1),
    ],
    ids=["hazen-williams", "manning", "darcy-weisbach", "exponent", "us-units", "patterns", "closed"],
)
def test_a_looped_network_with_emitters_agrees_with_epanet(mizumori, inp, replacements, unit_l_s):
    path = inp(*replacements)
    theirs = {link: flow * unit_l_s for link, flow in solve_with_epanet(path).flows.items()}
    assert flows_l_s(mizumori, path) == pytest.approx(theirs, rel=0.01, abs=1e-6)


@pytest.mark.parametrize(("name", "pumps"), [("Net1", "pumps 9:"), ("Net3", "pumps 10, 335:")])
def test_epanets_examples_are_refused_for_their_pumps_and_agree_without_those(
    mizumori, shared_data, tmp_path, name, pumps
):
    path = Path(shutil.copy(shared_data / "real" / f"{name}.inp", tmp_path))
    refused = mizumori("calc", "network", path)
    assert (refused.code, refused.out) == (1, "")
    assert pumps in refused.err
    assert "controls on links" in refused.err
    ours, theirs = flows_l_s(mizumori, path, "--skip-unsupported"), solve_with_epanet(path, without_pumps=True).flows
    assert ours == pytest.approx({link: theirs[link] * GPM_L_S for link in ours}, rel=0.01, abs=1e-3)


@pytest.mark.parametrize(
    ("replacement", "words"),
    [
        (added("[VALVES]\nV1 A B 100 PRV 20"), "valves V1: not supported"),
        (("150        2", "150 2 CV"), "check valves in pipes 9"),
        (added("[RULES]\nRULE night\nIF SYSTEM TIME > 2"), "rules night"),
        (added("Demand Model PDA"), "pressure-driven demand"),
        (added("[PIPEZ]"), "Did you mean 'PIPES'"),
        (("Pond  A ", "Pomd  A "), "net.inp:23: there is no node 'Pomd'. Did you mean 'Pond'?"),
        (("600 ", "6,00 "), "net.inp:23: the length, '6,00', is not a number"),
        (("600 ", "-600 "), "the length must be"),
        (("D    79", "A    79"), "node 'A' is also at"),
        (("C    77         0.5", "C"), "the elevation is missing"),
        (("LPS", "LPH"), "'LPH' is not allowed"),
        (("H-W", "D-W"), "Is it a Hazen-Williams C?"),
        (added("[STATUS]\n3 CLOSED\n6 CLOSED"), "Node 'C' has a demand"),
    ],
)
def test_what_is_unsupported_or_wrong_is_named(mizumori, inp, replacement, words):
    outcome = mizumori("calc", "network", inp(replacement))
    assert (outcome.code, outcome.out) == (1, "")
    assert words in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_a_file_saved_on_windows_keeps_its_names(mizumori, inp, encoding):
    path = inp(("\n", "\r\n"), ("Pond", "ため池"), ("[PIPES]", "[pipes]"), encoding=encoding)
    assert json.loads(mizumori("calc", "network", path, "--json").out)["links"][0]["from"] == "ため池"
