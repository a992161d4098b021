"""glmnet's relaxed fit: each point of a path, blended with a refit of its features.

The plain refit is infinite where the features separate the classes. Ours is tied to the lasso by a
ridge with the weight of a single row, which matters only where the data say next to nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_solve, cholesky, solve_triangular

from irl.problem.certificate import column_scales
from irl.problem.cox import Cox
from irl.problem.families import Floats, family_of
from irl.problem.survival import EVENT
from irl.solver.result import LassoPath
from irl.stages.candidate import Candidate, for_columns, row_weights, take_columns, used_columns

LASSO_SHARES = (1.0, 0.75, 0.5, 0.25, 0.0)  # glmnet's γ
MOST_COEFFICIENTS = 500  # a refit costs their square for each row; larger models stay the lasso
_MOST_STEPS = 50
_LEAST_GAIN = 1e-6  # of the deviance
_JITTER = 1e-10  # of the Hessian's diagonal; it lets duplicate columns through


def blended(first: LassoPath, last: int, arguments: dict[str, Any]) -> list[Candidate]:
    """Return share · lasso + (1 − share) · refit, for each share."""
    points, p = slice(last + 1), first.coefs.shape[-1]
    columns = used_columns(first.coefs[points])
    lasso = np.concatenate(
        [first.intercepts[points, ..., None], first.coefs[points, ..., columns]], -1
    )
    if first.classes is not None:
        arguments = arguments | {"y": np.searchsorted(first.classes, arguments["y"])}
    refits = _Refitter(first.family, columns, arguments).along(lasso)
    blends = {share: lasso + (1 - share) * (refits - lasso) for share in LASSO_SHARES}
    return [
        Candidate(share, p, columns, first.lambdas[points], blend[..., 0], blend[..., 1:])
        for share, blend in blends.items()
    ]


class _Refitter:
    """Newton's method. A model is (classes, 1 + columns), with one class unless multinomial."""

    def __init__(self, family: str, columns: NDArray[np.intp], arguments: dict[str, Any]) -> None:
        weights = row_weights(arguments)
        rows = np.flatnonzero(weights)
        X = take_columns(arguments["X"], columns)[rows]
        self.family, self.weights = family_of(family), weights[rows]
        self.y = np.asarray(arguments["y"], dtype=float)[rows]
        self.y = self.y if self.family.is_survival else self.y.ravel()
        offset = arguments.get("offset")
        self.offset = 0 if offset is None else np.asarray(offset)[rows].reshape(len(rows), -1)
        is_centred = arguments.get("fit_intercept", True) or not self.family.has_intercept
        self.has_intercept = is_centred and self.family.has_intercept
        groups = for_columns(arguments.get("feature_groups"), columns)
        self.groups = None if groups is None else np.append(-1, groups)

        centres, deviations = column_scales(X, self.weights) if columns.size else np.zeros((2, 0))
        ones = np.ones((len(rows), 1))
        self.centres = centres * (is_centred and not sparse.issparse(X))
        if sparse.issparse(X):
            self.design = sparse.csc_array(sparse.hstack([ones, X]))
        else:
            self.design = np.asfortranarray(np.hstack([ones, X - self.centres]))
        self.variances = np.append(0, deviations**2)
        self.strength = self._row_information() / len(rows)
        self.bounds = np.tile([[-np.inf], [np.inf]], 1 + len(columns))
        for side, name in enumerate(("lower_bounds", "upper_bounds")):
            if arguments.get(name) is not None:
                self.bounds[side, 1:] = for_columns(arguments[name], columns)

    def _row_information(self) -> float:
        """v at the mean outcome. Least squares is finite, and needs no ridge."""
        if self.family.is_multiclass:
            shares = np.bincount(self.y.astype(int), self.weights)
            return float(np.mean(shares * (1 - shares)))
        if self.family.is_survival:
            return float(self.weights @ self.y[:, EVENT])
        curvature = self.family.curvature(self.family.link(self.weights @ self.y[:, None]))
        return 0.0 if self.family.is_least_squares else float(curvature[0])

    def along(self, path: Floats) -> Floats:
        models = path.reshape(len(path), -1, path.shape[-1]).copy()
        models[..., 0] += models[..., 1:] @ self.centres
        previous = models[0].copy()
        for model in models:
            size = np.count_nonzero(model[:, 1:])
            # As in glmnet, a model that could all but interpolate is not refitted.
            if 0 < size <= min(MOST_COEFFICIENTS, len(self.y) - 3):
                with np.errstate(all="ignore"):
                    previous = model[:] = self._refit(model, previous)
        models[..., 0] -= models[..., 1:] @ self.centres
        models[..., 0] *= self.family.has_intercept
        return models.reshape(path.shape)

    def _ridge(self, design: Any, places: NDArray[np.intp]) -> Floats:
        """Scaled by the variances, and a group's covariance, so that no recoding counts."""
        ridge = np.diag(self.variances[places])
        if self.groups is not None:
            groups, means = self.groups[places], self.weights @ design
            covariance = _gram(design * np.sqrt(self.weights[:, None])) - np.outer(means, means)
            ridge += covariance * ((groups[:, None] == groups) & (places[:, None] != places))
        return np.asarray(self.strength * ridge)

    def _refit(self, lasso: Floats, previous: Floats) -> Floats:
        free = lasso != 0
        free[:, 0] = self.has_intercept
        classes, places = np.nonzero(free)
        design, anchor = self.design[:, places], lasso[free]
        ridge = self._ridge(design, places)
        own_class = np.eye(len(lasso))[classes]

        def judge(coefs: Floats) -> tuple[float, Floats, Floats]:
            link = design @ (own_class * coefs[:, None]) + self.offset
            loss = self.family.mean_loss(self.y, link, self.weights).sum()
            objective = float(loss + (coefs - anchor) @ ridge @ (coefs - anchor) / 2)
            return np.inf if np.isnan(objective) else objective, coefs, link

        objective, coefs, link = min(judge(anchor), judge(previous[free]), key=lambda t: t[0])
        enough = _LEAST_GAIN * self.family.mean_deviance(self.y, link, self.weights).sum()
        for _ in range(_MOST_STEPS):
            residuals = self.family.weighted_terms(self.y, link, self.weights)[0]
            gradient = ((design.T @ residuals) * own_class).sum(axis=1) + ridge @ (coefs - anchor)
            hessian = self._hessian(design, classes, link) + ridge
            if not np.isfinite(hessian).all():  # relative hazards beyond what a float holds
                break
            np.fill_diagonal(hessian, hessian.diagonal() * (1 + _JITTER) + 1e-300)
            step = _newton_step(hessian, gradient, self.bounds[:, places] - coefs)
            for halvings in range(30):
                trial = judge(np.clip(coefs + step / 2**halvings, *self.bounds[:, places]))
                if trial[0] <= objective:
                    break
            else:
                break
            objective, coefs, link = trial
            if -gradient @ step <= enough or self.family.is_least_squares:
                break
        refit = np.zeros_like(lasso)
        refit[free] = coefs
        return refit

    def _hessian(self, design: Any, classes: NDArray[np.intp], link: Floats) -> Floats:
        weights = self.weights[:, None]
        if isinstance(self.family, Cox):
            dense = design.toarray() if sparse.issparse(design) else design
            return self.family.risk_sets(self.y, self.weights).information(link[:, 0], dense)
        if link.shape[1] == 1:
            return _gram(design * np.sqrt(weights * self.family.curvature(link)))
        # Between classes k and l a row's curvature is μ_k [k = l] − μ_k μ_l.
        means = self.family.mean(link)[:, classes]
        within = _gram(design * np.sqrt(weights * means)) * (classes[:, None] == classes)
        return np.asarray(within - _gram(design * (np.sqrt(weights) * means)))


def _gram(matrix: Any) -> Floats:
    product = matrix.T @ matrix
    return np.asarray(product.toarray() if sparse.issparse(product) else product)


def _newton_step(hessian: Floats, gradient: Floats, room: Floats) -> Floats:
    """The step of least g·s + s·H·s/2 within `room`, which has a row for each side."""
    root = cholesky(hessian, check_finite=False)
    step: Floats = cho_solve((root, False), -gradient, check_finite=False)
    if ((step < room[0]) | (step > room[1])).any():
        from scipy.optimize import lsq_linear  # slow to import, and seldom needed

        target = solve_triangular(root, -gradient, trans="T")
        step = lsq_linear(root, target, bounds=tuple(room), method="bvls").x
    return step
