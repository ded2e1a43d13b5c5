"""The real agent, with a journal of what polling handed to the spool: `witnessed_agent.py JOURNAL run ...`."""

import json
import os
import sys

from mizumori_edge.commands import main
from mizumori_edge.spool import Spool


def read_journal(path):
    """Two sets of (point, time, value): what the spool was offered, and what it said that it had kept."""
    found = {"offered": set(), "kept": set()}
    for line in path.read_text().splitlines() if path.exists() else ():
        # A kill can cut a line short.
        if line.endswith(";"):
            stage, rows = json.loads(line[:-1])
            found[stage].update(map(tuple, rows))
    return found["offered"], found["kept"]


if __name__ == "__main__":
    journal, keep = os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND | os.O_CREAT), Spool.keep

    def witnessed(spool, readings, marks=None):
        rows = json.dumps([(r.point, r.time, r.value) for r in readings])
        os.write(journal, f'\n["offered", {rows}];\n'.encode())
        keep(spool, readings, marks)
        os.write(journal, f'\n["kept", {rows}];\n'.encode())

    Spool.keep = witnessed
    main(sys.argv[2:])
