"""Reaches a fixed point that repels every iteration, by following a curve that leads to one.

Let the threshold be (1 − t) T₀ + t λ f α η(b), where T₀ is fixed so that the current b solves the
problem at t = 0. That problem is a plain lasso, with no other solution. So the curve of solutions
that leaves b cannot come back to t = 0, and however it folds, it arrives at t = 1, which is IRL.
From near there, the same with T₀ + λ f α (η(b) − η(b₀)) for T₀ is Newton's method.
Derivatives are taken by differences, which serves every family and suits only small models.
"""

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import COEF, GRADIENT, LASSO, LOWER, RIDGE, SPREAD, UPPER
from irl.solver.compiled.state import KKT, STEPS
from irl.solver.stepper import Stepper

_NUDGE = 1e-6
_DAMPING = 1e-5  # of the diagonal, so that duplicate columns leave the system regular
_MOST_STEPS = 16  # linearisations; if they do not suffice, another start is likelier to
_MOST_MOVES = 30  # on one of them: strides, and features that enter or leave
_FIRST_RADIUS = 0.15  # how far a standardised coefficient moves on one; later it follows the error
_ERROR = 0.01  # of a linearisation, over the threshold
_MOST_CURVES = 5  # the end of one is off by its last linearisation, and starts the next
_LONGEST_STRIDE = 0.1  # in t, while η's derivatives grow with it


def follow_curve(stepper: Stepper, is_newton: bool) -> None:
    """Leave `stepper` at the curve's end, or as far along it as the steps allow."""
    curve, radius, curves = _Curve(stepper, is_newton), _FIRST_RADIUS, 0
    for _ in range(_MOST_STEPS):
        if not (stepper.unfinished() and stepper.status[KKT] < np.inf) or curves == _MOST_CURVES:
            return
        try:
            expected = curve.step(radius)
        except np.linalg.LinAlgError:
            return
        stepper.move_to(curve.coefs)
        stepper.status[STEPS] += 1
        error = np.max(np.abs(_terms(stepper) - expected) / (stepper.lam * stepper.point[SPREAD]))
        radius *= np.clip(np.sqrt(_ERROR / error), 0.3, 1.5)
        if curve.t < 0:  # we have lost the curve
            return
        if curve.t >= 1:
            curve, curves = _Curve(stepper, is_newton=True), curves + 1


def _terms(stepper: Stepper) -> Floats:
    """The gradient, with the ridge's, and the threshold."""
    point, penalty = stepper.point, stepper.state.penalty
    unit = stepper.lam * point[SPREAD]
    ridge = penalty[RIDGE] * unit * point[SPREAD] * point[COEF]
    return np.array([point[GRADIENT] + ridge, penalty[LASSO] * unit])


