"""The Iteratively Rescaled Lasso.

The public interface is the names in `__all__`, the module `irl.plugins` and the `irl` command.
Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from irl.estimators import (
        IRLClassifier,
        IRLClassifierCV,
        IRLCox,
        IRLCoxCV,
        IRLRegressor,
        IRLRegressorCV,
    )
    from irl.estimators.plots import plot_cv, plot_path
    from irl.problem.certificate import certificate
    from irl.problem.cox import Cox
    from irl.problem.families import NegativeBinomial, Tweedie
    from irl.run import run_study
    from irl.selection import IRLSelector
    from irl.solver.api import fit_path
    from irl.solver.result import ConvergenceWarning, LassoPath

__version__ = "0.1.0"

# Loaded on first use, so that `import irl` needs neither pandas, scikit-learn nor matplotlib.
_HOMES = {
    "fit_path": "irl.solver.api",
    "LassoPath": "irl.solver.result",
    "ConvergenceWarning": "irl.solver.result",
    "certificate": "irl.problem.certificate",
    "Cox": "irl.problem.cox",
    "NegativeBinomial": "irl.problem.families",
    "Tweedie": "irl.problem.families",
    "run_study": "irl.run",
    "IRLClassifier": "irl.estimators",
    "IRLClassifierCV": "irl.estimators",
    "IRLRegressor": "irl.estimators",
    "IRLRegressorCV": "irl.estimators",
    "IRLCox": "irl.estimators",
    "IRLCoxCV": "irl.estimators",
    "IRLSelector": "irl.selection",
    "plot_path": "irl.estimators.plots",
    "plot_cv": "irl.estimators.plots",
}
__all__ = [
    "ConvergenceWarning",
    "Cox",
    "IRLClassifier",
    "IRLClassifierCV",
    "IRLCox",
    "IRLCoxCV",
    "IRLRegressor",
    "IRLRegressorCV",
    "IRLSelector",
    "LassoPath",
    "NegativeBinomial",
    "Tweedie",
    "certificate",
    "fit_path",
    "plot_cv",
    "plot_path",
    "run_study",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'irl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
