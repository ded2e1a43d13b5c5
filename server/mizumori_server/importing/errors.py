"""Why a file is refused. Every message begins with the place and ends with the fix."""

from collections.abc import Sequence
from typing import NamedTuple

from mizumori.errors import UserError
from mizumori.text import Text

_MOST_QUOTED = 60


class Where(NamedTuple):
    file: str
    sheet: str | None = None
    row: int | None = None

    def at(self, row: int) -> "Where":
        return self._replace(row=int(row))

    def says(self, en: str, ja: str) -> Text:
        place = self.text
        return Text(f"{place.en}: {en}", f"{place.ja}: {ja}")

    @property
    def text(self) -> Text:
        en, ja = self.file, self.file
        if self.sheet is not None:
            en, ja = f"{en}, sheet '{self.sheet}'", f"{ja} シート「{self.sheet}」"
        return Text(en, ja) if self.row is None else Text(f"{en}, row {self.row}", f"{ja} {self.row}行目")


class Refused(UserError):
    def __init__(self, where: Where, en: str, ja: str) -> None:
        super().__init__(where.says(en, ja))


class NoReadings(Refused):
    """The file or sheet holds no table of readings, or none yet."""


class Ambiguous(Refused):
    """The file can be read in more than one way. `option` is the field of `Options` that settles it."""

    def __init__(self, where: Where, en: str, ja: str, option: str, choices: Sequence[str] = ()) -> None:
        super().__init__(where, en, ja)
        self.option, self.choices = option, tuple(choices)


def shown(cell: str) -> str:
    """A file's text made fit for a message: short, on one line, and with nothing that a terminal would obey."""
    text = "".join(each if each.isprintable() else " " for each in cell.strip()[: _MOST_QUOTED + 1])
    return text if len(text) <= _MOST_QUOTED else f"{text[: _MOST_QUOTED - 1]}…"


def listed(texts: Sequence[str], most: int = 12) -> str:
    return ", ".join(f"'{shown(text)}'" for text in texts[:most]) + (", ..." if len(texts) > most else "")
