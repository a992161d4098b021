"""The kinds of benchmark class.

A subclass gives `params`, its workloads and its methods. It also needs a `setup_cache` of its own,
because asv shares one result among all the classes that inherit the same one.
"""

import gc
import pickle
import tracemalloc
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from statistics import fmean

from . import process
from .workloads import Fitter, draw, plugins

REPLICATIONS = 3  # averaged, so that a near tie between two λ values moves a figure less
OUR_METHODS = ("irl", "static")
SCORES = ("bias", "fp", "fn", "test_loss", "kkt")


class Timed:
    timeout = 600
    timer = staticmethod(process.clock)
    number = 1
    rounds = 1
    repeat = (6, 10, 2.0)  # asv's significance test needs six samples
    warmup_time = 0  # `setup` has warmed up


class Cost(Timed, ABC):
    """Time and peak memory of a full path."""

    param_names = ("workload", "method")

    @abstractmethod
    def setup_cache(self):
        """Draw and compile in a process of its own, whose memory counts in no peak."""
        workloads, methods = self.params
        for workload in workloads:
            _, problem = draw(workload, holdout=False)
            Path(f"{workload}.pickle").write_bytes(pickle.dumps(problem, protocol=5))
            for method in set(methods).intersection(OUR_METHODS):
                Fitter(method, problem)

    def setup(self, workload, method):
        self.fitter = _stored_fitter(workload, method)

    def time_path(self, workload, method):
        self.fitter.run()

    def peakmem_path(self, workload, method):
        self.fitter.run()

    def work(self):
        """The gate asks for this when it explains a slowdown."""
        return self.fitter.read().work


@cache  # asv calls `setup` again before each sample
def _stored_fitter(workload, method):
    with open(f"{workload}.pickle", "rb") as file:
        return Fitter(method, pickle.load(file))


def track(figure, unit):
    """A benchmark that reads one of the figures that `Quality.setup_cache` has computed."""

    def read(self, figures, workload, method):
        return figures[workload, method][figure]

    read.unit = unit
    return read


class Quality(ABC):
    """Figures that noise cannot move. Lower is better for each."""

    param_names = ("workload", "method")
    timeout = 600

    @abstractmethod
    def setup_cache(self):
        """Every figure of every case, or None for a case to skip."""
        return {case: _figures(*case) for case in product(*self.params)}

    def setup(self, figures, workload, method):
        if figures[workload, method] is None:
            raise NotImplementedError(f"{method} is not installed, or cannot fit {workload}")

    track_bias = track("bias", "distance")
    track_false_positives = track("fp", "features")
    track_false_negatives = track("fn", "features")
    track_test_loss = track("test_loss", "loss")
    track_certificate = track("kkt", "certificate")


class Work(Quality):
    """Those, and what our solver alone counts."""

    track_steps = track("steps", "steps")
    track_passes = track("passes", "passes over X")
    track_allocated = track("allocated", "bytes")


def _figures(workload, method):
    try:
        return averaged(_replication, workload, method)
    except NotImplementedError:
        return None


def averaged(replication, *case):
    runs = [replication(*case, seed) for seed in range(REPLICATIONS)]
    values = {figure: [run[figure] for run in runs if figure in run] for figure in runs[0]}
    return {figure: (max if figure == "kkt" else fmean)(values[figure]) for figure in values}


_draw = lru_cache(REPLICATIONS)(draw)  # a workload's methods come one after the other


def _replication(workload, method, seed):
    data, problem = _draw(workload, seed, holdout=True)
    fitter = Fitter(method, problem)
    fit = fitter.read()
    figures = dict(fit.work)
    if method in OUR_METHODS:
        # Ours answer for the problem that they were asked to solve, whichever they claim to have.
        fit = replace(fit, scaling=method)
        figures |= allocation(fitter.run, seed)
    return figures | scores(data, fit)


def scores(data, fit):
    scored = plugins.score(data, fit)
    return {name: float(scored[name]) for name in SCORES}


def allocation(fit, seed):
    """Bytes that the fit itself holds at its peak, in Python, NumPy and numba. X is not counted."""
    if seed:  # tracing is slow, and one draw says as much as three
        return {}
    gc.collect()  # so that later collections come at the same points in every process
    tracemalloc.start()
    try:
        fit()
        return {"allocated": tracemalloc.get_traced_memory()[1]}
    finally:
        tracemalloc.stop()
