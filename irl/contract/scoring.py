"""Judge a path from its coefficients alone, whoever computed it."""

import json
from typing import Any

import numpy as np

from irl.contract.support import (
    as_discoveries,
    discovery_counts,
    feature_counts,
    feature_lists,
    used,
)
from irl.contract.types import Draw, Fit, Floats, Sample, outcome_of, row_weights
from irl.contract.validation import checked_discoveries, checked_draw
from irl.problem.certificate import certificate
from irl.problem.families import family_of
from irl.problem.null import null_intercepts
from irl.problem.ranking import auc, concordance

_METRICS = (
    *("kkt", "bias", "tp", "fp", "fn", "fdr", "f1", "test_loss", "excess_loss"),
    *(
        "deviance_explained",
        "auc",
        "concordance",
        "lambda",
        "n_selected",
        "selected",
        "selected_names",
    ),
    *("l1_norm", "average_variance", "steps", "passes"),
    *("discoveries", "n_discoveries", "discovery_size", "true_discoveries", "false_discoveries"),
    *("false_share", "true_found", "decoys_selected", "decoy_discoveries", "decoy_share"),
)


def score(draw: Draw, fit: Fit) -> dict[str, Any]:
    """Certify a path, and judge it at the λ of least validation loss, or at the one it chose.

    Parameters
    ----------
    draw : Draw
        The data, with the held-out rows and the truth that the method did not see.
    fit : Fit
        What the method returned. If it has discoveries, they are its selected features.

    Returns
    -------
    dict
        By the names of the columns of results.csv. Those that do not apply are NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Draw, Fit, Sample, score
    >>> draw = Draw("gaussian", Sample(np.eye(3), np.arange(3.0)), true_coefs=np.array([0, 0, 1]))
    >>> score(draw, Fit(discoveries=[[1, 2], [0]]))["false_share"]
    0.5
    """
    draw = checked_draw(draw)
    scores: dict[str, Any] = dict.fromkeys(_METRICS, np.nan)
    scores["points"] = len(fit.lambdas)
    scores["average_variance"] = _average_variance(draw)
    scores |= {name: float(fit.work[name]) for name in ("steps", "passes") if name in fit.work}
    if len(fit.lambdas):
        scores["kkt"] = float(np.max(_certificates(draw, fit)))
        if fit.chosen is not None:
            scores |= _model(draw, fit, fit.chosen)
        elif draw.validation is not None:
            scores |= _model(draw, fit, int(np.argmin(_losses(draw, draw.validation, fit))))
    p = draw.train.X.shape[1]
    if (found := checked_discoveries(fit.discoveries, p)) is not None:
        selected = np.isin(np.arange(p), [feature for features in found for feature in features])
        scores |= feature_counts(draw, selected) | feature_lists(draw, selected)
        scores |= discovery_counts(draw, found) | {"discoveries": json.dumps(found)}
    return scores


def curve(draw: Draw, fit: Fit) -> dict[str, list[float]]:
    """The metrics at every point of the path."""
    if not len(fit.lambdas):
        return {"lambda": []}
    points = [_point(draw, coefs) for coefs in fit.coefs]
    columns = {
        "lambda": fit.lambdas,
        "kkt": _certificates(draw, fit),
        "validation_loss": _losses(draw, draw.validation, fit),
        "test_loss": _losses(draw, draw.test, fit),
    }
    kept = [name for name in points[0] if name not in ("fn", "fdr", "f1", "decoys_selected")]
    return {name: values.tolist() for name, values in columns.items()} | {
        name: [point[name] for point in points] for name in kept
    }


def _links(sample: Sample, intercepts: Floats, coefs: Floats) -> Floats:
    """h, as rows × models, or rows × classes × models."""
    products = np.asarray(sample.X @ coefs.reshape(-1, coefs.shape[-1]).T)
    links = np.moveaxis(products.reshape(-1, *intercepts.shape) + intercepts, 1, -1)
    return np.asarray(links if sample.offset is None else links + sample.offset[..., None])


