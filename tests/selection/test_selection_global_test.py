"""The test of no signal holds its level, and sees what no single column shows."""

import numpy as np
import pytest
from scipy.stats import binom

from irl.problem.families import family_of
from irl.selection.features import Columns
from irl.selection.global_test import global_pvalue
from irl.selection.outcome import Outcome

N, LEVEL = 90, 0.2


def pvalue(X, y, rng, groups=None, kept=()):
    ones = np.ones(N)
    outcome = Outcome(family_of("gaussian"), y, ones, 0 * ones, groups, None)
    fixed = np.array([ones, *kept])
    residual = y - np.linalg.lstsq(fixed.T, y, rcond=None)[0] @ fixed
    free = np.arange(X.shape[1])
    return global_pvalue(Columns(X, ones), free, outcome, fixed, residual, ones, LEVEL, rng)


def rare_events(rng):
    return pvalue(1.0 * (rng.random((N, 8)) < 0.1), 1.0 * (rng.permutation(N) < 4), rng)


def heavy_tails(rng):
    return pvalue(rng.lognormal(0, 2, (N, 8)), rng.standard_cauchy(N), rng)


def repeated(rng):
    groups = np.arange(N) // 3
    return pvalue(rng.normal(size=(N, 8))[groups], rng.normal(size=N)[groups], rng, groups)


def confounded(rng):
    age = rng.normal(size=N)
    X = age[:, None] + rng.normal(size=(N, 8))
    return pvalue(X, 3 * age + rng.normal(size=N) * np.abs(age), rng, kept=[age])


@pytest.mark.parametrize("null", [rare_events, heavy_tails, repeated, confounded])
def test_it_holds_its_level(null):
    rng, count = np.random.default_rng(0), 150
    rejections = sum(null(rng) <= LEVEL for _ in range(count))
    assert 0 < rejections <= binom.ppf(0.99, count, LEVEL)


def test_it_sees_a_difference_of_correlated_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 1)) + 0.01 * rng.normal(size=(N, 8))
    assert pvalue(X, 100 * (X[:, 0] - X[:, 1]) + rng.normal(size=N), rng) < 0.05
