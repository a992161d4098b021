"""The grid of a method whose penalty is not the static one."""

import numpy as np

from irl.contract.types import Floats, Problem


def scaled_grid(problem: Problem, scaling: str | Floats) -> Floats:
    """The problem's grid, moved to start at the λ_max of this scaling.

    Parameters
    ----------
    problem : Problem
        Its penalty factors, strata and groups of features all count.
    scaling : {"irl", "static"} or array of shape (p,)
        The scale of each feature's penalty, as in `irl.fit_path`.

    Returns
    -------
    ndarray
        As long as `problem.lambdas`, with the same ratio of last to first.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Draw, Sample, make_problem, scaled_grid
    >>> problem = make_problem(Draw("logistic", Sample(np.eye(4), np.array([0, 0, 1, 1]))))
    >>> round(float(scaled_grid(problem, "irl")[0] / problem.lambdas[0]), 3)
    2.0
    """
    from irl.solver.api import lambda_grid  # numba is slow to import

    train = problem.train
    structure = {"strata": train.strata, "feature_groups": problem.feature_groups}
    largest = lambda_grid(
        *(train.X, train.y, problem.family, scaling),
        n_lambdas=1,
        sample_weight=train.sample_weight,
        offset=train.offset,
        penalty_factor=problem.penalty_factor,
        l1_ratio=problem.l1_ratio,
        **{name: labels for name, labels in structure.items() if labels is not None},
    )[0]
    return np.asarray(problem.lambdas * (largest / problem.lambdas[0]))