class _Curve:
    def __init__(self, stepper: Stepper, is_newton: bool) -> None:
        self._stepper, self.coefs, self.t = stepper, stepper.point[COEF].copy(), 0.0
        self._lower, self._upper = stepper.state.penalty[LOWER], stepper.state.penalty[UPPER]
        gradient, threshold = _terms(stepper)
        self._signs, is_inside = (
            np.sign(self.coefs),
            (self._lower < self.coefs) & (self.coefs < self._upper),
        )
        self._is_free = is_inside & ((self.coefs != 0) | (threshold == 0))
        holding = np.maximum(-self._signs * gradient, threshold / 10)
        at_rest = np.where(
            self.coefs == 0,
            np.maximum(threshold, 1.01 * np.abs(gradient)),
            np.minimum(threshold, 0.99 * holding),
        )
        self._start = np.where(self._is_free, holding, at_rest) * (threshold > 0)  # T₀
        self._is_newton, self._gap = is_newton, threshold - self._start
        self._turn, self._heading = 1.0, np.empty(0)

    def step(self, radius: float) -> Floats:
        """Linearise, return to the curve, and go on along it. Return the terms expected there."""
        stepper, origin = self._stepper, self.coefs.copy()
        terms, spread = _terms(stepper), stepper.point[SPREAD].copy()
        base, known = terms.copy(), dict[int, Floats]()

        def slope(j: int) -> Floats:
            if j not in known:
                stepper.move_to(origin + _NUDGE * (np.arange(len(origin)) == j))
                known[j] = (_terms(stepper) - base) / _NUDGE
            return known[j]

        for _ in range(_MOST_MOVES):
            free = np.flatnonzero(self._is_free)
            slopes, signs = np.stack([slope(j) for j in free.tolist()], axis=-1), self._signs[free]
            threshold, drift, share = self._threshold(terms)
            system = slopes[0, free] + share * signs[:, None] * slopes[1, free]
            system += np.diag(_DAMPING * spread[free] ** 2)
            off_curve = terms[0, free] + signs * threshold[free]
            back, along = np.linalg.solve(system, -np.array([off_curve, signs * drift[free]]).T).T
            # The determinant's sign says which way is onward: beyond a fold, t falls.
            onward = np.append(along, 1.0) * np.linalg.slogdet(system)[0]
            onward *= self._turn / np.linalg.norm(onward)
            if len(self._heading) and onward @ self._heading < 0:  # we stepped over a tight loop
                onward, self._turn = -onward, -self._turn
            self._heading, back = onward, np.append(back, 0.0)
            back -= (back @ onward) * onward
            self._move(free, back * min(1, radius / np.abs(back).max()), terms, slopes)
            reach = np.abs(onward[:-1]) / (
                radius - np.sign(onward[:-1]) * (self.coefs - origin)[free]
            )
            to_end = (1 - self.t) / onward[-1] if onward[-1] > 0 else np.inf
            length = min(1 / reach.max() if reach.min() >= 0 else 0.0, to_end)
            to_event, side, j = self._next_event(free, onward, terms, slopes)
            stride = np.inf if self._is_newton else _LONGEST_STRIDE / abs(onward[-1])
            self._move(free, min(length, to_event, stride) * onward, terms, slopes)
            if length <= min(to_event, stride):
                self.t = 1.0 if length == to_end else self.t
                break
            if to_event <= stride:
                self._pivot(side, j)
        if self.t >= 1:  # a correction may have crossed a wall
            self.coefs = np.clip(self.coefs, *self._walls())
        return terms

    def _threshold(self, terms: Floats) -> tuple[Floats, Floats, float]:
        """Its value, its derivative in t, and the share of η's derivative that it has."""
        drift = self._gap if self._is_newton else terms[1] - self._start
        return terms[1] - (1 - self.t) * drift, drift, 1.0 if self._is_newton else self.t

    def _move(self, free: Indices, change: Floats, terms: Floats, slopes: Floats) -> None:
        self.coefs[free] += change[:-1]
        self.t = min(self.t + change[-1], 1.0)
        terms += slopes @ change[:-1]

    def _walls(self) -> tuple[Floats, Floats]:
        side = self._signs * (self._start > 0)
        return np.where(side > 0, 0, self._lower), np.where(side < 0, 0, self._upper)

    def _next_event(
        self, free: Indices, onward: Floats, terms: Floats, slopes: Floats
    ) -> tuple[float, int, int]:
        """How far until a coefficient meets a wall or leaves one; down (0) or up; and which."""
        coefs, (low, high), speed = self.coefs, self._walls(), np.zeros(len(self.coefs))
        speed[free], (gradient_rate, rate) = onward[:-1], slopes @ onward[:-1]
        threshold, drift, share = self._threshold(terms)
        rate = share * rate + onward[-1] * drift
        way = np.array([[-1.0], [1.0]])
        cost = np.where(way * coefs < 0, -1, 1)  # moving toward 0 earns the threshold back
        slack = np.where(
            coefs != [self._lower, self._upper], way * terms[0] + cost * threshold, np.inf
        )
        gaps = np.where(self._is_free, [coefs - low, high - coefs], slack)
        rates = np.where(self._is_free, way * speed, -(way * gradient_rate + cost * rate))
        events = np.where(rates > 0, np.maximum(gaps, 0) / rates, np.inf)
        side, j = divmod(int(events.argmin()), len(coefs))
        return events[side, j], side, j

    def _pivot(self, side: int, j: int) -> None:
        if self._is_free[j]:
            self.coefs[j] = self._walls()[side][j]
        else:
            self._signs[j] = np.sign(self.coefs[j]) or 2 * side - 1
        self._is_free[j], self._heading = not self._is_free[j], np.empty(0)
