"""The lasso and elastic-net penalty, λ Σ f (α η |b| + (1 − α) η² b² / 2), and its scale η.

`Lasso.point_in` holds the line that makes the method IRL. The loops only read `point.scale`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.problem.inputs import Inputs
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.intrinsics import float_from_bits, float_to_bits
from irl.solver.compiled.jit import either_way, helper, kernel, of_one_signature, with_methods
from irl.solver.compiled.point import Point
from irl.solver.compiled.vectormath import clip

_FASTEST_RATE = 4.0  # of a hurried relaxation; faster passes a jump sooner, but may overshoot it


class Tuning(NamedTuple):
    """How the loops should treat a scale."""

    carried: int  # points of the previous λ that mixing may use, to cancel error along the path
    power: float  # of λ, with which an active feature's gradient λ η tends to fall
    rent: float  # a Gram matrix is renewed once extra steps have cost this many times what it did
    model_error: float  # the share of a step by which η's own move puts the model off
    can_repel: bool  # whether a solution can repel the steps, or vanish as λ falls


MOVING_SCALE = Tuning(carried=2, power=2.0, rent=3.0, model_error=0.03, can_repel=True)
FIXED_SCALE = Tuning(carried=0, power=1.0, rent=1.5, model_error=0.0, can_repel=False)


class Relaxation:
    """One entry of η, on its way to a goal."""

    place: float
    rate: float
    move: float  # the latest one that was asked for


@with_methods
class Lasso(NamedTuple):
    """An entry for each position of a point. `groups.Groups` has the same methods."""

    lasso: Floats  # f α
    ridge: Floats  # f (1 − α)
    lower: Floats  # the coefficient's bounds
    upper: Floats
    fixed_scale: Floats
    is_irl: bool

    @classmethod
    def of(
        cls, inputs: Inputs, factor: Floats, lower: Floats, upper: Floats, scale: Floats
    ) -> "Lasso":
        alpha = inputs.l1_ratio
        return cls(alpha * factor, (1 - alpha) * factor, lower, upper, scale, inputs.is_irl)

    @either_way
    def point_in(self, vector: Floats) -> Point:
        width = len(self.lasso)
        coefs, gradient = vector[:width], vector[width : 2 * width]
        centre, spread = vector[2 * width : 3 * width], vector[3 * width :]
        scale = spread if self.is_irl else self.fixed_scale  # this line makes it IRL
        return Point(coefs, gradient, centre, spread, scale)

    @of_one_signature
    @kernel
    def repair(self, guess: Floats, newest: Floats) -> None:
        """Keep a guess's spreads positive."""
        spread, known = self.point_in(guess).spread, self.point_in(newest).spread
        for j in range(len(spread)):
            spread[j] = spread[j] if spread[j] > known[j] / 2 else known[j] / 2

    @property
    def sizes(self) -> tuple[int, int]:
        """Of a point's coefficients, and of its scale."""
        return len(self.lasso), len(self.lasso)

    @property
    def point_length(self) -> int:
        return 4 * len(self.lasso)

    @property
    def tuning(self) -> Tuning:
        return MOVING_SCALE if self.is_irl else FIXED_SCALE

    def on(self, places: Indices) -> "Lasso":
        lasso, ridge, lower, upper, scale, is_irl = self
        return Lasso(
            lasso[places], ridge[places], lower[places], upper[places], scale[places], is_irl
        )

    def rescale(self, columns: Any, point: Point) -> None:
        """Nothing is left to do once the columns have given a point its spreads."""

    def reach(self) -> tuple[Floats, bool]:
        """1 / (f α η), or 0 if unpenalised; and whether η is left out, for screening to bound."""
        threshold = self.lasso if self.is_irl else self.lasso * self.fixed_scale
        return 1 / np.where(self.lasso > 0, threshold, np.inf), self.is_irl

    def pulls(self, gradient: Floats, scale: Floats) -> Floats:
        """|g| / η. A feature at 0 stays there while this is under λ f α."""
        return np.abs(gradient) / scale

    @of_one_signature
    @kernel
    def certify(self, point: Point, lam: float) -> float:
        """The certificate over the working set; inf if the point is not finite."""
        worst = 0
        for j in range(len(point.coefs)):
            coef, scale = point.coefs[j], point.scale[j]
            pull = point.gradient[j] / (lam * scale) + self.ridge[j] * scale * coef
            excess = violation(coef, pull, self.lasso[j], self.lower[j], self.upper[j])
            # Floats order as their bits do, and a maximum of integers vectorises.
            worst = max(worst, float_to_bits(excess if excess < np.inf else np.inf))
        kkt: float = float_from_bits(worst)
        return kkt

    @of_one_signature
    @kernel
    def rise(self, new: Floats, old: Floats, scale: Floats) -> float:
        """The penalty of `new` less that of `old`, over λ."""
        total = 0.0
        for j in range(len(scale)):
            after, before = abs(new[j]) * scale[j], abs(old[j]) * scale[j]
            total += (after - before) * (self.lasso[j] + self.ridge[j] * (after + before) / 2)
        return total

    @of_one_signature
    @kernel
    def error_products(self, vectors: Any, lam: float, products: Floats) -> None:
        """The inner products of four points' violations of the optimality conditions.

        The first point, the newest, says which features are free to move, and their signs.
        """
        now, second = self.point_in(vectors[0]), self.point_in(vectors[1])
        third, fourth = self.point_in(vectors[2]), self.point_in(vectors[3])
        aa = ba = bb = ca = cb = cc = da = db = dc = dd = 0.0
        for j in range(len(now.coefs)):
            coef, gradient, unit = now.coefs[j], now.gradient[j], lam * now.scale[j]
            side, lower, upper = coef if coef != 0 else -gradient, self.lower[j], self.upper[j]
            is_in = (coef != 0) | (abs(gradient) >= unit * self.lasso[j])
            is_in &= coef != (upper if side > 0 else lower)
            pulls = lam * math.copysign(self.lasso[j], side), lam * self.ridge[j]
            feature = j, is_in, pulls, coef, now.spread[j] * now.spread[j], 1 / unit
            a, b = _error(now, feature), _error(second, feature)
            c, d = _error(third, feature), _error(fourth, feature)
            aa, ba, bb, ca, cb = aa + a * a, ba + b * a, bb + b * b, ca + c * a, cb + c * b
            cc, da, db, dc, dd = cc + c * c, da + d * a, db + d * b, dc + d * c, dd + d * d
        square = (aa, ba, ca, da), (ba, bb, cb, db), (ca, cb, cc, dc), (da, db, dc, dd)
        for k in range(4):
            for other in range(4):
                products[k, other] = square[k][other]

    @kernel
    def relax(
        self, relaxation: Any, goal: Floats, is_new: bool, hurried: bool, scale: Floats
    ) -> None:
        """Move each log η toward `goal`, only as fast as it keeps its direction."""
        fastest = _FASTEST_RATE if hurried else 1.0
        for j, own in enumerate(relaxation):
            end = math.log(goal[j])
            if is_new:
                own.place, own.rate, own.move = end, 1.0, 0.0
            move = end - own.place
            own.rate = own.rate / 2 if move * own.move < 0 else clip(1.3 * own.rate, 0.0, fastest)
            own.place += clip(own.rate * move, -1.0, 1.0)
            own.move, scale[j] = move, math.exp(own.place)


@helper
def violation(coef: float, gradient: float, threshold: float, lower: float, upper: float) -> float:
    """How fast the objective would fall if the coefficient moved, where its bounds let it."""
    up = -gradient - (-threshold if coef < 0 else threshold) if coef != upper else -threshold
    down = gradient - (-threshold if coef > 0 else threshold) if coef != lower else -threshold
    return up if up > down else down


@helper
def _error(point: Point, feature: Any) -> float:
    """A free feature's gradient with the penalty's; or what it takes to put a held one in place."""
    j, is_in, (lasso, ridge), latest, diagonal, per_unit = feature
    coef, scale = point.coefs[j], point.scale[j]
    if_in = point.gradient[j] + scale * (lasso + ridge * scale * coef)
    error: float = (if_in if is_in else (coef - latest) * diagonal) * per_unit
    return error
