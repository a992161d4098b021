"""From a benchmark's figures on both sides to a finding."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from irl.gate.findings import Finding, Status
from irl.gate.settings import Settings, Threshold


@dataclass(frozen=True)
class Case:
    """One benchmark at one combination of its parameters."""

    label: str
    benchmark: dict[str, Any]  # as asv describes it
    index: int = 0

    @property
    def is_timed(self) -> bool:
        return bool(self.benchmark["type"] == "time")

    @property
    def is_stored(self) -> bool:
        """Whether it is a figure that a `setup_cache` has worked out, and so needs no fork."""
        return self.benchmark["type"] == "track" and "setup_cache_key" in self.benchmark

    def finding(self, status: Status, **fields: Any) -> Finding:
        return Finding(self.label, status, unit=self.benchmark["unit"], **fields)

    def threshold(self, settings: Settings) -> Threshold:
        return settings.threshold(self.benchmark["name"])


def cases_of(benchmark: dict[str, Any]) -> Iterator[Case]:
    for index, values in enumerate(product(*benchmark["params"])):
        arguments = f"({', '.join(values)})" if values else ""
        yield Case(benchmark["name"] + arguments, benchmark, index)


def judge_figures(case: Case, base: float, head: float, settings: Settings) -> Finding:
    """NaN is a benchmark that asked to be skipped."""
    if math.isnan(base):
        return case.finding("skipped") if math.isnan(head) else case.finding("new", head=head)
    if math.isnan(head):
        return case.finding("vanished", base=base, detail="head skips it, or returns NaN")
    threshold = case.threshold(settings)
    if threshold.is_exceeded(base, head):
        return case.finding("regressed", base=base, head=head, detail=threshold.means)
    status: Status = "improved" if threshold.is_exceeded(head, base) else "unchanged"
    return case.finding(status, base=base, head=head)


def confirm(first: Finding, second: Finding) -> Finding:
    """What looked like a regression fails the gate only if new processes show it again."""
    second = replace(
        second, p_values=first.p_values + second.p_values, timings=first.timings + second.timings
    )
    if second.status in ("unchanged", "improved"):
        detail = f"{first.ratio:.2f}× at first, but not when measured again"
        return replace(second, status="unconfirmed", detail=detail)
    return second
