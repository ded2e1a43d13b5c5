"""A calculation's input: one dataclass that is both its YAML file and its flags."""

import dataclasses
import inspect
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import typer
from yaml import Node, ScalarNode, SequenceNode

from mizumori.documents import read_document
from mizumori.documents.building import Builder
from mizumori.errors import UserError

T = TypeVar("T")


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def needed(value: T | None, key: str) -> T:
    if value is None or value == ():
        raise UserError(f"'{key}' is missing. Give {flag(key)}, or put it in the case file.")
    return value


def _bare(hint: Any) -> Any:
    """The type without its annotations and without None."""
    while get_origin(hint) in (Annotated, Union, types.UnionType):
        hint = get_args(hint)[0]
    return hint


def flag_parameters(schema: type) -> Iterator[inspect.Parameter]:
    """A Typer option for each field that has a line of help. Values stay text, to be read as a file's would be."""
    hints = get_type_hints(schema, include_extras=True)
    for field in dataclasses.fields(schema):
        hint, name, default = hints[field.name], flag(field.name), field.default
        text = next((note for note in getattr(hint, "__metadata__", ()) if isinstance(note, str)), None)
        if text is None:
            continue
        if default not in (None, ()):
            text += f" Default {default:.4g}." if isinstance(default, float) else f" Default {str(default).lower()}."
        if (kind := _bare(hint)) is bool:
            annotation: Any = Annotated[bool | None, typer.Option(f"{name}/--no-{name[2:]}", help=text)]
        else:
            annotation = Annotated[str | None, typer.Option(name, help=text, metavar=_metavar(kind))]
        yield inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _metavar(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "WORD"
    return "N,N,..." if get_origin(kind) is tuple else {Path: "FILE", str: "KEY"}.get(kind, "N")


def read_case(schema: type[T], path: Path | None, flags: Mapping[str, str | bool | None]) -> T:
    """Flags override the file. Both pass the same checks."""
    case: Any = read_document(path, schema).content if path else schema()
    hints, builder = get_type_hints(schema, include_extras=True), Builder(Path())
    given = {
        key: builder.build(_node(str(text), get_origin(_bare(hints[key])) is tuple), hints[key], (key,))
        for key, text in flags.items()
        if text is not None
    }
    problems = builder.problems
    if not problems:
        case = dataclasses.replace(case, **given)
        problems = list(case.problems(case)) if hasattr(case, "problems") else []
    if problems:
        keys = [problem.at if isinstance(problem.at, str) else str(problem.at[0]) for problem in problems]
        raise UserError("\n".join(f"{flag(key)}: {p.message}" for key, p in zip(keys, problems, strict=True)))
    merged: T = case
    return merged


def _node(text: str, is_list: bool) -> Node:
    nowhere: Any = types.SimpleNamespace(line=0)
    if is_list:
        return SequenceNode("seq", [_node(item, False) for item in text.split(",")], nowhere)
    return ScalarNode("str", text, nowhere)


def part_of(case: object, schema: type[T]) -> T:
    """The fields of `case` that it inherits from `schema`."""
    fields: Any = schema
    return schema(**{field.name: getattr(case, field.name) for field in dataclasses.fields(fields)})
