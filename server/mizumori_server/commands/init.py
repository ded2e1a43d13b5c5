"""`mizumori init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from mizumori.errors import UserError

_DEFAULT_FILE = Path("district.yaml")


def command(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = _DEFAULT_FILE,
) -> None:
    """Write a commented district file to start from."""
    if path.is_dir():
        path /= _DEFAULT_FILE
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            file.write(files(__package__).joinpath("starter.yaml").read_bytes())
    except FileExistsError:
        raise UserError(f"{path} exists already and is left as it is. Name another file.") from None
    print(f"Wrote {path}. Edit it, then run: mizumori check {path}")
