"""The paper's pilot variant: IRL's scales, taken once at the tuned static fit and then fixed."""

import numpy as np

from irl.plugins import Fit, Problem, column_scales, family_of, row_weights

from . import _ours
from ._two_stage import fit_with_scales, linear_predictor, tuned_pilot

TOLERANCES = _ours.TOLERANCES


def run(problem: Problem) -> Fit:
    train = problem.train
    curvature = family_of(problem.family).curvature(linear_predictor(train, *tuned_pilot(problem)))
    _, scales = column_scales(train.X, row_weights(train) * curvature)
    return fit_with_scales(problem, np.where(scales > 0, scales, np.inf))
