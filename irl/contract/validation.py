"""Check what a plug-in returned, so that its mistakes are named where they are made.

What comes out is plain data, which another process can read without loading the plug-in.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from irl.contract.types import Draw, Fit, Floats, Problem, Sample, class_axis
from irl.problem.families import Family, family_of
from irl.problem.labels import by_column, coded, column_labels, with_columns_in_order
from irl.problem.matrix import as_floats, check_matrix, is_sparse
from irl.problem.survival import EVENT, START, STOP, STRATUM, check_survival


def checked_draw(draw: Any) -> Draw:
    if not isinstance(draw, Draw):
        raise TypeError(f"draw() must return an irl.plugins.Draw, not {type(draw).__name__}")
    family = family_of(draw.family)
    samples = {}
    for name, sample in samples_of(draw).items():
        if not isinstance(sample, Sample):
            raise TypeError(f"{name} must be an irl.plugins.Sample, not {type(sample).__name__}")
        samples[name] = _as_arrays(name, sample, draw, family)
    truth, names = _aligned("true_coefs", draw.true_coefs, draw), _feature_names(draw)
    labels, p = column_labels(draw.train.X) or names, samples["train"].X.shape[1]
    groups = by_column(labels, p, {"feature_groups": draw.feature_groups})
    checked = Draw(
        str(family),
        **samples,
        true_coefs=None if truth is None else _floats(truth),
        tau=float(draw.tau),
        feature_names=names,
        feature_groups=groups["feature_groups"],
        n_decoys=int(draw.n_decoys),
    )
    if mistake := next(_disagreements(checked), None):
        raise ValueError(mistake)
    return checked


def samples_of(draw: Draw) -> dict[str, Sample]:
    """Those that it has, by the names of their fields."""
    held_out = {"validation": draw.validation, "test": draw.test}
    return {"train": draw.train} | {k: rows for k, rows in held_out.items() if rows is not None}


def _floats(values: Any) -> Floats:
    return np.asarray(values, dtype=float)


def _codes(name: str, labels: Any, length: int, of: str) -> Any:
    return None if labels is None else coded(name, labels, length, of)[1]


def _feature_names(draw: Draw) -> list[str] | None:
    """A frame's own labels in another order still mean its columns."""
    if draw.feature_names is None:
        return None
    names, own = [*map(str, draw.feature_names)], [*map(str, column_labels(draw.train.X) or ())]
    return own if sorted(own) == sorted(names) else names


def _aligned(name: str, labelled: Any, draw: Draw) -> Any:
    """A frame's columns, a series or a dict, in the order of the training columns' names."""
    columns = column_labels(draw.train.X)
    ours = columns or _feature_names(draw) or []
    theirs = column_labels(labelled) or list(labelled.keys() if _is_keyed(labelled) else ())
    if not ours or not theirs or (ours == theirs and not isinstance(labelled, Mapping)):
        return labelled
    if set(ours) == set(theirs) and len(set(ours)) == len(ours) == len(theirs):
        if _is_keyed(labelled):
            return [labelled[label] for label in ours]
        return labelled[ours] if hasattr(labelled, "iloc") else labelled.select(ours)
    if not columns or (name == "true_coefs" and theirs == list(range(len(theirs)))):
        return labelled
    odd = sorted(map(str, set(ours) ^ set(theirs)))[:5]
    raise ValueError(f"{name} must have the columns of train.X, each once; they differ in {odd}")


def _is_keyed(values: Any) -> bool:
    return hasattr(values, "keys") and not hasattr(values, "columns") and not is_sparse(values)


def _as_arrays(name: str, sample: Sample, draw: Draw, family: Family) -> Sample:
    X = _aligned(f"{name}.X", sample.X, draw)
    if hasattr(X, "columns"):
        check_matrix(X)  # names a column of dates, categories or text
    X = X if is_sparse(X) else as_floats(f"{name}.X", X)
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"{name}.X must have rows and columns, not the shape {X.shape}")
    n = X.shape[0]
    if family.is_survival:
        sample = _with_times(name, sample, n)
    elif sample.strata is not None:
        raise ValueError(f"{name}.strata is for the Cox model, not for the {family} family")
    vectors = {}
    for field in ("y", "mean", "sample_weight", "offset"):
        if (values := getattr(sample, field)) is not None:
            if family.is_multiclass and (classes := column_labels(values)):
                values = with_columns_in_order(f"{name}.{field}", values, range(len(classes)))
            vectors[field] = as_floats(f"{name}.{field}", values)
    for field, values in (vectors | {"X": X}).items():
        if not np.isfinite(values.sum()):
            raise ValueError(f"{name}.{field} holds NaN or infinite values")
    weights = vectors.get("sample_weight", np.ones(1))
    if weights.min(initial=0) < 0 or not weights.any():
        raise ValueError(f"{name}.sample_weight must not be negative, nor all 0")
    if not family.is_survival and (rows := np.flatnonzero(family.outside(vectors["y"]))).size:
        raise ValueError(
            f"{name}.y must {family.allowed} for the {family} family, but row {rows[0]} has "
            f"{vectors['y'].flat[rows[0]]:g}"
        )
    groups = _codes(f"{name}.groups", sample.groups, n, "rows")
    return Sample(X, **vectors, groups=groups, strata=sample.strata)


def _with_times(name: str, sample: Sample, n: int) -> Sample:
    """Whatever its form, y becomes the columns (time, event) or (start, stop, event)."""
    try:
        table = check_survival(sample.y, n, sample.strata)
    except ValueError as error:
        raise ValueError(f"in {name}: {error}") from None
    if name != "test" and not table[:, EVENT].any():
        raise ValueError(f"{name}.y has no event, so no model is better than another")
    first = STOP if np.isinf(table[:, START]).all() else START
    has_strata = sample.strata is not None or table[:, STRATUM].any()
    strata = table[:, STRATUM].astype(np.intp) if has_strata else None
    return replace(sample, y=np.array(table[:, first:STRATUM]), strata=strata)


