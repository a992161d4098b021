"""The paper's simulation: correlated normal features, thresholded at ξ, and ten true ones."""

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray
from scipy.special import ndtr

from irl.plugins import Draw, Family, Floats

from ._synthetic import for_each_class, normal_columns, require, require_count, simulate

TRUE_COEFS = (25, 4, -4, 50, 4, -4, 75, 4, -4, 100)
TRUTHS = ("paper", "decaying", "dense")
OVERFLOW_ADVICE = {
    "corrected": "Lower tau or xi.",
    "as_written": "The sparsity rule as the paper words it zeroes entries below xi, which leaves "
    "only positive entries to meet coefficients of up to 100. The paper's tables come from "
    'zeroing entries above xi: use sparsity_rule = "corrected", or lower tau.',
    "mirrored": "The mirrored rule leaves mostly positive entries to meet coefficients of up to "
    '100. Use sparsity_rule = "corrected", or lower tau.',
}


def draw(
    rng: np.random.Generator,
    *,
    n: int = 1000,
    p: int = 100,
    family: Family = "logistic",
    tau: float = 1.0,
    xi: float = 0.1,
    rho: float = 0.9,
    gamma: float = 1.0,
    sparsity_rule: str = "corrected",
    density: float | None = None,
    truth: str = "paper",
    classes: int = 3,
    tuning: str = "expected",
    holdout: bool = True,
) -> Draw:
    """Draw n rows each for training, validation and test, with linear predictor τXβ.

    `sparsity_rule` zeroes entries above ξ ("corrected"), below ξ ("as_written") or below −ξ
    ("mirrored"). `density` then zeroes more at random, until that share is left. X is dense.
    """
    require_count("n", n, 2)
    require_count("p", p, len(TRUE_COEFS))
    require(0 < tau < np.inf, "tau", tau, "positive and finite")
    rules = ", ".join(OVERFLOW_ADVICE)
    require(sparsity_rule in OVERFLOW_ADVICE, "sparsity_rule", sparsity_rule, f"one of {rules}")
    require(truth in TRUTHS, "truth", truth, f"one of {', '.join(TRUTHS)}")
    correlation = _neighbour_correlation(rho, gamma)
    survival = _survival_chance(xi, sparsity_rule, density)

    def draw_design() -> Floats:
        X = np.empty((n, p), order="F")
        for j, column in enumerate(normal_columns(rng, n, p, correlation)):
            kept = _is_kept(column, xi, sparsity_rule)
            if survival < 1:
                kept &= rng.random(n) < survival
            X[:, j] = np.where(kept, column, 0.0)
        return X

    return simulate(
        rng,
        draw_design,
        for_each_class(family, classes, lambda k: _true_coefs(rng, truth, p, k)),
        family=family,
        holdout=holdout,
        tau=tau,
        tuning=tuning,
        overflow_advice=OVERFLOW_ADVICE[sparsity_rule],
    )


def _true_coefs(rng: np.random.Generator, truth: str, p: int, class_number: int) -> Floats:
    """Every truth has the paper's ‖β‖₂. Its ten features move on by ten for each class."""
    if truth == "paper":
        coefs = np.pad(np.array(TRUE_COEFS, dtype=float), (0, p - len(TRUE_COEFS)))
        return np.roll(coefs, class_number * len(TRUE_COEFS))
    sizes = 1 / (1 + rng.permutation(p)) if truth == "decaying" else np.ones(p)
    return np.asarray(rng.choice([-1, 1], p) * sizes * norm(TRUE_COEFS) / norm(sizes))


def _neighbour_correlation(rho: float, gamma: float) -> float:
    require(-1 < rho < 1, "rho", rho, "between -1 and 1")
    require(0 < gamma < np.inf, "gamma", gamma, "positive and finite")
    require(rho >= 0 or gamma == int(gamma), "gamma", gamma, "whole when rho is negative")
    return float(rho**gamma)


def _is_kept(column: Floats, xi: float, rule: str) -> NDArray[np.bool_]:
    if rule == "corrected":
        return column <= xi
    return column >= (xi if rule == "as_written" else -xi)


def _survival_chance(xi: float, rule: str, density: float | None) -> float:
    """The chance with which an entry that the rule keeps must stay, to arrive at `density`."""
    share = float(ndtr(-xi if rule == "as_written" else xi))
    require(share > 0, "xi", xi, f"a threshold at which the rule {rule!r} keeps some entries")
    if density is None:
        return 1.0
    wanted = f"above 0 and at most {share:.4g}, the share that xi = {xi} keeps (xi = inf keeps all)"
    require(0 < density <= share, "density", density, wanted)
    return density / share
