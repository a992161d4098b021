"""The negative binomial's θ, by turns: fit at θ, then find the likeliest θ for those means."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from irl.estimators.rows import Observations
from irl.problem.families import Floats, NegativeBinomial

Result = TypeVar("Result")
_RANGE = 1e-4, 1e6  # at the top, the counts are as good as Poisson


def with_estimated_theta(
    fit: Callable[[NegativeBinomial], tuple[Result, Observations, Floats]],
    tolerance: float,
    rounds: int,
) -> tuple[Result, bool]:
    """`fit` returns its result, and rows with their linear predictor. Also say if θ settled."""
    theta = 1.0
    for _ in range(rounds):
        result, rows, link = fit(NegativeBinomial(theta))
        theta, last = _likeliest(rows, link), theta
        if abs(np.log(theta / last)) <= tolerance:
            return result, True
    return result, False


def _likeliest(rows: Observations, link: Floats) -> float:
    y, weights = rows.y, rows.sample_weight / rows.sample_weight.sum()

    def loss(log_theta: float) -> float:
        theta = float(np.exp(log_theta))
        left_out = gammaln(theta) + y * log_theta - gammaln(y + theta)  # by a loss at fixed θ
        return float(weights @ (NegativeBinomial(theta).loss(y, link) + left_out))

    best = minimize_scalar(loss, bounds=np.log(_RANGE), method="bounded")
    # Towards Poisson the likelihood is flat, and rounding would pick the place.
    return (
        _RANGE[1] if loss(np.log(_RANGE[1])) <= best.fun + 1e-8 else float(f"{np.exp(best.x):.5g}")
    )
