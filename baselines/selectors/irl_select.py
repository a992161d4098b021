"""IRLSelector: discoveries at the study's false discovery rate, with candidates from IRL's path."""

import irl
from irl.plugins import Fit, Problem, Unavailable, family_of

TOLERANCES = None
TRAITS = {
    "ours": True,
    "task": "selection",
    "scaling": "irl",
    "headline": True,
    "label": "IRL's selector",
}


def run(problem: Problem) -> Fit:
    return select(problem, "irl")


def select(problem: Problem, scaling: str) -> Fit:
    """Features with a penalty factor of 0 are kept. The seed is the problem's."""
    train, factor = problem.train, problem.penalty_factor
    selector = irl.IRLSelector(
        problem.fdr,
        family=family_of(problem.family),
        scaling=scaling,
        keep=None if factor is None else factor == 0,
        feature_groups=problem.feature_groups,
        random_state=problem.seed,
    )
    try:
        rows = train.X, train.y, train.sample_weight, train.offset, train.groups
        selector.fit(*rows, strata=train.strata)
    except NotImplementedError as error:
        raise Unavailable(str(error)) from None
    return Fit(discoveries=[found.tolist() for found in selector.discoveries_])
