"""The report of the study `scaling`: how time and memory grow with n, p and density."""

import math
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Panel
from scipy import stats

from irl.harness.results.tables import Results
from irl.report.analysis.estimates import Estimate
from irl.report.analysis.selection import CERTIFIED, OURS, at_defaults, largest, mean, names, split
from irl.report.page import words
from irl.report.page.document import Block, Cell, Document, Figure, Heading, Paragraph, Table
from irl.report.page.plots import add_legend, look, new_panel
from irl.report.page.words import METRICS
from irl.report.sections import summary
from irl.report.sections.remarks import certificate_findings, certificate_note
from irl.report.sections.timings import Ratio, Timing, ratio, tally, timing, verdict

TENFOLD_COST = 12.0  # at most, for rows and for columns
MILLION_MEGABYTES = 2000.0  # below, for the whole process
PLOT_NOTE = "The dotted line is linear growth. A hollow marker is a time limit that ran out."
_SIZE_WORDS = {"n": "rows take", "p": "columns take", "density": "density takes"}
EXPONENT_NOTE = (
    "An exponent is the least-squares slope of log median time, or of log peak memory, on log "
    "size, over the sizes that finished: 1 is linear growth. Its standard error shows how far the "
    "points are from one line. Extra memory is the peak beyond X and the returned coefficients; "
    "a copy of X made for a peer before its timer starts is not counted. Peaks below 1 MB are too "
    "small to measure, and are left out of slopes and plots."
)


@dataclass(frozen=True)
class Sweep:
    """Settings that differ in one size."""

    name: str
    variable: str
    settings: dict[float, pd.DataFrame]  # by rising size

    @property
    def methods(self) -> list[str]:
        return names(pd.concat(self.settings.values()), "method")

    def times(self, method: str) -> dict[float, Timing]:
        return {size: timing(rows, method) for size, rows in self.settings.items()}

    def seconds(self, method: str) -> dict[float, float]:
        return {size: t.median for size, t in self.times(method).items() if t.measured}

    def megabytes(self, method: str) -> dict[float, float]:
        peaks = {s: largest(rows, method, "peak_megabytes") for s, rows in self.settings.items()}
        return {size: peak for size, peak in peaks.items() if peak >= 1}

    def is_contended(self, method: str) -> bool:
        return any(time.contended for time in self.times(method).values())

    def series(self, what: str) -> tuple[str, dict[str, dict[float, float]]]:
        """The unit, and each method's values by size."""
        if what == "Time":
            mark = ", with other fits running" * any(map(self.is_contended, self.methods))
            return f"seconds{mark}", {method: self.seconds(method) for method in self.methods}
        if what == "Extra memory":
            return "MB", {method: self.megabytes(method) for method in self.methods}
        return "test loss", {
            method: {size: mean(s, "test_loss", method).mean for size, s in self.settings.items()}
            for method in self.methods
        }

    def has(self, what: str) -> bool:
        return any(
            math.isfinite(v) for line in self.series(what)[1].values() for v in line.values()
        )

    def steps(self, method: str) -> dict[str, Ratio]:
        """The cost of each tenfold step; without any, that of each step, scaled to tenfold."""
        times = self.times(method)
        pairs = [(a, b) for a, b in combinations(times, 2) if math.isclose(b / a, 10)]
        costs = {}
        for small, large in pairs or pairwise(times):
            cost = ratio(times[large], times[small])
            tenfold = cost.value ** (1 / math.log10(large / small))
            costs[f"{_size(small)} → {_size(large)}"] = cost._replace(value=tenfold)
        return costs


def exponent(values: dict[float, float]) -> Estimate:
    if len(values) < 2:
        return Estimate(math.nan, math.nan, len(values))
    line = stats.linregress(np.log(list(values)), np.log(list(values.values())))
    return Estimate(line.slope, line.stderr if len(values) > 2 else math.nan, len(values))


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    findings: list[str] = []
    sweeps = []
    blocks: list[Block] = [Paragraph(EXPONENT_NOTE), Paragraph(certificate_note(rows))]
    for group, part in split(rows, "group"):
        blocks.append(Heading(group))
        if sweep := _sweep(group, part):
            sweeps.append(sweep)
            findings += _sweep_findings(sweep)
            blocks += [_figure(sweep), _exponent_table(sweep)]
        elif group == "million":
            findings.append(_million_finding(part))
        blocks.append(_measurements(part))
    if rows["contended"].eq(True).any():
        findings.insert(0, "Times taken while other fits ran are marked †. No finding uses them.")
    findings += certificate_findings(rows)
    times = [_panel(s, f"Time, by {s.name}", *s.series("Time")) for s in sweeps if s.has("Time")]
    figure = Figure(PLOT_NOTE, times) if times else None
    title = "How time and memory grow"
    return Document(title, results.description, findings, blocks, _headline(sweeps), figure)


def _headline(sweeps: list[Sweep]) -> str:
    for method in dict.fromkeys([*OURS, *(m for sweep in sweeps for m in sweep.methods)]):
        costs = [
            f"ten times the {_SIZE_WORDS[sweep.variable]} "
            f"{words.times(10 ** exponent(sweep.seconds(method)).mean)} as long"
            for sweep in sweeps
            if len(sweep.seconds(method)) > 1 and not sweep.is_contended(method)
        ]
        if costs:
            return (
                f"For a path with {method}, over the sizes that finished, {words.listing(costs)}."
            )
    return "No method was timed alone at two sizes, so this report gives no rate of growth."


