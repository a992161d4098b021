"""The outcome with its weights: its family, and its log likelihood in the kernels' form."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import bdtrc, betaln

from irl.problem.families import Family, Floats
from irl.selection import kernels
from irl.selection.kernels import Indices, Model

POISSON = 1e30  # as θ


class Outcome(NamedTuple):
    family: Family
    y: Floats
    weight: Floats  # positive, with the mean 1
    offset: Floats
    groups: Indices | None  # numbered from 0
    theta: float | None  # of counts; None if it is to be estimated

    @property
    def is_plain_binary(self) -> bool:
        """Then the mean fixes the whole distribution, and the variance cannot be wrong."""
        is_whole = np.isin(self.y, (0, 1)).all() and np.ptp(self.weight) == 0
        return bool(self.family.is_binary and is_whole and self.groups is None)

    def with_copies_grouped(self, pattern: Indices) -> "Outcome":
        """Rows that repeat, outcome and all, far beyond chance are copies, and no new evidence."""
        n, firsts = len(pattern), np.unique(pattern, return_index=True)[1]
        codes = np.unique(self.y, return_inverse=True, axis=0)[1].ravel()
        repeats = n - len(firsts)
        # A few patterns that each fill many rows are a rule that y follows, and no copies.
        if self.groups is not None or repeats < n / 20 or len(firsts) < max(20, n / 20):
            return self
        agreeing = np.count_nonzero(codes == codes[firsts[pattern]]) - len(firsts)
        chance = np.sum((np.bincount(codes) / n) ** 2)
        if agreeing < 0.95 * repeats or bdtrc(agreeing - 1, repeats, chance) > 1e-6:
            return self
        warnings.warn(
            f"{agreeing} rows repeat other rows, outcome and all: each set of equal rows is "
            "treated as repeated measurements of one subject",
            stacklevel=4,
        )
        return self._replace(groups=pattern)

    def model(
        self, columns: Floats, n_fixed: int, theta: float = POISSON, dispersion: float = 1.0
    ) -> Model:
        """The log likelihood over the dispersion. Least squares still lack their Gram matrix."""
        form = kernels.LOGISTIC if self.family.is_binary else kernels.COUNTS
        form = kernels.QUADRATIC if self.family.is_least_squares else form
        log_y = np.log(np.where(self.y > 0, self.y, 1))
        rows = self.y, self.weight / dispersion, self.offset, theta, log_y
        degrees = max(len(self.y) - n_fixed, 1) / dispersion * self.family.is_least_squares
        return Model(form, columns, n_fixed, *rows, np.empty((0, 0)), np.empty(0), 0.0, degrees)

    def derivatives(self, model: Model, link: Floats) -> tuple[Floats, Floats]:
        """Each row's residual and curvature, as in the kernels. `link` lacks the offset."""
        if self.family.is_least_squares:
            return model.weight * (self.y - self.offset - link), model.weight
        residual, curvature = np.empty_like(link), np.empty_like(link)
        kernels.evaluate_rows(model, link + self.offset, residual, curvature)
        return residual, curvature

    def linearised(self, model: Model, link: Floats) -> Model:
        """The quadratic model at this link, which is exact for least squares."""
        residual, curvature = self.derivatives(model, link)
        rooted = model.columns * np.sqrt(curvature)
        working = residual + curvature * link
        squares = working**2 @ (1 / curvature) if self.family.is_least_squares else 0.0
        sums = {"gram": rooted @ rooted.T, "moments": model.columns @ working}
        return model._replace(form=kernels.QUADRATIC, squares=float(squares), **sums)

    def likeliest_theta(self, link: Floats) -> float:
        if self.theta is not None:
            return self.theta
        y, log_mean = self.y, np.minimum(link + self.offset, 300)
        values, codes = np.unique(y[y > 0], return_inverse=True)
        counts = np.bincount(codes, self.weight[y > 0])

        def loss(log_theta: float) -> float:
            theta, odds = np.exp(log_theta), log_mean - log_theta
            rows = theta * np.logaddexp(0, odds) + y * np.logaddexp(0, -odds)
            return float(self.weight @ rows + counts @ betaln(values, theta))

        bounds = np.log(1e-3), np.log(1e3 * max(y.max(), 1))
        best = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.05})
        return float(np.exp(best.x))
