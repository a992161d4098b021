"""What a plan must know of a plug-in, as plain data: a run never loads a user's code itself."""

import inspect
import json
import os
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

from irl.contract.loaded import Dataset
from irl.contract.loading import dataset_from, method_from
from irl.contract.r.script import RMethod
from irl.contract.source import Source
from irl.contract.types import FamilyName, Traits
from irl.problem import families

CHECKED_TYPES = (int, float, bool, str, int | None, float | None, str | None)


class Description(NamedTuple):
    requires: dict[str, str]
    missing: str | None
    files: tuple[str, ...]
    # A data set's:
    parameters: Mapping[str, "DrawParameter"] = {}
    takes_any: bool = False  # draw() has **keywords
    # A method's:
    tolerances: tuple[float, ...] = ()
    variants: tuple[str, ...] = ()
    defaults_only: bool = False
    traits: Traits = Traits()
    summary: str = ""
    r_versions: Mapping[str, str] = {}  # of R and its packages


class DrawParameter(NamedTuple):
    is_required: bool
    default: Any  # ... unless it names files, or a table's cell can hold it
    hint: Any  # None unless values can be checked against it
    wants_path: bool  # a pathlib.Path, not text


def describe_plugin(source: Source) -> Description:
    plugin = method_from(source) if source.kind == "method" else dataset_from(source)
    common = plain(plugin.requires), plugin.missing(), plugin.files
    if isinstance(plugin, Dataset):
        return Description(*common, *_parameters(plugin))
    search = plugin.tolerances, plugin.variants, plugin.defaults_only
    versions = plugin.script.versions if isinstance(plugin, RMethod) else {}
    return Description(*common, {}, False, *search, plugin.traits, plugin.description, versions)


def plain(value: Any) -> Any:
    """The value after a trip through JSON, in which it is stored; TypeError if it cannot go."""

    def convert(item: Any) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        if isinstance(item, set | frozenset):
            return sorted(item)
        return str(item) if isinstance(item, families.Family) else os.fsdecode(item)

    return json.loads(json.dumps(value, default=convert))


def _parameters(dataset: Dataset) -> tuple[dict[str, DrawParameter], bool]:
    declared = list(inspect.signature(dataset.draw).parameters.values())[1:]  # the first is rng
    try:
        hints = get_type_hints(dataset.draw, include_extras=True)
    except (NameError, TypeError):  # annotations are optional help, and a user's may not resolve
        hints = {}
    parameters = {}
    for item in declared:
        if item.kind in (item.VAR_KEYWORD, item.VAR_POSITIONAL):
            continue
        is_required = item.default is item.empty
        is_kept = item.name in dataset.files or isinstance(item.default, str | int | float | None)
        parameters[item.name] = DrawParameter(
            is_required,
            default=plain(item.default) if is_kept and not is_required else ...,
            hint=_checkable(hints.get(item.name)),
            wants_path="Path(" in repr(item.default) or "Path" in str(item.annotation),
        )
    return parameters, any(item.kind == item.VAR_KEYWORD for item in declared)


def _checkable(hint: Any) -> Any:
    if get_origin(hint) is Literal:
        return hint if {type(v) for v in get_args(hint)} <= {str, int, bool, type(None)} else None
    return next((known for known in (*CHECKED_TYPES, FamilyName) if known == hint), None)
