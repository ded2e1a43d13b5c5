"""Failures that a person can act on. Commands print these as one message, never as a traceback."""

import difflib
from collections.abc import Iterable

from mizumori.text import Text

_MOST_CHOICES_LISTED = 12


class UserError(Exception):
    """A mistake in what was asked or given. The message names the file, the place and the fix."""

    def __init__(self, message: str | Text) -> None:
        super().__init__(str(message))
        self.text = message if isinstance(message, Text) else Text(message, message)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices` to a mistyped `word`, or else lists them."""
    known = list(choices)
    folded = {choice.casefold(): choice for choice in known}
    if nearest := difflib.get_close_matches(word.casefold()[:200], folded, n=1):
        return f"Did you mean '{folded[nearest[0]]}'?"
    if not known:
        return "There is none to choose from."
    more = ", ..." if len(known) > _MOST_CHOICES_LISTED else "."
    return f"Choose from: {', '.join(known[:_MOST_CHOICES_LISTED])}{more}"
