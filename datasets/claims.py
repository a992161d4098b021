"""Insurance claims: counts from six one-hot categories of 5 to 500 levels, as a sparse matrix."""

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from irl.plugins import Draw, Family, Floats

from ._synthetic import for_each_class, require_count, simulate

LEVELS = (5, 10, 20, 50, 200, 500)


def draw(
    rng: np.random.Generator,
    *,
    n: int = 50_000,
    family: Family = "poisson",
    classes: int = 3,
    holdout: bool = True,
) -> Draw:
    """The k-th level has a share ∝ 1/k. A fifth of the levels have an effect from N(0, 0.5²)."""
    require_count("n", n, 2)
    p = sum(LEVELS)

    def draw_effects(_: int) -> Floats:
        return rng.normal(0, 0.5, p) * (rng.permutation(p) < p // 5)

    def draw_design() -> csc_matrix:
        shares = [1 / np.arange(1, levels + 1) for levels in LEVELS]
        levels = np.column_stack([rng.choice(s.size, n, p=s / s.sum()) for s in shares])
        columns = (levels + np.cumsum([0, *LEVELS[:-1]])).ravel()
        starts = np.arange(n + 1) * len(LEVELS)
        return csr_matrix((np.ones(columns.size), columns, starts), shape=(n, p)).tocsc()

    coefs = for_each_class(family, classes, draw_effects)
    return simulate(
        rng, draw_design, coefs, family=family, holdout=holdout, intercept=-2.0, overflow_advice=""
    )
