"""The selector at its defaults."""

from functools import cache

from . import kinds
from .workloads import Fitter, draw, plugins

WORKLOADS = ("signal", "wide signal")


class Defaults(kinds.Timed):
    params = (WORKLOADS,)
    param_names = ("workload",)

    def setup_cache(self):
        for workload in WORKLOADS:
            _fitted(workload, 0)

    def setup(self, workload):
        _, self.fitter = _fitted(workload, 0)

    def time_fit(self, workload):
        self.fitter.run()


class Figures:
    params = (WORKLOADS, ("irl",))
    param_names = ("workload", "method")
    timeout = 600

    def setup_cache(self):
        return {(workload, "irl"): kinds.averaged(_errors, workload) for workload in WORKLOADS}

    track_false_positives = kinds.track("false", "discoveries")
    track_false_negatives = kinds.track("missed", "features")


@cache  # asv calls `setup` again before each sample
def _fitted(workload, seed):
    data, problem = draw(workload, seed, holdout=False)
    return data, Fitter("irl_select", problem)


def _errors(workload, seed):
    data, fitter = _fitted(workload, seed)
    scores = plugins.score(data, fitter.read())
    missed = (data.true_coefs != 0).sum() - scores["true_found"]
    return {"false": float(scores["false_discoveries"]), "missed": float(missed)}
