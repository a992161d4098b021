"""A data set's parameters: checked against its `draw`, and written into labels."""

import inspect
import json
import os
import re
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import TypeAdapter, ValidationError

from irl.contract.errors import StudyError, unknown
from irl.plugins import Dataset, Family, family_of
from irl.problem import families


def _declared(dataset: Dataset) -> list[inspect.Parameter]:
    return list(inspect.signature(dataset.draw).parameters.values())[1:]  # the first is rng


def defaults_of(dataset: Dataset) -> dict[str, Any]:
    """The defaults that a table's cell can hold."""
    return {
        parameter.name: parameter.default
        for parameter in _declared(dataset)
        if isinstance(parameter.default, str | int | float | None)
    }


def checked(dataset: Dataset, given: Mapping[str, Any]) -> dict[str, Any]:
    declared = _declared(dataset)
    named = [item for item in declared if item.kind not in (item.VAR_KEYWORD, item.VAR_POSITIONAL)]
    names = [item.name for item in named]
    if not any(item.kind == item.VAR_KEYWORD for item in declared):
        for name in given:
            if name not in names:
                raise StudyError(f"data set {dataset.name}: {unknown('parameter', name, names)}")
    for item in named:
        if item.default is item.empty and item.name not in given:
            raise StudyError(f"data set {dataset.name} needs the parameter {item.name!r}.")
    try:
        hints = get_type_hints(dataset.draw, include_extras=True)
    except (NameError, TypeError):  # annotations are optional help, and a user's may not resolve
        hints = {}
    return {name: _typed(name, _plain(name, given[name]), hints.get(name)) for name in given}


def _plain(name: str, value: Any) -> Any:
    """Values are stored as JSON, so they must be the same after passing through it."""

    def convert(item: Any) -> Any:
        if isinstance(item, families.Family):
            return str(item)
        return item.tolist() if isinstance(item, np.generic | np.ndarray) else os.fspath(item)

    try:
        return json.loads(json.dumps(value, default=convert))
    except TypeError as error:
        kinds = "a number, text, true or false, or a list or table of them"
        raise StudyError(f"the parameter {name} must be {kinds}, not {value!r}.") from error


def _typed(name: str, value: Any, hint: Any) -> Any:
    if hint == Family:
        try:
            return str(family_of(value))
        except ValueError as error:
            hint = unknown(name, str(value), get_args(Family)[1:])
            raise StudyError(str(error) if "(" in str(value) else hint) from error
    if get_origin(hint) is Literal and value not in get_args(hint):
        raise StudyError(unknown(name, str(value), map(str, get_args(hint))))
    if hint not in (int, float, bool, str, int | None, float | None, str | None):
        return value
    try:
        return TypeAdapter(hint).validate_python(value)
    except ValidationError as error:
        advice = " To try each value, put the list in 'vary'." if isinstance(value, list) else ""
        raise StudyError(f"{name} = {value!r}: {error.errors()[0]['msg']}.{advice}") from error


def canonical(value: Any) -> Any:
    """1 and 1.0 are one setting, with one seed."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def default_label(group: str, varied: Mapping[str, Any]) -> str:
    return ", ".join([group, *(f"{name}={canonical(value)}" for name, value in varied.items())])


def filled_label(template: str, values: Mapping[str, Any]) -> str:
    def value_of(match: re.Match[str]) -> str:
        if match[1] not in values:
            raise StudyError(f"label {template!r}: {unknown('parameter', match[1], values)}")
        return str(canonical(values[match[1]]))

    return re.sub(r"\{(\w+)\}", value_of, template) if values else template
