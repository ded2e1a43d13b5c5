"""Arguments that several subcommands share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA = Path("mizumori-data")
DEFAULT_PORT = 8000


def _parse_date(text: str) -> date:
    try:
        day = date.fromisoformat(text.replace("/", "-"))
    except ValueError:
        raise typer.BadParameter(f"'{text}' is not a date. Write it like 2024-04-01.") from None
    if not 1801 <= day.year <= 2198:
        raise typer.BadParameter(f"{day} is outside the years 1801 to 2198.")
    return day


Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The district file.", show_default=False)]
Data = Annotated[Path, typer.Option("--data", metavar="DIR", envvar="MIZUMORI_DATA", help="The data folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
FromDate = Annotated[date | None, typer.Option("--from", parser=_parse_date, metavar="DATE", help="First local date.")]
ToDate = Annotated[date | None, typer.Option("--to", parser=_parse_date, metavar="DATE", help="Last local date.")]
Port = Annotated[int, typer.Option("--port", min=0, max=65535, metavar="N", help="The web port; 0 picks a free one.")]
