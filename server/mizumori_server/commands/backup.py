"""`mizumori backup`."""

from pathlib import Path
from typing import Annotated

import typer

from mizumori.district import load_district
from mizumori_server.commands.options import DEFAULT_DATA, Config, Data


def command(
    config: Config,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PATH", help="A new file, or a folder for a dated one.")
    ] = Path(),
    data: Data = DEFAULT_DATA,
) -> None:
    """Save readings, alerts, accounts, calibrations and reports in one file. The server may be running."""
    from mizumori_server.operations.backup import make_backup
    from mizumori_server.operations.copying import time_stamp

    district = load_district(config)
    if output.is_dir():
        output /= f"mizumori-backup-{time_stamp(district)}.zip"
    counts = make_backup(district, config, data, output).readings
    print(f"Saved {sum(counts.values())} readings of {len(counts)} points in {output}")
