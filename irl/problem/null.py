"""The null model: intercepts and the offset, with no feature."""

import numpy as np

from irl.problem.families import Family, Floats

_EXACT = 1e-13  # the residuals' sum, as a share of their sizes
_MOST_ROUNDS = 1000


def null_intercepts(family: Family, y: Floats, weight: Floats, offset: Floats | None) -> Floats:
    """The intercept of least loss, or one for each class. `weight` sums to 1."""
    shift = np.zeros(len(y)) if offset is None else offset
    if family.is_multiclass:
        shares = np.bincount(y.astype(int), weight).astype(float)
        found = family.link(shares)
        for _ in range(_MOST_ROUNDS if np.ptp(shift) else 0):  # iterative scaling
            found += family.link(shares / (weight @ family.mean(found + shift)))
        return found
    if not family.has_intercept:
        return np.zeros(())

    def slope(intercept: float) -> float:
        return float(weight @ family.residual(y, intercept + shift))

    start, reach = family.null_intercept(y, weight, shift), np.ptp(shift) + 1
    if abs(slope(start)) > _EXACT * (weight @ np.abs(family.residual(y, start + shift))):
        from scipy.optimize import brentq  # slow to import, and seldom needed

        with np.errstate(all="ignore"):
            for width in reach * 2.0 ** np.arange(60):
                if slope(start - width) < 0 < slope(start + width):
                    return np.asarray(brentq(slope, start - width, start + width, xtol=1e-14))
    return np.asarray(start)
