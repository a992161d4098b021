"""The timed workloads and their targets."""

import math
from dataclasses import dataclass

import pandas as pd

from irl.report.analysis.selection import CERTIFIED, OURS, having, largest, names, split
from irl.report.sections.timings import Ratio, Timing, fastest, ratio, timing

# How many times faster than the fastest peer static must be, at equal accuracy on one thread.
TARGETS = {
    "paper-logistic": 30.0,
    "paper-poisson": 20.0,
    "cancer": 20.0,
    "spam": 3.0,
    "tall": 4.0,
    "wide": 3.0,
    "leukemia": 2.0,
    "sparse": 1.5,
    "text": 1.5,
}
PAPER = ("paper-logistic", "paper-poisson")
LARGE = ("tall", "wide")
IRL_OVER_GLMNET = 20.0  # at least, on PAPER
IRL_OVER_STATIC = 1.5  # at most, on PAPER and LARGE
TWO_THREAD_GAIN = 1.5  # at least, on LARGE
MEMORY_OVER_X = 1.6  # at most, on LARGE

FAMILY_TARGET = 2.0  # the same, in the group "families"
# These solve other problems.
_NOT_PEERS = (
    *OURS,
    "pilot",
    "elastic_net",
    "mcp",
    "adaptive",
    "adaptive_irl",
    "relaxed",
    "relaxed_irl",
)


@dataclass(frozen=True)
class Workload:
    name: str
    rows: pd.DataFrame

    @property
    def group(self) -> str:
        return str(self.rows["group"].iloc[0])

    @property
    def shape(self) -> str:
        n, p = (self.rows[size].max() for size in "np")
        return "not drawn" if math.isnan(n + p) else f"{n:,.0f} × {p:,.0f}"

    @property
    def target(self) -> float:
        """A workload of the user's own has none but to be the faster."""
        return FAMILY_TARGET if self.group == "families" else TARGETS.get(self.name, 1.0)

    def has(self, method: str) -> bool:
        return bool((self.rows["method"] == method).any())

    def time(self, method: str, mode: str = "equal") -> Timing:
        return timing(having(self.rows, mode=mode), method)

    def peers(self, mode: str = "equal") -> list[Timing]:
        """A method that is timed at its defaults alone, as cross-validation is, is no peer."""
        methods = names(having(self.rows, mode="equal"), "method")
        return [self.time(method, mode) for method in methods if method not in _NOT_PEERS]

    def fastest_peer(self, mode: str = "equal") -> Timing | None:
        return fastest(self.peers(mode))

    def lead(self, method: str, mode: str = "equal") -> Ratio:
        """The fastest peer's time over ours."""
        return ratio(self.fastest_peer(mode), self.time(method, mode))

    def leads_by(self, target: float, method: str, mode: str = "equal") -> bool | None:
        """Our own failure is a miss, if a peer did the job."""
        ours, peer = self.time(method, mode), self.fastest_peer(mode)
        statuses = set(having(self.rows, method=method, mode=mode)["status"])
        failed = bool(statuses & {"timeout", "crashed", "short_path", "inaccurate"})
        if peer and peer.measured and not peer.contended and (failed or ours.kkt > CERTIFIED):
            return False
        return self.lead(method, mode).at_least(target)

    @property
    def read_seconds(self) -> float:
        return float(self.rows["read_seconds"].dropna().median())

    def over_reading(self, method: str, n_lambdas: int) -> Ratio:
        """The path's time over that of reading X once per λ."""
        time = self.time(method)
        return Ratio(time.median / (n_lambdas * self.read_seconds), time.is_bound, time.contended)

    def memory_over_x(self, method: str) -> float:
        """At the method's default tolerance."""
        usual = having(self.rows, mode="default")
        size = largest(usual, method, "x_megabytes")
        return largest(usual, method, "peak_megabytes") / size if size else math.nan


def workloads(rows: pd.DataFrame) -> list[Workload]:
    return [Workload(name, part) for name, part in split(rows, "setting")]


def thread_pairs(every: list[Workload]) -> list[tuple[Workload, Workload]]:
    """Each workload on several threads, after the one of the same data on one thread."""
    data = ["dataset", "family", "n", "p", "density", "tau", "xi", "rho", "gamma"]
    single = [w for w in every if w.rows["n_threads"].max() == 1]
    return [
        (one, many)
        for many in every
        if many.rows["n_threads"].max() > 1
        for one in single
        if one.rows[data].bfill().iloc[0].equals(many.rows[data].bfill().iloc[0])
    ]
