"""The four estimators: a classifier and a regressor, each at one λ or cross-validated."""

from dataclasses import KW_ONLY
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from irl.estimators.base import Classifier, LinearModel, Regressor, parameters
from irl.estimators.cross_validation import chosen_points, cross_validate
from irl.estimators.folds import make_folds
from irl.solver.api import fit_path, lambda_grid


@parameters
class _AtOneLambda(LinearModel):
    alpha: float = 0.01

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit at λ = `alpha`."""
        if not (isinstance(self.alpha, Real) and 0 < float(self.alpha) < np.inf):
            raise ValueError(f"alpha (λ) must be a positive number, not {self.alpha!r}")
        data = self._checked_rows(X, y, sample_weight, offset)._asdict()
        # IRL is a fixed point: coming down from λ_max finds the one that a whole path would.
        grid = lambda_grid(**data, **self._model_options(), n_lambdas=25, lambda_min_ratio=1e-4)
        lambdas = np.append(grid[grid > self.alpha], self.alpha)
        return self._keep(fit_path(**data, **self._solver_options(), lambdas=lambdas), -1)


@parameters
class _CrossValidated(LinearModel):
    _: KW_ONLY
    lambdas: ArrayLike | None = None
    n_lambdas: int = 100
    lambda_min_ratio: float | None = None
    cv: Any = 5
    rule: str = "min"
    random_state: Any = 0
    n_jobs: int | None = None

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Fit the path on all rows, and keep the λ that `rule` picks. `groups` goes to `cv`."""
        if self.rule not in ("min", "1se"):
            raise ValueError(f"rule must be 'min' or '1se', not {self.rule!r}")
        rows = self._checked_rows(X, y, sample_weight, offset)
        folds = make_folds(self, rows, groups)
        if self.rule == "1se" and len(folds) < 2:
            raise ValueError("rule='1se' needs a standard error, and so at least 2 folds")
        options = self._solver_options()
        grid = {name: getattr(self, name) for name in ("lambdas", "n_lambdas", "lambda_min_ratio")}
        path = fit_path(**rows._asdict(), **options, **grid)
        options["lambdas"] = path.lambdas
        self.cv_mean_, self.cv_se_ = cross_validate(rows, folds, options, self.n_jobs)
        points = chosen_points(self.cv_mean_, self.cv_se_)
        self.lambdas_ = path.lambdas
        self.lambda_min_ = float(path.lambdas[points["min"]])
        self.lambda_1se_ = float(path.lambdas[points["1se"]])
        return self._keep(path, points[self.rule])


class IRLClassifier(_AtOneLambda, Classifier):
    """Logistic regression for two classes, with the Iteratively Rescaled Lasso at λ = `alpha`.

    The other parameters are those of `irl.fit_path`. Fitting gives `classes_`, `coef_` of shape
    (1, p), `intercept_` of shape (1,), the certificate `kkt_`, and `path_`, which ends at `alpha`.
    """


@parameters
class IRLRegressor(_AtOneLambda, Regressor):
    """Poisson or Gaussian regression, with the Iteratively Rescaled Lasso at λ = `alpha`.

    The other parameters are those of `irl.fit_path`. Fitting gives `coef_` of shape (p,),
    `intercept_`, the certificate `kkt_`, and `path_`, which ends at `alpha`.
    """


class IRLClassifierCV(_CrossValidated, Classifier):
    """`IRLClassifier` with λ chosen by cross-validated deviance.

    `cv` is a number of stratified folds, shuffled by `random_state`, or any splitter or list of
    splits. `rule` is "min" or "1se", and `n_jobs` fits folds in parallel. Fitting also gives
    `lambda_`, `lambda_min_`, `lambda_1se_`, and `cv_mean_` and `cv_se_` at each of `lambdas_`.
    """


@parameters
class IRLRegressorCV(_CrossValidated, Regressor):
    """`IRLRegressor` with λ chosen by cross-validated deviance, as in `IRLClassifierCV`.

    Poisson folds are stratified by whether the count is zero.
    """
