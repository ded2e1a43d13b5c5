"""How the drip solver's time grows with the number of emitters, beside EPANET's on the same networks.

Each field has laterals of 100 emitters on sloping ground, with their far ends joined. The manifold widens with the
field. Both solvers use Manning friction throughout, so that their answers can be compared too. A time is the least CPU
time of three runs. Ours includes laying the field out; EPANET's is its solve, without reading its file.
"""

import math
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.results import Result
from mizumori.district.hydraulics.drip import DripField
from mizumori.physics.drip import lay_out, steady_flows
from tests.support.epanet import solve_with_epanet, write_field_inp

SIZES = (1_000, 10_000, 100_000)
HEIGHT_M, LEVEL_M = 2.0, 0.5


def _field(emitters: int, **friction: float) -> DripField:
    return DripField(
        laterals=emitters // 100,
        lateral_length_m=30,
        manifold_diameter_mm=emitters**0.5,
        slope_along_percent=-1,
        ends_joined=True,
        feed_loss=0,
        **friction,
    )


def _our_time_s(field: DripField) -> float:
    began = time.process_time()
    steady_flows(lay_out(field, HEIGHT_M), [LEVEL_M])
    return time.process_time() - began


def run(folder: Path) -> Iterable[Result]:
    times_s = {}
    for size in SIZES:
        field = _field(size, laminar_below=0, turbulent_above=1e-6)
        layout = lay_out(field, HEIGHT_M)
        path = write_field_inp(folder / f"field{size}.inp", field, layout, LEVEL_M, "C-M")
        theirs = min((solve_with_epanet(path) for _ in range(3)), key=lambda solved: solved.solve_s)
        ours_s = times_s[size] = min(_our_time_s(field) for _ in range(3))
        flows_l_s = 1000 * steady_flows(layout, [LEVEL_M]).link_m3_s
        miss = np.abs(flows_l_s - list(theirs.flows.values())).sum() / np.abs(flows_l_s).sum()
        yield Result(
            f"Drip network of {size:,} emitters, solved",
            f"{ours_s:.3f} s",
            f"EPANET {theirs.solve_s:.3f} s; ours takes {ours_s / theirs.solve_s:.2f} times as long, "
            f"and the flows differ by {miss:.3%}",
            *(("under 1 s", ours_s < 1) if size == 10_000 else ()),
        )
    blended_s = min(_our_time_s(_field(10_000)) for _ in range(3))
    yield Result("The 10,000 with laminar-to-turbulent friction", f"{blended_s:.3f} s", "", "under 1 s", blended_s < 1)
    power = math.log(times_s[SIZES[-1]] / times_s[SIZES[0]]) / math.log(SIZES[-1] / SIZES[0])
    yield Result("Growth of the drip solver's time", f"emitters^{power:.2f}", "", "power under 1.2", power < 1.2)
