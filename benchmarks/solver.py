"""Our own solver, across size, sparsity, family and scaling."""

import os

from . import kinds
from .workloads import Fitter, draw

WORKLOADS = ("logistic", "poisson", "gaussian", "tall", "wide", "sparse")


class Medium(kinds.Cost):
    """Long enough to time steadily, and short enough for the gate to time many times."""

    params = (WORKLOADS, kinds.OUR_METHODS)

    def setup_cache(self):
        super().setup_cache()
        _load_kernels()


class Large(kinds.Cost):
    """Too large for the processor's caches."""

    params = (("large tall", "large wide", "large 0.1% full", "large 1% full"), kinds.OUR_METHODS)

    def setup_cache(self):
        super().setup_cache()


class Figures(kinds.Work):
    params = (WORKLOADS, kinds.OUR_METHODS)

    def setup_cache(self):
        return super().setup_cache()


def _load_kernels():
    for workload in ("small logistic", "small sparse"):
        Fitter("irl", draw(workload, holdout=False)[1])


# The gate forks a process for each block of samples. Loading numba once, before the forks, saves a
# second or so in each.
if os.environ.get("IRL_GATE_PRELOAD"):
    _load_kernels()
