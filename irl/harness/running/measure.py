"""Inside a worker: draw the data, warm the method up, time one fit, and score it."""

import hashlib
import pickle
import random
import sys
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache
from importlib import import_module
from timeit import repeat
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse
from threadpoolctl import threadpool_limits

from irl.contract import loading, scoring
from irl.contract.errors import StudyError, describe
from irl.contract.validation import checked_draw, checked_fit, shortfall
from irl.harness.running.clock import Clock
from irl.harness.running.memory import PeakMemory, megabytes
from irl.harness.running.request import Answer, DrawRequest, FitRequest
from irl.harness.study.fingerprint import imported_modules, plugin_digest
from irl.plugins import Draw, Fit, Method, Problem, Sample, Unavailable, make_problem

# A method that hangs must not hang the run in its untimed steps either.
_UNTIMED_GRACE_SECONDS = 10.0


class _Data(NamedTuple):
    request: DrawRequest
    draw: Draw
    problem: Problem
    cells: dict[str, Any]
    scores: dict[bytes, dict[str, Any]]  # by path: a repeated timing need not be scored again


class Bench:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._data: _Data | None = None
        self._imported: set[loading.Source] = set()
        self._warm: set[tuple[loading.Source, str, bool]] = set()
        self._module_count = 0

    def answer(self, request: DrawRequest | FitRequest) -> Answer | StudyError:
        """An error is returned, for the parent to raise, only if the whole run must stop."""
        draw = request if isinstance(request, DrawRequest) else request.draw
        expected = {draw.dataset: draw.digest}
        if isinstance(request, FitRequest):
            expected[request.method] = request.digest
        for source, digest in expected.items():
            if _digest_here(source) != digest:
                return StudyError(
                    f"a worker has other code or library versions for {source.name} than the run "
                    "began with. Run the command again; on a cluster, first install the same "
                    "versions everywhere."
                )
        return self._attempt(request)

    def _attempt(self, request: DrawRequest | FitRequest) -> Answer:
        drawing = isinstance(request, DrawRequest)
        try:
            if isinstance(request, DrawRequest):
                return Answer(self._drawn(request).cells)
            return self._fit(request, self._drawn(request.draw))
        except Unavailable as error:
            return Answer({"status": "no_data" if drawing else "unsupported", "detail": str(error)})
        except (Exception, SystemExit) as error:
            return Answer(
                {"status": "no_data" if drawing else "crashed", "detail": describe(error)}
            )

    def _drawn(self, request: DrawRequest) -> _Data:
        if self._data is None or self._data.request != request:
            self._data = None  # frees the last draw first
            _seed_globals(request)
            rng = np.random.default_rng(request.seed)
            arguments = deepcopy(request.arguments)
            draw = checked_draw(loading.dataset_from(request.dataset).draw(rng, **arguments))
            problem = make_problem(
                draw,
                n_lambdas=request.n_lambdas,
                lambda_min_ratio=request.lambda_min_ratio,
                n_threads=request.n_threads,
            )
            n, p = draw.train.X.shape
            cells = {"family": draw.family, "n": n, "p": p, "x_megabytes": megabytes(draw.train.X)}
            for name, sample in (("n_validation", draw.validation), ("n_test", draw.test)):
                cells[name] = 0 if sample is None else len(sample.y)
            self._data = _Data(request, draw, problem, cells, {})
        return self._data

    def _fit(self, request: FitRequest, data: _Data) -> Answer:
        method = loading.method_from(request.method)
        self._warm_up(method, request, data.problem)
        if request.memory and "read_seconds" not in data.cells:
            data.cells["read_seconds"] = _read_seconds(data.draw.train.X)
        fit, cells, was_warm = self._timed(method, request, data.problem)
        if not was_warm:
            # The real problem reached code that the warm-up did not: measure it warm.
            del fit
            fit, cells, _ = self._timed(method, request, data.problem)
        cells |= data.cells | {"status": "ok"}
        if reason := shortfall(fit, data.problem):
            del cells["fit_seconds"]  # part of a path is never counted as fast
            cells |= {"status": "short_path", "detail": reason}
        if not len(fit.lambdas):
            return Answer(cells)
        key = hashlib.sha1(pickle.dumps(fit), usedforsecurity=False).digest()
        if key not in data.scores:
            data.scores[key] = scoring.score(data.draw, fit)
        curve = scoring.curve(data.draw, fit) if request.curve else None
        return Answer(cells | data.scores[key], curve)

    def _warm_up(self, method: Method, request: FitRequest, problem: Problem) -> None:
        if request.method not in self._imported:
            self._imported.add(request.method)
            for name in [*method.requires, *imported_modules(request.method)]:
                with suppress(Exception):  # if it matters, the fit will say so
                    import_module(name)
        kind = (request.method, problem.family, issparse(problem.train.X))
        if kind not in self._warm:
            self._warm.add(kind)
            allowed = request.time_limit + _UNTIMED_GRACE_SECONDS
            with self._clock.limit(allowed, "a warm-up on 60 rows"), suppress(Exception):
                method.fit(_small_problem(problem))

    def _timed(
        self, method: Method, request: FitRequest, problem: Problem
    ) -> tuple[Fit, dict[str, Any], bool]:
        clock, allowed = self._clock, 3 * request.time_limit + _UNTIMED_GRACE_SECONDS
        _seed_globals(request.draw)
        own = replace(deepcopy(problem), tol=request.tol)  # a method may write to its input
        with clock.limit(allowed, "prepare()"):
            state = method.prepare(own)
        if len(sys.modules) != self._module_count:  # a new library may bring its own threads
            threadpool_limits(problem.n_threads)
            self._module_count = len(sys.modules)
        memory = PeakMemory() if request.memory else None
        before = (clock.paused_seconds, len(sys.modules))
        with clock.limit(request.time_limit, "the fit"):
            start = clock.now()
            raw = method.run(state)
            seconds = clock.now() - start
        was_warm = before == (clock.paused_seconds, len(sys.modules))
        if memory:
            memory.stop()
        with clock.limit(allowed, "read()"):
            fit = checked_fit(method.read(state, raw), problem)
        return fit, {"fit_seconds": seconds} | (memory.cells(fit.coefs) if memory else {}), was_warm


