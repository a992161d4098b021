"""What several reports say of the times and the certificates of their fits."""

import math

import pandas as pd

from irl.report.analysis.selection import CERTIFIED, names, split
from irl.report.page import words
from irl.report.sections.timings import CONTENDED_NOTE, ratio, timing

CERTIFICATE_NOTE = (
    "The certificate is the worst violation of the optimality conditions along the path, relative "
    "to the penalty. The harness computes it from the coefficients; 0.001 or less is certified. "
    "Each library ran at its own default tolerance, unless the study set one, so these times are "
    "not at equal accuracy."
)


def certificate_note(rows: pd.DataFrame) -> str:
    return CERTIFICATE_NOTE + (f" {CONTENDED_NOTE}" if rows["contended"].eq(True).any() else "")


def time_findings(rows: pd.DataFrame, subject: str) -> list[str]:
    settings = [setting for _, setting in split(rows, "setting")]
    parts = []
    for rival in names(rows, "method"):
        ratios = [ratio(timing(s, rival), timing(s, subject)) for s in settings]
        usable = sorted(r for r in ratios if r.usable)
        if usable and rival != subject:
            ends = dict.fromkeys([usable[0].text(), usable[-1].text()])
            parts.append(f"{rival} {' to '.join(ends)}")
    findings = []
    if parts:
        findings.append(
            f"Median time of a path as a multiple of {subject}'s, from the least to the most over "
            f"the settings, each library at its own tolerance: {'; '.join(parts)}."
        )
    if rows["contended"].eq(True).any():
        findings.append("Times taken while other fits ran are marked †, and no finding uses them.")
    return findings


def certificate_findings(rows: pd.DataFrame) -> list[str]:
    worst = {method: timing(part, method).kkt for method, part in split(rows, "method")}
    good = [method for method, kkt in worst.items() if kkt <= CERTIFIED]
    loose = [
        f"{method} {words.certificate(kkt)}"
        for method, kkt in worst.items()
        if not math.isnan(kkt) and method not in good
    ]
    sentences = []
    if good:
        sentences.append(f"Every path returned by {words.listing(good)} is certified to 0.001.")
    if loose:
        sentences.append(f"Worst certificates above 0.001: {', '.join(loose)}.")
    return [" ".join(sentences)] if sentences else []
