"""Compilation, caching, interruption and threads."""

import multiprocessing
import os
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from solver_cases import example

import irl
from irl.solver.compiled import jit, vectormath
from irl.solver.losses import families, rows
from irl.solver.matrices.moments import column_moments
from irl.solver.penalties.lasso import Lasso

ONE_KERNEL = """
import numpy as np
from irl.solver.compiled.jit import on_compile
from irl.solver.compiled.vectormath import eliminate
with on_compile(lambda: print("compiling")):
    print(1 + eliminate(np.eye(2), 2, 2))
"""


def run(code, folder=None, **environment):
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=kept | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture
def solver_copy(tmp_path):
    package = Path(irl.__file__).parent
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(package / "solver", tmp_path / "irl/solver", ignore=ignore)
    shutil.copytree(package / "problem", tmp_path / "irl/problem", ignore=ignore)
    shutil.copy(package / "__init__.py", tmp_path / "irl")
    return tmp_path / "irl/solver"


def test_compiled_code_is_kept_until_any_source_changes(solver_copy, tmp_path):
    assert run(ONE_KERNEL, tmp_path) == ["compiling", "2.0"]
    assert run(ONE_KERNEL, tmp_path) == ["2.0"]
    with (solver_copy / "compiled/intrinsics.py").open("a") as source:
        source.write("# edited\n")
    assert run(ONE_KERNEL, tmp_path) == ["compiling", "2.0"]


def test_compiling_leaves_nothing_in_the_package_for_an_uninstall_to_miss(solver_copy, tmp_path):
    installed = set(solver_copy.parent.rglob("*"))
    assert run(ONE_KERNEL, tmp_path, PYTHONDONTWRITEBYTECODE="1") == ["compiling", "2.0"]
    assert set(solver_copy.parent.rglob("*")) == installed


