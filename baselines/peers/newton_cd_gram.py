"""scikit-learn's newton-cd-gram: coordinate descent on the Hessian of each step, for tall data."""

from irl.plugins import Floats, Problem

from . import _scikit
from ._standardised import Standardised

REQUIRES = {"sklearn": "scikit-learn>=1.10"}
TRAITS = _scikit.TRAITS
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11)
read = _scikit.read


def prepare(problem: Problem) -> Standardised:
    return _scikit.prepare(problem, "row", regresses=True)


def run(state: Standardised) -> tuple[Floats, Floats]:
    return _scikit.fit_each(state, solver="newton-cd-gram", warm_start=True)
