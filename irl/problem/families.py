"""The families: what a row with outcome y contributes at the linear predictor h.

Every method works entry by entry, with NumPy's broadcasting; the multinomial family's h has its
classes on axis 1. A row's loss is half its deviance, up to a term in y alone.
"""

import inspect
import re
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FREE_THETA = "negative_binomial"  # spelled with no θ, which an estimator then estimates

_TINY = np.finfo(float).tiny
_KINDS: dict[str, type["Family"]] = {}
_MET: dict[str, "Family"] = {}  # by their spelling, which may not be enough to build them again


class Family(ABC):
    """A model of the outcome: its mean, loss and curvature, and the traits that other code asks.

    A subclass needs `mean`, `link`, `curvature` and `loss`; `residual` too unless its link is
    canonical, and `outside` if some outcomes are impossible. Defining it is enough for `family_of`
    to know its `name`. Its attributes are its parameters, in the constructor's order.
    """

    name: str  # by default the class's, in lower case
    allowed = "be finite"  # completes "y must ..."

    is_binary = False  # y is one of two classes, or the share of the second
    is_multiclass = False  # y is a class number, and each class has a linear predictor
    is_survival = False  # y is a time and an event, and a row's loss depends on the other rows
    is_least_squares = False  # one Newton step is exact, and h is in y's own units
    has_intercept = True
    has_log_link = False  # then the offset may be the logarithm of an exposure
    has_canonical_link = False  # the residual is μ − y
    has_constant_curvature = False  # then IRL is the plain lasso
    has_free_dispersion = True  # the variance of y is `variance` times an unknown factor

    # In words, for reports.
    loss_in_words = "half the mean deviance, up to a constant"
    link_in_words = "the linear predictor of {}"  # {} is the outcome
    ratio_in_words: str | None = None  # what exp(coefficient) is, if it means anything

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__.lower())
        taken = _KINDS.get(cls.name, cls).__module__
        if taken != cls.__module__ and taken.startswith(f"{__package__}."):
            raise TypeError(f"the name {cls.name!r} is that of a built-in family: choose another")
        _KINDS[cls.name] = cls

    @property
    def has_classes(self) -> bool:
        return self.is_binary or self.is_multiclass

    @property
    def is_nonnegative(self) -> bool:
        """Then an outcome of zero is at the edge, and folds share such rows out."""
        return bool(self.outside(np.array([-_TINY]))[0])

    @property
    def is_positive(self) -> bool:
        return self.is_nonnegative and bool(self.outside(np.zeros(1))[0])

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

    def variance(self, mean: Floats) -> Floats:
        """V(μ), for a link that is canonical or the logarithm."""
        curvature = self.curvature(self.link(mean))
        return mean**2 / curvature if self.has_log_link else curvature

    def saturated_loss(self, y: Floats) -> Floats:
        """The loss where μ = y."""
        return self.loss(y, self.link(y))

    def deviance(self, y: Floats, h: Floats) -> Floats:
        return 2 * (self.loss(y, h) - self.saturated_loss(y))

    # These four take all the rows at once, so they serve a loss that couples the rows too. Their h
    # is as `LassoPath.predict` gives it, or one λ of that.
    def mean_loss(self, y: Floats, h: Floats, weight: Floats | None = None) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return _average(self.loss(_against(y, h), h), weight)

    def mean_saturated_loss(self, y: Floats, weight: Floats | None = None) -> float:
        return float(_average(self.saturated_loss(y), weight))

    def mean_deviance(self, y: Floats, h: Floats, weight: Floats | None = None) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return _average(self.deviance(_against(y, h), h), weight)

    def weighted_terms(self, y: Floats, h: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """r = a × the residual, which is the loss's gradient in h, and a v."""
        weight = _against(weight, h)
        return weight * self.residual(_against(y, h), h), weight * self.curvature(h)

    def outside(self, y: Floats) -> NDArray[np.bool_]:
        """The outcomes that this family cannot have."""
        return ~np.isfinite(y)

    def null_intercept(self, y: Floats, weight: Floats, offset: Floats) -> float:
        """The best intercept alone, or a start for it. `weight` sums to 1."""
        return float(self.link(weight @ y) - weight @ offset)

    def __str__(self) -> str:
        values = ", ".join(map(_shortest, vars(self).values()))
        return f"{self.name}({values})" if values else self.name


class Gaussian(Family):
    is_least_squares = has_canonical_link = has_constant_curvature = True
    loss_in_words, link_in_words = "half the mean squared error", "the expected {}"

    def mean(self, h: Floats) -> Floats:
        return h

    def link(self, mean: Floats) -> Floats:
        return mean

    def curvature(self, h: Floats) -> Floats:
        return np.ones_like(h)

    def loss(self, y: Floats, h: Floats) -> Floats:
        return (y - h) ** 2 / 2


class Logistic(Family):
    allowed = "be from 0 to 1"
    is_binary, has_canonical_link, has_free_dispersion = True, True, False
    loss_in_words, link_in_words = "the mean cross-entropy", "the log odds of {}"
    ratio_in_words = "odds ratio"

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
    allowed, has_log_link = "not be negative", True
    link_in_words, ratio_in_words = "the logarithm of the expected {}", "ratio"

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
    has_canonical_link, has_free_dispersion = True, False
    loss_in_words = "the mean of μ − y log μ, which can be negative"

    def curvature(self, h: Floats) -> Floats:
        return np.exp(h)

    def loss(self, y: Floats, h: Floats) -> Floats:
        return np.asarray(np.exp(h) - y * h)


class Gamma(_LogLink):
    allowed, power, has_constant_curvature = "be positive", 2.0, True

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
    """The family of counts that spread more than Poisson's: a log link, and the variance μ + μ²/θ.

    Parameters
    ----------
    theta : float
        θ, which is positive. The regressors estimate it if given `family="negative_binomial"`.

    Examples
    --------
    >>> import irl
    >>> str(irl.NegativeBinomial(2))
    'negative_binomial(2)'
    """

    theta: float
    name, has_free_dispersion = FREE_THETA, False

    def __post_init__(self) -> None:
        _check_parameter("the negative binomial's theta", self.theta, 0, np.inf)

    def curvature(self, h: Floats) -> Floats:
        return self.theta * _LOGISTIC.mean(h - np.log(self.theta))

    def loss(self, y: Floats, h: Floats) -> Floats:
        return np.asarray((y + self.theta) * np.logaddexp(0, h - np.log(self.theta)) - y * h)

    def residual(self, y: Floats, h: Floats) -> Floats:
        return self.curvature(h) - y * _LOGISTIC.mean(np.log(self.theta) - h)


@dataclass(frozen=True)
class Tweedie(_LogLink):
    """The family of amounts that may be 0: a log link, and a variance in proportion to μ^power.

    Parameters
    ----------
    power : float
        Strictly between 1, which is the Poisson family, and 2, which is the gamma.

    Examples
    --------
    >>> import irl
    >>> str(irl.Tweedie(1.5))
    'tweedie(1.5)'
    """

    power: float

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


class Multinomial(Family):
    """y holds class numbers, or on axis 1 the share of each class."""

    allowed = "hold whole numbers from 0 up, or text,"
    is_multiclass, has_canonical_link, has_free_dispersion = True, True, False
    loss_in_words, link_in_words = "the mean cross-entropy", "a class's score"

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
        shaped = _against(y, h)
        classes = np.arange(h.shape[1]).reshape((-1,) + (1,) * (h.ndim - 2))
        return shaped if shaped.shape[1] > 1 else (shaped == classes).astype(float)


_LOGISTIC = Logistic()
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"


def family_of(family: Any) -> Family:
    """Find a family by its spelling, to ask it for its traits, its mean or its loss.

    Parameters
    ----------
    family : str or Family
        Such as "poisson", "tweedie(1.5)", "cox(breslow)" or `str` of any family.

    Returns
    -------
    Family

    Examples
    --------
    >>> from irl.plugins import family_of
    >>> family_of("tweedie(1.5)").has_log_link
    True
    """
    if isinstance(family, Family):
        if not type(family).__module__.startswith(f"{__package__}."):
            _MET[str(family)] = family
        return family
    if isinstance(family, str):
        if family in _MET:
            return _MET[family]
        found = re.fullmatch(r"(\w+)(?:\((.+)\))?", family)
        if found and found[1] in _KINDS:
            words = [word.strip() for word in found[2].split(",")] if found[2] else []
            with suppress(TypeError):  # too few parameters, or too many
                return _KINDS[found[1]](
                    *(float(w) if re.fullmatch(_NUMBER, w) else w for w in words)
                )
    plain = [name for name, kind in _KINDS.items() if _needs_no_parameter(kind)]
    raise ValueError(
        f"family must be {', '.join(map(repr, plain))}, or one with its parameter, such as "
        f"'negative_binomial(2)' or 'tweedie(1.5)'; got {family!r}"
    )


def estimates_theta(family: Any) -> bool:
    """Whether this spelling leaves the negative binomial's θ to be estimated."""
    return isinstance(family, str) and family == FREE_THETA


def starting_family(family: Any) -> Family:
    """`family_of`, with θ = 1 where it is still to be estimated."""
    return NegativeBinomial(1.0) if estimates_theta(family) else family_of(family)


def _needs_no_parameter(kind: type[Family]) -> bool:
    parameters = inspect.signature(kind).parameters.values()
    return not inspect.isabstract(kind) and all(p.default is not p.empty for p in parameters)


def _against(by_row: Floats, h: Floats) -> Floats:
    return by_row.reshape(by_row.shape + (1,) * (h.ndim - by_row.ndim))


def _average(by_row: Floats, weight: Floats | None) -> Floats:
    """A row of weight 0 does not count, even if it is infinite."""
    if weight is not None and not weight.all():
        by_row, weight = by_row[weight > 0], weight[weight > 0]
    if weight is None or by_row.ndim > 2:
        return np.asarray(np.average(by_row, axis=0, weights=weight))
    return np.asarray(weight @ by_row / weight.sum())


def _check_parameter(name: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, Real) or isinstance(value, bool) or not low < float(value) < high:
        raise ValueError(f"{name} must lie strictly between {low:g} and {high:g}; got {value!r}")


def _shortest(value: Any) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, Real) else str(value)


def _log(x: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(x, _TINY)))
