"""What several reports say of the times and the certificates of their fits."""

import pandas as pd

from irl.report.analysis.rows import CERTIFIED, names, split
from irl.report.page import words
from irl.report.sections.timings import is_contended, ratio, span, timing

CERTIFICATE_NOTE = (
    "A certificate says how accurately a path was solved. It is the largest violation of the "
    "optimality (KKT) conditions, relative to λ, and is computed from the returned coefficients. "
    "A path with 0.001 or less is called certified."
)
TOLERANCE_NOTE = (
    f"{CERTIFICATE_NOTE} Each library ran at its own default tolerance, unless the study set one, "
    "so these times are not at equal accuracy."
)


def time_findings(rows: pd.DataFrame, subject: str) -> list[str]:
    settings = [setting for _, setting in split(rows, "setting")]
    parts = [
        f"{rival} {ends}"
        for rival in names(rows, "method")
        if rival != subject
        and (ends := span(ratio(timing(s, rival), timing(s, subject)) for s in settings))
    ]
    sentence = (
        f"Median time of a path as a multiple of {subject}'s, from the least to the most over "
        f"the settings, each library at its own tolerance: {'; '.join(parts)}."
    )
    return [sentence] * bool(parts) + time_caveats(rows)


def time_caveats(rows: pd.DataFrame) -> list[str]:
    busy = "Times taken while other fits ran are marked †, and no finding uses them."
    return [busy] * is_contended(rows)


def certificate_findings(rows: pd.DataFrame) -> list[str]:
    worst = rows.groupby("method", sort=False)["kkt"].max().dropna()
    good = words.listing(worst.index[worst <= CERTIFIED])
    loose = ", ".join(
        f"{m} {words.certificate(kkt)}" for m, kkt in worst.items() if kkt > CERTIFIED
    )
    sentences = [f"Every path returned by {good} is certified to 0.001."] if good else []
    sentences += [f"Worst certificates above 0.001: {loose}."] if loose else []
    return [" ".join(sentences)] if sentences else []
