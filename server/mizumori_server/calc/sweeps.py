"""A case repeated over the values of one of its keys."""

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar, get_type_hints

from mizumori.documents import Bounds
from mizumori.errors import UserError, suggest

T = TypeVar("T")

MOST_VALUES = 100


def varied(model: T, key: str, values: Sequence[float], named_by: str) -> list[T]:
    """`model` with `key` set to each of `values`. `named_by` is the case's key that asked for this, for messages."""
    base: Any = model
    hints = get_type_hints(type(model), include_extras=True)
    numbers = [name for name in hints if isinstance(getattr(model, name), float)]
    if key not in numbers:
        raise UserError(f"{named_by}: '{key}' cannot be varied. {suggest(key, numbers)}")
    if not 0 < len(values) <= MOST_VALUES:
        raise UserError(f"{named_by}: give 1 to {MOST_VALUES} values of {key}.")
    for bounds in (rule for rule in hints[key].__metadata__ if isinstance(rule, Bounds)):
        for value in values:
            try:
                bounds.check(value)
            except ValueError as error:
                raise UserError(f"{named_by}: {key} {error}") from None
    return [dataclasses.replace(base, **{key: float(value)}) for value in values]
