"""The compiled fits and the chain, against plain NumPy and against every support enumerated."""

import itertools

import numba
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

import irl
from irl.problem.families import family_of
from irl.problem.survival import check_survival
from irl.selection import kernels
from irl.selection.outcome import POISSON, Outcome

N = 80


def problem(family, p, effect):
    """Columns in rows, the intercept first; the next two are twins."""
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(p + 1, N))
    columns[0], columns[2] = 1, columns[1] + 0.3 * columns[2]
    offset, family = rng.normal(0, 0.3, N), family_of(family)
    h = effect * (columns[1] - 0.6 * columns[3]) + offset
    if family.is_survival:
        stop = np.ceil(5 * rng.exponential(np.exp(-h)))
        times = stop * rng.random(N) / 2, stop, rng.random(N) < 0.7
        y = check_survival(times, N, strata=rng.integers(2, size=N))
    elif family.is_binary:
        y = 1.0 * (rng.logistic(size=N) < h)
    else:
        y = rng.normal(h) if family.is_least_squares else 1.0 * rng.poisson(np.exp(h))
    outcome = Outcome(family, y, rng.uniform(0.5, 1.5, N), offset, None, None)
    model = outcome.model(columns, 1, getattr(family, "theta", POISSON))
    return outcome, outcome.linearised(model, 0 * h) if family.is_least_squares else model


def laplace(outcome, columns, precision):
    """The mode and the log marginal likelihood, by a general optimiser and differences."""
    family, y, weight, offset = outcome[:4]
    ridge = np.array([kernels.FLAT] + [precision] * (len(columns) - 1))

    def loss(b):
        total = family.mean_loss(y, b @ columns + offset, weight) * weight.sum()
        return float(total + ridge @ b**2 / 2)

    def gradient(b):
        return columns @ family.weighted_terms(y, b @ columns + offset, weight)[0] + ridge * b

    mode = minimize(loss, 0 * ridge, jac=gradient, tol=1e-8).x
    steps = 1e-4 * np.eye(len(mode))
    hessian = [(gradient(mode + step) - gradient(mode - step)) / 2e-4 for step in steps]
    height = -(N - 1) / 2 * np.log(loss(mode)) if family.is_least_squares else -loss(mode)
    return mode, height + (np.log(ridge[1:]).sum() - np.linalg.slogdet(hessian)[1]) / 2


@pytest.mark.parametrize(
    "family", ["logistic", "poisson", "negative_binomial(2)", "gaussian", "cox", "cox(breslow)"]
)
def test_a_refit_gives_the_mode_and_the_bayes_factor(family):
    outcome, model = problem(family, p=4, effect=1.0)
    prior = kernels.Prior(1.0, np.zeros(5), np.ones(5), 1.0, 1.0, 5)
    ours, expected = [], []
    for members in map(np.array, ([0], [0, 1, 3, 4])):
        fit = kernels.refit(model, members, np.zeros(len(members)), 0.5)
        mode, evidence = laplace(outcome, model.columns[members], 0.5)
        np.testing.assert_allclose(fit.coefs[1:], mode[1:], atol=5e-3)
        ours.append(kernels.log_posterior(model, prior, fit))
        expected.append(evidence)
    assert np.diff(ours) == pytest.approx(np.diff(expected), abs=0.05)


def test_a_refit_recovers_from_a_start_far_away():
    _, model = problem("logistic", p=3, effect=1.0)
    near, far = (kernels.refit(model, np.arange(4), np.full(4, b), 0.1) for b in (0.0, 20.0))
    assert far.peak == pytest.approx(near.peak, abs=0.01)


@pytest.mark.parametrize(
    "family, effect",
    [("gaussian", 0.4), ("logistic", 1.0), ("logistic", 12.0), ("poisson", 0.4), ("cox", 0.6)],
)
def test_the_chain_samples_the_posterior_that_enumeration_gives(family, effect):
    """With unequal visits and shares, an unknown scale, and in one case near separation."""
    p, crowd, rng = 4, 8.0, np.random.default_rng(1)
    _, model = problem(family, p, effect)
    shares, scales = np.log([1, 1, 1, 1, 0.5]), effect * np.geomspace(0.3, 3, 21)
    prior = kernels.Prior(crowd, shares, np.ones(p + 1), scales[0], scales[-1], p + 1)
    supports = np.array(list(itertools.product([False, True], repeat=p)))
    logs = []
    for support, scale in itertools.product(supports, np.sqrt(scales[1:] * scales[:-1])):
        members = np.flatnonzero([True, *support])
        fit = kernels.refit(model, members, np.zeros(len(members)), scale**-2)
        height = -(N - 1) / 2 * np.log(-fit.peak) if family == "gaussian" else fit.peak
        odds = np.log(np.arange(1, len(members)) / crowd).sum() + shares[members].sum()
        logs.append(height + fit.log_volume + odds)
    expected = softmax(logs).reshape(len(supports), -1).sum(axis=1) @ supports

    rates, count = np.array([0, 1, 0.3, 0.6, 0.1]), 30_000
    visits = rng.choice(p + 1, count, p=rates / rates.sum())
    visits[::5], draws = kernels.RESCALE, np.zeros((count, p + 1), bool)
    start = np.arange(1), np.zeros(1), effect
    kernels.run_chain(
        model, prior, *start, rates, visits, rng.random((count, 2)), draws, np.zeros(count)
    )
    assert ((expected > 0.05) & (expected < 0.95)).any()
    np.testing.assert_allclose(draws.mean(axis=0)[1:], expected, atol=0.03)


def test_coxs_quadratic_model_has_its_mode_where_the_real_one_does():
    outcome, model = problem(irl.Cox(), p=3, effect=0.6)
    real = kernels.refit(model, np.arange(4), np.zeros(4), 0.5)
    quadratic = outcome.linearised(model, real.coefs @ model.columns)
    fit = kernels.refit(quadratic, np.arange(4), np.zeros(4), 0.5)
    np.testing.assert_allclose(fit.coefs[1:], real.coefs[1:], atol=5e-3)


def test_kernels_run_where_no_cache_can_be_written():
    scope = {}
    exec("def twice(x): return 2 * x", scope)  # no file, so numba has nowhere to keep it
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(scope["twice"])
    assert kernels._compiled(scope["twice"])(2) == 4
