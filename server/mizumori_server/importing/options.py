"""Options as they are typed, on the command line or in a form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any, get_args

from mizumori.district import imports
from mizumori.district.imports import Brackets, DateOrder, Decimal, Era, Options
from mizumori.errors import UserError
from mizumori.readings import QUALITIES
from mizumori.text import Text

__all__ = ["CHOICES", "Options", "parse_options"]

CHOICES: dict[str, tuple[str, ...]] = {
    "brackets": get_args(Brackets),
    "date_order": get_args(DateOrder),
    "decimal": get_args(Decimal),
    "era": get_args(Era),
}
_PAIRS = {"map": "COLUMN=POINT", "unit": "COLUMN=UNIT", "flag_column": "COLUMN=FLAGS", "flag": "MARK=QUALITY"}
_LISTS = ("missing", "time_column", "sheet")
_PARSED: dict[str, tuple[Callable[[str], object], str]] = {
    "encoding": (imports.parse_encoding, "utf-8、shift-jis、euc-jp"),
    "separator": (imports.parse_separator, "comma、tab、semicolon、space"),
    "timezone": (imports.parse_zone, "Asia/Tokyo、UTC、+09:00"),
    "time_of_day": (imports.parse_time_of_day, "09:00、24:00"),
}


def parse_options(typed: Mapping[str, str | Sequence[str] | bool | None]) -> Options:
    """The keys are fields of `Options`. One that can be repeated takes a list: `{"map": ["水位=fp1.level"]}`."""
    given: dict[str, Any] = {}
    for name in (each.name for each in fields(Options)):
        value = typed.get(name)
        if not value:
            continue
        if isinstance(value, bool) or name == "strict":
            given[name] = True
            continue
        texts = [_decoded(text) for text in ([value] if isinstance(value, str) else value)]
        given[name] = (
            _pairs(name, texts) if name in _PAIRS else tuple(texts) if name in _LISTS else _one(name, texts[-1])
        )
    return Options(**given)


def _decoded(text: str) -> str:
    """Under an ASCII locale, as in a scheduled job, Japanese arguments arrive as escaped bytes of UTF-8."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="replace")
    except UnicodeEncodeError:
        return text.encode(errors="replace").decode()


def _mistake(name: str, text: str, en: str, ja: str) -> UserError:
    option = f"--{name.replace('_', '-')} {text}"
    return UserError(Text(f"{option}: {en}", f"{option}: {ja}"))


def _one(name: str, text: str) -> object:
    if name in CHOICES and text not in CHOICES[name]:
        choices = ", ".join(CHOICES[name])
        raise _mistake(name, text, f"choose from {choices}.", f"{choices} から選んでください。")
    if name not in _PARSED:
        return text
    parse, examples = _PARSED[name]
    try:
        return parse(text)
    except ValueError as error:
        raise _mistake(name, text, str(error), f"この値は使えません。{examples} のように指定してください。") from None


def _pairs(name: str, texts: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        left, _, right = (part.strip() for part in text.replace("＝", "=").rpartition("="))
        if not left or not right:
            raise _mistake(name, text, f"write it as {_PAIRS[name]}.", f"{_PAIRS[name]} の形で指定してください。")
        if name == "flag" and right not in QUALITIES:
            known = ", ".join(QUALITIES)
            raise _mistake(name, text, f"the quality is one of {known}.", f"品質は {known} から選んでください。")
        if pairs.setdefault(left, right) != right:
            raise _mistake(name, text, f"'{left}' is given twice. Keep one.", f"「{left}」が二度指定されています。")
    return pairs
