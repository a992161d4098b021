"""Zou and Hastie's elastic net on standardised features, with `l1_ratio` tuned."""

from dataclasses import replace

from irl.plugins import Fit, Problem, scaled_grid

from .. import _ours
from ._tuning import best_path, validation_rows

TOLERANCES = _ours.TOLERANCES
TRAITS = {"ours": True, "model": "elastic net", "scaling": "static", "label": "the elastic net"}
L1_RATIOS = (1.0, 0.5, 0.1)


def run(problem: Problem) -> Fit:
    validation_rows(problem)

    def fit(l1_ratio: float) -> Fit:
        mixed = replace(problem, l1_ratio=l1_ratio)
        return _ours.solve(mixed, "static", scaled_grid(mixed, "static"))

    return best_path(problem, map(fit, L1_RATIOS))
