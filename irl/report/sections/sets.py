"""What the reports on many real data sets share: gains in words, and the table of the sets."""

from importlib.resources import files

import pandas as pd

from irl.report.analysis import across
from irl.report.analysis.selection import by_method, having, names
from irl.report.page import words
from irl.report.page.document import Table

GAIN_LABEL = "gain over static, in points (right of 0 is better)"
GAIN_NOTE = (
    "A point is 1% of the empty model's test deviance. A set's gain is the mean over its splits "
    "without the highest and lowest fifth. A marker is the typical set's (Hodges and Lehmann), "
    "and a bar its 95% signed-rank interval."
)


def described(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each set that was fitted, with what the catalogue says of it, if anything."""
    with files("irl.datasets").joinpath("catalogue.csv").open("rb") as file:
        catalogue = pd.read_csv(file, index_col="name", usecols=["name", "skewness", "credit"])
    done = having(rows, status="ok")
    given = done["name"].where(done["dataset"] == "real") if "name" in done else done["dataset"]
    sets = done.assign(name=given.fillna(done["dataset"])).groupby("setting", sort=False)
    return sets[["name", "family", "n", "p"]].first().join(catalogue, on="name")


def gain_text(gain: pd.Series) -> str:
    return (
        f"{words.with_ends(across.typical(gain), signed=True)} points; it is ahead on "
        f"{(gain > 0).sum()} of {words.count(len(gain), 'set')} and behind on {(gain < 0).sum()}"
    )


def set_table(rows: pd.DataFrame) -> Table:
    methods = [m for m in names(having(rows, status="ok"), "method") if m != "static"]
    static = {
        "static explains": across.explained(rows).reindex(columns=["static"]),
        "its AUC": by_method(rows, "auc").reindex(columns=["static"]),
        "its features": by_method(rows, "n_selected").reindex(columns=["static"]),
    }
    figures = pd.DataFrame(
        {key: table["static"].groupby("setting").median() for key, table in static.items()}
        | {method: across.gains(rows, method, "static") for method in methods}
    )
    sets = described(rows)
    shown = figures.reindex(sets.index)
    formats = ["{:.1f}", "{:.3f}", "{:,.0f}", *["{:+.2f}"] * len(methods)]
    body = [
        [
            str(label),
            words.ABSENT if pd.isna(about["credit"]) else about["credit"],
            about["family"],
            f"{about['n']:,.0f} × {about['p']:,.0f}",
            *(
                words.ABSENT if pd.isna(value) else form.format(value)
                for form, value in zip(formats, shown.loc[label], strict=True)
            ),
        ]
        for label, about in sets.iterrows()
    ]
    caption = (
        "Every set, with its credit: static's medians over the splits, and each other method's "
        "gain over it, in points."
    )
    header = ["set", "credit", "family", "training rows × features", *figures]
    return Table(caption, header, body, 3, folded=True)
