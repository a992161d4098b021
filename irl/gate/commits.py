"""The full gate: two versions of the code, each in its own environment, measured in turn."""

import math
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from irl.gate import cause, checkout, judge, timing
from irl.gate.findings import CannotJudge, Finding, Pairs, Verdict, short
from irl.gate.judge import Case
from irl.gate.project import Project
from irl.gate.session import Crash, Session
from irl.gate.settings import Settings

Progress = Callable[[str], None]
PROFILES = 5
_SECONDS_OF_SILENCE = 30


def compare_commits(root: Path, verdict: Verdict, progress: Progress) -> None:
    """Fill in `verdict`, whose base and head are still the names that the user gave."""
    with comparing(root, verdict, progress) as both:
        with Session(both.base.side, both.base.side.suite) as own_suite:
            cases, earlier = both.cases, own_suite.discover(both.settings)
        verdict.findings = [
            case.finding("vanished", detail="head has no such benchmark")
            for label, case in earlier.items()
            if label not in cases
        ]
        found = both.measure([cases[label] for label in cases if label in earlier], timing.screen)
        both.head.prepare(new := [cases[label] for label in cases if label not in earlier])
        found |= {case.label: both.as_new(case) for case in new}
        if suspects := [cases[label] for label, f in found.items() if f.status == "regressed"]:
            progress(f"Measuring {len(suspects)} of them again, in new processes")
            for label, second in both.measure(suspects, timing.retest).items():
                found[label] = judge.confirm(found[label], second)
        if slower := [c for c in suspects if c.is_timed and found[c.label].status == "regressed"]:
            progress(f"Profiling the {len(slower)} that are slower")
            edits = cause.Edits(both.base.side.source, both.head.side.source)
            for case in slower:
                found[case.label] = both.explained(case, found[case.label], edits)
        verdict.findings += found.values()


@contextmanager
def comparing(root: Path, verdict: Verdict, progress: Progress) -> Iterator["Comparison"]:
    """Build the verdict's base and head, and hold the checkout's environments meanwhile."""
    project = Project()
    verdict.base = checkout.resolve(root, verdict.base)
    if verdict.head != checkout.WORKING_TREE:
        verdict.head = checkout.resolve(root, verdict.head)
        if changed := checkout.count_uncommitted(root):
            verdict.notes.append(
                f"Uncommitted changes are not being measured (files changed: {changed}). "
                "`irl gate --working-tree` measures them."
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
        progress(f"Building head, {short(verdict.head)} (a minute the first time, then seconds)")
        head = project.build("head", verdict.head, folder / "head")
        progress(f"Building base, {short(verdict.base)}")
        base = project.build("base", verdict.base, folder / "base")
        # The sessions end first, and with them whatever the threads are waiting for.
        with (
            ThreadPoolExecutor(2) as threads,
            Session(base, head.suite) as on_base,
            Session(head, head.suite) as on_head,
        ):
            both = Comparison(on_base, on_head, project.settings, threads, progress)
            if both.cases:
                verdict.notes += _library_notes(on_base.libraries(), on_head.libraries())
                progress(f"Compiling if need be, then measuring {len(both.cases)} benchmarks")
            yield both


def _library_notes(on_base: set[str], on_head: set[str]) -> list[str]:
    if on_base == on_head:
        return []
    only_base, only_head = (", ".join(sorted(s)) for s in (on_base - on_head, on_head - on_base))
    return [
        f"The libraries differ. Only base has: {only_base or 'none'}. Only head has: "
        f"{only_head or 'none'}. If these commits do not explain that, delete .asv/gate."
    ]


class Comparison:
    """Head's suite, running on both sides."""

    def __init__(
        self,
        base: Session,
        head: Session,
        settings: Settings,
        threads: ThreadPoolExecutor,
        progress: Progress,
    ) -> None:
        self.base, self.head, self.settings, self._threads = base, head, settings, threads
        self.cases = head.discover(settings)
        self._blocks: Counter[str] = Counter()
        self._progress, self._last_word = progress, time.monotonic()

    def measure(
        self,
        cases: Sequence[Case],
        times: Callable[[Sequence[Case], timing.Sampler, Settings], dict[str, Finding]],
    ) -> dict[str, Finding]:
        """Each call has new processes: one can be slow throughout, by the luck of its layout."""
        # A time's files can serve again, but a figure's hold the figure.
        stale = [case for case in cases if not (case.is_timed and self._blocks[case.label])]
        list(self._threads.map(lambda session: session.prepare(stale), (self.base, self.head)))
        found = {case.label: self._figure(case) for case in cases if case.is_stored}
        for session in (self.base, self.head):
            session.renew(preload=True)
        found |= {c.label: self._figure(c) for c in cases if not (c.is_stored or c.is_timed)}
        return found | times([case for case in cases if case.is_timed], self._block, self.settings)

    def as_new(self, case: Case) -> Finding:
        """A benchmark that base lacks is measured on head alone, and is not judged."""
        return self.head.judged(case, lambda _: math.nan, self.settings)

    def explained(self, case: Case, finding: Finding, edits: cause.Edits) -> Finding:
        try:
            with self._opened(case):
                work = self._both("work")
                profiles = [self._both("profile", turn) for turn in range(PROFILES)]
        except Crash as crash:
            return replace(finding, cause=(f"No profile: {str(crash).splitlines()[-1]}",))
        return replace(finding, cause=cause.explain(finding, work, profiles, edits))

    def _figure(self, case: Case) -> Finding:
        return self.head.judged(case, self.base.figure, self.settings)

    def _block(self, case: Case, size: int) -> Pairs | Finding:
        try:
            with self._opened(case):
                pairs = [self._both("measure")]
                if not math.isnan(sum(pairs[0])):
                    pairs += [self._both("measure", turn) for turn in range(1, size)]
        except Crash as crash:
            return case.finding("crashed", detail=str(crash))
        return tuple(pairs)

    @contextmanager
    def _opened(self, case: Case) -> Iterator[None]:
        """Both sides share a core: a virtual machine's cores differ in speed at any moment."""
        core = None
        if sys.platform == "linux":
            cores = sorted(os.sched_getaffinity(0))
            core = cores[self._blocks.total() % len(cores)]
        self._blocks[case.label] += 1
        if time.monotonic() - self._last_word > _SECONDS_OF_SILENCE:
            self._progress(f"Timing {case.label}, round {self._blocks[case.label]}")
            self._last_word = time.monotonic()
        with self.head.opened(case, core), self.base.opened(case, core):
            yield

    def _both(self, action: str, turn: int = 0) -> tuple[Any, Any]:
        """Base's answer and head's. They take turns to go first."""
        if turn % 2:
            return self.base.ask(action), self.head.ask(action)
        head = self.head.ask(action)
        return self.base.ask(action), head
