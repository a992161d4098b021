"""The project's own benchmarks measure what they say."""

import runpy
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# In a process of its own, since importing the suite sets the numbers of threads.
ALLOCATE = """
import numba, numpy as np
from benchmarks.kinds import allocation

kernel = numba.njit(lambda n: np.empty(n))
kernel(1)
print(allocation(lambda: kernel(1_000_000), seed=0)["allocated"])
"""


def test_what_a_kernel_allocates_is_counted():
    printed = subprocess.check_output([sys.executable, "-c", ALLOCATE], cwd=ROOT)
    assert int(printed) == pytest.approx(8e6, rel=0.01)


def test_the_clock_counts_sleep():
    clock = runpy.run_path(str(ROOT / "benchmarks/process.py"))["clock"]
    start = clock()
    time.sleep(0.05)
    assert clock() - start > 0.04
