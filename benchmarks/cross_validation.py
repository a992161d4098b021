"""The cross-validated estimators at their defaults, which is how most users run the solver."""

import os
import pickle
import warnings
from functools import cache
from pathlib import Path

from . import kinds
from .workloads import draw, np, plugins

WORKLOADS = ("small poisson", "genes", "thin sparse", "very sparse")


class Defaults(kinds.Timed):
    params = (WORKLOADS,)
    param_names = ("workload",)

    def setup_cache(self):
        _load_kernels()
        for workload in WORKLOADS:
            data, _ = draw(workload, holdout=False)
            Path(f"{workload}.pickle").write_bytes(pickle.dumps(data))
            _fit(data)

    def setup(self, workload):
        self.data, self.model = _stored(workload)

    def time_fit(self, workload):
        _fit(self.data)

    def work(self):
        """The folds' own steps and passes are not public."""
        return {"λ values": len(self.model.lambdas_)}


class Figures(kinds.Quality):
    """The model that cross-validation chose."""

    params = (WORKLOADS, ("irl",))

    def setup_cache(self):
        return {(workload, "irl"): kinds.averaged(_replication, workload) for workload in WORKLOADS}

    track_allocated = kinds.track("allocated", "bytes")


class Large:
    """No fold should copy X."""

    timeout = 600

    def track_allocated_over_x(self):
        data, _ = draw("large tall", holdout=False)
        _fit(data)  # what compiling allocates must not count
        return kinds.allocation(lambda: _fit(data), seed=0)["allocated"] / data.train.X.nbytes

    track_allocated_over_x.unit = "times X"


def _fit(data):
    import irl

    if data.family == "logistic":
        model = irl.IRLClassifierCV()
    else:
        model = irl.IRLRegressorCV(family=data.family)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(data.train.X, data.train.y)


@cache  # asv calls `setup` again before each sample
def _stored(workload):
    data = pickle.loads(Path(f"{workload}.pickle").read_bytes())
    return data, _fit(data)


def _replication(workload, seed):
    data, _ = draw(workload, seed, holdout=True)
    model = _fit(data)
    point = np.ravel(model.lambda_), np.ravel(model.intercept_), np.reshape(model.coef_, (1, -1))
    figures = kinds.scores(data, plugins.Fit(*point, "irl"))
    return figures | kinds.allocation(lambda: _fit(data), seed)


def _load_kernels():
    for workload in ("small poisson", "thin sparse"):
        _fit(draw(workload, holdout=False)[0])


if os.environ.get("IRL_GATE_PRELOAD"):  # as in solver.py
    _load_kernels()
