"""The families: what a row with outcome y contributes at the linear predictor h.

Every method works entry by entry, with NumPy's broadcasting. A row's loss is half its deviance, up
to a term in y alone.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Family(ABC):
    name: str
    allowed = "be finite"  # completes "y must ..."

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

    def outside(self, y: Floats) -> NDArray[np.bool_]:
        """The outcomes that this family cannot have."""
        return ~np.isfinite(y)

    def null_intercept(self, y: Floats, weight: Floats, offset: Floats) -> float:
        """The best intercept alone, or a start for it. `weight` sums to 1."""
        return float(self.link(weight @ y) - weight @ offset)

    def __str__(self) -> str:
        return self.name


class Gaussian(Family):
    name = "gaussian"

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


class Poisson(Family):
    name, allowed = "poisson", "not be negative"

    def mean(self, h: Floats) -> Floats:
        return np.exp(h)

    def link(self, mean: Floats) -> Floats:
        return _log(mean)

    def curvature(self, h: Floats) -> Floats:
        return np.exp(h)

    def loss(self, y: Floats, h: Floats) -> Floats:
        return np.asarray(np.exp(h) - y * h)

    def outside(self, y: Floats) -> NDArray[np.bool_]:
        return y < 0

    def null_intercept(self, y: Floats, weight: Floats, offset: Floats) -> float:
        top = offset.max()
        return float(np.log((weight @ y) / (weight @ np.exp(offset - top))) - top)


_FAMILIES = {family.name: family for family in (Logistic(), Poisson(), Gaussian())}


def family_of(family: Any) -> Family:
    """The family with this name."""
    if isinstance(family, Family):
        return family
    if not isinstance(family, str) or family not in _FAMILIES:
        raise ValueError(f"family must be 'logistic', 'poisson' or 'gaussian'; got {family!r}")
    return _FAMILIES[family]


def _log(x: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(x, np.finfo(float).tiny)))
