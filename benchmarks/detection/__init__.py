"""How well faults are found, with default settings, and what the monitors cost.

Every accuracy figure comes from running `mizumori replay` or `mizumori calibrate` as a process on files: the trials and
real series in ../shared/data, and trials drawn here from seeds that were not used in choosing the settings. A replay's
time is that whole process's CPU time, beside the time that Python's csv module takes to turn the file into numbers.
The ratio that has a target is the median of three rounds.
"""

import csv
import json
import os
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks.detection import live, plain, published
from benchmarks.detection.scores import Score, SeasonScore
from benchmarks.detection.seasons import main_year, pond_season
from benchmarks.detection.trials import Trial, pipe_trial, tank_trial
from benchmarks.results import Result

SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
SEEDS = (101, 102, 103)
_MOST_REPLAY_S, _MOST_REPLAY_RATIO = 20, 35


def command(*arguments: object) -> dict:
    line = [sys.executable, "-m", "mizumori_server", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)


def run(folder: Path, seeds: tuple[int, ...] = SEEDS, reservoirs: Path | None = None) -> Iterator[Result]:
    """`reservoirs` is the folder that ../shared/tools/reservoirs.py wrote."""
    if not SHARED_DATA.is_dir():
        yield Result("Shared trials and real series", "not run: there is no ../shared/data beside the checkout")
    else:
        if reservoirs:
            yield from _scored_set("Real reservoirs", reservoirs, "reservoirs")
        else:
            yield Result("Real reservoirs", "not run: name their folder with python -m benchmarks.detection")
        yield from _scored_set("A season of ponds", SHARED_DATA / "seasons", "ponds")
        yield from _scored_set("14 months of mains", SHARED_DATA / "seasons", "mains")
        yield from _shared_trials(SHARED_DATA / "trials")
        yield from _real_series(SHARED_DATA / "real", folder)
    yield from _furudo(folder)
    yield from _drawn_trials(folder, seeds)
    yield from _drawn_seasons(folder, seeds[-1])
    yield from live.run(folder)


def _timed_replay(folder: Path, name: str) -> tuple[dict, float, float]:
    """What `replay` printed, its CPU time, and that over the CPU time of reading the file into floats."""
    bare_s, before = [_bare_read_s(folder / f"{name}.csv")], os.times()
    replayed, after = command("replay", folder / f"{name}.yaml", folder / f"{name}.csv"), os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    bare_s += [_bare_read_s(folder / f"{name}.csv") for _ in range(2)]
    return replayed, cpu_s, cpu_s / statistics.median(bare_s)


def _bare_read_s(path: Path) -> float:
    began = time.process_time()
    with path.open(encoding="utf-8") as file:
        _ = [[float(cell) for cell in row[1:] if cell] for row in islice(csv.reader(file), 1, None)]
    return time.process_time() - began


