"""A timed problem, and the races of our methods on it against their peers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from irl.report.analysis.cast import LASSO_PATH, Cast
from irl.report.analysis.estimates import Interval
from irl.report.analysis.rows import having, largest, split
from irl.report.page import words
from irl.report.page.document import Row
from irl.report.sections.timings import NO_RATIO, Ratio, Timing, by_machine, ratio, timing

TASKS = {"path": "a whole path", "cv": "cross-validation", "selection": "selection"}
MODES = {"default": "at its own default", "equal": "at equal accuracy"}


class Race(NamedTuple):
    ours: Timing
    theirs: Timing

    @property
    def lead(self) -> Ratio:
        """Their time over ours. Our failure is no lead, however fast."""
        return NO_RATIO if self.ours.has_failed else ratio(self.theirs, self.ours)

    @property
    def is_lost(self) -> bool:
        """The peer did the job, and we did it more slowly or not at all."""
        is_behind = self.ours.has_failed or (self.lead.usable and self.lead.value < 1)
        return is_behind and self.theirs.measured and not self.theirs.contended

    def text(self) -> str:
        return "we failed" if self.ours.has_failed else self.lead.text()

    def spread(self) -> Interval:
        if self.lead.is_bound:
            return Interval(self.lead.value)
        ours, theirs = self
        least, most = theirs.fastest / ours.slowest, theirs.slowest / ours.fastest
        return Interval(self.lead.value, least, most)


@dataclass(frozen=True)
class Workload:
    name: str
    rows: pd.DataFrame
    cast: Cast

    @property
    def group(self) -> str:
        return str(self.rows["group"].iloc[0])

    @property
    def is_threaded(self) -> bool:
        return bool(self.rows["n_threads"].max() > 1)

    def opening(self) -> Row:
        """The first cells of its row in a table."""
        shape = words.shape(self.rows["n"].max(), self.rows["p"].max())
        return {"workload": self.name, "rows × features": shape}

    @cached_property
    def _times(self) -> dict[tuple[str, str], Timing]:
        timed = self.rows[self.rows["mode"].isin(MODES)].groupby(["method", "mode"])
        return {key: timing(fits, key[0]) for key, fits in timed}

    def time(self, method: str, mode: str) -> Timing:
        return self._times.get((method, mode), Timing(method))

    def entrants(self, task: str, mode: str, **traits: object) -> list[str]:
        """Those asked to do this task in this mode. Paths race only if they fit the lasso."""
        same_job = LASSO_PATH if task == "path" else {"task": task}
        return [m for m in self.cast.where(**same_job, **traits) if (m, mode) in self._times]

    def fastest(self, methods: list[str], mode: str) -> Timing:
        """Where that is a time limit, all take at least as long. Without a time, the first."""
        times = [self.time(method, mode) for method in methods or [""]]
        return min(times, key=lambda time: time.median if time.is_timed else math.inf)

    def races(self, task: str, mode: str) -> dict[str, Race]:
        """Each of our methods against the fastest peer."""
        peer = self.fastest(self.entrants(task, mode, ours=False), mode)
        return {m: Race(self.time(m, mode), peer) for m in self.entrants(task, mode, ours=True)}

    def memory_over_x(self, method: str) -> float:
        """At the method's default tolerance."""
        usual = having(self.rows, mode="default")
        size = largest(usual, method, "x_megabytes")
        return largest(usual, method, "peak_megabytes") / size if size else math.nan


def workloads(rows: pd.DataFrame, cast: Cast) -> list[Workload]:
    """A problem that was timed on two machines is two workloads."""
    return [Workload(name, part, cast) for name, part in split(by_machine(rows), "setting")]
