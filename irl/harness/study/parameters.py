"""A data set's parameters: checked against its `draw`, and written into labels."""

import re
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from irl.contract.errors import StudyError, unknown
from irl.contract.types import FamilyName
from irl.harness.workers.describe import CHECKED_TYPES, Description, plain
from irl.problem.families import family_of


def defaults_of(dataset: Description) -> dict[str, Any]:
    return {name: p.default for name, p in dataset.parameters.items() if p.default is not ...}


def checked(owner: str, dataset: Description, given: Mapping[str, Any]) -> dict[str, Any]:
    declared, values = dataset.parameters, {}
    for name, value in given.items():
        if name not in declared and not dataset.takes_any:
            raise StudyError(f"data set {owner}: {unknown('parameter', name, declared)}")
        try:
            value = plain(value)
        except TypeError as error:
            kinds = "a number, text, true or false, or a list or table of them"
            raise StudyError(f"the parameter {name} must be {kinds}, not {value!r}.") from error
        is_typed = name in declared and name not in dataset.files
        values[name] = _typed(name, value, declared[name].hint if is_typed else None)
    for name, parameter in declared.items():
        if parameter.is_required and name not in given:
            raise StudyError(f"data set {owner} needs the parameter {name!r}.")
    return values


def _typed(name: str, value: Any, hint: Any) -> Any:
    if hint == FamilyName:
        try:
            return str(family_of(value))
        except ValueError as error:
            hint = unknown(name, str(value), get_args(FamilyName)[1:])
            raise StudyError(str(error) if "(" in str(value) else hint) from error
    if get_origin(hint) is Literal and value not in get_args(hint):
        raise StudyError(unknown(name, str(value), map(str, get_args(hint))))
    if hint not in CHECKED_TYPES:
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
