"""summary.csv, and the same figures as a table to read."""

from typing import NamedTuple

import pandas as pd

from irl.report.analysis.estimates import estimate
from irl.report.analysis.selection import mean, overlap, scored, split
from irl.report.page import words
from irl.report.page.document import Cell, Table
from irl.report.page.words import METRICS, outcomes
from irl.report.sections.timings import Timing, timing

ACCURACY_NOTE = (
    "λ is chosen on validation rows. Bias is ‖β − b/τ‖₂; TP and FP count the true and the false "
    "features selected. Test loss is the expected cross-entropy in a simulation and the observed "
    "one on real data. Where the true model is unknown, replications are taken for splits of one "
    "data set, and standard errors are widened for the rows that splits share (Nadeau and "
    "Bengio's correction). A mean covers the fits that returned a path; a path cut short is "
    "scored on the part that came back."
)

_DESCRIBED = ["group", "dataset", "family", "n", "p", "density", "tau", "xi", "rho", "gamma"]
_LARGEST = ["kkt", "x_megabytes", "peak_megabytes", "process_megabytes"]


def summary_frame(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting, method and mode, and for each tolerance tried."""
    records = []
    described = rows.groupby("setting")[_DESCRIBED].first()
    for label, setting in split(rows, "setting"):
        shared = {"setting": label, **described.loc[label]}
        share = overlap(setting)
        for (method, mode, tol), part in setting.groupby(
            ["method", "mode", "tol"], sort=False, dropna=False
        ):
            records.append(
                {**shared, "method": method, "mode": mode, "tol": tol, **_figures(part, share)}
            )
    return pd.DataFrame(records, columns=None if records else ["setting", "method"])


def without_times(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.drop(columns=[c for c in summary if c.startswith(("seconds", "contended"))])


def _figures(rows: pd.DataFrame, share: float) -> dict[str, object]:
    time = timing(rows, rows["method"].iloc[0])
    figures: dict[str, object] = {
        "n_threads": rows["n_threads"].max(),
        "fits": len(rows),
        "ok": (rows["status"] == "ok").sum(),
        "outcome": time.outcome,
        "seconds_median": time.median,
        "seconds_min": time.fastest,
        "seconds_max": time.slowest,
        "seconds_is_lower_bound": time.is_bound,
        "contended": time.contended,
        **{f"{column}_max": rows[column].max() for column in _LARGEST},
    }
    with_scores = scored(rows)
    for metric in METRICS:
        value = estimate(with_scores[metric], overlap=share)
        figures |= {metric: value.mean, f"{metric}_se": value.se}
    return figures


class Line(NamedTuple):
    """One method on one setting, as a row of a table."""

    opening: list[str | Cell]  # the setting where it changes, the method, and its fits
    setting: pd.DataFrame
    time: Timing

    def means(self, metrics: list[str]) -> list[str]:
        return [words.with_error(mean(self.setting, m, self.time.method)) for m in metrics]


def lines(rows: pd.DataFrame) -> list[Line]:
    return [
        Line(["" if order else label, method, fits_cell(part)], setting, timing(part, method))
        for label, setting in split(rows, "setting")
        for order, (method, part) in enumerate(split(setting, "method"))
    ]


def means_table(
    rows: pd.DataFrame, metrics: list[str], name: str, *, with_times: bool = True
) -> Table:
    metrics = [metric for metric in metrics if rows[metric].notna().any()]
    body = []
    for line in lines(rows):
        time = line.time.cell() if line.time.measured or line.time.is_bound else words.ABSENT
        certificate = words.certificate(line.time.kkt)
        body.append([*line.opening, *line.means(metrics), *[time] * with_times, certificate])
    header = ["setting", "method", "fits", *(METRICS[m] for m in metrics), *["time"] * with_times]
    caption = f"{name}: mean (standard error){', median time' * with_times} and worst certificate."
    return Table(caption, [*header, "certificate"], body, 3, folded=True)


def fits_cell(rows: pd.DataFrame) -> Cell:
    return Cell(outcomes(rows), "plain" if (rows["status"] == "ok").all() else "bad")
