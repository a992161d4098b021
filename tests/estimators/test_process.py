"""A fit leaves the process as it found it: thread limits, locks, warning filters, random state."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from estimators.cases import example
from numba.extending import overload
from sklearn.model_selection import KFold

import irl

HOLDS = """
import threading
from concurrent.futures import ThreadPoolExecutor
import numpy
from threadpoolctl import threadpool_info, threadpool_limits
from irl.solver.compiled.threads import Team

def counts():
    return [found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"]

def limited():
    with threadpool_limits(1, "blas"):
        return set(counts())

with Team(1):
    assert set(counts()) == {1}
import scipy.linalg
assert set(counts()) == {2}, counts()

# Two overlapping holds, of which the first to begin is the first to end.
with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
    teams = {first: Team(1), second: Team(1)}
    for thread, team in teams.items():
        thread.submit(team.__enter__).result()
    for thread, team in teams.items():
        assert set(counts()) == {1}, counts()
        thread.submit(team.__exit__).result()
    assert set(counts()) == {2}, counts()
    assert limited() == {1} == second.submit(limited).result()
assert set(counts()) == {2}, counts()
"""


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="BLAS would have one thread anyway")
def test_every_blas_is_held_and_let_go_even_one_that_loads_late():
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "2")
    command = [sys.executable, "-c", HOLDS]
    done = subprocess.run(command, env=os.environ | threads, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def exit_code_of_a_forked_fit(after_the_fork=lambda: None):
    fit = irl.IRLClassifierCV(cv=KFold(3), n_lambdas=5).fit
    child = multiprocessing.get_context("fork").Process(target=fit, args=example("logistic")[:2])
    child.start()
    after_the_fork()
    child.join(60)
    code = child.exitcode
    child.kill()
    return code


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_makes_its_folds():
    X, y, _, _ = example("logistic")
    irl.IRLClassifierCV(n_lambdas=5).fit(X, y)
    is_splitting, has_forked = threading.Event(), threading.Event()

    class Waiting(KFold):
        def split(self, *arguments):
            is_splitting.set()
            has_forked.wait(60)
            return super().split(*arguments)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(irl.IRLClassifierCV(cv=Waiting(3), n_lambdas=5).fit, X, y)
        assert is_splitting.wait(60)
        assert exit_code_of_a_forked_fit(has_forked.set) == 0


def test_warning_filters_error_handling_and_the_global_random_state_are_untouched():
    X, y, _, _ = example("logistic")
    models = [
        irl.IRLClassifierCV(cv=KFold(3), n_lambdas=8, second_stage="relaxed"),
        irl.IRLClassifierCV(n_lambdas=8, second_stage="adaptive", n_jobs=2),
        irl.IRLClassifier("calibrated"),
    ]

    def state_after(mapped):
        list(mapped(lambda model: model.fit(X, y), models))
        return list(warnings.filters), np.geterr(), repr(np.random.get_state())  # noqa: NPY002

    before = state_after(map)  # importing SciPy adds filters of its own
    with ThreadPoolExecutor(3) as pool:
        assert state_after(pool.map) == before == state_after(map)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_compiles():
    is_compiling = threading.Event()

    def marker(): ...

    @overload(marker)
    def slow_to_compile():
        is_compiling.set()
        time.sleep(0.3)
        return lambda: None

    child = multiprocessing.get_context("fork").Process(target=numba.njit(lambda: 1), daemon=True)
    irl.fit_path(*example("logistic")[:2], n_lambdas=2)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(numba.njit(lambda: marker()))
        assert is_compiling.wait(60)
        child.start()
    child.join(60)
    assert child.exitcode == 0
