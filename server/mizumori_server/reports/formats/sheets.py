"""What CSV and xlsx share."""

from collections.abc import Sequence

from mizumori.calendar import Period
from mizumori.text import Text
from mizumori_server.reports.layout import Cell, Column, Table
from mizumori_server.reports.sections.subjects import PERIOD

_FIRST_DAY = Column(Text("First day", "開始日"))


def with_dates(table: Table) -> Table:
    """The table with each period's first day beside its name, as something that a spreadsheet can sort by."""
    if PERIOD not in table.columns:
        return table
    after = table.columns.index(PERIOD) + 1

    def dated(row: Sequence[Cell]) -> list[Cell]:
        period = row[after - 1]
        return [*row[:after], period.first if isinstance(period, Period) else None, *row[after:]]

    columns = [*table.columns[:after], _FIRST_DAY, *table.columns[after:]]
    return Table(table.title, columns, [*map(dated, table.rows)], table.footer and dated(table.footer), table.notes)
