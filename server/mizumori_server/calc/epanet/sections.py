"""An .inp file split into its sections' lines, each of which can name its own place in an error."""

import codecs
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from mizumori.documents.scalars import plain
from mizumori.errors import UserError, suggest

MOST_BYTES = 32 * 2**20
_SECTIONS = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "EMITTERS", "DEMANDS", "STATUS", "PATTERNS", "OPTIONS", "TIMES"),
    *("PUMPS", "VALVES", "CONTROLS", "RULES", "LEAKAGE", "COORDINATES", "CURVES", "ROUGHNESS"),
    *("TITLE", "TAGS", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "REPORT", "VERTICES", "LABELS"),
    *("BACKDROP", "END"),
)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Line(NamedTuple):
    place: str
    words: list[str]

    def error(self, message: str) -> UserError:
        return UserError(f"{self.place}: {message}")

    def word(self, index: int, what: str) -> str:
        if index >= len(self.words):
            raise self.error(f"the {what} is missing. Add it after '{self.words[-1][:40]}'.")
        return self.words[index]

    def keyword(self, index: int) -> str:
        return self.words[index].upper() if index < len(self.words) else ""

    def number(self, index: int, what: str, default: float | None = None, least: float = -1e12) -> float:
        if default is not None and index >= len(self.words):
            return default
        text = self.word(index, what)
        try:
            value = float(plain(text))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"the {what}, '{text[:40]}', is not a number. Write it like 1260 or 0.638.")
        if not least <= value <= 1e12:
            raise self.error(f"the {what} must be between {least:g} and 1e12, not {value:g}.")
        return value


def _decode(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(MOST_BYTES + 1)
    if len(raw) > MOST_BYTES:
        raise UserError(f"{path}: larger than the limit of {MOST_BYTES // 2**20} MiB. Is it the right file?")
    marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # EPANET saves in Windows' own code page. A wrong guess can only garble a name or a comment.
    for encoding in ("utf-16",) if marked else ("utf-8-sig", "cp932"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")


def read_sections(path: Path) -> dict[str, list[Line]]:
    """By the section's name in capitals. A section that the file lacks is empty."""
    text = _decode(path).rstrip("\x1a")
    if "\0" in text:
        raise UserError(f"{path}: not a text file. In EPANET, use File > Export > Network to save an .inp file.")
    sections: dict[str, list[Line]] = defaultdict(list)
    section = ""
    for number, whole in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        line = Line(f"{path}:{number}", [quoted or bare for quoted, bare in _WORD.findall(whole.partition(";")[0])])
        if not line.words:
            continue
        if not line.words[0].startswith("["):
            sections[section].append(line)
        elif (name := line.words[0].strip("[]").upper()) == "END":
            break
        elif name in _SECTIONS:
            section = name
        elif section != "TITLE":
            raise line.error(f"[{name[:40]}] is not a section of an EPANET file. {suggest(name, _SECTIONS)}")
    if not sections["PIPES"]:
        raise UserError(f"{path}: there is no [PIPES] section with a pipe in it. Is it an EPANET .inp file?")
    return sections
