"""The full gate: two commits, each in its own environment, measured in turn."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout

from irl.gate import checkout, judge
from irl.gate.findings import CannotJudge, Finding, Verdict
from irl.gate.judge import Case
from irl.gate.runner import Crash, Project, Session, Side
from irl.gate.settings import Settings

Progress = Callable[[str], None]


def compare_commits(root: Path, verdict: Verdict, progress: Progress) -> None:
    """Fill in `verdict`, whose base and head are still the names that the user gave."""
    project = Project()
    verdict.base = checkout.resolve(root, verdict.base)
    verdict.head = checkout.resolve(root, verdict.head)
    if changed := checkout.count_uncommitted(root):
        verdict.notes.append(
            f"Uncommitted changes are not being measured (files changed: {changed}). "
            "Commit them to include them."
        )
    if verdict.base == verdict.head:
        verdict.notes.append("Base and head are the same commit.")
    folder = root / ".asv" / "gate"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / "lock").acquire(blocking=False)
    except Timeout:
        raise CannotJudge("another gate is running in this checkout. Wait for it.") from None
    with lock:
        progress(f"Building head, {verdict.head[:8]} (minutes the first time, then seconds)")
        head = project.build("head", verdict.head, folder / "head")
        progress(f"Building base, {verdict.base[:8]}")
        base = project.build("base", verdict.base, folder / "base")
        verdict.notes += _library_notes(base, head)
        verdict.findings = _compare(base, head, project.settings, progress)


def _library_notes(base: Side, head: Side) -> list[str]:
    on_base, on_head = base.libraries(), head.libraries()
    if on_base == on_head:
        return []
    only_base, only_head = (", ".join(sorted(s)) for s in (on_base - on_head, on_head - on_base))
    return [
        f"The libraries differ. Only base has: {only_base or 'none'}. Only head has: "
        f"{only_head or 'none'}. If these commits do not explain that, delete .asv/gate."
    ]


def _compare(base: Side, head: Side, settings: Settings, progress: Progress) -> list[Finding]:
    """Head's suite runs on both sides. Base's only says what is new and what has vanished."""
    cases, earlier = head.discover(settings), base.discover(settings)
    findings = [
        case.finding("vanished", detail="head has no such benchmark")
        for label, case in earlier.items()
        if label not in cases
    ]
    shared = [case for case in cases.values() if case.label in earlier]
    with Session(base, head.suite) as on_base, Session(head, head.suite) as on_head:
        progress("Compiling, then counting work and scoring accuracy")
        on_head.prepare(cases.values())
        on_base.prepare(shared)
        comparison = _Comparison(on_base, on_head, settings)
        progress(f"Measuring {len(cases)} benchmarks, with {settings.pairs} pairs for each time")
        with comparison.serving():
            findings += [comparison.new(c) for c in cases.values() if c.label not in earlier]
            findings += [comparison.figure(case) for case in shared if not case.is_timed]
            times = comparison.times([case for case in shared if case.is_timed])
        if suspects := [cases[label] for label, time in times.items() if judge.is_suspect(time)]:
            progress(f"Measuring {len(suspects)} of the times again")
            # New servers: one process can be slow throughout, by the luck of its memory layout.
            with comparison.serving():
                for label, second in comparison.times(suspects).items():
                    times[label] = judge.confirm(times[label], second)
    return [*findings, *times.values()]


class _Comparison:
    def __init__(self, base: Session, head: Session, settings: Settings) -> None:
        self._base, self._head, self._settings = base, head, settings

    def serving(self) -> ExitStack:
        with ExitStack() as servers:
            servers.enter_context(self._head.serving())
            servers.enter_context(self._base.serving())
            return servers.pop_all()

    def new(self, case: Case) -> Finding:
        try:
            return judge.judge_new(case, self._head.measure(case))
        except Crash as crash:
            return case.finding("crashed", detail=str(crash))

    def figure(self, case: Case) -> Finding:
        try:
            return judge.judge_figures(case, *self._pair(case, head_first=True), self._settings)
        except Crash as crash:
            return case.finding("crashed", detail=str(crash))

    def times(self, cases: list[Case]) -> dict[str, Finding]:
        """Visit every case in each round, so that a burst of noise costs each only one pair."""
        pairs: dict[str, list[tuple[float, float]]] = {case.label: [] for case in cases}
        findings: dict[str, Finding] = {}
        for round_number in range(1, self._settings.pairs + 1):
            for case in [case for case in cases if case.label not in findings]:
                try:
                    pair = self._pair(case, head_first=round_number % 2 == 1)
                except Crash as crash:
                    findings[case.label] = case.finding("crashed", detail=str(crash))
                    continue
                pairs[case.label].append(pair)
                if round_number == self._settings.pairs or math.isnan(sum(pair)):
                    findings[case.label] = judge.judge_times(
                        case, pairs[case.label], self._settings
                    )
        return findings

    def _pair(self, case: Case, *, head_first: bool) -> tuple[float, float]:
        if head_first:
            head = self._head.measure(case)
            return self._base.measure(case), head
        return self._base.measure(case), self._head.measure(case)
