"""Names beat positions: values that carry labels are matched to the columns or classes by them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irl.problem.messages import warn

Indices = NDArray[np.intp]

# What a column gets that a dict or a Series leaves out. A scale has no default.
_DEFAULTS = {"scaling": None, "lower_bounds": -np.inf, "upper_bounds": np.inf}
PER_COLUMN = (*_DEFAULTS, "penalty_factor", "feature_groups")


def column_labels(X: Any) -> list[Any] | None:
    """Those of a pandas, Polars or Arrow table."""
    labels = getattr(X, "column_names", None) if hasattr(X, "schema") else None
    labels = getattr(X, "columns", None) if labels is None else labels
    return None if labels is None else list(labels)


def by_column(labels: Sequence[Any] | None, p: int, arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments, with those in `PER_COLUMN` in the order of X's columns and without labels."""
    aligned = dict(arguments)
    for name in _DEFAULTS.keys() & arguments.keys():
        aligned[name] = in_order(name, arguments[name], labels, p, _DEFAULTS[name])
    factors, groups = arguments.get("penalty_factor"), arguments.get("feature_groups")
    if groups is not None:
        alone = object()
        groups = in_order("feature_groups", groups, labels, p, alone)
        if isinstance(groups, list):
            groups = [(alone, j) if group is alone else group for j, group in enumerate(groups)]
        names, codes = coded("feature_groups", groups, p, "columns")
        aligned["feature_groups"] = codes
        if factors is not None and _is_by_group(factors, labels, names, p):
            factors = np.ravel(in_order("penalty_factor", factors, names, len(names), 1.0))[codes]
    if factors is not None:
        aligned["penalty_factor"] = in_order("penalty_factor", factors, labels, p, 1.0)
    return aligned


def in_order(name: str, given: Any, labels: Sequence[Any] | None, p: int, default: Any) -> Any:
    """A dict's or a Series' values as a list, one for each of p labels. Others pass as they are."""
    keys = _keys(given)
    if keys is None:
        return given
    if isinstance(given, Mapping):
        values, targets = list(given.values()), range(p) if labels is None else labels
        places = _places(name, keys, targets, may_omit=default is not None)
    else:
        found = None if labels is None else matched(name, keys, labels, default is not None)
        if found is None:
            return given
        values, places = list(np.asarray(given, dtype=object).ravel()), found
    return [default if place < 0 else values[place] for place in places]


def with_columns_in_order(name: str, table: Any, labels: Any) -> Any:
    """A table whose columns are named for the classes or the features, in the order of `labels`."""
    keys = column_labels(table)
    if keys is None or labels is None:
        return table
    index = getattr(table, "columns", None)
    places = matched(name, index if hasattr(index, "step") else keys, labels, may_omit=False)
    return table if places is None else np.asarray(table)[:, places]


def matched(name: str, keys: Any, labels: Sequence[Any], may_omit: bool) -> list[int] | None:
    """Each label's place among the keys, or −1. None if the keys say nothing against the order."""
    own, wanted = list(map(_spelled, keys)), list(map(_spelled, labels))
    known = set(wanted)
    if len(own) == len(wanted) and all(
        key == label or key not in known for key, label in zip(own, wanted, strict=True)
    ):
        return None
    is_default = getattr(keys, "step", None) == 1 and keys.start == 0  # pandas' 0, 1, 2, ...
    # Two lists of numbers overlap by accident, as when one counts from 0 and the other from 1.
    is_accident = len(own) == len(wanted) and known != set(own) and all(map(str.isdecimal, own))
    if is_default or is_accident:
        if known == set(own):
            warn(
                f"{name} has the default index 0, 1, 2, ..., so it is read by position, though "
                "the columns have those numbers in another order. Pass a dict, or an array"
            )
        return None
    return _places(name, keys, labels, may_omit) if known & set(own) else None


def coded(name: str, labels: Any, length: int, of: str) -> tuple[list[Any], Indices]:
    """The distinct labels, in order of appearance, and each one's number among them."""
    is_listed = isinstance(labels, list | tuple)
    values = labels if is_listed else np.asarray(labels)
    if not is_listed:
        values = values[:, 0] if values.shape[1:] == (1,) else values
        if values.ndim != 1:
            raise ValueError(f"{name} needs one label for each of the {of}; got {values.shape}")
        values = values.tolist()
    if len(values) != length:
        raise ValueError(f"{name} has length {len(values)}, but X has {length} {of}")
    numbers: dict[Any, int] = {}
    try:
        codes = np.array([numbers.setdefault(v, len(numbers)) for v in values], dtype=np.intp)
    except TypeError as error:
        raise ValueError(f"{name} needs one label for each of the {of}: {error}") from None
    for label, code in numbers.items():
        if label is None or type(label).__name__ == "NAType" or label != label:
            raise ValueError(f"{name}[{np.argmax(codes == code)}] is missing")
    return list(numbers), codes


def _keys(given: Any) -> Any:
    if isinstance(given, Mapping):
        return list(given)
    is_pandas = hasattr(given, "iloc") and given.shape[1:] in ((), (1,))
    return given.index if is_pandas else None


def _places(name: str, keys: Any, labels: Sequence[Any], may_omit: bool) -> list[int]:
    keys, place = list(keys), dict[str, int]()
    for number, key in enumerate(keys):
        if place.setdefault(_spelled(key), number) != number:
            raise ValueError(f"{name} has the label {key!r} twice")
    places = [place.get(_spelled(label), -1) for label in labels]
    if -1 in places:
        unknown = sorted(set(range(len(keys))) - set(places))
        absent = _spelled(labels[places.index(-1)])
        if unknown:
            raise ValueError(
                f"{name} is matched by its labels, and {keys[unknown[0]]!r} matches nothing; "
                f"there is no value for {absent!r}, for instance"
            )
        if not may_omit:
            raise ValueError(f"{name} is matched by its labels, and has no value for {absent!r}")
    return places


def _is_by_group(factors: Any, labels: Sequence[Any] | None, groups: list[Any], p: int) -> bool:
    keys = _keys(factors)
    if keys is not None and not hasattr(keys, "step"):
        own, columns = set(map(_spelled, keys)), set(map(_spelled, labels or ()))
        if own <= set(map(_spelled, groups)) and not (own <= columns and len(own) == p):
            return True
        if isinstance(factors, Mapping) or own & columns:
            return False
    if len(groups) == p or np.shape(factors) not in ((len(groups),), (len(groups), 1)):
        return False
    try:
        is_sorted = groups == sorted(groups)
    except TypeError:
        is_sorted = False
    if not is_sorted:
        raise ValueError(
            "penalty_factor has a value for each group, but the groups do not appear in sorted "
            "order, so it is unclear which is whose. Pass a dict by group, or one for each column"
        )
    return True


def _spelled(label: Any) -> str:
    """So that 1, 1.0 and "1" are one label."""
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label)) if is_whole else str(label)