def _sweep(group: str, rows: pd.DataFrame) -> Sweep | None:
    settings = [setting for _, setting in split(rows, "setting")]
    varied = [variable for variable in ("n", "p", "density") if rows[variable].nunique() > 1]
    if len(varied) != 1:
        return None
    sizes = [float(setting[varied[0]].max()) for setting in settings]
    if len(set(sizes)) < len(sizes) or not all(size > 0 for size in sizes):
        return None
    by_size = dict(zip(sizes, settings, strict=True))
    return Sweep(group, varied[0], {size: by_size[size] for size in sorted(sizes)})


def _sweep_findings(sweep: Sweep) -> list[str]:
    slopes = []
    for method in sweep.methods:
        seconds = sweep.seconds(method)
        if len(seconds) > 1 and not sweep.is_contended(method):
            partly = f" (from {len(seconds)} sizes only)" * (len(seconds) < len(sweep.settings))
            slopes.append(f"{exponent(seconds).mean:.2f} for {method}{partly}")
    span = f"{sweep.variable} from {_size(min(sweep.settings))} to {_size(max(sweep.settings))}"
    findings = [f"Over {span}, time has the exponent {words.listing(slopes)}."] if slopes else []
    peaks = {method: sweep.megabytes(method) for method in sweep.methods}
    if growth := [f"{exponent(p).mean:.2f} for {m}" for m, p in peaks.items() if len(p) > 1]:
        findings.append(
            f"In {sweep.variable}, extra memory has the exponent {words.listing(growth)}."
        )
    cases = {
        f"{method} {step}": (cost.at_most(TENFOLD_COST), f"at {cost.text()}")
        for method in sweep.methods
        for step, cost in sweep.steps(method).items()
        if _has_target(sweep, method)
    }
    if cases:
        claim = f"Ten times {sweep.variable} costs at most {TENFOLD_COST:g}× the time"
        findings.append(tally(claim, "step", cases))
    return findings


def _has_target(sweep: Sweep, method: str) -> bool:
    return method in OURS and sweep.variable != "density"


def _million_finding(rows: pd.DataFrame) -> str:
    cases: dict[str, tuple[bool | None, str]] = {}
    for method, part in split(rows[rows["method"].isin(OURS)], "method"):
        peak, time = largest(part, method, "process_megabytes"), timing(part, method)
        if part["status"].isin(["timeout", "crashed", "short_path"]).any() or time.kkt > CERTIFIED:
            cases[method] = False, "with no certified path"
        else:
            took = "" if time.contended else f" in {time.text()}"
            met = None if math.isnan(peak) else peak < MILLION_MEGABYTES
            cases[method] = met, f"at {words.number(peak)} MB{took}"
    n, p = rows["n"].max(), rows["p"].max()
    shape = "large" if math.isnan(n + p) else f"{_size(n)} × {_size(p)}"
    return tally(f"The {shape} sparse problem in under 2 GB for the whole process", "method", cases)


def _exponent_table(sweep: Sweep) -> Table:
    body: list[list[str | Cell]] = []
    steps: dict[str, Ratio] = {}
    for method in sweep.methods:
        mark = " †" * sweep.is_contended(method)
        row: list[str | Cell] = [method, words.with_error(exponent(sweep.seconds(method))) + mark]
        row.append(words.with_error(exponent(sweep.megabytes(method))))
        steps = sweep.steps(method)
        for cost in steps.values():
            met = cost.at_most(TENFOLD_COST) if _has_target(sweep, method) else None
            said = verdict(met)
            row.append(
                cost.text() if met is None else Cell(f"{cost.text()} {said.text}", said.tone)
            )
        body.append(row)
    caption = f"Exponents (standard error), and the time that ten times {sweep.variable} costs."
    return Table(caption, ["method", "time exponent", "memory exponent", *steps], body)


def _measurements(rows: pd.DataFrame) -> Table:
    metrics = [m for m in ("bias", "tp", "fp", "test_loss") if rows[m].notna().any()]
    sizes = ["x_megabytes", "peak_megabytes", "process_megabytes"]
    body = [
        [
            *line.opening,
            line.time.cell(),
            line.time.spread(),
            *(words.number(largest(line.setting, line.time.method, size)) for size in sizes),
            words.certificate(line.time.kkt),
            *line.means(metrics),
        ]
        for line in summary.lines(rows)
    ]
    header = ["setting", "method", "fits", "time", "least to most", "X, MB", "extra MB"]
    header += ["process MB", "certificate", *(METRICS[metric] for metric in metrics)]
    caption = "Median time, peak memory, worst certificate, and mean accuracy (standard error)."
    return Table(caption, header, body, 3, folded=len(body) > 3)


def _figure(sweep: Sweep) -> Figure:
    shown = [what for what in ("Extra memory", "Accuracy") if sweep.has(what)]
    panels = [_panel(sweep, what, *sweep.series(what)) for what in shown]
    return Figure("The dotted line is linear growth.", panels)


def _panel(sweep: Sweep, title: str, unit: str, lines: dict[str, dict[float, float]]) -> Panel:
    panel, axes = new_panel(title, sweep.variable, unit)
    axes.set(xscale="log", yscale="linear" if title == "Accuracy" else "log")
    for method, line in lines.items():
        axes.plot(list(line), list(line.values()), label=method, markersize=5, **look(method))
        for size, time in sweep.times(method).items():
            if title.startswith("Time") and time.is_bound:
                axes.plot(size, time.median, markerfacecolor="white", **look(method))
    if title != "Accuracy":
        line = max(lines.values(), key=lambda line: (len(line), -sum(line.values())))
        sizes = np.array(list(line))
        axes.plot(sizes, line[sizes[0]] * sizes / sizes[0], color="#555555", linestyle=":")
    add_legend(panel)
    return panel


def _size(value: float) -> str:
    return f"{value:,.0f}" if value >= 1 else f"{value:g}"
