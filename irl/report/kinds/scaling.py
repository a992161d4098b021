"""The report of the study `scaling`: how time and memory grow with n, p and density."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise, product

import numpy as np
import pandas as pd
from scipy import stats

from irl.harness.results.tables import Results
from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import Estimate
from irl.report.analysis.rows import at_defaults, largest, mean, names, split
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading, Panel, Paragraph, Row, Table
from irl.report.page.plots import add_legend, look, new_panel
from irl.report.sections import summary
from irl.report.sections.remarks import TOLERANCE_NOTE, certificate_findings, time_caveats
from irl.report.sections.timings import Ratio, Timing, by_machine, ratio, span, timing, unit

PLOT_NOTE = "The dotted line is linear growth. A hollow marker is a time limit that ran out."
_SIZES = {"n": "rows", "p": "features", "density": "non-zero entries"}
Values = Callable[[str], dict[float, float]]  # a method's figure at each size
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

    rows: pd.DataFrame
    variable: str
    settings: dict[float, pd.DataFrame]  # by rising size

    @property
    def methods(self) -> list[str]:
        return names(self.rows, "method")

    def times(self, method: str) -> dict[float, Timing]:
        return {size: timing(rows, method) for size, rows in self.settings.items()}

    def seconds(self, method: str) -> dict[float, float]:
        return {size: t.median for size, t in self.times(method).items() if t.measured}

    def megabytes(self, method: str) -> dict[float, float]:
        peaks = {s: largest(rows, method, "peak_megabytes") for s, rows in self.settings.items()}
        return {size: peak for size, peak in peaks.items() if peak >= 1}

    def losses(self, method: str) -> dict[float, float]:
        means = {s: mean(rows, "test_loss", method).mean for s, rows in self.settings.items()}
        return {size: loss for size, loss in means.items() if math.isfinite(loss)}

    def is_contended(self, method: str) -> bool:
        return any(time.contended for time in self.times(method).values())

    def growth(self, method: str) -> float:
        """The exponent of time; NaN where no finding may rest on it."""
        return math.nan if self.is_contended(method) else exponent(self.seconds(method)).mean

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
    rows = by_machine(at_defaults(results.rows), "group")
    findings, sweeps = time_caveats(rows), []
    blocks: list[Block] = [Paragraph(EXPONENT_NOTE), Paragraph(TOLERANCE_NOTE)]
    for group, part in split(rows, "group"):
        blocks.append(Heading(words.capital(group)))
        if sweep := _sweep(part):
            sweeps.append(sweep)
            findings += _sweep_findings(sweep)
            panels = _panel(sweep, "Extra memory", "MB", sweep.megabytes)
            panels += _panel(sweep, "Accuracy", "test loss", sweep.losses, is_cost=False)
            blocks += [Figure("The dotted line is linear growth.", panels), _exponent_table(sweep)]
        elif part["setting"].nunique() == 1:
            findings.append(_single_finding(part))
        blocks.append(_measurements(part))
    findings += certificate_findings(rows)
    figure = Figure(PLOT_NOTE, [panel for sweep in sweeps for panel in _time_panel(sweep)])
    title, headline = "How time and memory grow", _headline(sweeps, Cast.of(results))
    return Document(title, results.description, findings, blocks, headline, figure)


def _headline(sweeps: list[Sweep], cast: Cast) -> str:
    for method in [cast.irl, cast.plain, *cast.traits]:
        costs = [
            f"ten times the {_SIZES[sweep.variable]} take {words.times(10**growth)} as long"
            for sweep in sweeps
            if not math.isnan(growth := sweep.growth(method))
        ]
        if costs:
            return (
                f"With {cast.label(method)}, over the sizes that finished, {words.listing(costs)}."
            )
    return "No method was timed alone at two sizes, so this report gives no rate of growth."


def _sweep(rows: pd.DataFrame) -> Sweep | None:
    settings = [setting for _, setting in split(rows, "setting")]
    varied = [variable for variable in _SIZES if rows[variable].nunique() > 1]
    if len(varied) != 1:
        return None
    sizes = [float(setting[varied[0]].max()) for setting in settings]
    if len(set(sizes)) < len(sizes) or not all(size > 0 for size in sizes):
        return None
    by_size = dict(zip(sizes, settings, strict=True))
    return Sweep(rows, varied[0], {size: by_size[size] for size in sorted(sizes)})


def _sweep_findings(sweep: Sweep) -> list[str]:
    times, peaks, steps = [], [], []
    for method in sweep.methods:
        if not math.isnan(growth := sweep.growth(method)):
            sizes = len(sweep.seconds(method))
            partly = f" (from {sizes} sizes only)" * (sizes < len(sweep.settings))
            times.append(f"{growth:.2f} for {method}{partly}")
        if len(megabytes := sweep.megabytes(method)) > 1:
            peaks.append(f"{exponent(megabytes).mean:.2f} for {method}")
        if costs := span(sweep.steps(method).values()):
            steps.append(f"{costs} for {method}")
    claims = {
        "time has the exponent": times,
        "a tenfold step multiplies it by": steps,
        "extra memory has the exponent": peaks,
    }
    said = "; ".join(f"{claim} {words.listing(cases)}" for claim, cases in claims.items() if cases)
    sizes_span = (
        f"{sweep.variable} from {_size(min(sweep.settings))} to {_size(max(sweep.settings))}"
    )
    return [f"With more {_SIZES[sweep.variable]} ({sizes_span}), {said}."] if said else []


def _single_finding(setting: pd.DataFrame) -> str:
    cases = []
    for method in names(setting, "method"):
        time, peak = timing(setting, method), largest(setting, method, "process_megabytes")
        cost = f"{time.text()} and {words.number(peak)} MB for the whole process"
        cases.append(
            f"{method}: {'no certified path' if time.has_failed or not time.is_timed else cost}"
        )
    return f"At {setting['setting'].iloc[0]}, {'; '.join(cases)}."


def _exponent_table(sweep: Sweep) -> Table:
    body = [
        {
            "method": method + " †" * sweep.is_contended(method),
            "time exponent": words.with_error(exponent(sweep.seconds(method))),
            "memory exponent": words.with_error(exponent(sweep.megabytes(method))),
            **{step: cost.text() for step, cost in sweep.steps(method).items()},
        }
        for method in sweep.methods
    ]
    what = _SIZES[sweep.variable]
    return Table.of(
        f"Exponents (standard error), and the time that ten times the {what} cost.", body
    )


def _measurements(rows: pd.DataFrame) -> Table:
    sizes = {"X": "x_megabytes", "extra": "peak_megabytes", "process": "process_megabytes"}

    def costs(fits: pd.DataFrame, method: str) -> Row:
        time = timing(fits, method)
        peaks = {f"{k}, MB": words.number(largest(fits, method, size)) for k, size in sizes.items()}
        return {"time": time.cell(), "least to most": time.spread(), **peaks}

    body = summary.lines(rows, ["bias", "tp", "fp", "test_loss"], costs)
    caption = "Mean accuracy (standard error), median time, peak memory and worst certificate."
    return Table.of(caption, body, 3, folded=len(body) > 3)


def _time_panel(sweep: Sweep) -> list[Panel]:
    title = f"Time, by {sweep.rows['group'].iloc[0]}"
    panels = _panel(sweep, title, unit(sweep.rows), sweep.seconds)
    for panel, method in product(panels, sweep.methods):
        for size, time in sweep.times(method).items():
            if time.is_bound:
                panel.axes[0].plot(size, time.median, markerfacecolor="white", **look(method))
    return panels


def _panel(
    sweep: Sweep, title: str, ylabel: str, values: Values, *, is_cost: bool = True
) -> list[Panel]:
    """One panel, or none if there is nothing to draw."""
    lines = {method: values(method) for method in sweep.methods}
    if not any(lines.values()):
        return []
    panel, axes = new_panel(title, f"{_SIZES[sweep.variable]} ({sweep.variable})", ylabel)
    axes.set(xscale="log", yscale="log" if is_cost else "linear")
    for method, line in lines.items():
        axes.plot(list(line), list(line.values()), label=method, markersize=5, **look(method))
    if is_cost:
        line = max(lines.values(), key=lambda line: (len(line), -sum(line.values())))
        sizes = np.array(list(line))
        axes.plot(sizes, line[sizes[0]] * sizes / sizes[0], color="#555555", linestyle=":")
    add_legend(panel)
    return [panel]


def _size(value: float) -> str:
    return f"{value:,.0f}" if value >= 1 else f"{value:g}"
