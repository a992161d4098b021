"""A point, which is coefficients with what one pass says of them, and the step that leaves it."""

from typing import Any, NamedTuple

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import helper


class Point(NamedTuple):
    """Position 0 is the intercept, an unpenalised feature; position j is the working set's j-th.

    The arrays are pieces of one vector, which the penalty's `point_in` cuts up. Each is a smooth
    function of the coefficients, so a weighted sum of nearby points' vectors predicts another
    point without reading X.
    """

    coefs: Floats  # b_j, for the standardised column
    gradient: Floats  # Σ r (x_j − c_j)
    centre: Floats  # c_j = Σ a v x_j / Σ a v
    spread: Floats  # √Σ a v (x_j − c_j)²: the root of the Hessian's diagonal
    scale: Floats  # η


# What the middle loop hints of a step: the first of its λ or round; a later one; one after a
# failure, which needs the latest curvature; and that, in double precision from now on.
FIRST, EXTRA, RENEW, PRECISE = range(4)


class Step(NamedTuple):
    """What the inner loop is asked: to move `coefs` to the minimum of `model` plus the penalty."""

    model: Point
    penalty: Any
    scale: Floats  # η
    lam: float
    tol: float
    coefs: Floats
    hint: int
    may_follow: bool  # whether η may move with the coefficients; `scale` is then updated


@helper
def fit_intercept(model: Point, coefs: Floats) -> None:
    """Give `coefs` the intercept that is best for them under the quadratic model."""
    intercept = model.coefs[0] - model.gradient[0] / (model.spread[0] * model.spread[0])
    for j in range(1, len(coefs)):
        intercept -= model.centre[j] * (coefs[j] - model.coefs[j])
    coefs[0] = intercept
