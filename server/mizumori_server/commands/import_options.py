"""The options that say how to read files, for every subcommand that reads them."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

# Each field of `Options`: its type on the command line, the name of its value, and its help.
_MANY, _ONE = list[str] | None, str | None
_OPTIONS: dict[str, tuple[object, str | None, str]] = {
    "map": (_MANY, "COLUMN=POINT", "Send a column to a point. COLUMN is a header, a unique part of one, or #3."),
    "unit": (_MANY, "COLUMN=UNIT", "The unit of a column, if its header states none or the wrong one."),
    "missing": (_MANY, "MARK", "One more mark or number that means a missing value."),
    "flag_column": (_MANY, "COLUMN=FLAGS", "Take a column's quality from the column FLAGS."),
    "flag": (_MANY, "MARK=QUALITY", "What a flag means: good, suspect, bad or missing."),
    "point_column": (_ONE, "COLUMN", "The column that names each row's point."),
    "time_column": (_MANY, "COLUMN", "The column of the time. Repeat it for year, month, day and so on."),
    "date_order": (_ONE, "ymd|dmy|mdy", "The order of the numbers in a date."),
    "era": (_ONE, "ERA", "Of short years: western, showa, heisei or reiwa."),
    "base_date": (_ONE, "DATE", "The year, month or day that rows leave out: 2024, FY2024, 2024-05."),
    "time_of_day": (_ONE, "HH:MM", "The time of rows that have only a date; 24:00 unless given."),
    "timezone": (_ONE, "ZONE", "The file's zone or offset, if not the district's: UTC, +09:00."),
    "decimal": (_ONE, "point|comma", "The decimal mark."),
    "brackets": (_ONE, "negative|suspect", "What a number in brackets, such as (0.4), is."),
    "encoding": (_ONE, "NAME", "The file's encoding."),
    "separator": (_ONE, "CHARACTER", "comma, tab, semicolon, bar, space, or the character itself."),
    "sheet": (_MANY, "NAME", "Read only this sheet of a workbook."),
    "strict": (bool, None, "Refuse a file in which any reading would be skipped."),
}


def with_import_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command the options, and hands them to it as its one argument `options`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from mizumori_server.importing.options import parse_options

        options = parse_options({name: arguments.pop(name) for name in _OPTIONS})
        command(**arguments, options=options)

    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != "options"]
    for name, (kind, metavar, text) in _OPTIONS.items():
        flag = f"--{name.replace('_', '-')}"
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False)
        default = False if kind is bool else None
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
