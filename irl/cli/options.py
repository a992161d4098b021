"""Lets a command take a dataclass of options, so that each is stated once, as a field."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from irl.files.options import flag

_METAVARS: dict[Any, str] = {int: "N", float: "NUMBER"}


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: with an option for each field of its dataclass arguments."""
    own = inspect.signature(command).parameters
    groups = {n: p.annotation for n, p in own.items() if dataclasses.is_dataclass(p.annotation)}

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        gathered = {name: _gather(kind, given) for name, kind in groups.items()}
        command(**given, **gathered)

    parameters = [parameter for name, parameter in own.items() if name not in groups]
    parameters += [_option(field) for kind in groups.values() for field in dataclasses.fields(kind)]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread


def _option(field: "dataclasses.Field[Any]") -> inspect.Parameter:
    kind, default = field.type, field.default
    if default == ():
        kind, default = list[str] | None, None
    flags = [flag(field.name)] if kind is bool else []  # no --no-... for what is off by default
    settings = {**field.metadata, "metavar": field.metadata["metavar"] or _METAVARS.get(kind)}
    annotation = Annotated[kind, typer.Option(*flags, **settings)]  # type: ignore[valid-type]
    by_name = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(field.name, by_name, default=default, annotation=annotation)


def _gather(kind: Any, given: dict[str, Any]) -> Any:
    values = {field.name: given.pop(field.name) for field in dataclasses.fields(kind)}
    return kind(
        **{n: tuple(v) if isinstance(v, list) else v for n, v in values.items() if v is not None}
    )


def as_words(*groups: Any) -> Iterator[str]:
    """The words of a command line that gives these options."""
    for group in groups:
        for field in dataclasses.fields(group):
            value, word = getattr(group, field.name), flag(field.name)
            if value == field.default:
                continue
            if isinstance(value, bool):
                yield word if value else f"--no-{word[2:]}"
                continue
            for item in value if isinstance(value, tuple) else [value]:
                yield from (word, str(item))
