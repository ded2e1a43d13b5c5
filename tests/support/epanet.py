"""EPANET itself, as the independent solver that ours is compared with."""

import time
import warnings
from typing import NamedTuple

from epanet import toolkit

from mizumori.physics.friction import viscosity_m2_s


class Solved(NamedTuple):
    """By name, in the file's own units. The times are of this process's CPU."""

    flows: dict
    heads: dict
    read_s: float
    solve_s: float


def solve_with_epanet(path, without_pumps=False):
    project = toolkit.createproject()
    began = time.process_time()
    toolkit.open(project, str(path), str(path.with_suffix(".rpt")), "")
    opened = time.process_time()
    if without_pumps:
        for control in range(toolkit.getcount(project, toolkit.CONTROLCOUNT), 0, -1):
            toolkit.deletecontrol(project, control)
        for link in range(toolkit.getcount(project, toolkit.LINKCOUNT), 0, -1):
            if toolkit.getlinktype(project, link) == toolkit.PUMP:
                toolkit.setlinkvalue(project, link, toolkit.INITSTATUS, 0)
    toolkit.setoption(project, toolkit.ACCURACY, 1e-6)
    toolkit.openH(project)
    toolkit.initH(project, 0)
    with warnings.catch_warnings():
        # It warns of negative pressures, which the comparison covers.
        warnings.simplefilter("ignore")
        toolkit.runH(project)
    solved = time.process_time()
    links, nodes = (range(1, toolkit.getcount(project, kind) + 1) for kind in (toolkit.LINKCOUNT, toolkit.NODECOUNT))
    flows = {toolkit.getlinkid(project, i): toolkit.getlinkvalue(project, i, toolkit.FLOW) for i in links}
    heads = {toolkit.getnodeid(project, i): toolkit.getnodevalue(project, i, toolkit.HEAD) for i in nodes}
    toolkit.closeH(project)
    toolkit.close(project)
    toolkit.deleteproject(project)
    return Solved(flows, heads, opened - began, solved - opened)


def write_field_inp(path, field, layout, level_m, headloss):
    """A drip layout in L/s, with Manning friction ("C-M") or smooth Darcy-Weisbach ("D-W"), and no minor losses."""
    network = layout.network
    roughness = field.manning_n if headloss == "C-M" else 0.0015
    lines = ["[JUNCTIONS]"]
    lines += [f"{node} {z:.9g}" for node, z in enumerate(network.elevation_m) if node not in layout.tanks]
    lines += [
        "[RESERVOIRS]",
        *(f"{node} {network.elevation_m[node] + level_m:.9g}" for node in layout.tanks),
        "[PIPES]",
    ]
    pipes = zip(network.starts, network.ends, layout.length_m, network.diameter_m, network.is_open, strict=True)
    lines += [
        f"{link} {a} {b} {length:.9g} {1000 * bore:.9g} {roughness} 0 {'OPEN' if is_open else 'CLOSED'}"
        for link, (a, b, length, bore, is_open) in enumerate(pipes)
    ]
    lines += ["[EMITTERS]", *(f"{node} {1000 * k:.9g}" for node, k in enumerate(network.emitter_coefficient) if k)]
    lines += ["[OPTIONS]", "Units LPS", f"Headloss {headloss}", f"Emitter Exponent {field.emitter_exponent}"]
    lines += [f"Viscosity {viscosity_m2_s(field.water_temperature_c):.9g}", "[END]"]
    path.write_text("\n".join(lines) + "\n")
    return path
