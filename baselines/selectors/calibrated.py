"""The features that IRL keeps at a λ which admits any, without signal, with the chance `fdr`."""

import irl
from irl.plugins import Fit, Problem, Unavailable, family_of

from ._kept import kept_features

TOLERANCES = None
TRAITS = {
    "ours": True,
    "task": "selection",
    "model": "calibrated",
    "scaling": "irl",
    "label": "the calibrated λ",
}


def run(problem: Problem) -> Fit:
    family, train = family_of(problem.family), problem.train
    if family.is_survival or problem.feature_groups is not None:
        raise Unavailable("this method takes no survival times or groups of features")
    model = irl.IRLClassifier() if family.has_classes else irl.IRLRegressor(family=problem.family)
    model.set_params(alpha="calibrated", level=problem.fdr, random_state=problem.seed)
    try:
        return kept_features(model.fit(train.X, train.y, train.sample_weight, train.offset))
    except ValueError as error:
        if train.sample_weight is None and train.offset is None:
            raise
        raise Unavailable(str(error)) from error  # such rows may not be exchangeable
