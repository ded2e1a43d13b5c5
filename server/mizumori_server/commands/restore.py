"""`mizumori restore`."""

from pathlib import Path
from typing import Annotated

import typer

from mizumori.district import load_district
from mizumori.errors import UserError
from mizumori_server.commands.options import DEFAULT_DATA, Config, Data


def command(
    config: Config,
    backup: Annotated[Path, typer.Argument(metavar="BACKUP", help="A file that 'mizumori backup' made.")],
    data: Data = DEFAULT_DATA,
    merge: Annotated[bool, typer.Option("--merge", help="Keep the readings that the backup lacks.")] = False,
    replace: Annotated[bool, typer.Option("--replace", help="Set aside everything that is there now.")] = False,
) -> None:
    """Check a backup and put it in place. A running server pauses meanwhile."""
    from mizumori_server.operations.restore import Mode, restore_backup

    if merge and replace:
        raise UserError("Give --merge or --replace, not both.")
    mode: Mode | None = "merge" if merge else "replace" if replace else None
    manifest, aside = restore_backup(load_district(config), backup, data, mode)
    counts = f"{sum(manifest.readings.values())} readings of {len(manifest.readings)} points"
    print(f"Restored {manifest.district} as of {manifest.made_at}: {counts}.")
    if aside:
        print(f"What was there before is in {aside}. Delete it when you no longer need it.")
