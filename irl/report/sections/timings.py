"""Times and their ratios, where a time-out is a lower bound and a failure is no time at all."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from irl.report.analysis.rows import CERTIFIED, having, names
from irl.report.page import words
from irl.report.page.document import Cell
from irl.report.page.words import outcomes


class Timing(NamedTuple):
    method: str
    median: float = math.nan  # NaN where there is no time
    fastest: float = math.nan
    slowest: float = math.nan
    is_bound: bool = False  # the true median is larger
    contended: bool = False
    kkt: float = math.nan  # the worst of the paths that came back
    outcome: str = ""
    has_failed: bool = False  # it gave no whole, certified answer in time
    machine: str = ""  # empty unless the results come from several

    @property
    def is_timed(self) -> bool:
        return not math.isnan(self.median)

    @property
    def measured(self) -> bool:
        return self.is_timed and not self.is_bound

    def text(self) -> str:
        if not self.is_timed:
            return self.outcome or "not run"
        mark = " †" * self.contended + f" on {self.machine}" * bool(self.machine)
        return f"{'> ' * self.is_bound}{words.seconds(self.median)}{mark}"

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


NO_RATIO = Ratio(math.nan, False, False)


def timing(rows: pd.DataFrame, method: str) -> Timing:
    """One method's time on one setting in one mode."""
    rows = having(rows, method=method)
    done, stalled = (rows["status"].to_numpy() == status for status in ("ok", "timeout"))
    # A time-out outside the timer, as in a warm-up, has no limit and says nothing of the fit.
    late = stalled & rows["time_limit"].notna().to_numpy()
    seconds = np.where(late, rows["time_limit"], rows["fit_seconds"])[done | late].astype(float)
    median, least, most = np.percentile(seconds, [50, 0, 100]) if seconds.size else [math.nan] * 3
    is_bound, kkt = bool(late.sum() >= max(1, done.sum())), float(rows["kkt"].max())
    has_broken = rows["status"].isin(["crashed", "short_path", "inaccurate"]).any()
    return Timing(
        method,
        float(median),
        float(least),
        float(most),
        is_bound=is_bound,
        contended=bool(rows["contended"].to_numpy()[done | late].any()),
        kkt=kkt,
        outcome=outcomes(rows),
        has_failed=bool(has_broken or (stalled & ~late).any() or is_bound or kkt > CERTIFIED),
        machine=words.listing(names(rows, "machine")),
    )


def ratio(slower: Timing, faster: Timing) -> Ratio:
    """The first time over the second, if one machine took both."""
    if not faster.measured or faster.median <= 0 or slower.machine != faster.machine:
        return NO_RATIO
    contended = slower.contended or faster.contended
    return Ratio(slower.median / faster.median, slower.is_bound, contended)


def span(ratios: Iterable[Ratio]) -> str:
    """'2.1× to over 30×', of the ratios that a finding may rest on."""
    usable = sorted(r for r in ratios if r.usable)
    ends = ["over " * r.is_bound + words.times(r.value) for r in usable[:1] + usable[-1:]]
    return " to ".join(dict.fromkeys(ends))


def by_machine(rows: pd.DataFrame, column: str = "setting") -> pd.DataFrame:
    """With settings, or groups, of their own for each machine, so that no two are compared."""
    place = (", on " + rows["machine"].dropna().astype(str)).reindex(rows.index, fill_value="")
    return rows.assign(**{column: rows[column] + place})


def is_contended(rows: pd.DataFrame) -> bool:
    return bool(rows["contended"].eq(True).any())


def unit(rows: pd.DataFrame) -> str:
    """The label of an axis of times."""
    return "seconds, with other fits running" if is_contended(rows) else "seconds"
