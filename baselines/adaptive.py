"""Zou's adaptive lasso: each penalty is divided by the size of the tuned static coefficient."""

import numpy as np

from irl.plugins import Fit, Problem

from . import _ours
from ._two_stage import fit_with_scales, tuned_pilot

TOLERANCES = _ours.TOLERANCES


def run(problem: Problem) -> Fit:
    _, pilot = tuned_pilot(problem)
    with np.errstate(divide="ignore"):
        scales = 1 / np.abs(pilot)  # inf leaves out what the pilot left out
    factors = np.ones(pilot.size) if problem.penalty_factor is None else problem.penalty_factor
    if not pilot[factors > 0].any():  # nothing is left to penalise, so there is no λ_max
        return _ours.solve(problem, scales, problem.lambdas)
    return fit_with_scales(problem, scales)
