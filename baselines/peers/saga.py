"""SAGA from scikit-learn: logistic and multinomial, with each λ started from the last."""

from irl.plugins import Floats

from . import _scikit
from ._standardised import Standardised

REQUIRES = {"sklearn": "scikit-learn"}
TRAITS = _scikit.TRAITS
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
prepare = _scikit.prepare
read = _scikit.read


def run(state: Standardised) -> tuple[Floats, Floats]:
    return _scikit.fit_each(state, solver="saga", warm_start=True)
