"""The families: what a row with outcome y contributes at the linear predictor h.

Every method works entry by entry, with NumPy's broadcasting; the multinomial family's h has its
classes on axis 1. A row's loss is half its deviance, up to a term in y alone.
"""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_TINY = np.finfo(float).tiny


class Family(ABC):
    name: str
    allowed = "be finite"  # completes "y must ..."
    has_constant_curvature = False  # then IRL is the plain lasso

    @abstractmethod
    def mean(self, h: Floats) -> Floats:
        """μ"""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The h that gives this mean; finite at the ends of its range too."""

    @abstractmethod
    def curvature(self, h: Floats) -> Floats:
        """v, the expected second derivative of the loss."""

    @abstractmethod
    def loss(self, y: Floats, h: Floats) -> Floats: ...

    def residual(self, y: Floats, h: Floats) -> Floats:
        """The derivative of the loss."""
        return self.mean(h) - y

    def saturated_loss(self, y: Floats) -> Floats:
        """The loss where μ = y."""
        return self.loss(y, self.link(y))

    def deviance(self, y: Floats, h: Floats) -> Floats:
        return 2 * (self.loss(y, h) - self.saturated_loss(y))

    def mean_deviance(self, y: Floats, h: Floats, weight: Floats | None = None) -> Floats:
        """The average over rows, for h as `LassoPath.predict` gives it, or one λ of that."""
        with np.errstate(over="ignore", invalid="ignore"):
            deviance = self.deviance(y.reshape(y.shape + (1,) * (h.ndim - y.ndim)), h)
            return np.asarray(np.average(deviance, axis=0, weights=weight))

    def outside(self, y: Floats) -> NDArray[np.bool_]:
        """The outcomes that this family cannot have."""
        return ~np.isfinite(y)

    def null_intercept(self, y: Floats, weight: Floats, offset: Floats) -> float:
        """The best intercept alone, or a start for it. `weight` sums to 1."""
        return float(self.link(weight @ y) - weight @ offset)

    def __str__(self) -> str:
        return self.name


class Gaussian(Family):
    name, has_constant_curvature = "gaussian", True

    def mean(self, h: Floats) -> Floats:
        return h

    def link(self, mean: Floats) -> Floats:
        return mean

    def curvature(self, h: Floats) -> Floats:
        return np.ones_like(h)

    def loss(self, y: Floats, h: Floats) -> Floats:
        return (y - h) ** 2 / 2


class Logistic(Family):
    name, allowed = "logistic", "be from 0 to 1"

    def mean(self, h: Floats) -> Floats:
        tail = np.exp(-np.abs(h))
        return np.asarray(np.where(h > 0, 1, tail) / (1 + tail))

    def link(self, mean: Floats) -> Floats:
        return _log(mean) - _log(1 - mean)

    def curvature(self, h: Floats) -> Floats:
        tail = np.exp(-np.abs(h))
        return np.asarray(tail / (1 + tail) ** 2)

    def loss(self, y: Floats, h: Floats) -> Floats:
        return np.asarray(np.maximum(h, 0) - y * h + np.log1p(np.exp(-np.abs(h))))

    def residual(self, y: Floats, h: Floats) -> Floats:
        return (1 - y) * self.mean(h) - y * self.mean(-h)  # μ − 1 loses its digits for large h

    def outside(self, y: Floats) -> NDArray[np.bool_]:
        return (y < 0) | (y > 1)


class _LogLink(Family):
    allowed = "not be negative"

    def mean(self, h: Floats) -> Floats:
        return np.exp(h)

    def link(self, mean: Floats) -> Floats:
        return _log(mean)

    def outside(self, y: Floats) -> NDArray[np.bool_]:
        return y < 0

    def null_intercept(self, y: Floats, weight: Floats, offset: Floats) -> float:
        # Exact if V(μ) = μ^q: exp(b0) = Σ a y exp((1 − q) o) / Σ a exp((2 − q) o).
        power, middle = getattr(self, "power", 1.0), (offset.max() + offset.min()) / 2
        tilted = weight * np.exp((1 - power) * (offset - middle))
        return float(np.log((tilted @ y) / (tilted @ np.exp(offset - middle))) - middle)


class Poisson(_LogLink):
    name = "poisson"

    def curvature(self, h: Floats) -> Floats:
        return np.exp(h)

    def loss(self, y: Floats, h: Floats) -> Floats:
        return np.asarray(np.exp(h) - y * h)


class Gamma(_LogLink):
    name, allowed, power, has_constant_curvature = "gamma", "be positive", 2.0, True

    def curvature(self, h: Floats) -> Floats:
        return np.ones_like(h)

    def loss(self, y: Floats, h: Floats) -> Floats:
        return np.asarray(h + y * np.exp(-h))

    def residual(self, y: Floats, h: Floats) -> Floats:
        return np.asarray(1 - y * np.exp(-h))

    def outside(self, y: Floats) -> NDArray[np.bool_]:
        return y <= 0


@dataclass(frozen=True)
class NegativeBinomial(_LogLink):
    """Counts with a log link and the variance μ + μ²/θ."""

    theta: float
    name = "negative_binomial"

    def __post_init__(self) -> None:
        _check_parameter("the negative binomial's theta", self.theta, 0, np.inf)

    def curvature(self, h: Floats) -> Floats:
        return self.theta * _LOGISTIC.mean(h - np.log(self.theta))

    def loss(self, y: Floats, h: Floats) -> Floats:
        return np.asarray((y + self.theta) * np.logaddexp(0, h - np.log(self.theta)) - y * h)

    def residual(self, y: Floats, h: Floats) -> Floats:
        return self.curvature(h) - y * _LOGISTIC.mean(np.log(self.theta) - h)

    def __str__(self) -> str:
        return f"{self.name}({_shortest(self.theta)})"


@dataclass(frozen=True)
class Tweedie(_LogLink):
    """Amounts that may be 0, with a log link and a variance in proportion to μ^power."""

    power: float
    name = "tweedie"

    def __post_init__(self) -> None:
        _check_parameter("the Tweedie power ('poisson' is 1, 'gamma' 2)", self.power, 1, 2)

    def curvature(self, h: Floats) -> Floats:
        return np.exp((2 - self.power) * h)

    def loss(self, y: Floats, h: Floats) -> Floats:
        rise, fall = 2 - self.power, 1 - self.power
        return np.asarray(np.exp(rise * h) / rise - y * np.exp(fall * h) / fall)

    def residual(self, y: Floats, h: Floats) -> Floats:
        return np.asarray(self.curvature(h) - y * np.exp((1 - self.power) * h))

    def saturated_loss(self, y: Floats) -> Floats:
        return np.asarray(y ** (2 - self.power) / ((2 - self.power) * (self.power - 1)))

    def __str__(self) -> str:
        return f"{self.name}({_shortest(self.power)})"


class Multinomial(Family):
    """y holds class numbers, or on axis 1 the share of each class."""

    name, allowed = "multinomial", "hold whole numbers from 0 up, or text,"

    def mean(self, h: Floats) -> Floats:
        odds = np.exp(h - h.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def link(self, mean: Floats) -> Floats:
        return _log(mean)

    def curvature(self, h: Floats) -> Floats:
        mean, rest = self._mean_and_rest(h)
        return mean * rest

    def loss(self, y: Floats, h: Floats) -> Floats:
        h = h - h.max(axis=1, keepdims=True)
        return np.asarray(np.log(np.exp(h).sum(axis=1)) - (self._shares(y, h) * h).sum(axis=1))

    def residual(self, y: Floats, h: Floats) -> Floats:
        (mean, rest), shares = self._mean_and_rest(h), self._shares(y, h)
        return (1 - shares) * mean - shares * rest

    def saturated_loss(self, y: Floats) -> Floats:
        if y.ndim > 1 and y.shape[1] > 1:
            return np.asarray(-(y * _log(y)).sum(axis=1))
        return np.zeros(y.shape[:1] + y.shape[2:])

    def outside(self, y: Floats) -> NDArray[np.bool_]:
        return np.asarray((y < 0) | (y != np.round(y)) | (y > 2**53))

    def _mean_and_rest(self, h: Floats) -> tuple[Floats, Floats]:
        """μ and 1 − μ, which for a likely class is the sum of the others, to keep its digits."""
        mean = self.mean(np.maximum(h - h.max(axis=1, keepdims=True), -300))
        is_likely = mean > 0.9
        others = np.where(is_likely, 0, mean).sum(axis=1, keepdims=True)
        return mean, np.where(is_likely, others, 1 - mean)

    def _shares(self, y: Floats, h: Floats) -> Floats:
        shaped: Floats = y.reshape(y.shape + (1,) * (h.ndim - y.ndim))
        classes = np.arange(h.shape[1]).reshape((-1,) + (1,) * (h.ndim - 2))
        return shaped if shaped.shape[1] > 1 else (shaped == classes).astype(float)


_LOGISTIC = Logistic()
_PLAIN = {f.name: f for f in (_LOGISTIC, Poisson(), Gaussian(), Gamma(), Multinomial())}
_WITH_PARAMETER = {"negative_binomial": NegativeBinomial, "tweedie": Tweedie}


def family_of(family: Any) -> Family:
    """The family with this spelling, such as "poisson", "tweedie(1.5)" or `str` of a family."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str):
        if family in _PLAIN:
            return _PLAIN[family]
        found = re.fullmatch(r"(\w+)\( *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *\)", family)
        if found and found[1] in _WITH_PARAMETER:
            made: Family = _WITH_PARAMETER[found[1]](float(found[2]))
            return made
    raise ValueError(
        f"family must be {', '.join(map(repr, _PLAIN))}, or one with its parameter, such as "
        f"'negative_binomial(2)' or 'tweedie(1.5)'; got {family!r}"
    )


def _check_parameter(name: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, Real) or isinstance(value, bool) or not low < float(value) < high:
        raise ValueError(f"{name} must lie strictly between {low:g} and {high:g}; got {value!r}")


def _shortest(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _log(x: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(x, _TINY)))