def _scored_set(title: str, folder: Path, name: str) -> Iterator[Result]:
    rounds = sorted((_timed_replay(folder, name) for _ in range(3 if name == "ponds" else 1)), key=lambda each: each[2])
    replayed, cpu_s, ratio = rounds[len(rounds) // 2]
    ours = published.shared_score(SHARED_DATA, folder / f"{name}.truth.json", replayed)
    beside = {}
    if name == "reservoirs":
        beside = published.shared_score(SHARED_DATA, folder / f"{name}.truth.json", plain.replay(folder, name))

    def shown(figure: float | list[int]) -> str:
        return (
            "{} of {}".format(*figure)
            if isinstance(figure, list)
            else f"{figure:{'.1%' if isinstance(figure, float) else 'd'}}"
        )

    for key, (what, target) in published.TARGETS[name].items():
        goal = f"at least {target}" if isinstance(ours[key], list) else f"at most {shown(target)}"
        other = f"plain detector: {shown(beside[key])}" if beside else ""
        yield Result(f"{title}: {what}", shown(ours[key]), other, goal, published.meets(ours[key], target))
    goal = (f"{_MOST_REPLAY_RATIO} times", ratio <= _MOST_REPLAY_RATIO) if name == "ponds" else ()
    spread = f" ({rounds[0][2]:.0f} to {rounds[-1][2]:.0f})" if len(rounds) > 1 else ""
    yield Result(f"{title}: replay", f"{cpu_s:.1f} s of CPU", f"{ratio:.0f} times csv{spread}", *goal)


def _share(what: str, found: tuple[int, int], least: int | None) -> Result:
    target = "" if least is None else f"at least {least}"
    return Result(what, f"{found[0]} of {found[1]}", "", target, None if least is None else found[0] >= least)


def _false(title: str, score: Score, most: int | None) -> Result:
    others = f"{len(score.repeated)} repeated, {len(score.about_sensors)} about sensors"
    target, met = ("", None) if most is None else (f"at most {most}", len(score.false) <= most)
    return Result(f"{title}: false alerts", str(len(score.false)), others, target, met)


def _tanks(title: str, score: Score, sets: int | None) -> Iterator[Result]:
    """Targets are for so many sets of 32 ponds."""
    error = score.median_rate_error
    yield _share(f"{title}: leaks found within 48 h", score.found(48), sets and 15 * sets)
    yield _share(f"{title}: leaks of 10% or more within 6 h", score.found(6, 0.1), sets and 8 * sets)
    yield Result(f"{title}: median rate error", f"{error:.1%}", "", *(("under 25%", error < 0.25) if sets else ()))
    yield _false(title, score, sets)


def _pipes(title: str, score: Score, sets: int | None) -> Iterator[Result]:
    yield _share(f"{title}: faults found within 120 h", score.found(120), sets and 11 * sets)
    yield _false(title, score, sets)


def _shared_trials(trials: Path) -> Iterator[Result]:
    for name, marks in (("tanks", _tanks), ("pipes", _pipes)):
        replayed, cpu_s, ratio = _timed_replay(trials, name)
        truth = json.loads((trials / f"{name}.truth.json").read_text(encoding="utf-8"))
        yield from marks(f"Shared {name}", Score().add(replayed["alerts"], truth), 1)
        timed = f"{cpu_s:.1f} s of CPU", f"{ratio:.0f} times csv", f"under {_MOST_REPLAY_S} s", cpu_s < _MOST_REPLAY_S
        yield Result(f"Shared {name}: replay", *timed)


def _furudo(folder: Path) -> Iterator[Result]:
    errors = published.furudo_errors(command, folder)
    linear, with_flow = (published.furudo_linear_errors(with_flow=each) for each in (False, True))
    for left_out, most_c in (("one hanjun", 0.45), ("one season", 0.55)):
        error_c = errors[left_out]["calibrated"]
        beside = f"linear fit: {linear[left_out]:.2f} °C, or {with_flow[left_out]:.2f} with the flow"
        beside += f"; unfitted formula: {errors[left_out]['published']:.2f} °C"
        yield Result(
            f"Furudo: RMSE leaving out {left_out}", f"{error_c:.2f} °C", beside, f"at most {most_c}", error_c <= most_c
        )


def _real_series(real: Path, folder: Path) -> Iterator[Result]:
    for day, most_c in (("150801", 1.5), ("151202", 2.9)):
        error_c = published.liege_error_c(real / f"PipeDataULg{day}.txt")
        yield Result(f"Liège {day}: RMSE from geometry", f"{error_c:.2f} °C", "", f"below {most_c}", error_c < most_c)
    hours = published.ltown_alert_hours(command, real, folder)
    early, first_h = sum(each < 0 for each in hours), min((each for each in hours if each >= 0), default=float("inf"))
    yield Result("L-Town: tank alerts before the leak", str(early), "", "none", not early)
    yield Result("L-Town: first alert after it", f"{first_h:.0f} h", "", "within 168 h", first_h <= 168)
    labelled, others = published.logan_shares(command, real, folder)
    yield Result("Logan River: labelled readings flagged", f"{labelled:.1%}", "", "at least 90%", labelled >= 0.9)
    yield Result("Logan River: other readings flagged", f"{others:.2%}", "", "at most 0.5%", others <= 0.005)


def _drawn_trials(folder: Path, seeds: tuple[int, ...]) -> Iterator[Result]:
    def scored(draw: Callable[[int], Trial], chosen: tuple[int, ...]) -> Score:
        score = Score()
        for seed in chosen:
            draw(seed).write(folder, "drawn")
            published.score_trial(command, folder, "drawn", score)
        return score

    fewer = seeds[: max(1, len(seeds) // 3)]
    yield from _tanks("Drawn tanks", scored(tank_trial, seeds), len(seeds))
    yield from _tanks("Drawn rough tanks", scored(partial(tank_trial, rough=True), fewer), None)
    unmetered = scored(partial(tank_trial, days=60, step_s=1800, metered=False), fewer)
    yield _share("Drawn tanks, no outflow meter: rises of 15% to 100% found within 7 days", unmetered.found(168), None)
    yield _false("Drawn tanks, no outflow meter", unmetered, None)
    yield from _pipes("Drawn pipes", scored(pipe_trial, seeds), len(seeds))
    yield from _pipes("Drawn rough pipes", scored(partial(pipe_trial, rough=True), fewer), None)


def _drawn_seasons(folder: Path, seed: int) -> Iterator[Result]:
    for title, draw in (("Drawn season of ponds", pond_season), ("Drawn year of mains", main_year)):
        (trial := draw(seed)).write(folder, "drawn")
        score = SeasonScore().add(command("replay", folder / "drawn.yaml", folder / "drawn.csv")["alerts"], trial.truth)
        for fault, found in sorted(score.in_time.items()):
            yield _share(f"{title}: {fault} found in time", (sum(found), len(found)), None)
        yield Result(f"{title}: cause", ", ".join(f"{count} {word}" for word, count in Counter(score.causes).items()))
        if score.cleared:
            yield _share(f"{title}: cleared within 10 days", (sum(score.cleared), len(score.cleared)), None)
        for what, habits in (("false alerts", score.false), ("false sensor alerts", score.false_sensor)):
            by_habit = ", ".join(f"{habit} {count}" for habit, count in Counter(habits).most_common())
            yield Result(f"{title}: {what} among {score.subjects}", str(len(habits)), by_habit)
