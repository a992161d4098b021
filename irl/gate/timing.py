"""Judging times: pairs are added to a benchmark only while its answer is in doubt.

With a threshold t, a time is clear once its estimate is within t and its interval excludes 2t. It
is slower once its estimate is past t and a signed-rank test excludes no change. Within a pair,
drift in the machine's speed cancels.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from irl.gate import judge
from irl.gate.findings import Finding, Pairs, Status
from irl.gate.judge import Case
from irl.gate.settings import Settings
from irl.signed_ranks import signed_ranks

# Takes about this many pairs of a case, or says why it cannot.
Sampler = Callable[[Case, int], Pairs | Finding]

BLOCK = 8  # pairs from one set-up of a case
TAIL = 0.025  # of the intervals, and of the first measurement's test
RECORDED_PAIRS = (16, 64)


def screen(cases: Sequence[Case], sampler: Sampler, settings: Settings) -> dict[str, Finding]:
    return _sample(cases, sampler, settings, TAIL, _is_decided)


def retest(suspects: Sequence[Case], sampler: Sampler, settings: Settings) -> dict[str, Finding]:
    """These pairs had no part in choosing the suspects. So sharing the level among all their tests
    bounds the chance of any false alarm in the run, however large the suite.
    """
    level = settings.significance / (max(len(suspects), 1) * len(looks(settings)))
    return _sample(suspects, sampler, settings, level, _is_decided)


def estimate(cases: Sequence[Case], sampler: Sampler, settings: Settings) -> dict[str, Finding]:
    """For the history: go on until the interval is no wider than the threshold."""

    def is_precise(case: Case, finding: Finding) -> bool:
        assert finding.interval
        (fewest, most), count = RECORDED_PAIRS, len(finding.timings[0])
        narrow = finding.interval[1] / finding.interval[0] - 1 <= case.threshold(settings).relative
        return count >= most or (count >= fewest and narrow)

    return _sample(cases, sampler, settings, TAIL, is_precise)


def looks(settings: Settings) -> list[int]:
    """The numbers of pairs at which a time is judged."""
    counts = [settings.pairs]
    while counts[-1] < settings.most_pairs:
        step = BLOCK * math.ceil(counts[-1] / 2 / BLOCK)
        counts.append(min(counts[-1] + step, settings.most_pairs))
    return counts


def judge_times(case: Case, pairs: Pairs, settings: Settings, level: float) -> Finding:
    """The ratio is the Hodges-Lehmann estimate. A time that is still in doubt is "noisy"."""
    if any(math.isnan(time) for time in pairs[-1]):
        return judge.judge_figures(case, *pairs[-1], settings)
    bases, heads = np.maximum(np.transpose(pairs), 1e-9)  # a coarse clock can read 0
    logs = np.log(heads / bases)
    centre, *ends, p_value = signed_ranks(logs, TAIL)
    low, high = np.exp((logs.min(), logs.max()) if math.isnan(ends[0]) else ends).tolist()

    base = float(np.median(bases))
    finding = judge.judge_figures(case, base, base * math.exp(centre), settings)
    threshold = case.threshold(settings)
    margin = threshold.relative + threshold.absolute / base
    visible = max(margin, high - 1)
    status: Status = "improved" if high < 1 / (1 + margin) else "unchanged"
    detail = ""
    if finding.status == "regressed" and p_value < level:
        status, detail = "regressed", finding.detail
    elif finding.status == "regressed" or high - 1 >= (2 * margin or 0.1):
        visible = max(visible, high - low)
        status, detail = "noisy", f"{len(logs)} pairs could show {visible:.0%} at best"
    return replace(
        finding,
        status=status,
        detail=detail,
        p_values=(p_value,),
        interval=(low, high),
        visible=visible,
        timings=(pairs,),
    )


def _is_decided(case: Case, finding: Finding) -> bool:
    return finding.status != "noisy"


def _sample(
    cases: Sequence[Case],
    sampler: Sampler,
    settings: Settings,
    level: float,
    is_done: Callable[[Case, Finding], bool],
) -> dict[str, Finding]:
    """Visit the open cases in turn, so that a burst of noise costs each only one block."""
    pairs: dict[str, Pairs] = {case.label: () for case in cases}
    findings: dict[str, Finding] = {}
    counts, taken = looks(settings), 0
    while cases and taken < counts[-1]:
        size = min(BLOCK, next(count for count in counts if count > taken) - taken)
        taken += size
        still_open = []
        for case in cases:
            block = sampler(case, size)
            if isinstance(block, Finding):
                findings[case.label] = block
                continue
            pairs[case.label] += block
            if taken in counts or math.isnan(sum(block[-1])):
                finding = judge_times(case, pairs[case.label], settings, level)
                findings[case.label] = finding
                if not finding.timings or is_done(case, finding):
                    continue
            still_open.append(case)
        cases = still_open
    return findings
