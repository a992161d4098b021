"""glum: proximal Newton with coordinate descent on the active features' Hessian."""

import warnings
from typing import Any

from irl.plugins import Fit, Problem, Unavailable

from ._standardised import Standardised, standardise

REQUIRES = {"glum": "glum"}
EXTRA = "peers"
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
FAMILIES = {"logistic": "binomial", "poisson": "poisson", "gaussian": "normal"}
LARGEST_HESSIAN_GB = 1.0


def prepare(problem: Problem) -> Standardised:
    import tabmat

    gigabytes = 8 * problem.train.X.shape[1] ** 2 / 1e9
    if gigabytes > LARGEST_HESSIAN_GB:
        raise Unavailable(f"glum would build a p × p matrix of {gigabytes:.1f} GB at every λ")
    data = standardise(problem, "column")
    return data._replace(X=tabmat.as_tabmat(data.X))


def run(data: Standardised) -> Any:
    from glum import GeneralizedLinearRegressor
    from sklearn.exceptions import ConvergenceWarning

    problem, train = data.problem, data.problem.train
    model = GeneralizedLinearRegressor(
        family=FAMILIES[problem.family],
        alpha_search=True,
        alpha=problem.lambdas.tolist(),
        l1_ratio=problem.l1_ratio,
        P1=data.factors.copy(),
        P2=data.factors.copy(),
        gradient_tol=problem.tol,
        check_input=False,
        force_all_finite=False,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the harness reports the certificate
        return model.fit(data.X, train.y, sample_weight=train.sample_weight, offset=train.offset)


def read(data: Standardised, model: Any) -> Fit:
    return data.to_fit(model.intercept_path_, model.coef_path_)
