"""Correlated categories, each one-hot encoded and a group of features, of which a few matter."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from scipy.special import ndtri

from irl.plugins import Draw, Family, family_of

from ._synthetic import normal_columns, require, require_count, simulate


def draw(
    rng: np.random.Generator,
    *,
    n: int = 1000,
    n_groups: int = 20,
    most_levels: int = 10,
    family: Family = "logistic",
    n_true: int = 5,
    strength: float = 2.0,
    intercept: float = 0.0,
    rho: float = 0.5,
    reference: bool = True,
    sparse: bool = False,
    holdout: bool = True,
) -> Draw:
    """Each category cuts a normal variable into 3 to `most_levels` levels, with shares ∝ 1/k.

    Neighbouring variables have the correlation `rho`. The `n_true` true categories have normal
    effects, and each adds `strength`² / `n_true` to the variance of the linear predictor, whose
    mean is `intercept`. With `reference` the commonest level has no column.
    """
    require_count("n", n, 2)
    require_count("n_groups", n_groups, 1)
    require_count("most_levels", most_levels, 3)
    require_count("n_true", n_true, 0)
    require(n_true <= n_groups, "n_true", n_true, f"at most n_groups = {n_groups}")
    require(not family_of(family).is_multiclass, "family", family, "one that takes groups")
    require(0 < strength < np.inf, "strength", strength, "positive and finite")
    require(-1 < rho < 1, "rho", rho, "between -1 and 1")
    ranks = [np.arange(1, k + 1) for k in np.resize(np.arange(3, most_levels + 1), n_groups)]
    shares = [1 / rank / np.sum(1 / rank) for rank in ranks]
    effects = [np.zeros(share.size) for share in shares]
    for group in rng.choice(n_groups, n_true, replace=False):
        effect, share = rng.standard_normal(shares[group].size), shares[group]
        effect -= share @ effect
        effects[group] = effect * strength / np.sqrt(n_true * share @ effect**2)
    first = int(reference)
    groups = np.repeat(np.arange(n_groups), [share.size - first for share in shares])
    starts = np.searchsorted(groups, range(n_groups))
    cuts = [ndtri(share[:-1].cumsum()) for share in shares]

    def draw_design() -> Any:
        latent = zip(cuts, normal_columns(rng, n, n_groups, rho), strict=True)
        levels = np.array([np.searchsorted(cut, column) for cut, column in latent]) - first
        group, row = np.nonzero(levels >= 0)
        cells = row, starts[group] + levels[group, row]
        X = csc_matrix((np.ones(row.size), cells), shape=(n, groups.size))
        return X if sparse else X.toarray(order="F")

    drawn = simulate(
        rng,
        draw_design,
        np.concatenate([effect[first:] - first * effect[0] for effect in effects]),
        family=family,
        holdout=holdout,
        intercept=intercept + first * sum(effect[0] for effect in effects),
        tuning="observed",
        overflow_advice="Lower strength.",
    )
    return replace(drawn, feature_groups=groups)
