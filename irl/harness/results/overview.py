"""A run's results as lines of plain text, for a terminal."""

from collections.abc import Iterator
from itertools import chain, zip_longest

import pandas as pd

_MOST_TABLE_ROWS = 40
_MOST_FAILURES = 8
# Each column's heading, and what the legend says of it.
_MEANS = {
    "bias": ("error", "error: the distance from the true coefficients"),
    "tp": ("true", "true, false: the features selected"),
    "fp": ("false", ""),
    "decoys_selected": ("decoys", "decoys: the shuffled features selected"),
    "test_loss": ("loss", "loss: on the test rows"),
}


def table_size(rows: pd.DataFrame) -> int:
    return int(rows.groupby(["setting", "method"]).ngroups)


def table_lines(rows: pd.DataFrame) -> Iterator[str]:
    """Each setting's name has a line to itself, so that the table fits a narrow terminal."""
    rows = rows[rows["mode"] != "ladder"]
    is_equal = rows["mode"] == "equal"
    rows = rows[is_equal | ~rows["method"].isin(rows["method"][is_equal])]
    means = [name for name in _MEANS if rows[name].notna().any()]
    # A long table of scores is pooled by group; the report has every setting.
    is_long = table_size(rows) > _MOST_TABLE_ROWS
    by = "group" if is_long and means and rows["peak_megabytes"].isna().all() else "setting"
    is_timed = rows["machine"][rows["status"] == "ok"].nunique() <= 1

    header = ["method", "finished", "seconds", "certificate", *(_MEANS[name][0] for name in means)]
    blocks = {
        str(name): [
            [method, *_cells(fits, means, is_timed)]
            for method, fits in block.groupby("method", sort=False)
        ]
        for name, block in rows.groupby(by, sort=False)
    }
    columns = zip_longest(header, *chain(*blocks.values()), fillvalue="")
    first, *widths = (max(map(len, column)) for column in columns)

    def line(cells: list[str]) -> str:
        return "  ".join(["", cells[0].ljust(first), *map(str.rjust, cells[1:], widths)]).rstrip()

    yield line(header)
    for name, block in blocks.items():
        yield name
        yield from map(line, block)
    yield ""
    yield f"seconds: {_about_times(rows) if is_timed else 'left out, as the machines differ'}"
    yield "certificate: the largest violation of the optimality conditions, relative to λ"
    yield from filter(None, (_MEANS[name][1] for name in means))


def _about_times(rows: pd.DataFrame) -> str:
    words = "the median"
    if (rows["mode"] == "equal").any():
        unsearched = ", ".join(rows["method"][rows["mode"] != "equal"].unique())
        words += " at equal accuracy" + f" (at their defaults: {unsearched})" * bool(unsearched)
    return words + ", taken beside other fits" * bool(rows["contended"].any())


def _cells(fits: pd.DataFrame, means: list[str], is_timed: bool) -> list[str]:
    ok = fits[fits["status"] == "ok"]
    if ok.empty:
        return [f"0/{len(fits)}", fits["status"].iloc[0]]
    figures = [(ok["fit_seconds"].median() if is_timed else None, ".3g"), (ok["kkt"].max(), ".1e")]
    figures += [(ok[name].mean(), ".4g") for name in means]
    texts = ["" if pd.isna(value) else format(value, spec) for value, spec in figures]
    return [f"{len(ok)}/{len(fits)}", *texts]


def failure_lines(rows: pd.DataFrame) -> list[str]:
    is_failure = (rows["mode"] != "ladder") & ~rows["status"].isin(["ok", "skipped"])
    failed = rows[is_failure].fillna({"detail": ""})
    lines = [
        f"{status} ({', '.join(methods.unique())}): {detail}"
        for (status, detail), methods in failed.groupby(["status", "detail"], sort=False)["method"]
    ]
    if len(lines) > _MOST_FAILURES:
        lines[_MOST_FAILURES:] = [f"results.csv has {len(lines) - _MOST_FAILURES} more causes."]
    return lines
