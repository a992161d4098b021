"""Inside a method's worker: warm it up, and time one fit."""

import os
import signal
import sys
import warnings
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from irl.contract.loaded import Method
from irl.contract.loading import method_from
from irl.contract.posing import make_problem
from irl.contract.r.script import RMethod
from irl.contract.r.session import RSession
from irl.contract.source import Source
from irl.contract.types import Draw, Fit, Problem, Sample, Unavailable
from irl.contract.validation import checked_fit, shortfall
from irl.harness.workers.clock import CLOCK
from irl.harness.workers.judge import Seed, load, save, seed_globals
from irl.harness.workers.memory import PeakMemory
from irl.harness.workers.output import USUAL_SECTION, start_section
from irl.problem.families import family_of
from irl.problem.matrix import is_sparse

# A method that hangs must not hang the run in its untimed steps either.
_UNTIMED_GRACE_SECONDS = 10.0
_warm: set[tuple[str, bool, int | None]] = set()


class FitRequest(NamedTuple):
    method: Source
    libraries: tuple[str, ...]  # to import beforehand
    problem: Path
    fit: Path  # where to leave the path, if one comes back
    seed: Seed
    tol: float | None
    variant: str | None
    time_limit: float
    memory: bool
    is_race: bool  # then every lasso must solve the problem as it is posed


def fit(request: FitRequest) -> dict[str, Any]:
    """Return the cells that the method's own process can tell."""
    method = method_from(request.method)
    _import_all(request.libraries)
    seed = int(np.random.SeedSequence(request.seed).generate_state(3)[2] >> 1)  # R's are signed
    problem = replace(load(request.problem), tol=request.tol, variant=request.variant, seed=seed)
    _warm_up(method, problem, request.time_limit)
    path, cells, was_warm = _timed(method, request, problem)
    if not was_warm:
        del path
        start_section("again, as that fit compiled or imported something")
        path, cells, _ = _timed(method, request, problem)
    is_lasso = isinstance(path.scaling, str) and path.discoveries is None
    ignores_groups = problem.feature_groups is not None and path.feature_groups is None
    if request.is_race and is_lasso and ignores_groups:
        raise Unavailable("it ignored the groups of features, and so solved another problem")
    if len(path.lambdas) or path.discoveries is not None:
        save(path, request.fit)
    if reason := shortfall(path, problem):
        del cells["fit_seconds"]  # part of a path is never counted as fast
        return cells | {"status": "short_path", "detail": reason}
    return cells | {"status": "ok"}


@cache
def _import_all(names: tuple[str, ...]) -> None:
    for name in names:
        with suppress(Exception):  # if it matters, the fit will say so
            import_module(name)


@cache
def _limit_threads(n_threads: int, n_modules: int) -> None:
    """Once for each count of modules: a new library may bring its own threads."""
    threadpool_limits(n_threads)


def _r_process(method: Method) -> int | None:
    """Its number, if the method has one. It is R that says where it is when time runs out."""
    if not isinstance(method, RMethod):
        return None
    session = method.script.session()
    if sys.platform != "win32":
        signal.signal(signal.SIGUSR1, lambda *_: _end_with(session))
    return session.pid


def _end_with(session: RSession) -> None:
    session.say_where_it_is()
    os._exit(1)


def _warm_up(method: Method, problem: Problem, time_limit: float) -> None:
    kind = (problem.family, is_sparse(problem.train.X), _r_process(method))
    if kind not in _warm:
        _warm.add(kind)
        if isinstance(method, RMethod):
            method.script.import_packages(is_sparse(problem.train.X))
        activity = "a warm-up on 60 rows"
        start_section(activity)
        with (
            CLOCK.limit(time_limit + _UNTIMED_GRACE_SECONDS, activity),
            suppress(Exception),
            warnings.catch_warnings(action="ignore"),  # they would be about made-up rows
        ):
            method.fit(_small_problem(problem))
        start_section(USUAL_SECTION)


def _timed(
    method: Method, request: FitRequest, problem: Problem
) -> tuple[Fit, dict[str, Any], bool]:
    allowed = 3 * request.time_limit + _UNTIMED_GRACE_SECONDS
    seed_globals(request.seed)
    own = deepcopy(problem)  # a method may write to its input
    r_process = _r_process(method)
    with CLOCK.limit(allowed, "prepare()"):
        state = method.prepare(own)
    _limit_threads(problem.n_threads, len(sys.modules))
    memory = PeakMemory(r_process) if request.memory else None
    before = (CLOCK.paused_seconds, len(sys.modules))
    with CLOCK.limit(request.time_limit, "the fit", is_timed=True):
        start = CLOCK.now()
        raw = method.run(state)
        seconds = CLOCK.now() - start
    was_warm = before == (CLOCK.paused_seconds, len(sys.modules))
    if r_process:
        seconds, was_warm = raw.seconds, raw.was_warm
    if memory:
        memory.stop()
    with CLOCK.limit(allowed, "read()"):
        path = checked_fit(method.read(state, raw), problem)
    return path, {"fit_seconds": seconds} | (memory.cells(path.coefs) if memory else {}), was_warm


def _small_problem(like: Problem) -> Problem:
    """An easy problem of the same family and storage, to set off imports and compilation."""
    rng = np.random.default_rng(0)
    dense = rng.standard_normal((60, 5))
    ranks = np.argsort(np.argsort(dense[:, 0] + rng.standard_normal(60)))
    family = family_of(like.family)
    y = (ranks * (3 if family.is_multiclass else 2) // 60 + family.is_positive).astype(float)
    if family.is_survival:  # with or without a start, as `like` is
        y = np.c_[np.zeros(60), 1 + ranks, ranks % 3 > 0][:, -like.train.y.shape[1] :]
    if is_sparse(like.train.X):
        X = type(like.train.X)(dense)
    else:
        X = np.asfortranarray(dense) if like.train.X.flags.f_contiguous else dense
    draw = Draw(like.family, Sample(X, y), validation=Sample(X, y))
    if like.feature_groups is not None:
        draw = replace(draw, feature_groups=np.array([0, 1, 1, 2, 2]))
    return make_problem(draw, n_lambdas=5, lambda_min_ratio=0.2, n_threads=like.n_threads)
