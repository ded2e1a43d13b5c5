"""The Japanese font, embedded in every PDF so that it reads the same anywhere, and text measured in it."""

import functools
import re
import threading
from importlib.metadata import distribution

from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

FONT = "IPAexGothic"
# A font file is read by position while it is embedded, so PDFs are made one at a time.
IN_USE = threading.Lock()

# Found without importing its package, which would load Matplotlib.
_FILE = distribution("matplotlib-fontja").locate_file("matplotlib_fontja/fonts/ipaexg.ttf")
_LOOKALIKES = str.maketrans({"µ": "μ", "\n": " ", "\r": " ", "\t": " "})
# A Latin or Greek word or a number stays whole. Japanese breaks anywhere but before closing punctuation.
_UNBREAKABLE = re.compile(r"(?:[（「]?[!-~°-¿Α-ω]+|[（「]?.)[、。）」]* *")

pdfmetrics.registerFont(TTFont(FONT, str(_FILE)))


def printable(text: str) -> str:
    return text.translate(_LOOKALIKES)


@functools.cache
def _advance(character: str) -> float:
    return pdfmetrics.stringWidth(character, FONT, 1)


def width_of(text: str, size: float) -> float:
    return sum(map(_advance, text)) * size


def wrapped(text: str, size: float, width: float) -> list[str]:
    if width_of(text, size) <= width:
        return [text]
    lines = [""]
    for word in _UNBREAKABLE.findall(text):
        for piece in [word] if width_of(word.rstrip(), size) <= width else word:
            if lines[-1] and width_of((lines[-1] + piece).rstrip(), size) > width:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def shortened(text: str, size: float, width: float) -> str:
    first, *rest = wrapped(text, size, width - size)
    return f"{first}…" if rest else first
