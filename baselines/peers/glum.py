"""glum: proximal Newton with coordinate descent on the active features' Hessian."""

import warnings
from typing import Any

import numpy as np

from irl.plugins import Fit, Problem, Unavailable, family_of

from ._standardised import Standardised, refuse_if, standardise

REQUIRES = {"glum": "glum"}
EXTRA = "peers"
TRAITS = {"scaling": "static"}
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
# glum's class for each family, and its link.
_DISTRIBUTIONS = {
    "logistic": ("BinomialDistribution", "logit"),
    "gaussian": ("NormalDistribution", "identity"),
    "poisson": ("PoissonDistribution", "log"),
    "gamma": ("GammaDistribution", "log"),
    "tweedie": ("TweedieDistribution", "log"),
    "negative_binomial": ("NegativeBinomialDistribution", "log"),
}


def prepare(problem: Problem) -> Standardised:
    import tabmat

    refuse_if(family_of(problem.family).name not in _DISTRIBUTIONS, f"the {problem.family} family")
    p = problem.train.X.shape[1]
    try:
        np.zeros((p, p))  # as glum does at every λ; only the pages that it writes take memory
    except MemoryError:
        raise Unavailable(f"glum's p × p matrix, {8 * p**2 / 1e9:,.1f} GB, does not fit") from None
    data = standardise(problem, "column")
    return data._replace(X=tabmat.as_tabmat(data.X))


def run(data: Standardised) -> Any:
    from glum import GeneralizedLinearRegressor
    from sklearn.exceptions import ConvergenceWarning

    problem, train = data.problem, data.problem.train
    model = GeneralizedLinearRegressor(
        **_model_of(problem),
        alpha_search=True,
        alpha=problem.lambdas.tolist(),
        l1_ratio=problem.l1_ratio,
        P1=data.factors.copy(),
        P2=data.factors.copy(),
        gradient_tol=problem.tol,
        max_iter=100 if problem.tol is None else 100_000,  # its default, or as many as it needs
        check_input=False,
        force_all_finite=False,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the harness reports the certificate
        return model.fit(data.X, train.y, sample_weight=train.sample_weight, offset=train.offset)


def _model_of(problem: Problem) -> dict[str, Any]:
    import glum

    family = family_of(problem.family)
    kind, link = _DISTRIBUTIONS[family.name]
    # Its theta is our 1/θ.
    parameters = {k: 1 / value if k == "theta" else value for k, value in vars(family).items()}
    return {"family": getattr(glum, kind)(**parameters), "link": link}


def read(data: Standardised, model: Any) -> Fit:
    return data.to_fit(model.intercept_path_, model.coef_path_)
