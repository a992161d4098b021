"""IRL on sparse data away from the default `tol` and grid. Less accuracy must not cost more."""

from functools import cache

from . import kinds
from .workloads import Fitter, draw, plugins

LOOSE = {"tol": 0.1, "n_lambdas": 25}


class Loose(kinds.Timed):
    """A loose `tol` on a short grid starts each λ far from its solution."""

    params = (("very sparse", "text"),)
    param_names = ("workload",)

    def setup_cache(self):
        _fitter("very sparse", **LOOSE)

    def setup(self, workload):
        self.fitter = _fitter(workload, **LOOSE)

    def time_path(self, workload):
        self.fitter.run()

    def work(self):
        return self.fitter.read().work


class Figures:
    params = (("very sparse",), ("irl",))
    param_names = ("workload", "method")
    timeout = 600

    def setup_cache(self):
        return {("very sparse", "irl"): kinds.averaged(_work, "very sparse")}

    track_steps = kinds.track("steps", "steps")
    track_passes = kinds.track("passes", "passes over X")


class Sweep(kinds.Timed):
    params = (("very sparse", "text"), (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6), (10, 25, 100, 200))
    param_names = ("workload", "tol", "n_lambdas")
    repeat = 1

    def setup(self, workload, tol, n_lambdas):
        self.fitter = _fitter(workload, tol=tol, n_lambdas=n_lambdas)

    def time_path(self, workload, tol, n_lambdas):
        self.fitter.run()


@cache  # asv calls `setup` again before each sample
def _fitter(workload, seed=0, **posing):
    try:
        return Fitter("irl", draw(workload, seed, holdout=False, **posing)[1])
    except plugins.Unavailable as reason:
        raise NotImplementedError(str(reason)) from reason


def _work(workload, seed):
    return _fitter(workload, seed, **LOOSE).read().work