@cache
def _digest_here(source: loading.Source) -> str | None:
    try:
        return plugin_digest(source, loading.plugin_from(source).requires)
    except (ImportError, StudyError):  # it loaded for the parent, so something differs here
        return None


def _seed_globals(request: DrawRequest) -> None:
    """A plug-in that uses the global generators must not depend on what ran before it."""
    state = np.random.SeedSequence(request.seed).generate_state(2)
    np.random.seed(state[0])  # noqa: NPY002
    random.seed(int(state[1]))


def _small_problem(like: Problem) -> Problem:
    """An easy problem of the same family and storage, to set off imports and compilation."""
    rng = np.random.default_rng(0)
    dense = rng.standard_normal((60, 5))
    ranks = np.argsort(np.argsort(dense[:, 0] + rng.standard_normal(60)))
    y = ranks * (3 if like.family == "multinomial" else 2) // 60 + float(like.family == "gamma")
    if issparse(like.train.X):
        X = type(like.train.X)(dense)
    else:
        X = np.asfortranarray(dense) if like.train.X.flags.f_contiguous else dense
    draw = Draw(like.family, Sample(X, y), validation=Sample(X, y))
    return make_problem(draw, n_lambdas=5, lambda_min_ratio=0.2, n_threads=like.n_threads)


def _read_seconds(X: Any) -> float:
    """The best time of one product with a vector, from whichever side suits X's layout."""
    right, left = np.ones(X.shape[1]), np.ones(X.shape[0])
    products = (lambda: X @ right, lambda: X.T @ left)
    return min(min(repeat(product, number=1, repeat=5)) for product in products)
