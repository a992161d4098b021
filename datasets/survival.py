"""Censored survival times from a Cox model on correlated normal features."""

import numpy as np

from irl.plugins import Draw, Family, Sample, family_of

from ._synthetic import follow_up, normal_columns, relative_hazard, require, require_count


def draw(
    rng: np.random.Generator,
    *,
    n: int = 1000,
    p: int = 100,
    family: Family = "cox",
    n_true: int = 10,
    strength: float = 1.0,
    rho: float = 0.5,
    censored: float = 0.5,
    n_times: int | None = None,
    n_strata: int = 1,
    late_entry: bool = False,
    holdout: bool = True,
) -> Draw:
    """The log hazard has the standard deviation `strength`, from `n_true` effects of one size.

    `n_times` rounds the times up to that many values, which makes ties. Each of the `n_strata`
    has its own baseline hazard. With `late_entry` a row is (start, stop, event).
    """
    require_count("n", n, 2)
    require_count("p", p, 1)
    require_count("n_true", n_true, 0)
    require_count("n_strata", n_strata, 1)
    require_count("n_times", 1 if n_times is None else n_times, 1)
    require(n_true <= p, "n_true", n_true, f"at most p = {p}")
    require(family_of(family).is_survival, "family", family, "cox or cox(breslow)")
    require(0 < strength < np.inf, "strength", strength, "positive and finite")
    require(-1 < rho < 1, "rho", rho, "between -1 and 1")
    require(0 <= censored < 1, "censored", censored, "at least 0 and below 1")
    coefs, true = np.zeros(p), rng.choice(p, n_true, replace=False)
    signs = rng.choice([-1.0, 1.0], n_true)
    coefs[true] = signs * strength / np.sqrt(signs @ rho ** np.abs(true - true[:, None]) @ signs)

    def sample() -> Sample:
        X = np.array(list(normal_columns(rng, n, p, rho))).T
        strata = rng.integers(n_strata, size=n)
        y = follow_up(rng, X @ coefs + np.log1p(strata), censored)
        if late_entry:  # a constant hazard has no memory, so the clock may start at any time
            start = rng.uniform(0, np.median(y[:, 0]), n)
            stop = np.maximum(start + y[:, 0], np.nextafter(start, np.inf))
            y = np.column_stack([start, stop, y[:, 1]])
        if n_times is not None:
            ends = np.quantile(y[:, -2], np.arange(1, n_times + 1) / n_times)
            y[:, :-1] = np.searchsorted(ends, y[:, :-1])
            y[:, -2] += 1
        return Sample(X, y, relative_hazard(X @ coefs), strata=strata if n_strata > 1 else None)

    train = sample()
    validation, test = (sample(), sample()) if holdout else (None, None)
    return Draw(str(family_of(family)), train, validation, test, true_coefs=coefs)
