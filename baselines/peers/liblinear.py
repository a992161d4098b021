"""LIBLINEAR through scikit-learn: logistic only, and each λ starts from zero."""

from irl.plugins import Floats, Problem

from . import _scikit
from ._standardised import Standardised, refuse_if

REQUIRES = {"sklearn": "scikit-learn"}
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12)
read = _scikit.read


def prepare(problem: Problem) -> Standardised:
    refuse_if(problem.l1_ratio < 1, "the elastic net")
    refuse_if(problem.family == "multinomial", "the multinomial family")
    return _scikit.prepare(problem)


def run(state: Standardised) -> tuple[Floats, Floats]:
    # The intercept is penalised, which keeps the certificate above 1 / intercept_scaling. But the
    # stopping rule is relative to a gradient that grows with that scaling, so a large one would
    # make the default tolerance stop far too soon.
    scaling = 100 if state.problem.tol is None else 2000
    return _scikit.fit_each(state, solver="liblinear", intercept_scaling=scaling)
