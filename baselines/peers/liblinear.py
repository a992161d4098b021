"""LIBLINEAR through scikit-learn: logistic only, and each λ starts from zero."""

import warnings

import numpy as np
from scipy import sparse

from irl.plugins import Fit, Floats, Problem, Unavailable, family_of

from . import _scikit
from ._standardised import Standardised, refuse_if, with_32_bit_indices

REQUIRES = {"sklearn": "scikit-learn"}
TRAITS = _scikit.TRAITS
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12)


def prepare(problem: Problem) -> Standardised:
    """LIBLINEAR's intercept is the coefficient of a constant column, which comes last."""
    refuse_if(problem.l1_ratio < 1, "the elastic net")
    refuse_if(family_of(problem.family).is_multiclass, "the multinomial family")
    _require_solver()
    data = _scikit.prepare(problem)
    constant = np.full((len(problem.train.y), 1), _constant(problem))
    if sparse.issparse(data.X):
        return data._replace(X=with_32_bit_indices(sparse.hstack([data.X, constant], "csr")))
    return data._replace(X=np.hstack([data.X, constant]))


def run(state: Standardised) -> tuple[Floats, Floats]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The solver 'liblinear' was deprecated", FutureWarning)
        return _scikit.fit_each(state, solver="liblinear", fit_intercept=False)


def read(state: Standardised, raw: tuple[Floats, Floats]) -> Fit:
    coefs, intercepts = raw[1][:, :-1], raw[1][:, -1] * _constant(state.problem)
    exact = _scikit.null_intercepts(state.problem)
    return state.to_fit(np.where(coefs.any(axis=1), intercepts, exact), coefs)


def _constant(problem: Problem) -> float:
    """The intercept is penalised, which keeps the certificate above 1 / constant.

    But the stopping rule is relative to a gradient that grows with the constant, so a large one
    would make the default tolerance stop far too soon.
    """
    return 100.0 if problem.tol is None else 2000.0


def _require_solver() -> None:
    import sklearn
    from sklearn.linear_model import LogisticRegression

    try:
        with warnings.catch_warnings(action="ignore"):
            LogisticRegression(solver="liblinear").fit([[0.0], [1.0]], [0, 1])
    except ValueError:
        raise Unavailable(
            f"scikit-learn {sklearn.__version__} no longer has the solver liblinear. "
            "The methods newton-cd and newton-cd-gram replace it"
        ) from None
