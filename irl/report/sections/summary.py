"""summary.csv, and the same figures as a table to read."""

from collections.abc import Callable

import pandas as pd

from irl.report.analysis.estimates import estimate
from irl.report.analysis.rows import has, mean, overlap, scored, split
from irl.report.page import words
from irl.report.page.document import Cell, Row, Table
from irl.report.page.words import METRICS, outcomes
from irl.report.sections.timings import timing

ACCURACY_NOTE = (
    "Each method fits a path of models, from a strong penalty λ to a weak one. Validation rows "
    "choose one, and test rows judge it. Test loss is the mean negative log likelihood, up to a "
    "constant; lower is better. In a simulation it is averaged over the true distribution of the "
    "outcome, and we also know the true and the false features selected, and the coefficient "
    "error: the distance from the true coefficients, ‖β − b/τ‖₂ at signal strength τ, which the "
    "paper calls bias. A replication is a new draw, or on real data a new split. Splits share "
    "rows, so their standard errors are widened by Nadeau and Bengio's correction."
)

DESCRIBED = ["dataset", "family", "n", "p", "density", "tau", "xi", "rho", "gamma"]
_LARGEST = ["kkt", "x_megabytes", "peak_megabytes", "process_megabytes"]


def summary_frame(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting, method and mode, and for each tolerance tried."""
    records = []
    described = rows.groupby("setting")[["group", *DESCRIBED]].first()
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
    return summary.drop(
        columns=[c for c in summary if c.startswith(("seconds", "contended", "machine"))]
    )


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
        "machine": time.machine,
        **{f"{column}_max": rows[column].max() for column in _LARGEST},
    }
    with_scores = scored(rows)
    for metric in METRICS:
        value = estimate(with_scores[metric], overlap=share)
        figures |= {metric: value.mean, f"{metric}_se": value.se}
    return figures


def means_table(
    rows: pd.DataFrame, metrics: list[str], name: str, *, with_times: bool = True
) -> Table:
    def median_time(fits: pd.DataFrame, method: str) -> Row:
        time = timing(fits, method)
        return {"time": time.cell() if time.is_timed else words.ABSENT} if with_times else {}

    shown = f"mean (standard error){', median time' * with_times} and worst certificate"
    caption = f"{words.capital(name)}: {shown}."
    return Table.of(caption, lines(rows, metrics, median_time), 3, None if with_times else True)


def lines(
    rows: pd.DataFrame, metrics: list[str], costs: Callable[[pd.DataFrame, str], Row]
) -> list[Row]:
    """A table's row for each method on each setting. `costs` gives further cells from its fits."""
    metrics = [metric for metric in metrics if has(rows, metric)]
    return [
        {
            "setting": "" if order else label,
            "method": method,
            "fits": fits_cell(fits),
            **{METRICS[m]: words.with_error(mean(setting, m, method)) for m in metrics},
            **costs(fits, method),
            "certificate": words.certificate(fits["kkt"].max()),
        }
        for label, setting in split(rows, "setting")
        for order, (method, fits) in enumerate(split(setting, "method"))
    ]


def fits_cell(rows: pd.DataFrame) -> Cell:
    return Cell(outcomes(rows), "plain" if (rows["status"] == "ok").all() else "bad")
