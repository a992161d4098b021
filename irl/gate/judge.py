"""From a benchmark's figures on both sides to a finding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from scipy.stats import wilcoxon

from irl.gate.findings import Finding, Status
from irl.gate.settings import Settings, Threshold

Pairs = Sequence[tuple[float, float]]  # times of base and head, taken one just after the other


@dataclass(frozen=True)
class Case:
    """One benchmark at one combination of its parameters."""

    label: str
    benchmark: dict[str, Any]  # as asv describes it
    index: int = 0

    @property
    def is_timed(self) -> bool:
        return bool(self.benchmark["type"] == "time")

    def finding(self, status: Status, **fields: Any) -> Finding:
        return Finding(self.label, status, unit=self.benchmark["unit"], **fields)

    def threshold(self, settings: Settings) -> Threshold:
        return settings.threshold(self.benchmark["name"])


def judge_new(case: Case, head: float) -> Finding:
    return case.finding("skipped") if math.isnan(head) else case.finding("new", head=head)


def judge_figures(case: Case, base: float, head: float, settings: Settings) -> Finding:
    """NaN is a benchmark that asked to be skipped."""
    if math.isnan(base):
        return judge_new(case, head)
    if math.isnan(head):
        return case.finding("vanished", base=base, detail="head skips it, or returns NaN")
    threshold = case.threshold(settings)
    if threshold.is_exceeded(base, head):
        return case.finding("regressed", base=base, head=head, detail=threshold.means)
    status: Status = "improved" if threshold.is_exceeded(head, base) else "unchanged"
    return case.finding(status, base=base, head=head)


def judge_times(case: Case, pairs: Pairs, settings: Settings) -> Finding:
    """Judge one measurement, by the median of the pairs' ratios and a signed-rank test.

    Within a pair, slow drift in the machine's speed cancels.
    """
    if any(math.isnan(time) for time in pairs[-1]):
        return judge_figures(case, *pairs[-1], settings)
    log_ratios = [math.log(head / base) for base, head in pairs]
    base = median(base for base, _ in pairs)
    finding = judge_figures(case, base, base * math.exp(median(log_ratios)), settings)
    if finding.status == "unchanged":
        return finding
    p_value = _signed_rank_test(log_ratios, "less" if finding.status == "improved" else "greater")
    finding = replace(finding, p_values=(p_value,))
    if p_value < settings.significance:
        return finding
    if finding.status == "improved":
        return replace(finding, status="unchanged")
    return replace(finding, status="unconfirmed", detail="slower, but not significantly")


def is_suspect(finding: Finding) -> bool:
    """Whether a time passed the ratio, and so is to be measured again."""
    return finding.status in ("regressed", "unconfirmed")


def confirm(first: Finding, second: Finding) -> Finding:
    """A suspect time fails the gate only if its second measurement passes both tests."""
    second = replace(second, p_values=first.p_values + second.p_values)
    if second.status in ("unchanged", "improved"):
        detail = f"{first.ratio:.2f}× at first, but not when measured again"
        return replace(second, status="unconfirmed", detail=detail)
    return second


def _signed_rank_test(differences: list[float], alternative: str) -> float:
    return float(wilcoxon(differences, alternative=alternative).pvalue)
