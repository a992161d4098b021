"""Times and their ratios, where a time-out is a lower bound and a failure is no time at all."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from irl.report.analysis.selection import having, split
from irl.report.page import words
from irl.report.page.document import Cell
from irl.report.page.words import outcomes

CONTENDED_NOTE = "† marks a time taken while other fits were running: it is not a benchmark."


class Timing(NamedTuple):
    method: str
    median: float  # NaN where there is no time
    fastest: float
    slowest: float
    is_bound: bool  # the true median is larger
    contended: bool
    kkt: float  # the worst of the paths that came back
    outcome: str

    @property
    def measured(self) -> bool:
        return not (self.is_bound or math.isnan(self.median))

    def text(self) -> str:
        if math.isnan(self.median):
            return self.outcome or "not run"
        return f"{'> ' * self.is_bound}{words.seconds(self.median)}{' †' * self.contended}"

    def cell(self) -> Cell:
        return Cell(self.text(), "plain" if self.measured else "bad")

    def spread(self) -> str:
        if not self.measured or self.fastest == self.slowest:
            return words.ABSENT
        return f"{words.seconds(self.fastest)} to {words.seconds(self.slowest)}"


class Ratio(NamedTuple):
    value: float  # NaN where it is unknown
    is_bound: bool  # the true ratio is larger
    contended: bool

    @property
    def usable(self) -> bool:
        """Whether a finding may rest on it."""
        return not (self.contended or math.isnan(self.value))

    def text(self) -> str:
        if math.isnan(self.value):
            return words.ABSENT
        return f"{'> ' * self.is_bound}{words.times(self.value)}{' †' * self.contended}"

    def at_least(self, target: float) -> bool | None:
        """None where the measurements cannot tell."""
        if not self.usable or (self.is_bound and self.value < target):
            return None
        return self.value >= target

    def at_most(self, target: float) -> bool | None:
        if not self.usable or (self.is_bound and self.value < target):
            return None
        return self.value <= target and not self.is_bound


def timing(rows: pd.DataFrame, method: str) -> Timing:
    """One method's time on one setting in one mode."""
    rows = having(rows, method=method)
    done, late = (rows["status"].to_numpy() == status for status in ("ok", "timeout"))
    seconds = np.where(late, rows["time_limit"], rows["fit_seconds"])[done | late].astype(float)
    spread = np.percentile(seconds, [50, 0, 100]) if seconds.size else np.full(3, math.nan)
    return Timing(
        method,
        median=float(spread[0]),
        fastest=float(spread[1]),
        slowest=float(spread[2]),
        is_bound=bool(late.sum() >= max(1, done.sum())),
        contended=bool(rows["contended"].to_numpy()[done | late].any()),
        kkt=float(rows["kkt"].max()),
        outcome=outcomes(rows),
    )


def timings(rows: pd.DataFrame) -> list[Timing]:
    return [timing(part, method) for method, part in split(rows, "method")]


def ratio(slower: Timing | None, faster: Timing | None) -> Ratio:
    """The first time over the second."""
    if slower is None or faster is None or not faster.measured or faster.median <= 0:
        return Ratio(math.nan, False, False)
    contended = slower.contended or faster.contended
    return Ratio(slower.median / faster.median, slower.is_bound, contended)


def fastest(candidates: list[Timing]) -> Timing | None:
    """The least time. Where that is a time limit, every candidate takes at least as long."""
    timed = [candidate for candidate in candidates if not math.isnan(candidate.median)]
    return min(timed, key=lambda candidate: candidate.median, default=None)


def verdict(met: bool | None) -> Cell:
    if met is None:
        return Cell("not judged")
    return Cell("met", "good") if met else Cell("missed", "bad")


def tally(claim: str, noun: str, cases: dict[str, tuple[bool | None, str]]) -> str:
    """A claim, how often it holds, and by name every case where it fails or cannot be judged."""
    met = [f"{name} {text}" for name, (holds, text) in cases.items() if holds]
    missed = [f"{name} {text}" for name, (holds, text) in cases.items() if holds is False]
    unknown = [name for name, (holds, _) in cases.items() if holds is None]
    if not met and not missed:
        return f"{claim}: not judged, for want of finished, uncontended measurements."
    sentence = f"{claim}: met on {len(met)} of {words.count(len(cases), noun)}"
    sentence += f" ({'; '.join(met)})." if met else "."
    sentence += f" Missed on {'; '.join(missed)}." if missed else ""
    return sentence + (f" Not judged on {words.listing(unknown)}." if unknown else "")
