"""What several reports say of the times and the certificates of their fits."""

import pandas as pd

from irl.contract.types import Traits
from irl.report.analysis.cast import Cast
from irl.report.analysis.rows import CERTIFIED, split
from irl.report.page import words
from irl.report.sections.timings import by_machine, is_contended, ratio, span, timing

CERTIFICATE_NOTE = (
    "A certificate says how accurately a path was solved. It is the largest violation of the "
    "optimality (KKT) conditions, relative to λ, and is computed from the returned coefficients. "
    "A path with 0.001 or less is called certified."
)
TOLERANCE_NOTE = (
    f"{CERTIFICATE_NOTE} Each library ran at its own default tolerance, unless the study set one, "
    "so these times are not at equal accuracy."
)


def time_findings(rows: pd.DataFrame, cast: Cast, subject: str) -> list[str]:
    """Against the methods that do the same task."""
    settings = [setting for _, setting in split(by_machine(rows), "setting")]
    parts: list[str] = []
    for rival in cast.where(task=cast.traits.get(subject, Traits()).task):
        ends = span(ratio(timing(setting, rival), timing(setting, subject)) for setting in settings)
        if ends and rival != subject:
            who = cast.label(rival) if parts else f"{cast.subject(rival)} takes"
            parts.append(f"{who} {ends}")
    closing = f"as long as {cast.label(subject)}, with each library at its own tolerance"
    return [f"{words.listing(parts)} {closing}."] if parts else []


def time_caveats(rows: pd.DataFrame) -> list[str]:
    busy = "Times taken while other fits ran are marked †, and no finding uses them."
    return [busy] * is_contended(rows)


def certificate_findings(rows: pd.DataFrame) -> list[str]:
    worst = rows.groupby("method", sort=False)["kkt"].max().dropna()
    good = words.listing(worst.index[worst <= CERTIFIED])
    loose = ", ".join(
        f"{m} {words.certificate(kkt)}" for m, kkt in worst.items() if kkt > CERTIFIED
    )
    said = f" Every path of {good} is certified, at 0.001 or less." * bool(good)
    said += f" Worst certificates above 0.001: {loose}." * bool(loose)
    what = (
        "A certificate is a path's largest violation of the optimality conditions, relative to λ."
    )
    return [what + said] if said else []