def _disagreements(draw: Draw) -> Iterator[str]:
    samples, classes = samples_of(draw), class_axis(draw.family, draw.train)
    for name, sample in samples.items():
        n = sample.X.shape[0]
        shapes = {"y": (n,), "sample_weight": (n,), "mean": (n, *classes), "offset": (n, *classes)}
        if family_of(draw.family).is_survival:
            del shapes["y"]
        for field, shape in shapes.items():
            if (values := getattr(sample, field)) is not None and values.shape != shape:
                yield f"{name}.{field} has shape {values.shape}, for {n} rows: it must be {shape}"
        if classes and sample.y.max() >= classes[0]:
            yield f"{name}.y has the class {sample.y.max():g}, which no training row has"
        if (sample.offset is None) != (draw.train.offset is None):
            present = draw.train.offset if sample.offset is None else sample.offset
            if np.any(present):
                yield f"only one of train and {name} has an offset. Give zeros, if that is meant"
        if (sample.strata is None) != (draw.train.strata is None):
            yield f"only one of train and {name} has strata"
    widths = {name: sample.X.shape[1] for name, sample in samples.items()}
    if draw.true_coefs is not None:
        if draw.true_coefs.shape[:-1] != classes or not draw.true_coefs.ndim:
            yield f"true_coefs must have shape {(*classes, widths['train'])}"
        widths["true_coefs"] = draw.true_coefs.shape[-1]
    if draw.feature_names is not None:
        widths["feature_names"] = len(draw.feature_names)
    if classes and draw.feature_groups is not None:
        yield f"the {draw.family} family takes no feature_groups"
    if not 0 <= draw.n_decoys <= widths["train"]:
        yield f"n_decoys must be from 0 to the {widths['train']} columns, not {draw.n_decoys}"
    if len(set(widths.values())) > 1:
        yield f"the numbers of features differ: {widths}"


def checked_fit(fit: Any, problem: Problem) -> Fit:
    if not isinstance(fit, Fit):
        raise TypeError(f"a method must return an irl.plugins.Fit, not {type(fit).__name__}")
    lambdas, intercepts, coefs = map(_floats, (fit.lambdas, fit.intercepts, fit.coefs))
    count, train = lambdas.size, problem.train
    shape = (count, *class_axis(problem.family, train), train.X.shape[1])
    if count and (lambdas.ndim, intercepts.shape, coefs.shape) != (1, shape[:-1], shape):
        is_turned = coefs.shape == shape[::-1] != shape
        advice = ". Transpose coefs: it needs a row for each λ" * is_turned
        raise ValueError(
            f"for {count} values of λ, coefs must have shape {shape} and intercepts "
            f"{shape[:-1]}, not {coefs.shape} and {intercepts.shape}{advice}"
        )
    if not np.isfinite(lambdas.sum() + intercepts.sum() + coefs.sum()):
        raise ValueError("the path holds NaN or infinite values")
    if fit.chosen is not None and fit.chosen not in range(count):
        raise ValueError(f"chosen must be a position in the path of {count}, not {fit.chosen!r}")
    is_named = fit.scaling is None or isinstance(fit.scaling, str)
    return Fit(
        *(lambdas, intercepts, coefs),
        scaling=fit.scaling if is_named else _floats(fit.scaling),
        work={name: float(fit.work[name]) for name in ("steps", "passes") if name in fit.work},
        penalty_factor=None if fit.penalty_factor is None else _floats(fit.penalty_factor),
        l1_ratio=float(fit.l1_ratio),
        chosen=None if fit.chosen is None else int(fit.chosen),
        discoveries=checked_discoveries(fit.discoveries, shape[-1]),
        feature_groups=_codes("feature_groups", fit.feature_groups, shape[-1], "columns"),
        own_end=bool(fit.own_end),
    )


def checked_discoveries(discoveries: Any, p: int) -> list[list[int]] | None:
    """A lone column number is a discovery of one feature. What is said twice counts once."""
    if discoveries is None:
        return None
    found = []
    for features in map(np.atleast_1d, discoveries):
        is_numbers = features.ndim == 1 and features.size and features.dtype.kind in "iuf"
        if not is_numbers or np.any((features < 0) | (features >= p) | (features % 1 != 0)):
            raise ValueError(
                f"a discovery must be one or more column numbers from 0 to {p - 1} (not names, "
                f"and not a mask), and {features.tolist()!r:.60} is not"
            )
        found.append(tuple(np.unique(features).astype(int).tolist()))
    return [list(features) for features in dict.fromkeys(found)]


def shortfall(fit: Fit, problem: Problem) -> str | None:
    """Say how the path falls short of the grid, if it does.

    A method with a penalty of its own, or that chooses for itself, may stop where it likes.
    """
    if fit.discoveries is not None:
        return None
    count, wanted = len(fit.lambdas), len(problem.lambdas)
    is_as_posed = isinstance(fit.scaling, str) and all(
        np.array_equal(getattr(fit, name), getattr(problem, name))
        for name in ("penalty_factor", "l1_ratio", "feature_groups")
    )
    owes_all = is_as_posed and fit.chosen is None and not fit.own_end
    if count == 0 or (owes_all and count < wanted):
        return f"returned {count} of {wanted} values of λ"
    if owes_all and fit.scaling == "static" and fit.lambdas.min() > 1.001 * problem.lambdas[-1]:
        return "stopped above the grid's smallest λ"
    return None
