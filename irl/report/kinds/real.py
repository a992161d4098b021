"""The report of the study `real`: many real data sets, each of them one unit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Panel

from irl.harness.results.tables import Results
from irl.problem.families import starting_family
from irl.report.analysis import across
from irl.report.analysis.cast import Cast
from irl.report.analysis.rows import at_defaults, finished
from irl.report.page import words
from irl.report.page.document import Block, Document, Figure, Heading, Paragraph, Section, Table
from irl.report.page.intervals import interval_panel
from irl.report.page.plots import add_legend, look, new_panel
from irl.report.sections import sets
from irl.report.sections.remarks import certificate_findings

SHOWS_TIMES = False
TITLE = "Does IRL predict better on real data?"
PREDICTOR_NOTE = (
    "The sets are halved by a checksum of their names. The property most correlated with IRL's "
    "gain in the first half is tested in the second, one-sided at 5%. The other correlations "
    "there are shown, but decide nothing."
)


def build(results: Results) -> Document:
    rows = at_defaults(results.rows)
    cast = Cast.of(results).among(finished(rows))
    irl, plain = cast.irl, cast.plain
    gain = across.gains(rows, irl, plain)
    if gain.empty:
        headline = "There is no verdict: that takes finished fits of IRL and the plain lasso."
        return Document(TITLE, results.description, [], [], headline)
    about = sets.described(rows)
    gains = {m: across.gains(rows, m, plain) for m in cast.traits if m != plain}
    # A method that ran on only some sets cannot be read beside the others on one scale.
    field = across.fields(rows)[0]
    main = {m: g for m, g in gains.items() if m == irl or m in field}
    lead = [_gain_panel("Each method against the plain lasso", main), _each_set_panel(gain, irl)]
    widths = np.where(
        about["p"] > about["n"], ", more features than rows", ", more rows than features"
    )
    kinds = about["family"].str.capitalize() + widths
    by_kind = {
        kind: {method: g[kinds[g.index] == kind] for method, g in gains.items()}
        for kind in sorted(set(kinds[gain.index]))
    }
    findings = [f"{kind}: IRL gains {sets.gain_text(g[irl])}." for kind, g in by_kind.items()]
    findings += [
        f"On its own sets, {cast.label(method)} gains {sets.gain_text(g)}."
        for method, g in gains.items()
        if method not in main and len(g)
    ]
    findings += [
        f"Over {cast.label(other)}, {cast.label(ours)} gains {sets.gain_text(extra)}."
        for ours, other in cast.two_stage.items()
        if len(extra := across.gains(rows, ours, other))
    ]
    blocks: list[Block] = []
    # The mean of both methods: the plain lasso's alone shares its noise with the gain.
    about["signal"] = across.explained(rows, irl, plain).mean(axis=1).groupby("setting").median()
    for said, shown in (_ranks(rows), _sizes(rows, main, plain), _predictor(gain, about)):
        findings += said
        blocks += shown
    panels = [
        _gain_panel(f"{kind} ({words.count(len(g[irl]), 'set')})", g, width=3.8)
        for kind, g in by_kind.items()
    ]
    blocks += [Heading("By kind of set"), Figure(sets.GAIN_NOTE, panels)]
    blocks += [Heading("Set by set"), sets.set_table(rows, plain)]
    findings += certificate_findings(rows)
    figure = Figure(sets.GAIN_NOTE, lead)
    return Document(TITLE, results.description, findings, blocks, _headline(gain), figure)


def _headline(gain: pd.Series) -> str:
    typical = across.typical(gain)
    is_negligible = max(abs(typical.low), abs(typical.high)) < across.NEGLIGIBLE
    margin = ", by a negligible margin" * is_negligible
    answer = {
        "higher": f"IRL predicts better than the plain lasso{margin}",
        "lower": f"IRL predicts worse than the plain lasso{margin}",
        "tie": "IRL and the plain lasso typically predict equally well"
        if is_negligible
        else "IRL and the plain lasso do not clearly differ",
        "unknown": "there are too few sets for a verdict",
    }[typical.against(0)]
    return (
        f"Across {words.count(len(gain), 'real data set')}, {answer}. In the percentage of "
        f"deviance that it explains, IRL gains {sets.gain_text(gain)}."
    )


def _gain_panel(title: str, gains: dict[str, pd.Series], width: float = 5.6) -> Panel:
    most = max(map(len, gains.values()))
    lines = {
        method + f" ({words.count(len(g), 'set')})" * (len(g) < most): {method: across.typical(g)}
        for method, g in gains.items()
        if len(g)
    }
    label = sets.GAIN_LABEL if width > 4 else "gain over the plain lasso, in points"
    return interval_panel(title, label, lines, width=width)


def _gain_axes(title: str, xlabel: str) -> tuple[Panel, Axes]:
    panel, axes = new_panel(title, xlabel, "IRL's gain (log beyond ±1)", width=5.6)
    axes.set_yscale("symlog", linthresh=1)
    axes.axhline(0, color="#333333", linewidth=1)
    return panel, axes


def _each_set_panel(gain: pd.Series, method: str) -> Panel:
    panel, axes = _gain_axes("IRL on each set", "sets, in order")
    axes.plot(range(1, len(gain) + 1), np.sort(gain), linestyle="", markersize=3, **look(method))
    return panel


def _ranks(rows: pd.DataFrame) -> Section:
    findings, panels, tables = [], [], []
    for field in across.fields(rows):
        table = across.scores(rows, field)
        if table.empty or len(field) < 2:
            continue
        standings = across.standings(table)
        scope = f"{len(field)} methods on the {words.count(len(table), 'set')} that all finished"
        order = ", ".join(f"{m} {standing.rank.centre:.2f}" for m, standing in standings.items())
        findings.append(f"Mean ranks of {scope}, from the best: {order}.")
        lines = {method: {method: standing.rank} for method, standing in standings.items()}
        panels.append(interval_panel(scope, "mean rank (1 is best)", lines, reference=None))
        body = [
            {
                "method": method,
                "mean rank": words.with_ends(rank),
                "best on": str(best),
                "median regret": f"{median:.2f}",
                "90th percentile": f"{high:.2f}",
                "wild splits": str(across.wild_splits(rows, method, table.index)),
            }
            for method, (rank, best, median, high) in standings.items()
        ]
        tables.append(Table.of(f"{scope}.", body))
    note = (
        "Bars are 95% intervals over sets. A method's regret is how many points it lies behind a "
        "set's best method; luck alone leaves some. A wild split has a test deviance over twice "
        "that of a model with no features: the other figures withstand those, so they are counted."
    )
    return findings[:1], [Heading("Ranks and regret"), Figure(note, panels), *tables]


def _sizes(rows: pd.DataFrame, gains: dict[str, pd.Series], plain: str) -> Section:
    labels = f"features, as a multiple of {plain}'s", f"gain over {plain}, in points"
    panel, axes = new_panel("Prediction against model size", *labels, width=5.6, height=3.8)
    axes.set_xscale("log")
    axes.plot(1, 0, linestyle="", label=plain, **look(plain))
    sizes = {method: across.size_ratio(rows, method, plain) for method in gains}
    body = []
    for method, size in sizes.items():
        gain, style = across.typical(gains[method]), look(method)
        axes.plot([size.low, size.high], [gain.centre] * 2, color=style["color"], linewidth=1)
        axes.plot([size.centre] * 2, [gain.low, gain.high], color=style["color"], linewidth=1)
        axes.plot(size.centre, gain.centre, linestyle="", label=method, **style)
        figures = words.with_ends(gain, signed=True), words.with_ends(size)
        body.append([method, str(len(gains[method])), *figures])
    add_legend(panel)
    listed = ", ".join(f"{method} {words.number(size.centre, 2)}" for method, size in sizes.items())
    caption = "Up and to the left is better. Both are the typical set's, with 95% intervals."
    table = Table("The same as numbers.", ["method", "sets", "gain", "size"], body, folded=True)
    finding = f"Typical number of features, as a multiple of {plain}'s: {listed}."
    return [finding], [Heading("Loss against model size"), Figure(caption, [panel]), table]


def _predictor(gain: pd.Series, about: pd.DataFrame) -> Section:
    properties = pd.DataFrame(
        {
            "training rows": about["n"],
            "features for each row": about["p"] / about["n"],
            "deviance explained": about["signal"],
            "skewness of the features": about["skewness"],
            "a count or amount as outcome": about["family"].map(
                lambda f: starting_family(f).has_log_link
            ),
        },
        dtype=float,
    )
    found = across.predict_gain(gain, properties)
    if found is None:
        return [], []
    first, second = found.finding[found.chosen], found.checking[found.chosen]
    sentence = (
        f"{'One' if found.holds else 'No'} property is confirmed to predict IRL's gain. The best "
        f"candidate on {first.sets} sets was {found.chosen} (rank correlation "
        f"{first.correlation:+.2f}); on the other {second.sets} its correlation is "
        f"{second.correlation:+.2f} (two-sided p = {words.number(second.p_value, 2)})."
    )
    body = [
        [key, *(words.number(v, 2) for half in found[:2] for v in half[key][:2])]
        for key in properties
    ]
    panel, axes = _gain_axes("The best candidate", found.chosen)
    for half, part in gain.groupby(across.is_for_finding):
        label = "first half" if half else "second half"
        x = properties[found.chosen][part.index]
        axes.plot(x, part, linestyle="", markersize=4, label=label, **look(label))
    if properties[found.chosen].max() > 100 * properties[found.chosen].min() > 0:
        axes.set_xscale("log")
    add_legend(panel)
    header = ["property", "first half", "p-value", "second half", "p-value"]
    return [sentence], [
        Heading("What predicts IRL's gain?"),
        Paragraph(PREDICTOR_NOTE),
        Figure("A dot is one set.", [panel]),
        Table("Spearman's correlation with IRL's gain, and its two-sided p-value.", header, body),
    ]
