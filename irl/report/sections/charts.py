"""The plots that several reports share."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Panel

from irl.report.analysis.estimates import Interval
from irl.report.analysis.rows import names, split
from irl.report.page.intervals import interval_panel
from irl.report.page.plots import add_legend, look, new_panel
from irl.report.page.words import METRICS
from irl.report.sections.timings import timing, unit

PATH_NOTE = (
    "A line joins the means over replications at each position on the λ grid, and its marker is "
    "the position with the least mean validation loss. The methods' λ values differ, so paths are "
    "drawn against the size of their coefficients, up to 2.5 times the rightmost marker. Lines of "
    "methods that solve the same problem lie on one another."
)
TIME_NOTE = (
    "Median time of a whole fit, with a bar from the least to the most. A hollow marker is a "
    "time limit that ran out, so the true time lies to its right. Fits that failed in another way "
    "have no marker."
)


def path_panel(curves: pd.DataFrame, metric: str, title: str, width: float = 3.8) -> Panel:
    """One setting's metric along the path."""
    panel, axes = new_panel(title, "sum of absolute coefficients", METRICS[metric], width=width)
    paths = {method: _mean_path(part, metric) for method, part in split(curves, "method")}
    chosen = {
        m: int(np.argmin(path["validation_loss"].fillna(np.inf))) for m, path in paths.items()
    }
    reach = 2.5 * max(path["l1_norm"].iloc[chosen[m]] for m, path in paths.items())
    for order, (method, path) in enumerate(paths.items()):
        inside = np.flatnonzero(path["l1_norm"] <= (reach or np.inf))
        shown = path.iloc[: max(inside, default=len(path)) + 1]
        axes.plot(
            shown["l1_norm"],
            shown[metric],
            label=method,
            linewidth=1.8 if order < 2 else 1.1,
            linestyle="-" if order < 2 else (2 * order, (3, 3)),  # dashes let the line below show
            markevery=[chosen[method]] if chosen[method] < len(shown) else [],
            markersize=7 if order < 2 else 4,
            **look(method),
        )
    best = [path[metric].iloc[chosen[method]] for method, path in paths.items()]
    if metric == "test_loss" and min(best) > 0 and axes.get_ylim()[1] > 5 * max(best):
        # The empty model's loss would flatten the part where the methods differ.
        axes.set_ylim(0.8 * min(path[metric].min() for path in paths.values()), 2.5 * max(best))
    add_legend(panel)
    return panel


def _mean_path(curves: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Only as far as every replication goes, so that each mean is over the same draws."""
    points = curves.groupby("point")[["l1_norm", "validation_loss", metric]]
    return points.mean()[points.size() == points.size().max()].astype(float)


def time_panel(rows: pd.DataFrame) -> Panel:
    """Of one machine."""
    title = " on ".join(
        ["Time of a fit, each library at its own tolerance", *names(rows, "machine")]
    )
    lines: dict[str, dict[str, Interval]] = {}
    late = []
    for label, setting in split(rows, "setting"):
        times = [timing(setting, method) for method in names(setting, "method")]
        lines[label] = {
            t.method: Interval(t.median, t.fastest, t.slowest) for t in times if t.is_timed
        }
        late += [(label, t.method) for t in times if t.is_bound]
    return interval_panel(title, unit(rows), lines, reference=None, log=True, hollow=late)


def replications(curves: pd.DataFrame) -> str:
    """How many paths stand behind each method's line."""
    return ", ".join(f"{m} {part['replication'].nunique()}" for m, part in split(curves, "method"))
