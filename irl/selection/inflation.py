"""By how much the model overstates each column's evidence: a jackknife over rows or groups.

Unequal variances, outliers, survey weights and repeated measurements all show here.
"""

import numpy as np
from scipy import sparse

from irl.problem.families import Floats
from irl.problem.matrix import blocks
from irl.selection import kernels
from irl.selection.kernels import Indices, Model


def inflations(
    model: Model,
    members: Indices,
    precision: float,
    residual: Floats,
    curvature: Floats,
    groups: Indices | None,
) -> Floats:
    """The jackknife's variance of each column's coefficient, over the model's.

    A column outside the support is judged as if it had been added, by one Newton step.
    """
    n, inside = len(residual), model.columns[members]
    ridge = np.where(np.arange(len(members)) < model.n_fixed, kernels.FLAT, precision)
    weighted = inside * curvature
    hessian = weighted @ inside.T
    covariance = np.linalg.inv(hessian + np.diag(ridge + 1e-12 * np.diag(hessian)))
    n_groups = n if groups is None else groups.max() + 1
    summing = None if groups is None else sparse.csr_array((np.ones(n), (np.arange(n), groups)))

    def ratios(cleared: Floats, information: Floats, step: Floats) -> Floats:
        scores, shares = cleared * residual, cleared**2 * curvature
        if summing is not None:
            scores, shares = scores @ summing, shares @ summing
        rest = np.maximum(1 - shares / information[:, None], 1e-6)
        changes = (scores - step[:, None] * shares) / rest
        return np.asarray(np.einsum("ji,ji->j", changes, changes) / information)

    found = np.ones(len(model.columns))
    resemblance = np.zeros((len(found), len(members)))
    for part in blocks(len(found), n):
        cross = model.columns[part] @ weighted.T
        cleared = model.columns[part] - cross @ covariance @ inside
        own = model.columns[part] ** 2 @ curvature + precision
        information = np.maximum(own - np.einsum("jk,jk->j", cross @ covariance, cross), precision)
        found[part] = ratios(cleared, information, model.columns[part] @ residual / information)
        resemblance[part] = cross**2 / np.outer(own, np.diag(hessian) + ridge)
    information = 1 / np.diag(covariance)
    cleared = information[:, None] * (covariance @ inside)
    found[members] = ratios(cleared, information, np.zeros(len(members)))
    # A member hides its outliers from its near copies, which would take its place.
    copied = np.where(resemblance > 0.8, found[members], 0)[:, model.n_fixed :]
    found = np.maximum(found, copied.max(axis=1, initial=0))
    return np.asarray(found * n_groups / max(n_groups - len(members), n_groups / 2))
