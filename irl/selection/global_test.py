"""A test of "no feature matters", which must reject before anything is reported."""

import numpy as np
from scipy import sparse
from scipy.special import ndtri
from scipy.stats import rankdata

from irl.problem.families import Floats
from irl.problem.matrix import blocks
from irl.selection.features import Columns
from irl.selection.kernels import Indices
from irl.selection.outcome import Outcome

_MARGINAL_SHARE = 0.8  # of the level; the rest goes to the contrasts
_CLEARING_WORK = 2e10  # beyond it the second test is left out
_RIDGE, _COMPONENTS = 1e-4, 20


def global_pvalue(
    columns: Columns,
    free: Indices,
    outcome: Outcome,
    fixed: Floats,
    residual: Floats,
    curvature: Floats,
    level: float,
    rng: np.random.Generator,
) -> float:
    """Compare the largest score statistic with its values on resampled residuals.

    Exchangeable rows are permuted, which is exact. Otherwise signs are flipped, a group at a time.
    The residuals are the null model's, and `fixed` holds its columns.
    """
    n, count = columns.n, int(np.clip(30 / level, 199, 9999))
    labels = np.arange(n) if outcome.groups is None else outcome.groups
    is_exchangeable = outcome.is_exchangeable and len(fixed) == 1
    if is_exchangeable:  # normal scores lose little, and gain much where the tails are heavy
        scores = ndtri(rankdata(residual) / (n + 1))
        residual = scores - scores.mean()
    summing = sparse.csr_array((np.ones(n), (np.arange(n), labels)))
    projector = np.linalg.pinv((fixed * curvature) @ fixed.T, hermitian=True) @ (fixed * curvature)
    seed = rng.integers(2**63)

    def pvalue(tested: Columns, chosen: Indices) -> float:
        draw, largest = np.random.default_rng(seed), list[Floats]()
        if not is_exchangeable:
            # Flips leave these sums of squares as they are.
            variance = np.empty(len(chosen))
            for part in blocks(len(chosen), n):
                x = tested.take(chosen[part])
                x -= x @ projector.T @ fixed
                sandwich = (((x * residual) @ summing) ** 2).sum(axis=1)
                variance[part] = np.maximum(sandwich, 1e-9 * (residual @ residual))
        for part in blocks(count + 1, max(n, tested.p)):
            size = len(range(count + 1)[part])
            if is_exchangeable:
                rows = draw.permuted(np.tile(residual, (size, 1)), axis=1)
            else:
                rows = draw.choice([-1.0, 1.0], (size, summing.shape[1]))[:, labels] * residual
            if not largest:
                rows[0] = residual
            if is_exchangeable:  # halfway to the sandwich, or rare columns would set the maximum
                plain = residual @ residual
                variance = np.sqrt(plain * np.maximum(tested.square_products(rows**2), plain))
                variance = variance[:, chosen]
            else:
                rows -= rows @ fixed.T @ projector
            largest.append((tested.products(rows)[:, chosen] ** 2 / variance).max(axis=1))
        statistics = np.concatenate(largest)
        return float(np.mean(statistics >= statistics[0] * (1 - 1e-9)))

    if not residual.any():
        return 1.0
    found = pvalue(columns, free) / _MARGINAL_SHARE
    if found > level and n * len(free) * min(n, len(free)) <= _CLEARING_WORK:
        contrasts = Columns(_contrasts(columns.take(free)).T, np.ones(n))
        found = min(found, pvalue(contrasts, np.arange(contrasts.p)) / (1 - _MARGINAL_SHARE))
    return min(found, 1.0)


def _contrasts(x: Floats) -> Floats:
    """Principal components, and each column less its ridge fit on the others.

    They show effects that cancel marginally, as in a difference of correlated columns.
    """
    p, n = x.shape
    values, vectors = np.linalg.eigh(x @ x.T if p <= n else x.T @ x)
    inverse = vectors / (np.maximum(values, 0) + _RIDGE * max(n, p)) @ vectors.T
    leading = vectors[:, values > 1e-10 * values[-1]][:, -_COMPONENTS:].T
    return np.vstack([leading @ x, inverse @ x] if p <= n else [leading, x @ inverse])
