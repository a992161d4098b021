"""Real features from the catalogue with a simulated outcome, so that the true ones are known."""

from dataclasses import replace

import numpy as np

from irl.plugins import Draw, Family, Floats, Unavailable

from . import real
from ._catalogue import Indices, dense, filled, load, random_rows, split
from ._synthetic import for_each_class, require, require_count, simulate

REQUIRES, EXTRA, FILES = real.REQUIRES, real.EXTRA, real.FILES


def draw(
    rng: np.random.Generator,
    *,
    name: str = "breast_cancer",
    family: Family = "logistic",
    classes: int = 3,
    n_true: int = 5,
    strength: float = 2.0,
    intercept: float = 0.0,
    most_rows: int = 1000,
    all_train: bool = False,
    fitted_as: str | None = None,
    holdout: bool = True,
) -> Draw:
    """Each replication draws its own rows, split, true features, signs and outcome.

    The true features have equal effects for a standard deviation. Over the training rows the
    linear predictor has the mean `intercept` and the standard deviation `strength`; with
    `n_true=0` there is no signal. `all_train` holds no rows out, for methods that tune themselves.
    `fitted_as` is the family that methods are told, if not the one that drew the outcome.
    """
    require_count("n_true", n_true, 0)
    require(0 < strength < np.inf, "strength", strength, "positive and finite")
    data = load(name)
    rows = random_rows(rng, data.subject.size, most_rows)
    parts = [np.arange(rows.size)] if all_train else split(rng, data.subject[rows])
    X = filled(dense(data.X[rows]), parts[0])
    kept = _distinct_columns(X[parts[0]])
    if kept.size < n_true:
        raise Unavailable(f"{name} has {kept.size} distinct features, too few to plant {n_true}")
    X = X[:, kept] - X[parts[0]][:, kept].mean(axis=0)
    train = X[parts[0]]

    def draw_coefs(_: int) -> Floats:
        coefs = np.zeros(kept.size)
        true = rng.choice(kept.size, n_true, replace=False)
        coefs[true] = rng.choice([-1, 1], n_true) / train[:, true].std(axis=0)
        return np.asarray(coefs * strength / np.std(train @ coefs)) if n_true else coefs

    designs = (np.ascontiguousarray(X[part]) for part in parts)
    drawn = simulate(
        rng,
        designs.__next__,
        for_each_class(family, classes, draw_coefs),
        family=family,
        holdout=holdout and not all_train,
        intercept=intercept,
        tuning="observed",
        overflow_advice="Lower strength.",
    )
    names = data.feature_names and [data.feature_names[j] for j in kept]
    return replace(drawn, family=fitted_as or drawn.family, feature_names=names)


def _distinct_columns(X: Floats) -> Indices:
    """No constants, nor copies up to scale: no method can tell a copy from the truth."""
    varying = np.flatnonzero(np.ptp(X, axis=0) > 0)
    shifted = X[:, varying] - X[0, varying]
    first_change = shifted[(shifted != 0).argmax(axis=0), np.arange(varying.size)]
    # Adding 0.0 turns −0.0 into 0.0.
    shapes = (shifted / first_change).astype(np.float32) + np.float32(0)
    firsts = {shapes[:, j].tobytes(): j for j in reversed(range(varying.size))}
    return np.asarray(varying[sorted(firsts.values())])
