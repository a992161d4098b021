"""The likelihood that the chains see, and the parts of it that are estimated and not sampled."""

from itertools import pairwise

import numpy as np

from irl.problem.families import Floats
from irl.selection import kernels
from irl.selection.inflation import inflations
from irl.selection.kernels import Indices
from irl.selection.outcome import POISSON, Outcome

_LARGEST_REFIT = 1e7  # rows × (members + 10)²; beyond it, one quadratic model serves all supports
_LEAST_SCALE = 3.0  # standard errors of the null model. Smaller effects cannot be told from none
_MOST_SCALE, _MOST_SCALE_IN_NOISES = 100.0, 1e3  # on the link's scale, and for least squares


class Likelihood:
    """On the fixed columns (the intercept and the kept ones), and then the candidates.

    The log likelihood is divided by `dispersion`, and each column's gain by its `inflation` too.
    It starts from the null model's θ and dispersion, which are the most wary.
    """

    def __init__(self, outcome: Outcome, fixed: Floats, candidates: Floats, level: float) -> None:
        self.outcome, self.columns = outcome, np.vstack([fixed, candidates])
        self.n_fixed, self._level = len(fixed), level
        self.theta, self.dispersion = outcome.theta or POISSON, 1.0
        self.inflation = np.ones(len(self.columns))
        self.model = self._undispersed = self._model_on(self.columns)
        members = np.arange(self.n_fixed)
        coefs = kernels.refit(self.model, members, self.start(len(members)), 1.0).coefs
        self.null_residual, self.null_curvature = outcome.derivatives(self.model, coefs @ fixed)
        self._null_information = max(self.settle(members, coefs, 1.0, 1.0), 1e-3)
        self.inflation = np.ones(len(self.columns))

    @property
    def scales(self) -> tuple[float, float]:
        """The range of the prior's standard deviation of a standardised effect."""
        least = _LEAST_SCALE / np.sqrt(self._null_information) * np.sqrt(self.dispersion)
        most = _MOST_SCALE_IN_NOISES if self.outcome.family.is_least_squares else _MOST_SCALE
        return float(least), float(max(most, 2 * least))

    def start(self, size: int) -> Floats:
        """Coefficients from which Newton's method can set out."""
        return np.pad([self._level], (0, size - 1))

    def settle(self, members: Indices, coefs: Floats, scale: float, pace: float) -> float:
        """Move θ, the dispersion and the inflations this share of the way to a fit's own.

        Returns the fit's total curvature.
        """
        outcome, link = self.outcome, coefs @ self.columns[members]
        if outcome.is_count:
            self.theta *= (outcome.likeliest_theta(link) / self.theta) ** pace
        plain = outcome.model(self.columns, self.n_fixed, self.theta)
        residual, curvature = outcome.derivatives(plain, link)
        dispersion = 1.0
        if self._is_large(len(members)) or not outcome.is_plain_binary:
            precision, n = self.dispersion / scale**2, len(link)
            found = inflations(plain, members, precision, residual, curvature, outcome.groups)
            if outcome.family.is_least_squares:  # the chains integrate its variance out
                variance = n / max(n - len(members), n / 2) * (residual**2 / curvature).mean()
                found /= max(variance, 1e-300)
            common, typical = np.quantile(found[self.n_fixed :], [0.25, 0.5])
            dispersion = max(common, self._least_dispersion(curvature, typical))
            self.inflation += pace * (np.maximum(found / dispersion, 1) - self.inflation)
        self.dispersion += pace * (dispersion - self.dispersion)

        self.model = outcome.model(self.columns, self.n_fixed, self.theta, self.dispersion)
        if outcome.family.is_least_squares:
            whole, cut = self._undispersed, 1 / self.dispersion
            self.model = self.model._replace(
                gram=whole.gram * cut, moments=whole.moments * cut, squares=whole.squares * cut
            )
        elif len(members) > self.n_fixed:
            self.linearise_if_large(len(members), link)
        return float(curvature.sum())

    def linearise_if_large(self, size: int, link: Floats) -> None:
        if self._is_large(size) and self.model.form != kernels.QUADRATIC:
            self.model = self.outcome.linearised(self.model, link)

    def refitted(self, blocks: list[Floats]) -> tuple[list[Floats], Floats]:
        """Fit these blocks of columns together, under the widest prior.

        Returns each block's coefficients, and its Wald statistic.
        """
        columns = np.vstack([self.columns[: self.n_fixed], *blocks])
        model, size = self._model_on(columns), len(columns)
        fit = kernels.refit(model, np.arange(size), self.start(size), self.scales[1] ** -2)
        parts = [slice(*ends) for ends in pairwise(np.cumsum([self.n_fixed, *map(len, blocks)]))]
        walds = [
            fit.coefs[part] @ np.linalg.pinv(fit.covariance[part, part]) @ fit.coefs[part]
            for part in parts
        ]
        return [fit.coefs[part] for part in parts], np.array(walds)

    def _model_on(self, columns: Floats) -> kernels.Model:
        model = self.outcome.model(columns, self.n_fixed, self.theta, self.dispersion)
        if self.outcome.family.is_least_squares:
            return self.outcome.linearised(model, np.zeros(columns.shape[1]))
        return model

    def _is_large(self, size: int) -> bool:
        return len(self.outcome.y) * (size + 10) ** 2 > _LARGEST_REFIT

    def _least_dispersion(self, curvature: Floats, typical: float) -> float:
        """A jackknife on few events is noisy, so it is slow to lower the model's variance."""
        outcome = self.outcome
        if outcome.has_events:
            return float(outcome.weight @ curvature / curvature.sum())
        return 1.0 if outcome.family.is_least_squares else float(np.clip(1.25 * typical, 1e-6, 1))
