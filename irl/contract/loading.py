"""Load a method or a data set into this process."""

import os
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any, get_args, get_type_hints

from irl.contract.errors import RError, StudyError, describe, unknown
from irl.contract.loaded import Dataset, Method
from irl.contract.r.script import RMethod, Script
from irl.contract.source import Source, locate
from irl.contract.staging import COPY_PREFIX, import_users
from irl.contract.types import Traits, Unavailable

_SCRIPTS: dict[Source, Script] = {}


def load_method(name_or_path: str | os.PathLike[str]) -> Method:
    """Load a method into this process, to try it outside a study.

    Parameters
    ----------
    name_or_path : str or path
        A built-in name, as `irl list` shows them, or a file ending in .py or .R. An R method gets
        an R process of its own, which lasts until Python ends.

    Returns
    -------
    Method

    Examples
    --------
    >>> from irl.plugins import load_method
    >>> load_method("static").name
    'static'
    """
    return method_from(locate("method", name_or_path))


def load_dataset(name_or_path: str | os.PathLike[str]) -> Dataset:
    """Load a data set into this process, to draw from it outside a study.

    Parameters
    ----------
    name_or_path : str or path
        A built-in name, as `irl list` shows them, or a file ending in .py.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import load_dataset
    >>> load_dataset("simulation").draw(np.random.default_rng(0), n=50, p=20).train.X.shape
    (50, 20)
    """
    return dataset_from(locate("data set", name_or_path))


def describe_with_place(error: BaseException) -> str:
    """One line, which ends with the last line of a user's code that the error came through."""
    places = [
        f" ({frame.filename[found.end() :]}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if (found := COPY_PREFIX.search(frame.filename))
    ]
    return describe(error) + "".join(places[-1:])


@cache
def _module(source: Source) -> ModuleType:
    if source.code is None:
        return import_module(source.home)
    try:
        return import_users(source)
    except (Exception, SystemExit) as error:
        why = describe_with_place(error)
        raise StudyError(
            f"the {source.kind} file {source.file_name} failed to load: {why}"
        ) from error


def _script(source: Source) -> Script:
    """What was missing may have been installed since, so such a script is loaded again."""
    if source not in _SCRIPTS or _SCRIPTS[source].absent:
        whole = source.with_code()
        files = {whole.file_name: whole.code or b""} | dict(whole.helpers)
        try:
            _SCRIPTS[source] = Script(files, whole.folder)
        except (RError, Unavailable) as error:
            raise StudyError(f"the method file {whole.file_name} failed to load: {error}") from None
    return _SCRIPTS[source]


def _common_fields(source: Source, module: Any, function: str) -> dict[str, Any]:
    if not callable(getattr(module, function, None)):
        raise StudyError(f"the {source.kind} file {source.file_name} must define {function}().")
    requires = getattr(module, "REQUIRES", {})
    if not isinstance(requires, dict):
        raise StudyError(f"REQUIRES in {source.file_name} must map import names to distributions.")
    try:
        files = tuple(_paths(getattr(module, "FILES", None) or ()))
    except TypeError:
        raise StudyError(f"FILES in {source.file_name} must list parameters or paths.") from None
    return {
        "name": source.name,
        "description": (module.__doc__ or "").strip().partition("\n")[0],
        "requires": requires,
        "extra": getattr(module, "EXTRA", None),
        "files": files,
        function: getattr(module, function),
    }


def _paths(declared: Any) -> Iterable[str]:
    """One name alone counts too, as ("path") is when its comma is forgotten."""
    if isinstance(declared, dict):
        raise TypeError
    is_one = isinstance(declared, str | bytes | os.PathLike)
    return sorted(str(os.fsdecode(name)) for name in ([declared] if is_one else declared))


def method_from(source: Source) -> Method:
    if not source.is_r:
        return Method(**_method_fields(source, _module(source)))
    script = _script(source)
    steps = {name: getattr(script, name) for name in ("prepare", "run", "read")}
    module = SimpleNamespace(__doc__=script.description, **script.declared, **steps)
    return RMethod(**_method_fields(source, module), script=script)


def _method_fields(source: Source, module: Any) -> dict[str, Any]:
    tolerances = getattr(module, "TOLERANCES", ())
    return _common_fields(source, module, "run") | {
        "prepare": getattr(module, "prepare", lambda problem: problem),
        "read": getattr(module, "read", lambda state, raw: raw),
        "tolerances": tuple(map(float, tolerances or ())),
        "defaults_only": tolerances is None,
        "variants": tuple(map(str, getattr(module, "VARIANTS", None) or ())),
        "traits": _traits(getattr(module, "TRAITS", {}), source),
    }


def _traits(declared: Any, source: Source) -> Traits:
    where = f"TRAITS in {source.file_name}"
    if isinstance(declared, Traits):
        declared = declared._asdict()
    hints = get_type_hints(Traits)
    names = declared if isinstance(declared, dict) else ()
    if not source.is_r and not any(get_close_matches(str(n), hints, cutoff=0.75) for n in names):
        return Traits()  # the name was free once, and an older plug-in may mean something else
    if not isinstance(declared, dict):
        raise StudyError(f'{where} must be a list with names, such as list(task = "cv").')
    for name, value in declared.items():
        if name not in hints:
            raise StudyError(f"{where}: {unknown('trait', str(name), hints)}")
        choices = get_args(hints[name])
        if not (value in choices if choices else isinstance(value, hints[name])):
            wanted = " or ".join(map(repr, choices)) or hints[name].__name__
            raise StudyError(f"{where}: {name} must be {wanted}, not {value!r}.")
    return Traits(**declared)


def dataset_from(source: Source) -> Dataset:
    return Dataset(**_common_fields(source, _module(source), "draw"))
