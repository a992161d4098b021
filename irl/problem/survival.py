"""Reads a survival outcome, in any of its forms, into one table."""

import re
from typing import Any

import numpy as np

from irl.problem.families import Floats
from irl.problem.labels import coded, column_labels
from irl.problem.matrix import as_floats, refuse

# The table's columns. A row is at risk for start < t ≤ stop; with no start given, that is −inf.
START, STOP, EVENT, STRATUM = range(4)

_FORMS = (
    "y must be (time, event) or (start, stop, event) for the Cox model: a tuple of vectors, or an "
    "array, a data frame or a structured array with those columns"
)
_NO_EVENT = re.compile("censored|alive|survived", re.IGNORECASE)


def check_survival(y: Any, n: int, strata: Any = None) -> Floats:
    """The table (start, stop, event, stratum). Such a table is accepted as y again."""
    columns = _columns(y, n)
    if any(column.shape != (n,) for column in columns):
        shapes = ", ".join(str(column.shape) for column in columns)
        raise ValueError(f"{_FORMS}, for each of X's {n} rows; its parts have shapes {shapes}")
    table = np.zeros((n, 4))
    if len(columns) == 4:
        table[:, STRATUM] = coded("strata", columns.pop(), n, "rows")[1]
        columns = columns[1:] if np.all(columns[START] == -np.inf) else columns
    if strata is not None:
        table[:, STRATUM] = coded("strata", strata, n, "rows")[1]
    *times, event = columns
    table[:, START], table[:, EVENT] = -np.inf, _events(event, times[0])
    places = {"time": STOP} if len(times) == 1 else {"start": START, "stop": STOP}
    for (name, place), given in zip(places.items(), times, strict=True):
        table[:, place] = time = as_floats(name, given)
        refuse(name, time, ~np.isfinite(time), "must be finite")
        refuse(name, time, time < 0, "must not be negative")
    if (is_empty := table[:, STOP] <= table[:, START]).any():
        start, stop = table[is_empty.argmax(), :EVENT]
        raise ValueError(
            f"each stop must come after its start; row {is_empty.argmax()} starts at {start:g} and "
            f"stops at {stop:g}"
        )
    return table


def _columns(y: Any, n: int) -> list[Any]:
    """The times, and then the event."""
    if fields := getattr(getattr(y, "dtype", None), "names", None):
        columns, names = [np.asarray(y[field]) for field in fields], None
    elif names := column_labels(y):
        is_pandas = hasattr(y, "iloc")
        columns = [np.asarray(y.iloc[:, j] if is_pandas else y[k]) for j, k in enumerate(names)]
    elif isinstance(y, tuple | list) and len(y) in (2, 3) and (isinstance(y, tuple) or len(y) != n):
        names = [getattr(part, "name", "") for part in y]
        _refuse_the_opposite(names[-1])
        return [_vector(part) for part in y]
    else:
        table = _vector(y)
        widths = (2, 3, 4) if isinstance(y, np.ndarray) and y.dtype == float else (2, 3)
        if table.ndim != 2 or table.shape[1] not in widths:
            raise ValueError(f"{_FORMS}; it has shape {table.shape}")
        return list(table.T)
    if len(columns) not in (2, 3):
        raise ValueError(f"{_FORMS}; it has {len(columns)} columns")
    # Named columns come in any order: scikit-survival has the event first.
    flags = [j for j, column in enumerate(columns) if column.dtype == bool]
    if not flags and len(columns) == 2 and _is_binary(columns[0]) and not _is_binary(columns[1]):
        flags = [0] if len(set(columns[1].tolist())) > 3 else []  # else it may be a coded event
    event = flags[-1] if flags else len(columns) - 1
    _refuse_the_opposite(names[event] if names else "")
    columns.append(columns.pop(event))
    return columns


def _vector(values: Any) -> Any:
    if np.ma.is_masked(values):
        raise ValueError(
            f"y has masked (missing) values, first at row {np.argwhere(values.mask)[0, 0]}"
        )
    return np.asarray(values)


def _is_binary(column: Any) -> bool:
    return set(column.tolist()) <= {0, 1}


def _refuse_the_opposite(name: Any) -> None:
    if _NO_EVENT.search(str(name)):
        raise ValueError(
            f"the event must be 1 where it happened, and a column named {name!r} suggests the "
            "opposite. Pass 1 minus it, or rename it if it does mark the events"
        )


def _events(event: Any, first: Any) -> Floats:
    """Only 0 and 1 are read: tables disagree on whether 1 or 2 is the event, and so do words."""
    rule = "must be 1 or True where it happened, and 0 or False where the row is censored"
    if event.dtype.kind not in "biuf":
        word = next((value for value in event.tolist() if isinstance(value, str | bytes)), None)
        if word is not None:
            raise ValueError(
                f"event {rule}; it holds words, such as {word!r}. Pass event == the word that "
                "means the event"
            )
    values = as_floats("event", event)
    if set(values.tolist()) in ({1, 2}, {2}):
        rule += ". It is coded 1/2: pass event == 2 if, as in R's Surv, 2 is the event"
    elif _is_binary(first):
        rule += ". The time comes first and the event last"
    refuse("event", values, (values != 0) & (values != 1), rule)
    return values
