"""What selectors discover, and how much of it is false or only decoys."""

import pandas as pd

from irl.report.analysis.cast import Cast
from irl.report.analysis.pairs import level
from irl.report.analysis.rows import finished, has, names
from irl.report.page import words
from irl.report.page.document import Heading, Paragraph, Section
from irl.report.sections.summary import means_table

NOTE = (
    "A discovery is one feature, or a few that the data cannot tell apart; for a method that fits "
    "a path, each selected feature is one. It is false if it holds no true feature. Decoys are "
    "copies of the features with the rows shuffled, so a discovery of decoys alone is false for "
    "certain, even on real data. Other discoveries may be false as well."
)
_SHOWN = [
    "n_discoveries",
    "discovery_size",
    "true_discoveries",
    "false_share",
    "decoys_selected",
    "decoy_share",
]
_SHARES = {"false_share": "are false where the truth is known", "decoy_share": "are decoys"}


def section(rows: pd.DataFrame, cast: Cast) -> Section:
    """Nothing, unless there are decoys or some method returns discoveries of its own."""
    found = finished(rows).dropna(subset="n_discoveries")
    is_own = found["points"].fillna(0).eq(0) | (found["discovery_size"] > 1)
    if not (is_own.any() or has(found, "decoy_share") or cast.among(found).where(task="selection")):
        return [], []
    sentences = []
    for method in names(found, "method"):
        own = found[found["method"] == method]
        shares = [
            f"{level(own, metric, method).centre:.0%} {what}"
            for metric, what in _SHARES.items()
            if has(own, metric)
        ]
        number = level(own, "n_discoveries", method).centre
        made = f"{cast.subject(method)} makes {number:,.1f} discoveries on average"
        sentences.append(f"{made}, of which {words.listing(shares)}." if shares else f"{made}.")
    table = means_table(rows, _SHOWN, "Discoveries")
    return sentences, [Heading("Discoveries"), Paragraph(NOTE), table]
