"""Judge a path from its coefficients alone, whoever computed it."""

import json
from typing import Any

import numpy as np

from irl.contract.types import Draw, Family, Fit, Floats, Sample, row_weights
from irl.problem.certificate import certificate
from irl.problem.families import family_of

_METRICS = (
    *("kkt", "bias", "tp", "fp", "fn", "fdr", "test_loss", "excess_loss", "lambda", "n_selected"),
    *("selected", "selected_names", "l1_norm", "average_variance", "steps", "passes"),
)


def _mean_loss(family: Family, sample: Sample, links: Floats) -> Floats:
    """One loss a row of `links`: expected where E[y | X] is known, otherwise observed."""
    target = sample.y if sample.mean is None else sample.mean
    with np.errstate(over="ignore", invalid="ignore"):
        means = family_of(family).loss(target, links) @ row_weights(sample)
    return np.where(np.isnan(means), np.inf, means)


def _losses(family: Family, sample: Sample | None, intercepts: Floats, coefs: Floats) -> Floats:
    if sample is None:
        return np.full(len(intercepts), np.nan)
    links = np.asarray(sample.X @ coefs.T).T + intercepts[:, None]
    return _mean_loss(family, sample, links if sample.offset is None else links + sample.offset)


def _true_loss(family: Family, sample: Sample | None) -> float:
    if sample is None or sample.mean is None:
        return np.nan
    return float(_mean_loss(family, sample, family_of(family).link(sample.mean)[None, :])[0])


def _average_variance(draw: Draw) -> float:
    mean = draw.train.mean
    if mean is None or draw.family == "gaussian":
        return np.nan
    family = family_of(draw.family)
    return float(np.mean(family.curvature(family.link(mean))))


def _certificates(draw: Draw, fit: Fit) -> Floats:
    if fit.scaling is None:
        return np.full(len(fit.lambdas), np.nan)
    train = draw.train
    return certificate(
        *(train.X, train.y, fit.lambdas, fit.intercepts, fit.coefs),
        family=draw.family,
        scaling=fit.scaling,
        sample_weight=train.sample_weight,
        offset=train.offset,
    )


def _point(draw: Draw, coefs: Floats) -> dict[str, float]:
    """What one coefficient vector tells by itself, and against the truth where that is known."""
    selected = coefs != 0
    point = {"l1_norm": float(np.abs(coefs).sum()), "n_selected": int(selected.sum())}
    if draw.true_coefs is None:
        return point
    true = draw.true_coefs != 0
    tp, fp = int((selected & true).sum()), int((selected & ~true).sum())
    bias = float(np.linalg.norm(draw.true_coefs - coefs / draw.tau)) if draw.tau else np.nan
    missed = int(true.sum()) - tp
    return point | {"bias": bias, "tp": tp, "fp": fp, "fn": missed, "fdr": fp / max(1, tp + fp)}


def _chosen_model(draw: Draw, fit: Fit) -> dict[str, Any]:
    best = int(np.argmin(_losses(draw.family, draw.validation, fit.intercepts, fit.coefs)))
    test_loss = float(_losses(draw.family, draw.test, fit.intercepts[[best]], fit.coefs[[best]])[0])
    selected = np.flatnonzero(fit.coefs[best])
    model: dict[str, Any] = {
        **_point(draw, fit.coefs[best]),
        "lambda": float(fit.lambdas[best]),
        "test_loss": test_loss,
        "excess_loss": test_loss - _true_loss(draw.family, draw.test),
        "selected": " ".join(map(str, selected)),
    }
    if draw.feature_names is not None:
        names = [str(draw.feature_names[position]) for position in selected]
        model["selected_names"] = json.dumps(names, ensure_ascii=False)
    return model


def score(draw: Draw, fit: Fit) -> dict[str, Any]:
    """Certify a path, and judge it at the λ of least validation loss.

    The keys are columns of results.csv. Those that do not apply are NaN.
    """
    scores: dict[str, Any] = dict.fromkeys(_METRICS, np.nan)
    scores["kkt"] = float(np.max(_certificates(draw, fit)))
    scores["average_variance"] = _average_variance(draw)
    scores |= {name: float(fit.work[name]) for name in ("steps", "passes") if name in fit.work}
    if draw.validation is not None:
        scores |= _chosen_model(draw, fit)
    return scores


def curve(draw: Draw, fit: Fit) -> dict[str, list[float]]:
    """The metrics at every point of the path."""
    points = [_point(draw, coefs) for coefs in fit.coefs]
    columns = {
        "lambda": fit.lambdas,
        "kkt": _certificates(draw, fit),
        "validation_loss": _losses(draw.family, draw.validation, fit.intercepts, fit.coefs),
        "test_loss": _losses(draw.family, draw.test, fit.intercepts, fit.coefs),
    }
    kept = [name for name in points[0] if name not in ("fn", "fdr")]
    return {name: values.tolist() for name, values in columns.items()} | {
        name: [point[name] for point in points] for name in kept
    }
