"""What the simulated data sets share: responses drawn from a true model, and held-out rows."""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np
from scipy.special import expit

from irl.plugins import Draw, Family, Floats, Sample, Unavailable

# Above 2⁵³ a float64 no longer holds every whole number.
LARGEST_LOG_COUNT = 53 * np.log(2)


def require(condition: bool, name: str, value: object, wanted: str) -> None:
    if not condition:
        raise ValueError(f"{name} must be {wanted}, not {value!r}")


def require_count(name: str, value: object, least: int) -> None:
    is_count = isinstance(value, int | np.integer) and value >= least
    require(bool(is_count), name, value, f"a whole number of at least {least}")


def simulate(
    rng: np.random.Generator,
    draw_design: Callable[[], Any],
    coefs: Floats,
    *,
    family: Family,
    holdout: bool,
    tau: float = 1.0,
    overflow_advice: str,
) -> Draw:
    """Draw training rows first, so that they do not depend on `holdout`."""
    require(family in get_args(Family), "family", family, "logistic, poisson or gaussian")

    def sample() -> Sample:
        X = draw_design()
        link = tau * (X @ coefs)
        if family == "poisson" and link.max() > LARGEST_LOG_COUNT:
            raise Unavailable(
                f"the Poisson mean overflows: it reaches exp({link.max():.0f}), and counts are "
                f"exact only up to exp({LARGEST_LOG_COUNT:.0f}). {overflow_advice}"
            )
        return Sample(X, *_respond(rng, family, link))

    train = sample()
    validation, test = (sample(), sample()) if holdout else (None, None)
    return Draw(family, train, validation, test, true_coefs=coefs, tau=tau)


def _respond(rng: np.random.Generator, family: Family, link: Floats) -> tuple[Floats, Floats]:
    """Return a response and its mean."""
    if family == "logistic":
        mean = expit(link)
        return (rng.random(link.size) < mean).astype(float), mean
    if family == "poisson":
        mean = np.exp(link)
        return rng.poisson(mean).astype(float), mean
    return rng.normal(link), link
