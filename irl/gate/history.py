"""Keeping each commit's figures as asv results, comparable from one machine to the next.

Every commit is measured beside one fixed commit, the anchor. Its stored time is its ratio to the
anchor, multiplied by the anchor's stored time, so the speed of the day's machine cancels.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asv import util
from asv.benchmarks import Benchmarks
from asv.machine import Machine
from asv.repo import get_repo
from asv.results import Results, iter_results_for_machine
from asv.runner import BenchmarkResult

from irl.gate import checkout, commits, timing
from irl.gate.findings import CannotJudge, Verdict
from irl.gate.judge import Case, cases_of
from irl.gate.project import Project

MACHINE = "anchored"


@dataclass(frozen=True)
class Measurement:
    verdict: Verdict  # its base is the anchor
    cases: dict[str, Case]


def choose_anchor(root: Path, results: Path) -> str:
    """The commit that the settings name, or else the first one that the history has."""
    stored = {result.commit_hash for result in iter_results_for_machine(results, MACHINE)}
    if (name := Project().settings.anchor) is not None:
        anchor = checkout.resolve(root, name)
        if stored and anchor not in stored:
            raise CannotJudge(f"the anchor {name} is not in the history. Name a commit that is.")
        return anchor
    if not stored:
        return checkout.resolve(root, "HEAD")
    # A later commit can be stored first, when two are pushed at once.
    known = [commit for commit in checkout.lineage(root) if commit in stored]
    return known[0] if known else min(stored)


def measure(root: Path, anchor: str, progress: commits.Progress) -> Measurement:
    verdict = Verdict(anchor, "HEAD")
    with commits.comparing(root, verdict, progress) as both:
        found = both.measure(list(both.cases.values()), timing.estimate)
        for label, finding in found.items():
            if finding.status == "crashed":
                found[label] = both.as_new(both.cases[label])
    verdict.findings = list(found.values())
    if verdict.count("crashed") or not found:
        crashes = [finding.detail for finding in verdict.findings if finding.status == "crashed"]
        raise CannotJudge("\n".join([verdict.obstacle, *crashes]))
    if loose := [label for label, f in found.items() if both.cases[label].is_timed and not f.ratio]:
        verdict.notes.append(
            f"The anchor cannot run {', '.join(loose)}, so no time is kept. Name a later `anchor`."
        )
    return Measurement(verdict, both.cases)


def add(measurement: Measurement, results: Path) -> None:
    """Store head's figures, and those of the anchor that the history lacks."""
    verdict, cases = measurement.verdict, measurement.cases
    anchor, head = (_load(results, commit) for commit in (verdict.base, verdict.head))
    benchmarks = {case.benchmark["name"]: case.benchmark for case in cases.values()}
    for benchmark in benchmarks.values():
        on_anchor, on_head = stored_values(anchor, benchmark), {}
        for finding in verdict.findings:
            case = cases[label := finding.benchmark]
            if case.benchmark["name"] != benchmark["name"] or finding.head is None:
                continue
            if finding.base is not None:
                on_anchor.setdefault(label, finding.base)
            if not case.is_timed:
                on_head[label] = finding.head
            elif finding.ratio is not None:
                on_head[label] = on_anchor[label] * finding.ratio
        _store(anchor, benchmark, on_anchor)
        _store(head, benchmark, on_head)
    for result in (head, anchor):  # the anchor last, since they may be one commit
        result.save(results)
    machine = {"machine": MACHINE}
    util.write_json(results / MACHINE / "machine.json", machine, Machine.api_version)
    util.write_json(results / "benchmarks.json", benchmarks, Benchmarks.api_version)


def stored_values(result: Results, benchmark: dict[str, Any]) -> dict[str, float]:
    """By label. Figures from before the benchmark's code last changed are left out."""
    name = benchmark["name"]
    if name not in result.get_result_keys({name: benchmark}):
        return {}
    values = result.get_result_value(name, benchmark["params"])
    labelled = zip(cases_of(benchmark), values, strict=True)
    return {case.label: v for case, v in labelled if v is not None and not math.isnan(v)}


def _load(results: Path, commit: str) -> Results:
    date = get_repo(Project().conf).get_date(commit)
    result = Results({"machine": MACHINE}, {}, commit, date, "", "gate", {})
    result.load_data(results)
    return result


def _store(result: Results, benchmark: dict[str, Any], values: dict[str, float]) -> None:
    row = [values.get(case.label, math.nan) for case in cases_of(benchmark)]
    blank = [None] * len(row)
    result.add_result(benchmark, BenchmarkResult(row, blank, blank, 0, "", None))
