"""What the simulated data sets share: responses drawn from a true model, and held-out rows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from irl.plugins import Draw, Family, Floats, Sample, Unavailable, family_of

# Above 2⁵³ a float64 no longer holds every whole number.
LARGEST_LOG_COUNT = 53 * np.log(2)
SMALLEST_LOG_AMOUNT = -300.0  # a gamma amount must stay above 0
GAMMA_SHAPE = 2.0


def require(condition: bool, name: str, value: object, wanted: str) -> None:
    if not condition:
        raise ValueError(f"{name} must be {wanted}, not {value!r}")


def require_count(name: str, value: object, least: int) -> None:
    is_count = isinstance(value, int | np.integer) and value >= least
    require(bool(is_count), name, value, f"a whole number of at least {least}")


def normal_columns(rng: np.random.Generator, n: int, p: int, rho: float) -> Iterator[Floats]:
    """Standard normal columns with Σ_ij = ρ^|i−j|, which is an AR(1) process along them."""
    column = rng.standard_normal(n)
    yield column
    for _ in range(p - 1):
        column = rho * column + rng.normal(0, np.sqrt(1 - rho**2), n)
        yield column


def for_each_class(family: Family, classes: int, coefs_of: Callable[[int], Floats]) -> Floats:
    """The true coefficients: a row for each class if the family is multinomial, else a vector."""
    if not family_of(family).is_multiclass:
        return coefs_of(0)
    require_count("classes", classes, 2)
    return np.array([coefs_of(k) for k in range(classes)])


def simulate(
    rng: np.random.Generator,
    draw_design: Callable[[], Any],
    coefs: Floats,
    *,
    family: Family,
    holdout: bool,
    tau: float = 1.0,
    intercept: float = 0.0,
    tuning: str = "expected",
    overflow_advice: str,
) -> Draw:
    """Draw training rows first, so that they do not depend on `holdout`.

    With `tuning="observed"` the validation rows hide their true mean, as a user's do.
    """
    require(tuning in ("expected", "observed"), "tuning", tuning, "expected or observed")
    family = str(family_of(family))

    def sample() -> Sample:
        X = draw_design()
        link = intercept + tau * (X @ coefs.T)
        if family_of(family).is_survival:
            return Sample(X, follow_up(rng, link), relative_hazard(link))
        _check_range(family, link, overflow_advice)
        mean = family_of(family).mean(link)
        return Sample(X, np.asarray(_respond(rng, family, mean), dtype=float), mean)

    train = sample()
    validation, test = (sample(), sample()) if holdout else (None, None)
    if validation is not None and tuning == "observed":
        validation = replace(validation, mean=None)
    return Draw(family, train, validation, test, true_coefs=coefs, tau=tau)


def follow_up(rng: np.random.Generator, link: Floats, censored: float = 0.5) -> Floats:
    """Columns (time, event) from a constant hazard ∝ exp(link), under independent censoring.

    The censoring times are exponential too, at the rate that censors the share `censored`.
    """
    link = link - np.median(link)
    # Logarithms, since exp(link) may overflow. −log E is Gumbel for an exponential E.
    death, loss = -rng.gumbel(size=link.size) - link, -rng.gumbel(size=link.size)
    if censored > 0:
        reach = np.ptp(link) + 50
        loss -= brentq(lambda log_rate: expit(log_rate - link).mean() - censored, -reach, reach)
    else:
        loss += np.inf
    log_time = np.minimum(death, loss)
    # A power of the times keeps their order, and so the Cox model, and keeps them finite.
    time = np.exp(log_time / max(1, np.abs(log_time).max() / LARGEST_LOG_COUNT))
    return np.column_stack([time, death <= loss])


def relative_hazard(link: Floats) -> Floats | None:
    """What stands for the true mean of survival data. None where a float cannot hold it."""
    return np.exp(link) if np.abs(link).max() < -SMALLEST_LOG_AMOUNT else None


def _check_range(family: str, link: Floats, advice: str) -> None:
    if family_of(family).has_log_link and link.max() > LARGEST_LOG_COUNT:
        raise Unavailable(
            f"the {family} mean overflows: it reaches exp({link.max():.0f}), and counts are "
            f"exact only up to exp({LARGEST_LOG_COUNT:.0f}). {advice}"
        )
    if family_of(family).is_positive and link.min() < SMALLEST_LOG_AMOUNT:
        raise Unavailable(
            f"the {family} mean underflows: it reaches exp({link.min():.0f}). {advice}"
        )


def _respond(rng: np.random.Generator, spelling: str, mean: Floats) -> Any:
    family: Any = family_of(spelling)
    match family.name:
        case "logistic":
            return rng.random(mean.size) < mean
        case "gaussian":
            return rng.normal(mean)
        case "poisson":
            return rng.poisson(mean)
        case "gamma":
            return rng.gamma(GAMMA_SHAPE, mean / GAMMA_SHAPE)
        case "negative_binomial":  # a Poisson count whose mean is gamma
            return rng.poisson(rng.gamma(family.theta, mean / family.theta))
        case "tweedie":  # a Poisson number of gamma amounts, with the variance μ^power
            above, below = family.power - 1, 2 - family.power
            return rng.gamma(rng.poisson(mean**below / below) * below / above, above * mean**above)
        case "multinomial":
            return (rng.random((len(mean), 1)) > mean.cumsum(axis=1)[:, :-1]).sum(axis=1)
    raise Unavailable(f"no simulation draws the family {spelling}")
