"""Zou's adaptive lasso: a second path, whose penalties fall with the first stage's coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np

from irl.problem.certificate import column_scales
from irl.problem.grid import grid_fractions
from irl.problem.groups import Group, members
from irl.solver.api import start_path
from irl.solver.result import LassoPath
from irl.stages.candidate import Candidate, for_columns, row_weights, take_columns, used_columns

POWERS = (0.5, 1.0, 2.0)
_FOR_EACH_LAMBDA = "lambdas", "intercepts", "kkt", "converged", "n_iter", "deviance_ratio"


def reweighted(first: LassoPath, point: int, arguments: dict[str, Any]) -> list[Candidate]:
    """Fit the selected features again, with the penalty factors f_j / |b_j sd_j|^power.

    For a group, the standard deviation of its part of the predictor, over √k, stands for b_j sd_j.
    """
    pilot, p = first.coefs[point], first.coefs.shape[-1]
    columns = used_columns(pilot)
    given = for_columns(arguments.get("penalty_factor"), columns)
    given = np.ones(len(columns)) if given is None else given
    if not given.any():  # only unpenalised features were selected, and no λ would change them
        arrays = {k: v[[point]] for k, v in vars(first).items() if k in _FOR_EACH_LAMBDA}
        path = replace(first, **arrays | {"coefs": pilot[None][..., columns]})
        model = path.lambdas, path.intercepts, path.coefs
        factors = arguments.get("penalty_factor")
        return [Candidate(power, p, columns, *model, factors, path) for power in POWERS]

    X = take_columns(arguments["X"], columns)
    per_feature = {"scaling", "lower_bounds", "upper_bounds", "feature_groups"} & arguments.keys()
    narrow = arguments | {name: for_columns(arguments[name], columns) for name in per_feature}
    # With many classes a feature has one factor, from the length of its coefficients.
    sizes = np.hypot.reduce(np.abs(np.atleast_2d(pilot)[:, columns]), axis=0)
    sizes *= column_scales(X, row_weights(arguments))[1]
    leaders = np.arange(len(columns))  # one column of each group
    if narrow.get("feature_groups") is not None:
        parts = members(narrow["feature_groups"], np.ones(len(columns), dtype=bool))
        leaders = np.array([own[0] for own in parts])
        for own in (own for own in parts if len(own) > 1):
            group = Group(X, own, row_weights(arguments))
            sizes[own] = np.linalg.norm(group.coordinates(pilot[columns])) / np.sqrt(group.rank)
    first_end = grid_fractions(arguments["X"].shape, 2, arguments.get("lambda_min_ratio"))[-1]
    candidates = []
    for power in POWERS:
        factors = np.full(p, np.inf)
        factors[columns] = given * (sizes.max() / sizes) ** power
        factors /= factors[columns[leaders]].mean()  # so that they mean the same beside the others
        # A higher power spreads the features' entries over more of λ, so its grid is longer.
        narrow.update(lambdas=None, lambda_min_ratio=first_end / 10**power)
        narrow.update(X=X, penalty_factor=factors[columns])
        walk = start_path(**narrow)
        walk.advance()
        path = walk.path()
        model = path.lambdas, path.intercepts, path.coefs
        candidates.append(Candidate(power, p, columns, *model, factors, path))
    return candidates
