"""What the reports on many real data sets share: gains in words, and the table of the sets."""

import pandas as pd

from irl.report.analysis import across
from irl.report.analysis.pairs import matched
from irl.report.analysis.rows import finished, names
from irl.report.page import words
from irl.report.page.document import Table

GAIN_LABEL = "gain over the plain lasso, in points (right of 0 is better)"
GAIN_NOTE = (
    "Gains are percentage points of test deviance explained. A data set's gain is the mean over "
    "its splits, without the highest and lowest fifth. A marker is the typical set's gain (the "
    "Hodges-Lehmann estimate), and a bar its 95% signed-rank interval."
)


def described(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each set that was fitted, with what the catalogue says of it, if anything."""
    catalogue = across.catalogue()[["skewness", "credit"]]
    done = finished(rows)
    given = done["name"].where(done["dataset"] == "real") if "name" in done else done["dataset"]
    sets = done.assign(name=given.fillna(done["dataset"])).groupby("setting", sort=False)
    return sets[["name", "family", "n", "p"]].first().join(catalogue, on="name")


def gain_text(gain: pd.Series) -> str:
    return (
        f"{words.with_ends(across.typical(gain), signed=True)} points; it is ahead on "
        f"{(gain > 0).sum()} of {words.count(len(gain), 'set')} and behind on {(gain < 0).sum()}"
    )


def set_table(rows: pd.DataFrame, plain: str) -> Table:
    def median(table: pd.DataFrame, form: str) -> pd.Series:
        return table[plain].groupby("setting").median().map(form.format)

    sets = described(rows)
    columns = {
        "set": sets.index.to_series(),
        "credit": sets["credit"],
        "family": sets["family"],
        "training rows × features": sets[["n", "p"]].agg(lambda s: words.shape(*s), axis=1),
        f"{plain} explains, %": median(across.explained(rows, plain), "{:.1f}"),
        "its AUC": median(matched(rows, "auc", plain), "{:.3f}"),
        "its concordance": median(matched(rows, "concordance", plain), "{:.3f}"),
        "its features": median(matched(rows, "n_selected", plain), "{:,.0f}"),
    }
    for method in names(finished(rows), "method"):
        if method != plain:
            columns[method] = across.gains(rows, method, plain).map("{:+.2f}".format)
    columns = {name: column for name, column in columns.items() if len(column)}
    body = pd.DataFrame(columns, index=sets.index, dtype=object).fillna(words.ABSENT)
    caption = (
        "Every data set, with its credit: the plain lasso's medians over the splits, and each "
        "other method's gain over it, in points."
    )
    return Table.of(caption, body.to_dict("records"), 3, folded=True)
