"""A new process imports irl and fits a path, with and without compiled code on disk."""

from .workloads import draw, np

LOAD = "import numpy as np; X, y = np.load('X.npy'), np.load('y.npy')"
FIT = "import irl; irl.fit_path(X, y, lambda_min_ratio=1e-3)"
EMPTY_CACHE = "import os, tempfile; os.environ['NUMBA_CACHE_DIR'] = tempfile.mkdtemp(dir='.')"


class FirstFit:
    timeout = 600
    rounds = 1

    def setup_cache(self):
        data, _ = draw("logistic", holdout=False)
        np.save("X.npy", data.train.X)
        np.save("y.npy", data.train.y)

    def timeraw_compiling(self):
        return FIT, f"{LOAD}; {EMPTY_CACHE}"

    timeraw_compiling.repeat = 1
    timeraw_compiling.warmup_time = 0

    def timeraw_cached(self):
        return FIT, LOAD

    timeraw_cached.repeat = 6
    timeraw_cached.warmup_time = 0.1  # one untimed run, which fills the cache
