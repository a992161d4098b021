"""Reading the stored history: steps, and slow creep since a chosen commit."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import NormalDist, median, median_high, median_low

from asv import util
from asv.benchmarks import Benchmarks
from asv.results import iter_results
from asv.step_detect import detect_regressions, detect_steps

from irl.gate import checkout, judge
from irl.gate.findings import CannotJudge, Finding, Status, Verdict
from irl.gate.history import stored_values
from irl.gate.judge import Case, cases_of
from irl.gate.project import Project
from irl.gate.settings import Settings

FEWEST_FOR_NOISE = 4  # points from which a series' scatter is estimated


@dataclass(frozen=True)
class Series:
    case: Case
    commits: Sequence[str]  # oldest first
    values: Sequence[float]
    start: int  # the point at which the chosen commit's figure stands


def check(root: Path, verdict: Verdict, history: str | None, since: str | None) -> None:
    """`history` is a folder of asv results, or a git revision that has them in results/."""
    project = Project()
    since = since or project.settings.anchor
    first = checkout.resolve(root, since) if since else None
    verdict.head = checkout.resolve(root, "HEAD")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(project.conf.results_dir if history is None else history)
        if history is not None and not folder.is_dir():
            folder = Path(scratch, "results")
            checkout.export(root, f"{checkout.resolve(root, history)}:results", folder)
        series = _read(root, folder, project.settings, first, verdict)
    if not series:
        advice = checkout.SHALLOW if checkout.is_shallow(root) else "Measure more commits first."
        raise CannotJudge(f"no benchmark has two stored commits on the way to HEAD. {advice}")
    verdict.findings = judge_series(series, project.settings)


def judge_series(all_series: Sequence[Series], settings: Settings) -> list[Finding]:
    timed = [series for series in all_series if series.case.is_timed]
    typical = median(map(_scatter, timed)) if timed else 0.0
    # A level is a median of three points, so the difference of two varies about as one point does.
    deviations = NormalDist().inv_cdf(1 - settings.significance / max(len(timed), 1))

    def noise(series: Series) -> float | None:
        return deviations * max(_scatter(series), typical) if series.case.is_timed else None

    return [_judge(series, settings, noise(series)) for series in all_series]


def _judge(series: Series, settings: Settings, noise: float | None) -> Finding:
    """`noise` is the log ratio that chance can give, or None for a figure that has no noise."""
    case, values, start = series.case, series.values, series.start
    threshold = case.threshold(settings)

    def is_worse(before: float, after: float) -> bool:
        beyond_noise = noise is None or after > before * math.exp(noise)
        return beyond_noise and threshold.is_exceeded(before, after)

    then, now = values[start], values[-1]
    if noise is not None:
        then = median_high(values[start - 1 : start + 2]) if start else then
        now = median_low(values[start + 1 :][-3:])
    finding = judge.judge_figures(case, then, now, settings)
    if noise is not None:
        finding = replace(finding, visible=max(threshold.relative, math.expm1(noise)))

    causes = []
    finite = [value if math.isfinite(value) else None for value in values]
    for last, first, before, after in detect_regressions(detect_steps(finite))[2] or []:
        lasted = noise is None or first < len(values) - 1
        if first > start and lasted and is_worse(before, after):
            span = f"{series.commits[last][:8]}..{series.commits[first][:8]}"
            size = f" of {after / before - 1:.0%}" if before > 0 else ""
            causes.append(f"A step{size} in {span}.")
    if is_worse(then, now):
        size = f" by {now / then - 1:.0%}" if then > 0 else ""
        count = len(values) - 1 - start
        causes.append(f"Crept up{size} over {count} commits since {series.commits[start][:8]}.")
    if causes:
        return replace(finding, status="regressed", detail=threshold.means, cause=tuple(causes))
    status: Status = "improved" if is_worse(now, then) else "unchanged"
    return replace(finding, status=status, detail="")


def _scatter(series: Series) -> float:
    """The deviation of a point's logarithm, from its neighbours, so that steps do not count."""
    if len(series.values) < FEWEST_FOR_NOISE:
        return 0.0
    changes = [math.log(after / before) for before, after in pairwise(series.values)]
    slope = median(changes)  # nor does a steady creep
    return 1.4826 * median(abs(change - slope) for change in changes) / math.sqrt(2)


def _read(
    root: Path, folder: Path, settings: Settings, first: str | None, verdict: Verdict
) -> list[Series]:
    """A series for each case, machine and environment. It also names the verdict's base."""
    if not (folder / "benchmarks.json").is_file():
        raise CannotJudge(f"{folder} holds no history. Give a folder or a branch as --history.")
    try:
        benchmarks = util.load_json(folder / "benchmarks.json", Benchmarks.api_version)
    except util.UserError as error:
        raise CannotJudge(f"the history is damaged.\n{error}") from None
    order = {commit: place for place, commit in enumerate(checkout.lineage(root))}
    if first is not None and first not in order:
        advice = f" {checkout.SHALLOW}" if checkout.is_shallow(root) else ""
        raise CannotJudge(f"{first[:8]} is not among the first parents of HEAD.{advice}")
    stored = list(iter_results(folder))
    results = sorted(
        (r for r in stored if r.commit_hash in order), key=lambda r: order[r.commit_hash]
    )
    files = [file for file in folder.glob("*/*.json") if file.name != "machine.json"]
    if unread := len(files) - len(stored):
        raise CannotJudge(f"the history is damaged: {unread} of its files cannot be read.")
    if len(results) < len(stored):
        if checkout.is_shallow(root):
            raise CannotJudge(f"the history has commits that git lacks. {checkout.SHALLOW}")
        verdict.notes.append(f"{len(stored) - len(results)} results are not on the way to HEAD.")
    if results:
        verdict.base, verdict.head = first or results[0].commit_hash, results[-1].commit_hash

    points: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for result in results:
        place = f"{result.params['machine']}, {result.env_name}"
        for benchmark in benchmarks.values():
            for label, value in stored_values(result, benchmark).items():
                points[place, label][result.commit_hash] = value
    cases = {case.label: case for each in benchmarks.values() for case in cases_of(each)}
    several = len({place for place, _ in points}) > 1
    series = []
    for (place, label), values in points.items():
        start = max(sum(order[commit] <= order[verdict.base] for commit in values) - 1, 0)
        if settings.covers(label) and start < len(values) - 1:
            case = replace(cases[label], label=f"{label} on {place}") if several else cases[label]
            series.append(Series(case, list(values), list(values.values()), start))
    return series