def _weights(sample: Sample) -> Floats:
    """With a mean of 1: the partial likelihood changes by a constant with their scale."""
    return row_weights(sample) * len(sample.y)


def _mean_loss(draw: Draw, sample: Sample, links: Floats) -> Floats:
    """One loss a model: expected where E[y | X] is known, otherwise observed."""
    family, target = family_of(draw.family), outcome_of(draw.family, sample)
    if sample.mean is not None and not family.is_survival:
        target = sample.mean
    means = family.mean_loss(target, links, _weights(sample))
    return np.where(np.isnan(means), np.inf, means)


def _losses(draw: Draw, sample: Sample | None, fit: Fit) -> Floats:
    if sample is None:
        return np.full(len(fit.lambdas), np.nan)
    return _mean_loss(draw, sample, _links(sample, fit.intercepts, fit.coefs))


def _average_variance(draw: Draw) -> float:
    """Known only where the family has no free dispersion."""
    mean, family = draw.train.mean, family_of(draw.family)
    if mean is None or family.has_free_dispersion:
        return np.nan
    return float(np.mean(family.variance(mean)))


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
        penalty_factor=fit.penalty_factor,
        l1_ratio=fit.l1_ratio,
        strata=train.strata,
        feature_groups=fit.feature_groups,
    )


def _point(draw: Draw, coefs: Floats) -> dict[str, float]:
    """What one model's coefficients tell by themselves, and against the truth if it is known."""
    point = {"l1_norm": float(np.abs(coefs).sum())} | feature_counts(draw, used(coefs))
    if draw.true_coefs is None:
        return point
    error = draw.true_coefs - coefs / (draw.tau or np.nan)
    if error.ndim > 1:  # what all classes share changes no probability
        error -= error.mean(axis=0)
    return point | {"bias": float(np.linalg.norm(error))}


def _model(draw: Draw, fit: Fit, position: int) -> dict[str, Any]:
    selected = used(fit.coefs[position])
    found = as_discoveries(draw, selected)
    model: dict[str, Any] = {
        **_point(draw, fit.coefs[position]),
        **feature_lists(draw, selected),
        **discovery_counts(draw, found),
        "discoveries": json.dumps(found),
        "lambda": float(fit.lambdas[position]),
    }
    if draw.test is not None:
        links = _links(draw.test, fit.intercepts[[position]], fit.coefs[[position]])
        model |= _on_test_rows(draw, draw.test, links)
    return model


def _on_test_rows(draw: Draw, test: Sample, links: Floats) -> dict[str, float]:
    family, weights, y = family_of(draw.family), _weights(test), outcome_of(draw.family, test)
    scores = {"test_loss": float(_mean_loss(draw, test, links)[0])}
    if test.mean is not None:
        least = _mean_loss(draw, test, family.link(test.mean)[..., None])
        scores["excess_loss"] = scores["test_loss"] - float(least[0])
    h, counted = links[..., 0], weights > 0
    intercepts = null_intercepts(family, draw.train.y, row_weights(draw.train), draw.train.offset)
    null = np.zeros(h.shape) + intercepts + (0 if test.offset is None else test.offset)
    ours, nulls = (float(family.mean_deviance(y, link, weights)) for link in (h, null))
    if nulls > 0:
        scores["deviance_explained"] = -np.inf if np.isnan(ours) else 1 - ours / nulls
    if family.is_survival:
        scores["concordance"] = float(concordance(y, h, weights))
    elif family.is_binary:
        scores["auc"] = auc(h, weights * test.y, weights * (1 - test.y))
    elif family.is_multiclass:
        means, present = family.mean(h), np.unique(test.y[counted]).astype(int)
        each = [auc(means[:, k], weights * (test.y == k), weights * (test.y != k)) for k in present]
        scores["auc"] = float(np.mean(each))
    return scores
