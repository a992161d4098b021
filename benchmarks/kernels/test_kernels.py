"""The hot kernels, one at a time: pytest benchmarks/kernels --benchmark-enable

These reach inside the solver, so they follow the working tree rather than past commits.
"""

import numpy as np
import pytest
from scipy import sparse

import irl
from irl.problem.inputs import check_inputs
from irl.solver.compiled.point import FIRST, Step
from irl.solver.compiled.threads import Team
from irl.solver.inner import active_set
from irl.solver.inner.descent import descend
from irl.solver.screening.bounds import BATCH
from irl.solver.standardised import Standardised

SHAPES = {"paper": (1_000, 100), "tall": (20_000, 100), "wide": (200, 10_000)}


class Midway:
    """The solver at a point halfway down a path."""

    def __init__(self, shape, team):
        rng = np.random.default_rng(0)
        if shape == "sparse":
            X = sparse.random(5_000, 5_000, 0.003, "csc", random_state=rng)
        else:
            X = rng.standard_normal(SHAPES[shape])
        h = X[:, :50] @ rng.standard_normal(50)
        y = h + rng.logistic(size=len(h)) > 0
        path = irl.fit_path(X, y, n_lambdas=8, lambda_min_ratio=0.2)
        self.problem = Standardised(
            check_inputs(X, y, "logistic", "irl", None, None, None, 1), team
        )
        self.lam, coefs, source = path.lambdas[-1], path.coefs[-1], self.problem.matrix
        standardised = np.append(
            path.intercepts[-1] + coefs @ source.shift, coefs * source.deviation
        )
        self.stepper, places = self.problem.stepper(self.problem.usable)
        self.stepper.move_to(standardised[places])
        self.columns, self.point = self.stepper.columns, self.stepper.point
        self.everyone = np.arange(1, len(places))

    def next_step(self, coefs):
        point, lam = self.point, 0.93 * self.lam
        return Step(point, self.stepper.penalty, point.scale, lam, 5e-4, coefs, FIRST, False)


@pytest.fixture
def midway(shape):
    with Team(1) as team:
        yield Midway(shape, team)


@pytest.mark.parametrize("shape", ["paper", "tall", "sparse"])
def test_evaluate(benchmark, midway):
    benchmark(midway.columns.evaluate, midway.point)
    assert np.abs(midway.point.gradient / midway.point.spread).max() <= 1.002 * midway.lam


@pytest.mark.parametrize("rough", [True, False], ids=["float32", "float64"])
@pytest.mark.parametrize("shape", ["paper", "tall"])
def test_gram(benchmark, midway, rough):
    gram = benchmark(midway.columns.gram, midway.everyone, midway.point, rough)
    np.testing.assert_allclose(gram.diagonal(), midway.point.spread[1:] ** 2, rtol=1e-4)


@pytest.mark.parametrize("shape", ["paper"])
def test_active_set(benchmark, midway):
    gram = midway.columns.gram(midway.everyone, midway.point, False)

    def factor_and_solve():
        coefs = midway.point.coefs.copy()
        active = active_set.around(gram, midway.everyone, np.empty(gram.shape))
        active_set.begin(active.counts, len(gram), 0.0)
        active_set.solve(active, midway.next_step(coefs))
        return coefs

    assert np.abs(benchmark(factor_and_solve)[1:]).sum() > np.abs(midway.point.coefs[1:]).sum()


@pytest.mark.parametrize("shape", ["sparse"])
def test_descent(benchmark, midway):
    coefs = midway.point.coefs.copy()
    benchmark(descend, midway.columns, midway.point, midway.next_step(coefs), 0.0)
    assert np.abs(coefs[1:]).sum() > np.abs(midway.point.coefs[1:]).sum()


@pytest.mark.parametrize("shape", ["wide"])
def test_screening(benchmark, midway):
    screen = midway.problem.screen(None)

    def one_batch():
        for k in range(BATCH):
            screen.note(k, midway.columns.row_terms(), midway.lam)
        screen.check(BATCH, priority := np.zeros(len(midway.everyone)))
        return priority

    exact = np.abs(midway.point.gradient / midway.point.spread)[1:] / midway.lam
    bound = benchmark(one_batch)
    assert (exact <= bound).all() and (np.minimum(bound, 1) < exact + 0.01).all()
