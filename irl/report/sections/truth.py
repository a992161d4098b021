"""What the reports on simulated outcomes share: ratios of excess loss, and false features."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from irl.report.analysis import pairs
from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import Interval
from irl.report.analysis.rows import by_features, finished, has, names
from irl.report.page import words
from irl.report.page.document import (
    Block,
    Cell,
    Figure,
    Heading,
    Panel,
    Paragraph,
    Row,
    Section,
    Table,
)
from irl.report.page.intervals import Lines, interval_panel, share_scale
from irl.report.sections.contest import judged_cell
from irl.report.sections.summary import ACCURACY_NOTE, means_table

NO_VERDICT = (
    "There is no verdict: that takes two or more replications of IRL and the plain lasso, on "
    "data whose true model is known."
)
Parts = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class KnownTruth:
    """Compares a study's methods on any part of its rows."""

    cast: Cast  # those that finished a fit
    sampled: bool = False  # whether settings stand for others of their kind: see pairs.pooled

    @property
    def note(self) -> str:
        return (
            "Excess loss is test loss minus the true model's. A marker is the geometric mean of "
            "its ratio over paired replications, and a bar its 95% interval."
        ) + " Each feature matrix counts once, so a bar allows for how they differ." * self.sampled

    def ratio(self, rows: pd.DataFrame, method: str | None = None) -> Interval:
        """IRL's excess loss, or another method's, over the plain lasso's."""
        return pairs.ratio(rows, method or self.cast.irl, self.cast.plain, sampled=self.sampled)

    def record(self, rows: pd.DataFrame, method: str, rival: str) -> str:
        seen = Counter(r.against(1) for r in pairs.ratio_by_setting(rows, method, rival).values())
        total = words.count(seen.total(), "feature matrix" if self.sampled else "setting")
        higher = seen["higher"] or "none"
        return f"clearly lower in {seen['lower']} of {total} and clearly higher in {higher}"

    def panel(self, title: str, groups: Parts, method: str, rival: str) -> Panel:
        """A line for each group, with a marker for each kind of features in it."""
        lines: dict[str, dict[str, Interval]] = {group: {} for group in groups}
        for group, rows in groups.items():
            for kind, same in ({method: rows} if self.sampled else by_features(rows)).items():
                lines[group][kind] = pairs.ratio(same, method, rival, sampled=self.sampled)
        return _ratio_panel(title, rival, lines)

    def first_stage(self, rows: pd.DataFrame, groups: Parts) -> Section:
        """Each two-stage method with IRL against its counterpart without."""
        findings, panels = [], []
        for ours, plain in self.cast.two_stage.items():
            ratio = words.with_ends(pairs.ratio(rows, ours, plain, sampled=self.sampled))
            record = self.record(rows, ours, plain)
            times = f"{ratio} times that of {self.cast.label(plain)}"
            findings.append(f"The excess loss of {self.cast.label(ours)} is {times}: {record}.")
            panels.append(self.panel(f"{ours} against {plain}", groups, ours, plain))
        section: list[Block] = [Heading("IRL as a first stage"), Figure(self.note, panels)]
        return findings, section if panels else []

    def every_method(self, parts: Parts) -> list[Block]:
        """A panel for each part of the study, and the same figures as a table."""
        panels, plain = [], self.cast.plain
        body: list[list[str | Cell]] = []
        for title, rows in parts.items():
            labels = method_labels(rows).items()
            lines = {label: {m: self.ratio(rows, m)} for m, label in labels if m != plain}
            panels.append(_ratio_panel(words.capital(title), plain, lines))
            body += [[title, label, _cell(*line.values())] for label, line in lines.items()]
        share_scale(panels)
        caption = f"Excess loss as a multiple of {plain}'s [95% interval]."
        table = Table(caption, ["settings", "method", "ratio"], body, 2, folded=True)
        return [Heading("Every method's loss"), Figure(self.note, panels), table]

    def selected(self, rows: pd.DataFrame, scope: str) -> Section:
        """False and true features, and the F1 score that weighs the two."""
        titles = {"fp": "False features", "tp": "True features", "f1": "F1 score (1 is perfect)"}
        labels = method_labels(rows)
        body: dict[str, Row] = {method: {"method": label} for method, label in labels.items()}
        panels = []
        for metric in filter(lambda metric: has(rows, metric), titles):
            levels = {m: pairs.level(rows, metric, m, sampled=self.sampled) for m in labels}
            lines = {labels[method]: {method: level} for method, level in levels.items()}
            panels.append(interval_panel(titles[metric], "mean", lines, reference=None, width=3.8))
            for method, level in levels.items():
                body[method][words.METRICS[metric]] = words.with_ends(level)
        means = "; ".join(
            f"{label} "
            + " and ".join(f"{pairs.level(rows, k, m).centre:.1f}" for k in ("fp", "tp"))
            for m, label in labels.items()
        )
        blocks: list[Block] = [
            Heading("What is selected"),
            Figure(f"Means over {scope}, with 95% intervals.", panels),
            Table.of("The same as numbers.", body.values(), folded=True),
        ]
        findings = [f"False and true features selected, on average: {means}."]
        return (findings, blocks) if panels else ([], [])

    def by_setting(self, rows: pd.DataFrame) -> list[Block]:
        """The long tables."""
        irl, two_stage = self.cast.irl, self.cast.two_stage
        contests = [(irl, rival) for rival in self.cast.traits if rival not in (irl, *two_stage)]
        body: dict[str, Row] = {label: {"setting": label} for label in names(rows, "setting")}
        for method, rival in [*contests, *two_stage.items()]:
            for label, ratio in pairs.ratio_by_setting(rows, method, rival).items():
                body[label][f"{method} over {rival}"] = _cell(ratio)
        caption = "Ratios of excess loss [95% interval], not adjusted for their number."
        shown = ["test_loss", "excess_loss", "bias", "tp", "fp", "f1", "n_selected", "concordance"]
        return [
            Heading("Setting by setting"),
            Paragraph(ACCURACY_NOTE),
            Table.of(caption, [row for row in body.values() if len(row) > 1], folded=True),
            means_table(rows, shown, "Every method", with_times=False),
        ]


def change(ratio: Interval) -> str:
    """'40% lower than', or that the interval includes 1."""
    if ratio.against(1) in ("tie", "unknown"):
        return "not clearly different from"
    return f"{abs(ratio.centre - 1):.0%} {ratio.against(1)} than"


def method_labels(rows: pd.DataFrame) -> dict[str, str]:
    """A label for each method, which says so if it did not finish on every setting."""
    done = finished(rows).groupby("method", sort=False)["setting"].nunique()
    return {
        str(method): f"{method}" + f" ({n} of {done.max()} settings)" * bool(n < done.max())
        for method, n in done.items()
    }


def _ratio_panel(title: str, rival: str, lines: Lines) -> Panel:
    label = f"excess loss, as a multiple of {rival}'s (left of 1 is better)"
    return interval_panel(title, label, lines, reference=1, log=True)


def _cell(ratio: Interval) -> Cell:
    return judged_cell(words.with_ends(ratio), "excess_loss", ratio.against(1))
