"""The text of cells: tidied, and looked up once for each distinct one."""

import unicodedata
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Key = TypeVar("Key", bound=Hashable)

# Byte-order marks are left inside files that were joined, and DOS programs end a file with Ctrl-Z.
_TIDY = str.maketrans({**dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a"), **dict.fromkeys("−‐‑‒–—―", "-")})


def plain(cell: str) -> str:
    """Full-width letters and digits as ASCII, one kind of dash, and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", cell.replace("º", "°")).translate(_TIDY).split())


def folded(cell: str) -> str:
    """For comparing names."""
    return plain(cell).casefold().replace(" ", "")


def distinct(keys: Sequence[Key]) -> tuple[list[Key], NDArray[np.intp]]:
    """The different keys in order of appearance, and the place of each key among them."""
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    return list(places), np.fromiter(map(places.__getitem__, keys), np.intp, len(keys))


def looked_up(keys: Sequence[Key], read: Callable[[Key], tuple[float, float]]) -> NDArray[np.float64]:
    """Two arrays, of the two numbers that `read` gives for each key. It is called once for each distinct key."""
    different, places = distinct(keys)
    return np.array([read(key) for key in different], dtype=np.float64).reshape(-1, 2)[places].T
