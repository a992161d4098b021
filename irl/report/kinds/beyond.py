"""The report of the study `beyond`: in which simulations IRL pays, alone or as a first stage."""

import pandas as pd

from irl.harness.results.tables import Results
from irl.report.analysis.cast import Cast
from irl.report.analysis.pairs import ratio_by_setting
from irl.report.analysis.rows import at_defaults, by_features, by_truth, finished, names, split
from irl.report.page import words
from irl.report.page.document import Document, Figure
from irl.report.sections.contest import paired_table
from irl.report.sections.remarks import certificate_findings
from irl.report.sections.truth import NO_VERDICT, KnownTruth, change

SHOWS_TIMES = False
TITLE = "When is IRL worth using?"


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    cast = Cast.of(results).among(finished(rows))
    truth, (known, unknown) = KnownTruth(cast), by_truth(rows)
    tables = truth.by_setting(rows)
    tables += [
        paired_table(unknown, ["test_loss"], cast.irl, m) for m in cast.traits if m != cast.irl
    ]
    if truth.ratio(known).against(1) == "unknown":
        return Document(TITLE, results.description, [], tables, NO_VERDICT)
    changes = (
        f"{change(truth.ratio(part))} the plain lasso's with {kind}"
        for kind, part in by_features(known).items()
    )
    headline = (
        f"In simulations, IRL's excess loss (its test loss minus the true model's) is "
        f"{', and '.join(changes)}. It is {truth.record(known, cast.irl, cast.plain)}."
    )
    groups = dict(split(known, "group"))
    lead = truth.panel("IRL against the plain lasso", groups, cast.irl, cast.plain)

    is_sparse = (known["tp"] + known["fn"] < known["p"]).groupby(known["setting"]).transform("any")
    truths = {"few true features": known[is_sparse], "every feature true": known[~is_sparse]}
    parts = {
        f"{name}, {kind}".capitalize(): part
        for name, same in truths.items()
        for kind, part in by_features(same).items()
    }
    staged, stages = truth.first_stage(known, groups)
    counted, counts = truth.selected(known[is_sparse], "the settings with few true features")
    findings = [_best(truth, name, part) for name, part in parts.items()]
    findings += _unbeaten(known, cast) + staged + counted + certificate_findings(rows)
    blocks = stages + truth.every_method(parts) + counts + tables
    return Document(
        TITLE, results.description, findings, blocks, headline, Figure(truth.note, [lead])
    )


def _best(truth: KnownTruth, name: str, rows: pd.DataFrame) -> str:
    """Among the methods that finished on every setting of this part."""
    settings = finished(rows).groupby("method")["setting"].nunique()
    whole = settings.index[settings == settings.max()]
    found = pd.Series({m: truth.ratio(rows, m).centre for m in whole}, dtype=float)
    order = ", ".join(f"{m} {ratio:.2f}" for m, ratio in found.dropna().sort_values().items())
    return (
        f"{name}: excess loss as a multiple of the plain lasso's, least first: {order or 'none'}."
    )


def _unbeaten(rows: pd.DataFrame, cast: Cast) -> list[str]:
    """The question of someone who would try every method without IRL: is IRL the one to keep?"""
    rivals = [method for method in cast.among(rows).traits if method not in cast.with_irl()]
    by_rival = [ratio_by_setting(rows, cast.irl, rival) for rival in rivals]
    verdicts = {
        label: {column[label].against(1) for column in by_rival if label in column}
        for label in names(rows, "setting")
    }
    best = [label for label, seen in verdicts.items() if seen == {"lower"}]
    where = f" ({'; '.join(best)})" if best else ""
    beaten = sum("higher" in seen for seen in verdicts.values())
    sentence = (
        f"Against {words.listing(rivals)}, one-stage IRL beats every one in "
        f"{len(best)} of {words.count(len(verdicts), 'setting')}{where}, and "
        f"loses to at least one in {beaten}."
    )
    return [sentence] if len(rivals) > 1 else []
