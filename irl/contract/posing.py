"""From a draw to the problem that every method gets."""

import numpy as np

from irl.contract.types import Draw, Problem, outcome_of, row_weights
from irl.contract.validation import checked_draw
from irl.problem.families import family_of
from irl.problem.grid import grid_fractions, static_lambda_max
from irl.problem.inputs import Rows


def make_problem(
    draw: Draw,
    *,
    n_lambdas: int = 100,
    lambda_min_ratio: float | None = None,
    tol: float | None = None,
    n_threads: int = 1,
    fdr: float = 0.1,
    seed: int = 0,
) -> Problem:
    """Pose the problem that every method gets, as a study does.

    Parameters
    ----------
    draw : Draw
        The data.
    n_lambdas : int, default=100
        The length of the grid, which starts at the smallest λ that selects nothing.
    lambda_min_ratio : float, optional
        The grid's last value over its first: by default 1e-4, or 1e-2 if n < p.
    tol, n_threads, fdr, seed
        Passed on, as in `Problem`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Draw, Sample, make_problem
    >>> draw = Draw("gaussian", Sample(np.array([[-1.0], [1.0]]), np.array([0.0, 2.0])))
    >>> make_problem(draw, n_lambdas=3, lambda_min_ratio=0.25).lambdas.round(6)
    array([1.  , 0.5 , 0.25])
    """
    draw = checked_draw(draw)
    train = draw.train
    offset = np.zeros(len(train.y)) if train.offset is None else train.offset
    rows = Rows(family_of(draw.family), outcome_of(draw.family, train), row_weights(train), offset)
    # A hair above λ_max, so that rounding cannot bring a feature into the first model.
    largest = static_lambda_max(train.X, rows, draw.feature_groups) * (1 + 1e-10)
    lambdas = largest * grid_fractions(train.X.shape, n_lambdas, lambda_min_ratio)
    return Problem(
        *(draw.family, train, lambdas, draw.validation, tol, n_threads),
        feature_groups=draw.feature_groups,
        fdr=fdr,
        seed=seed,
    )
