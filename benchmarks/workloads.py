"""The data that the benchmarks fit, and the calls into the harness's data sets and adapters."""

from math import inf

from . import process

process.configure()

import numpy as np  # noqa: E402

from irl import plugins  # noqa: E402

# name: data set, its parameters, and the ratio of the last λ to the first.
# asv joins up a benchmark's history by these names: when you change a workload, rename it.
WORKLOADS = {
    "logistic": ("simulation", {"n": 1000, "p": 100}, 1e-3),
    "poisson": ("simulation", {"n": 1000, "p": 100, "family": "poisson", "tau": 0.1}, 1e-3),
    "gaussian": ("simulation", {"n": 2000, "p": 100, "family": "gaussian", "tau": 0.1}, 1e-3),
    "tall": ("simulation", {"n": 10_000, "p": 50, "tau": 0.01, "xi": inf}, 1e-3),
    "wide": ("simulation", {"n": 200, "p": 4000, "tau": 0.1, "xi": inf, "rho": 0.5}, 1e-2),
    "sparse": ("sparse", {"n": 4000, "p": 2000, "density": 0.01, "n_true": 50}, 0.2),
    "large tall": ("simulation", {"n": 50_000, "p": 200, "tau": 0.01, "xi": inf}, 1e-3),
    "large wide": ("simulation", {"n": 500, "p": 20_000, "tau": 0.1, "xi": inf, "rho": 0.5}, 1e-2),
    "large 0.1% full": ("sparse", {"n": 20_000, "p": 20_000, "density": 0.001}, 0.1),
    "large 1% full": ("sparse", {"n": 20_000, "p": 2000, "density": 0.01, "n_true": 50}, 0.1),
    "genes": ("simulation", {"n": 60, "p": 500, "tau": 0.1, "xi": inf, "rho": 0.5}, 1e-2),
    "thin sparse": ("sparse", {"n": 500, "p": 40, "density": 0.1, "n_true": 10, "size": 1.0}, 1e-2),
    "cox": ("survival", {"n": 2000, "p": 50, "n_times": 200}, 1e-2),
    "wide cox": ("survival", {"n": 100, "p": 1000, "strength": 2}, 0.1),
    "cox, 10,000 rows": ("survival", {"n": 10_000, "p": 50}, 1e-2),
    "cox, 100,000 rows": ("survival", {"n": 100_000, "p": 50}, 1e-2),
    "groups": ("categories", {"n": 2000, "n_groups": 16}, 1e-2),
    "wide groups": ("categories", {"n": 150, "n_groups": 200, "most_levels": 4}, 0.1),
    "very sparse": ("sparse", {"n": 1500, "p": 3000, "density": 0.005, "n_true": 200}, 1e-2),
    "text": ("rt_polarity", {}, 1e-2),  # needs IRL_DATA_DIR
    "signal": ("simulation", {"n": 500, "p": 50, "tau": 0.05, "xi": inf, "rho": 0.5}, None),
    "wide signal": (
        "simulation",
        {"n": 150, "p": 300, "family": "gaussian", "tau": 0.1, "xi": inf, "rho": 0.5},
        None,
    ),
    "small logistic": ("simulation", {"n": 300, "p": 30, "tau": 0.01, "rho": 0.5}, 1e-2),
    "small poisson": ("simulation", {"n": 300, "p": 30, "family": "poisson", "tau": 0.01}, 1e-2),
    "small sparse": ("sparse", {"n": 500, "p": 200, "density": 0.05, "n_true": 10}, 0.1),
}


def draw(
    workload: str, seed: int = 0, *, holdout: bool, **posing: float
) -> tuple[plugins.Draw, plugins.Problem]:
    dataset, parameters, ratio = WORKLOADS[workload]
    rng = np.random.default_rng(seed)
    data = plugins.load_dataset(dataset).draw(rng, holdout=holdout, **parameters)
    return data, plugins.make_problem(data, lambda_min_ratio=ratio, **posing)


class Fitter:
    """A method, ready for a problem and already run once, so that nothing is left to compile."""

    def __init__(self, method: str, problem: plugins.Problem) -> None:
        self._method = plugins.load_method(method)
        # NotImplementedError is how a benchmark asks asv to skip it.
        if advice := self._method.missing():
            raise NotImplementedError(advice)
        try:
            self._state = self._method.prepare(problem)
            self._raw = self.run()
        except plugins.Unavailable as reason:
            raise NotImplementedError(str(reason)) from reason

    def run(self) -> object:
        return self._method.run(self._state)

    def read(self) -> plugins.Fit:
        return self._method.read(self._state, self._raw)