@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder the XDG way")
def test_a_read_only_package_uses_the_users_cache_or_none(solver_copy, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops root too
    users = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert run(ONE_KERNEL, tmp_path, **users) == ["compiling", "2.0"]
    assert run(ONE_KERNEL, tmp_path, **users) == ["2.0"]
    upgraded = solver_copy / "compiled/intrinsics.py"  # not the kernel's own file
    upgraded.write_text(upgraded.read_text() + "# a later version\n")
    assert run(ONE_KERNEL, tmp_path, **users) == ["compiling", "2.0"]
    assert run(ONE_KERNEL, tmp_path, XDG_CACHE_HOME=str(blocked)) == ["compiling", "2.0"]


def test_a_damaged_cache_is_rebuilt(tmp_path):
    def flipped(code):
        return code[: len(code) // 2] + bytes(40) + code[len(code) // 2 + 40 :]

    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run(ONE_KERNEL, **cache) == ["compiling", "2.0"]
    for pattern, damage in ("*.nbi", lambda _: b""), ("*.nbc", flipped):
        (file,) = tmp_path.rglob("*eliminate" + pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert run(ONE_KERNEL, **cache) == ["compiling", "2.0"]
    assert run(ONE_KERNEL, **cache) == ["2.0"]


def test_the_inner_loop_that_another_process_compiled_is_the_one_that_a_fit_needs(tmp_path):
    code = """
import numpy as np, subprocess, sys
from irl.problem.inputs import check_inputs
from irl.solver.compiled import jit, threads
from irl.solver.standardised import Standardised
print(jit.is_cache_empty())
subprocess.run([sys.executable, "-P", "-m", "irl.cli.head_start"], check=True)
print(jit.is_cache_empty())
X, y = np.random.default_rng(0).random((50, 3)), np.arange(50) % 4
problem = Standardised(check_inputs(X, y, "poisson", "static"), threads.Team(1))
engine = problem.stepper(problem.usable)[0].engine
from irl.solver.middle import compact
print(engine.with_inner_loop().inner_loop > 0, compact._minimise.callback.cache_hits)
"""
    assert run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == ["True", "False", "True", "1"]


def test_a_profiler_sees_the_kernels_own_name_and_file():
    code = vectormath.copy.py_func.__code__  # which numba reports to it
    assert (Path(code.co_filename).name, code.co_name) == ("vectormath.py", "copy")


def test_the_switch_that_turns_numba_off_is_named():
    with pytest.raises(AssertionError, match="unset NUMBA_DISABLE_JIT"):
        run("from irl import fit_path", NUMBA_DISABLE_JIT="1")


def test_fitting_loads_no_heavy_library():
    code = "import irl, sys; irl.fit_path([[0], [1], [2]], [0, 1, 0]); print(*sys.modules)"
    assert not {"pandas", "sklearn", "matplotlib"} & set(run(code))


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_a_fit_that_would_take_minutes():
    code = """
import signal, numpy as np, irl
signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size=(20_000, 50))
y = X[:, 0] + X[::-1, 1] > 0
irl.fit_path(X, y, n_lambdas=5)
print(flush=True)
irl.fit_path(X, y, n_lambdas=500_000, tol=1e-9, n_threads=2)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


def threaded_fit(_=None):
    X, y = example(n=20_000, p=50)
    return irl.fit_path(X, y, n_lambdas=4, lambda_min_ratio=0.5, n_threads=2).coefs


def test_concurrent_fits_agree():
    expected = threaded_fit()
    with ThreadPoolExecutor(3) as pool:
        for coefs in pool.map(threaded_fit, range(6)):
            np.testing.assert_allclose(coefs, expected, atol=1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_work_in_a_forked_worker():
    expected = threaded_fit()

    def child():
        sys.exit(not np.array_equal(threaded_fit(), expected))

    worker = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    worker.start()
    worker.join(120)
    assert worker.exitcode == 0


def test_exp_and_log1p_are_accurate_to_the_last_bits():
    @numba.njit
    def apply(x, fractions):
        return [vectormath.exp(v) for v in x], [vectormath.log1p(v) for v in fractions]

    x, fractions = np.linspace(-300, 300, 20_001), np.geomspace(1e-130, 1, 20_001)
    exps, logs = apply(x, fractions)
    np.testing.assert_allclose(exps, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(logs, np.log1p(fractions), rtol=1e-15)


VECTOR = np.ones(4)
LASSO = Lasso(*[VECTOR] * 5, True)


@pytest.mark.parametrize(
    ("loop", "arguments", "operation"),
    [
        (column_moments, (VECTOR, 0.0, VECTOR, VECTOR), "fmul"),
        (Lasso.certify, (LASSO, LASSO.point_in(np.ones(16)), 1.0), "fdiv"),
        (rows._loop(families.logistic).__wrapped__, (0.0, *[VECTOR] * 5), "fdiv"),
        (vectormath.add_multiple, (VECTOR, 1.0, VECTOR), "fmul"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_hot_loops_are_vectorised(loop, arguments, operation):
    source = getattr(loop, "source", None) or getattr(loop, "py_func", loop)
    fresh = numba.njit(**jit._REORDER)(source)  # only assembled code is optimised
    fresh.compile(tuple(map(numba.typeof, arguments)))
    assert re.search(rf"{operation}[a-z ]* <\d+ x double>", "".join(fresh.inspect_llvm().values()))


def test_plain_njit_takes_over_if_a_private_class_of_numbas_has_changed(tmp_path):
    code = """
import warnings, numpy as np, numba.core.caching, irl
del numba.core.caching._CacheLocator
rng = np.random.default_rng(0)
X = rng.normal(size=(60, 5))
y = X[:, 0] + rng.logistic(size=60) > 0
with warnings.catch_warnings(record=True) as heard:
    warnings.simplefilter("always")
    path = irl.fit_path(X, y)
kkt = irl.certificate(X, y, path.lambdas, path.intercepts, path.coefs)
print(kkt.max() <= 1e-3, sum("compiling them takes longer" in str(w.message) for w in heard))
"""
    # This fit is compiled anew, so it can check every index of the dense route as well.
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_BOUNDSCHECK="1") == ["True", "1"]


def test_no_two_families_loops_share_a_name_in_the_cache():
    names = [rows._loop(row).native_name for row in (families.gamma, families.poisson)]
    assert "gamma" in names[0] and "poisson" in names[1]


def test_a_changed_method_of_numbas_is_noticed_too(tmp_path):
    code = """
import numba.core.caching
numba.core.caching.IndexDataCacheFile.__init__ = lambda self, *, renamed: None
from irl.solver.compiled import jit
print(jit._HAS_INTERNALS, jit.helper(lambda x: 2 * x)(2))
"""
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)) == ["False", "4"]
