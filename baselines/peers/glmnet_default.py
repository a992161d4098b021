"""glmnet at its defaults: its own threshold, its own grid, and its own early end of the path."""

from irl.plugins import Problem

from . import glmnet

REQUIRES, EXTRA = glmnet.REQUIRES, glmnet.EXTRA
TRAITS = {"scaling": "static", "headline": True, "label": "glmnet at its defaults"}
TOLERANCES = None
run, read = glmnet.run, glmnet.read


def prepare(problem: Problem) -> glmnet.State:
    return glmnet.prepare(problem, own_grid=True)
