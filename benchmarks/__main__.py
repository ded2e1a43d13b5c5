"""Runs the benchmarks and prints their results as Markdown tables."""

import argparse
import compileall
import importlib
import os
import platform
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

BENCHMARKS = ("agent", "ingest", "district", "soak", "web", "importing", "reports", "detection", "drip")


def _compile() -> None:
    """As installing does. Otherwise the first program to load a module would spend time and memory on this."""
    product = [Path(__file__).parents[1] / folder for folder in ("core", "edge", "server", "hardware")]
    for folder in (*product, sysconfig.get_path("purelib")):
        compileall.compile_dir(folder, quiet=2, workers=0)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all by default")
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    _compile()
    missed = 0
    for name in names:
        began = time.monotonic()
        print(f"\n{name} (load average {os.getloadavg()[0]:.1f} before it)\n")
        print("| What | Measured | Beside | Target | Met |\n|---|---|---|---|---|")
        with tempfile.TemporaryDirectory(prefix="mizumori-benchmark-") as folder:
            for result in importlib.import_module(f"benchmarks.{name}").run(Path(folder)):
                verdict = {True: "yes", False: "**no**", None: ""}[result.met]
                print(f"| {' | '.join(result[:4])} | {verdict} |", flush=True)
                missed += result.met is False
        print(f"\nIt took {time.monotonic() - began:.0f} s.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
