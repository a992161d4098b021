"""What a user waits for: a path, and a cross-validation, at our defaults and against glmnet."""

import math
from typing import NamedTuple

from matplotlib.figure import Figure as Panel

from irl.report.analysis.estimates import Interval
from irl.report.analysis.selection import CERTIFIED, OURS, having
from irl.report.page import words
from irl.report.page.document import Block, Cell, Figure, Heading, Paragraph, Table
from irl.report.page.intervals import interval_panel
from irl.report.sections.speed.workloads import Workload
from irl.report.sections.timings import Ratio, Timing, ratio, tally

PATH_TARGET, CV_TARGET = 2.0, 3.0  # times as fast as glmnet
CROSS_VALIDATED = {"irl_cv": "irl", "static_cv": "static", "irl_cv_whole": "irl, whole grid"}
CV_NOTE = (
    "Our estimator is timed as a user calls it: checks, folds, paths and held-out deviance. By "
    "default it stops once the held-out curve has clearly turned, so it fits fewer values of λ "
    "than glmnet; irl_cv_whole does not. glmnet's time is that of its six paths alone, at its "
    "default threshold, whatever certificate they reach."
)


class Race(NamedTuple):
    ours: Timing  # at our defaults
    theirs: Timing

    @property
    def is_failure(self) -> bool:
        """We gave no certified answer, where the peer gave its own."""
        has_tried = any(word in self.ours.outcome for word in ("ok", "timed out", "crash", "short"))
        has_answered = self.ours.measured and self.ours.kkt <= CERTIFIED
        return has_tried and not has_answered and self.theirs.measured and not self.theirs.contended

    @property
    def lead(self) -> Ratio:
        return ratio(self.theirs, None if self.ours.kkt > CERTIFIED else self.ours)

    def against(self, target: float) -> tuple[bool | None, str]:
        if self.is_failure:
            return False, "with no certified path"
        return self.lead.at_least(target), self.lead.text()

    def spread(self) -> Interval:
        if self.lead.is_bound:
            return Interval(self.lead.value)
        ours, theirs = self.ours, self.theirs
        return Interval(
            self.lead.value, theirs.fastest / ours.slowest, theirs.slowest / ours.fastest
        )


Races = dict[str, dict[str, Race]]  # by workload, then by our method


def path_races(chosen: list[Workload]) -> Races:
    return {
        w.name: {m: Race(w.time(m, "default"), w.time("glmnet")) for m in OURS if w.has(m)}
        for w in chosen
        if w.has("glmnet")
    }


def cv_races(chosen: list[Workload]) -> Races:
    return {
        w.name: {
            label: Race(w.time(method, "default"), w.time("glmnet_cv", "default"))
            for method, label in CROSS_VALIDATED.items()
            if w.has(method)
        }
        for w in chosen
        if w.has("glmnet_cv")
    }


def _of(races: Races, method: str) -> dict[str, Race]:
    return {name: line[method] for name, line in races.items() if method in line}


def span(leads: list[Ratio]) -> str:
    """'2.1× to over 30×', of the leads that a finding may rest on."""
    usable = sorted(lead for lead in leads if lead.usable)
    ends = dict.fromkeys(lead.text().replace(">", "over") for lead in usable[:1] + usable[-1:])
    return " to ".join(ends)


def sentence(chosen: list[Workload]) -> str:
    paths, cvs = _of(path_races(chosen), "irl"), _of(cv_races(chosen), "irl")
    claims, caveats = [], []
    for races, what, against in (
        (paths, "path", "glmnet's at equal accuracy"),
        (cvs, "cross-validation, which stops early,", "glmnet's six default paths"),
    ):
        if leads := span([race.lead for race in races.values()]):
            claims.append(f"{what} is {leads} as fast as {against}")
        behind = [name for name, race in races.items() if race.against(1)[0] is False]
        if behind:
            caveats.append(
                f" glmnet wins the {what.partition(',')[0]} on {words.listing(behind, '; ')}."
            )
    if not claims:
        return "".join(caveats).strip()
    count = sum(any(r[w.name].lead.usable for r in (paths, cvs) if w.name in r) for w in chosen)
    some = f"{count} of " if count < len(chosen) else ""
    opening = f"On {some}{words.count(len(chosen), 'data set')}, at its defaults, IRL's "
    return f"{opening}{', and its '.join(claims)}.{''.join(caveats)}"


