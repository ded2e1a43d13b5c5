import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from mizumori_server.commands.calc import NAMES

EXAMPLES = Path(__file__).parents[3] / "config" / "calc"


@pytest.fixture
def calc(mizumori):
    def run(line, *more):
        outcome = mizumori("calc", *shlex.split(line), *more, "--json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return run


def test_the_two_published_commands_give_their_figures(calc):
    assert round(calc("pipeline --flow-l-s 10 --diameter-mm 150 --length-m 1000")["head_loss_m"], 2) == 2.06
    assert calc("snow-ice --distance-km 350")["ice_delivered_t_h"] == pytest.approx(103, rel=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_each_example_gives_a_table_json_and_a_plot(mizumori, calc, tmp_path, name):
    case, plot = EXAMPLES / f"{name}.yaml", tmp_path / "plot.svg"
    first, value = next(iter(calc(name, case).items()))
    shown = mizumori("calc", name, case, "--plot", plot).out.splitlines()[0]
    assert shown.lower().startswith(first.partition("_")[0])
    assert f"{value:.4g}" in shown
    assert "<svg" in plot.read_text()
    assert "mathdefault" not in plot.read_text()


def test_a_flag_overrides_the_case(calc):
    assert not calc("pipeline", EXAMPLES / "pipeline.yaml")["grade_line_clear"]
    assert calc("pipeline", EXAMPLES / "pipeline.yaml", "--diameter-mm", 125)["grade_line_clear"]
    assert calc("drip", EXAMPLES / "drip.yaml", "--no-ends-joined")["dry_emitters"] == 14


def test_a_pipe_is_sized_or_its_flow_found_when_one_is_left_out(calc):
    sized = calc("pipeline --flow-l-s 10 --length-m 1000 --drop-m 5")
    assert 100 < sized["least_diameter_mm"] < sized["diameter_mm"] <= 150
    found = calc("pipeline --diameter-mm 100 --length-m 1000 --drop-m 14.87")
    assert (found["flow_l_s"], found["warnings"]) == (pytest.approx(10, rel=1e-3), [])


def test_a_valve_adds_its_velocity_heads(calc):
    found = calc("pipeline --flow-l-s 10 --diameter-mm 100 --length-m 1000 --valve gate --valve-setting 0.2")
    assert found["head_loss_m"] == pytest.approx(14.87 + 28 * 1.273**2 / 19.62, abs=0.01)


def test_an_emitter_fitted_to_a_calculated_drawdown_is_the_one_that_made_it(calc):
    rows = calc("drip --emitter-flow-l-h 2.5")["drawdown"][:15]
    times, levels = (",".join(str(row[key]) for row in rows) for key in ("time_min", "level_m"))
    fitted = calc(f"emitter --times-min {times} --levels-m {levels} --area-m2 0.08 --height-m 0.8")
    assert fitted["emitter_flow_l_h"] == pytest.approx(2.5, rel=1e-3)


def test_lifting_salt_from_a_deep_interface_shuts_the_papers_venturi(calc):
    assert not calc("venturi")["check_valve_shut"]
    assert calc("venturi --interface-depth-m 5")["check_valve_shut"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pipeline --flow-l-s 10 --diameter-mm 0.15 --length-m 1000", "--diameter-mm: must be at least 1"),
        ("pipeline --flow-l-s nan --diameter-mm 150 --length-m 1000", "--flow-l-s: 'nan' is not a number"),
        ("pipeline --flow-l-s 10 --diameter-mm 150", "Give --length-m"),
        ("pipeline --flow-l-s 10 --length-m 100 --drop-m -3", "No pipe is wide enough"),
        ("pipeline --diameter-mm 10 --length-m 100 --drop-m 0", "No water flows"),
        ("pipeline --flow-l-s 1 --diameter-mm 50 --length-m 9 --valve buterfly", "Did you mean 'butterfly'"),
        ("surge --flow-l-s 10 --length-m 100 --diameter-mm 100 --wall-mm 3", "'static_head_m' is missing"),
        ("drip --laterals 100000", "the limit is 200,000"),
        ("drip --cut-links 40,999", "no link 999"),
        ("drip --cut-links 0", "No emitter gives any water"),
        ("drip --level-m 0", "needs water"),
        ("emitter --heads-m 1,2 --flows-l-h 1", "one flow for each head"),
        ("source --bucket-l 10 --times-s 5,0", "--times-s: must be at least"),
        ("demand --area-ha 1 --pan-mm-day 5 --interval-days 9 --application-mm-h 1", "Shorten the interval"),
        ("snow-ice --fill-ratio 1.2", "must be at most 1"),
        ("snow-ice --sweep insulation --values 1", "Did you mean 'insulation_mm'"),
        ("snow-ice --sweep drop_m --values 100,-5", "drop_m must be at least"),
        ("venturi --throat-diameter-mm 40", "cannot be more than the inlet"),
        ("venturi --suction-length-m 0.01 --no-junction-loss", "No flow balances"),
        ("venturi --plot out.jpg", ".png"),
        ("network missing.inp", "missing.inp"),
    ],
)
def test_impossible_input_gives_a_message_and_no_number(mizumori, line, words):
    outcome = mizumori("calc", *shlex.split(line), "--json")
    assert (outcome.code, outcome.out) == (1, "")
    assert words in outcome.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pipeline --flow-l-s 40 --diameter-mm 100 --length-m 10", "up to 3 m/s"),
        ("pipeline --flow-l-s 0.1 --diameter-mm 100 --length-m 10", "turbulent"),
        ("pipeline --flow-l-s 5 --diameter-mm 100 --length-m 900 --drop-m 90 --rating-m 84", "over the pipe's rating"),
        ("surge --flow-l-s 20 --length-m 900 --diameter-mm 100 --wall-mm 3.5 --static-head-m 20", "vapour"),
        (
            "surge --flow-l-s 9 --length-m 90 --diameter-mm 100 --wall-mm 3.5 --static-head-m 60 --rating-psi 120",
            "rating",
        ),
        ("drip --slope-along-percent 20", "32 of the 100 emitters are dry"),
        ("source --ph 5", "pH 5 is outside"),
        ("demand --area-ha 18 --pan-mm-day 5 --source-flow-l-s 10", "the source gives 10"),
        ("snow-ice --ice-fraction 0.5", "up to an ice fraction of 0.4"),
        ("snow-ice --distance-km 500", "melts before the outlet"),
        ("venturi --inlet-head-m -0.003", "leaves by the inlet"),
    ],
)
def test_input_outside_a_formulas_range_gives_a_warning(calc, line, words):
    assert words in " ".join(calc(line)["warnings"])


def test_a_mistake_in_a_case_is_named_by_its_line(mizumori, tmp_path):
    case = tmp_path / "case.yaml"
    case.write_text("flow_l_s: 1\nprofile:\n  - [0, 9]\n  - [0, 8]\n")
    assert "case.yaml:4: profile > item 2: must be further" in mizumori("calc", "pipeline", case).err


def test_the_district_file_and_the_command_list_load_no_numerics():
    program = "import sys, mizumori.district, mizumori_server.commands.calc; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
