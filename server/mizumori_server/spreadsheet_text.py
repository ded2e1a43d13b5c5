"""Users' text on its way into a spreadsheet, where it must never be taken for a formula."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from openpyxl.cell import Cell

# Japanese Excel also starts a formula at the full-width signs. Apostrophes in front are matched so that text which
# already looks guarded gets a guard of its own, and `from_csv_text` can undo exactly one.
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_IN_A_CELL = 32767


def csv_text(text: str) -> str:
    """`text` for a CSV field: behind an apostrophe if it starts as a formula would. Not for numbers."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_csv_text(field: str) -> str:
    """The text that `csv_text` was given."""
    return field[1:] if field.startswith("'") and _FORMULA.match(field) else field


def xml_text(text: str) -> str:
    """`text` with the characters that XML cannot hold replaced."""
    return _NOT_IN_XML.sub("\ufffd", text)


def set_text(cell: "Cell", text: str) -> None:
    """Put `text` in an xlsx cell as text, whatever it starts with, and keep it text when someone edits the cell."""
    cell.value = xml_text(text)[:_MOST_IN_A_CELL]
    cell.data_type = "s"
    if _FORMULA.match(text):
        cell.quotePrefix = True