def figure(chosen: list[Workload]) -> Figure | None:
    panels = [
        _panel(title, races)
        for title, races in (
            ("A path, against glmnet at equal accuracy", path_races(chosen)),
            ("Cross-validation, against glmnet's six default paths", cv_races(chosen)),
        )
        if any(race.lead.usable for line in races.values() for race in line.values())
    ]
    caption = (
        "glmnet's median time over ours, on one thread: right of the line, we are faster. A bar "
        "spans the fastest and slowest timings. A hollow marker is a lower bound, where glmnet ran "
        "out of time."
    )
    return Figure(caption, panels) if panels else None


def _panel(title: str, races: Races) -> Panel:
    drawn = {name: {m: r for m, r in line.items() if r.lead.usable} for name, line in races.items()}
    lines = {name: {m: race.spread() for m, race in line.items()} for name, line in drawn.items()}
    panel = interval_panel(title, "times as fast as glmnet", lines, reference=1, log=True)
    markers = (line for line in panel.axes[0].lines if line.get_marker() != "None")
    for marker, race in zip(
        markers, (r for line in drawn.values() for r in line.values()), strict=True
    ):
        if race.lead.is_bound:
            marker.set_markerfacecolor("white")
    return panel


def findings(chosen: list[Workload]) -> list[str]:
    found = []
    for races, target, claim in (
        (
            path_races(chosen),
            PATH_TARGET,
            "irl's default path at least {} glmnet's at equal accuracy",
        ),
        (cv_races(chosen), CV_TARGET, "irl's cross-validation at least {} glmnet's six paths"),
    ):
        if cases := {name: race.against(target) for name, race in _of(races, "irl").items()}:
            found.append(tally(claim.format(f"{target:g}× as fast as"), "workload", cases))
    whole = _of(cv_races(chosen), CROSS_VALIDATED["irl_cv_whole"])
    if leads := span([race.lead for race in whole.values()]):
        pairs = [(_chosen(w, "irl_cv"), _chosen(w, "irl_cv_whole")) for w in chosen]
        same = [math.isclose(*pair) for pair in pairs if not math.isnan(sum(pair))]
        said = f"Over the whole grid, irl's cross-validation is {leads} as fast as glmnet's"
        if failed := [f"{name} ({r.ours.text()})" for name, r in whole.items() if r.is_failure]:
            said += f", and gave no certified path on {words.listing(failed)}"
        compared = words.count(len(same), "workload")
        found.append(f"{said}. Stopping early chose the same λ on {sum(same)} of {compared}.")
    return found


def _chosen(workload: Workload, method: str, column: str = "lambda") -> float:
    return float(having(workload.rows, method=method, status="ok")[column].median())


def blocks(chosen: list[Workload]) -> list[Block]:
    paths: list[list[str | Cell]] = []
    cvs: list[list[str | Cell]] = []
    for w in chosen:
        if w.has("glmnet"):
            races = [Race(w.time(method, "default"), w.time("glmnet")) for method in OURS]
            peer = w.fastest_peer()
            others = [f"{peer.method} {peer.text()}" if peer else words.ABSENT]
            paths.append([w.name, w.shape, w.time("glmnet").cell(), *_cells(races), *others])
        if w.has("glmnet_cv"):
            theirs = w.time("glmnet_cv", "default")
            races = [Race(w.time(method, "default"), theirs) for method in CROSS_VALIDATED]
            points = words.number(_chosen(w, "irl_cv", "points"), 1)
            cvs.append(
                [w.name, theirs.cell(), words.certificate(theirs.kkt), *_cells(races), points]
            )
    found: list[Block] = []
    if paths:
        header = ["workload", "X", "glmnet", "irl", "lead", "static", "lead", "fastest peer"]
        caption = (
            "A whole path: ours at its defaults, the peers' at equal accuracy. Lead is glmnet's "
            "time over ours. irl solves another problem, on its own grid of the same shape."
        )
        found += [Heading("A path at our defaults"), Table(caption, header, paths)]
    if cvs:
        header = ["workload", "glmnet", "its certificate"]
        header += [*(name for m in CROSS_VALIDATED for name in (m, "lead")), "λs that irl_cv fits"]
        table = Table("Five-fold cross-validation, each at its defaults.", header, cvs)
        found += [Heading("Cross-validation"), Paragraph(CV_NOTE), table]
    return found


def _cells(races: list[Race]) -> list[str | Cell]:
    return [cell for race in races for cell in (race.ours.cell(), race.lead.text())]
