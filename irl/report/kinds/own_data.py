"""The report of `irl compare`: does IRL help on this file?"""

import json
import math
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Panel

from irl.harness.results.tables import Results
from irl.problem.families import family_of
from irl.report.analysis.estimates import Estimate, estimate, paired
from irl.report.analysis.selection import overlap
from irl.report.analysis.slate import Slate
from irl.report.page import words
from irl.report.page.document import (
    Block,
    Bullets,
    Code,
    Document,
    Figure,
    Heading,
    Paragraph,
    Table,
)
from irl.report.page.intervals import interval_panel
from irl.report.page.plots import add_legend, look, new_panel
from irl.report.sections import slate

_MOST_FEATURES = 40
_LOSSES = {
    "logistic": "the mean cross-entropy",
    "poisson": "the mean of μ − y log μ, which can be negative",
    "gaussian": "half the mean squared error",
    "multinomial": "the mean cross-entropy",
}


def build(results: Results) -> Document:
    """The study's description holds what was read, a sentence a line, and then an `irl fit`."""
    read, _, arguments = results.description.partition("\nirl fit ")
    done = results.rows[results.rows["status"] == "ok"]
    by_method = {str(name): rows for name, rows in done.groupby("method", sort=False)}
    notes: list[Block] = [Heading("What was read"), Bullets(read.splitlines())]
    blocks = [*_evidence(results, by_method), *notes] if by_method else notes
    sentences = findings(results)
    # The first sentence answers the question, and its figures follow below the plot.
    headline, _, figures = sentences[0].partition(". IRL's test loss")
    sentences[:1] = [f"IRL's test loss{figures}"] if figures else []
    headline = headline.removesuffix(".") + "."
    if _is_slate(results):
        ranked = Slate.of(results.rows)
        best, smallest = ranked.by_loss()[0], ranked.by_size()[0]
        second = "has" if best == smallest else f"{smallest} has"
        sentences[0] = f"{headline} {sentences[0]}" if figures else sentences[0]
        headline = (
            f"Of {len(ranked.sizes)} methods, {best} predicts best here, and {second} the smallest "
            "model that is not clearly worse."
        )
        advice: list[Block] = [Heading("What to fit")]
        for sentence, command in slate.picks(results.rows, f"irl fit {arguments or results.name}"):
            advice += [Paragraph(sentence), *([Code(command)] if command else [])]
        blocks = [*advice, Paragraph(" ".join(slate.caveats(results.rows))), *blocks]
    splits = words.count(results.rows["replication"].nunique(), "random split")
    return Document(
        f"Does IRL help on {results.name}?",
        f"{splits} of the {'groups' if 'Groups: ' in read else 'rows'}: 60% to fit, 20% to choose "
        "λ and 20% to test. Every method gets the same splits. Medians for missing values, and the "
        "levels of categories, come from each split's fitting rows alone.",
        [*sentences, *(note for note in read.splitlines() if note.startswith("Warning"))],
        blocks,
        headline=headline,
        figure=_lead_figure(results),
    )


def _is_slate(results: Results) -> bool:
    rows = results.rows
    return bool(rows["method"].nunique() > 2 and (rows["status"] == "ok").any())


def closing_lines(results: Results, fit_command: str) -> list[str]:
    """With more than two methods, the ones to use."""
    if not _is_slate(results):
        return []
    lines = ["", *slate.caveats(results.rows)]
    for sentence, command in slate.picks(results.rows, fit_command):
        lines += ["", sentence, *([f"  {command}"] if command else [])]
    return lines


def findings(results: Results) -> list[str]:
    rows = results.rows
    done = rows[rows["status"] == "ok"]
    rivals = [str(name) for name in done["method"].unique() if name != "irl"]
    if "irl" not in set(done["method"]) or not rivals:
        return ["There is no verdict: that needs finished fits of irl and of another method."]
    rivals.sort(key=lambda name: name != "static")
    family = str(rows["family"].dropna().iloc[0])
    verdicts = [_verdict(results, rivals[0])]  # the table of differences has the other rivals
    if family_of(family).has_constant_curvature and rivals[0] == "static":
        verdicts = [
            f"For the {family} family IRL is the plain lasso (static), so it cannot help here."
        ]
    ours, theirs = (done[done["method"] == name] for name in ("irl", rivals[0]))
    size = _difference(rows, "n_selected", rivals[0])
    clear = {"lower": "clearly fewer", "higher": "clearly more"}
    sentences = [
        *verdicts,
        *_grid_advice(results),
        *_no_signal(results),
        f"IRL selects {ours['n_selected'].mean():,.1f} features on average and {rivals[0]} "
        f"{theirs['n_selected'].mean():,.1f}: {clear.get(size.verdict, 'no clear difference')}.",
    ]
    if not math.isnan(stability(ours) + stability(theirs)):
        sentences.append(
            f"Two splits agree on {stability(ours):.0%} of the features that either selects with "
            f"IRL, and on {stability(theirs):.0%} with {rivals[0]}."
        )
    return [
        *sentences,
        f"A path takes {_time(ours)} with IRL and {_time(theirs)} with {rivals[0]}.",
    ]


def _difference(rows: pd.DataFrame, metric: str, rival: str) -> Estimate:
    return paired(rows, metric, "irl", rival, overlap=overlap(rows))


def _gaps(rows: pd.DataFrame, rival: str) -> pd.Series:
    """IRL's test loss minus the rival's, in each split that both finished."""
    done = rows[rows["status"] == "ok"]
    losses = done.pivot_table(index="replication", columns="method", values="test_loss")
    return (losses["irl"] - losses[rival]).dropna()


def _verdict(results: Results, rival: str) -> str:
    rows = results.rows
    difference, gaps = _difference(rows, "test_loss", rival), _gaps(rows, rival)
    name = "the plain lasso (static)" if rival == "static" else rival
    opening = {
        "lower": f"IRL helps here: it predicts better than {name}.",
        "higher": f"IRL does not help here: it predicts worse than {name}.",
        "tie": f"No clear difference in prediction between IRL and {name}.",
        "unknown": f"The splits cannot tell whether IRL predicts better than {name}.",
    }[difference.verdict]
    loser = {"lower": rival, "higher": "irl"}.get(difference.verdict)
    if loser in _cut_short(results):
        opening = f"No verdict on IRL against {name}: {loser} might catch up at a smaller λ."
    interval = "" if difference.verdict == "unknown" else " (95% interval)"
    theirs = rows[(rows["method"] == rival) & (rows["status"] == "ok")].set_index("replication")
    gain = (_null_losses(results) - theirs["test_loss"]).mean()
    scale = f" For scale, {rival}'s loss is {words.number(gain, 2)} below the empty model's."
    scale = scale if gain > 0 else ""
    return (
        f"{opening} IRL's test loss differs by {words.with_interval(difference)}{interval}, and is "
        f"the lower in {(gaps < 0).sum()} of {words.count(len(gaps), 'split')}.{scale}"
    )


def _cut_short(results: Results) -> list[str]:
    """The methods that chose the last λ of their grid in at least half of the splits."""
    ends = results.curves.groupby(["method", "replication"])["lambda"].min()
    done = results.rows[results.rows["status"] == "ok"].set_index(["method", "replication"])
    shares = (done["lambda"] <= ends.reindex(done.index)).groupby("method").mean()
    return [str(method) for method in shares.index[shares >= 0.5]]


def _grid_advice(results: Results) -> list[str]:
    methods = words.listing(_cut_short(results))
    advice = "To see whether a smaller one does better, lower --lambda-min-ratio."
    return (
        [f"In at least half of the splits {methods} chose the smallest λ. {advice}"]
        if methods
        else []
    )


def _null_losses(results: Results) -> pd.Series:
    """Each split's test loss with no features, which is where a path starts."""
    starts = results.curves[results.curves["n_selected"] == 0]
    return starts.groupby("replication")["test_loss"].first()


def _no_signal(results: Results) -> list[str]:
    rows, null = results.rows[results.rows["status"] == "ok"], _null_losses(results)
    gains = [
        estimate(own.set_index("replication")["test_loss"] - null, overlap=overlap(rows)).verdict
        for _, own in rows.groupby("method")
    ]
    if "lower" in gains or "unknown" in gains:
        return []
    return [
        "No method clearly beats a model with no features, so read little into what it selects."
    ]


def _selections(rows: pd.DataFrame) -> list[set[str]]:
    return [set(json.loads(names)) for names in rows["selected_names"].dropna()]


def stability(rows: pd.DataFrame) -> float:
    """The mean Jaccard index of the selected sets, over pairs of splits that select anything."""
    pairs = combinations(_selections(rows), 2)
    shares = [len(one & other) / len(one | other) for one, other in pairs if one or other]
    return float(np.mean(shares)) if shares else math.nan


def _time(rows: pd.DataFrame) -> str:
    shared = " (while other fits ran)" if rows["contended"].eq(True).any() else ""
    return words.seconds(rows["fit_seconds"].median()) + shared


def _evidence(results: Results, by_method: dict[str, pd.DataFrame]) -> list[Block]:
    rows = results.rows
    rivals = [name for name in by_method if name != "irl"] if "irl" in by_method else []
    family = next(iter(by_method.values()))["family"].iloc[0]
    loss = _LOSSES.get(family, "half the mean deviance, up to a constant")
    blocks: list[Block] = [
        Heading("Prediction, size and time"),
        Paragraph(
            f"Test loss is {loss}; lower is better. The splits share rows, so standard "
            "errors and intervals are widened by Nadeau and Bengio's correction. They assume "
            "independent rows, or groups with --group; in a time series losses can be too low."
        ),
        _method_table(by_method),
    ]
    if rivals:
        blocks.append(_difference_table(rows, rivals))
    panels = [_size_panel(by_method), _path_panel(results.curves, by_method)]
    caption = "A dot is one split, at the λ that its validation rows chose; a line, their mean."
    return [*blocks, Figure(caption, panels), Heading("Selected features"), _features(by_method)]


def _method_table(by_method: dict[str, pd.DataFrame]) -> Table:
    return Table(
        "Means over the finished splits (standard errors). Stability is the mean Jaccard index of "
        "two splits' features; time is the median for a whole path; the certificate is the worst.",
        ["method", "splits", "test loss", "features", "stability", "time", "certificate"],
        [
            [
                name,
                str(len(rows)),
                words.with_error(estimate(rows["test_loss"], overlap=overlap(rows))),
                words.with_error(estimate(rows["n_selected"], overlap=overlap(rows))),
                words.number(stability(rows), 2),
                _time(rows),
                words.number(rows["kkt"].max(), 2),
            ]
            for name, rows in by_method.items()
        ],
    )


def _difference_table(rows: pd.DataFrame, rivals: list[str]) -> Table:
    metrics = ("test_loss", "n_selected")
    return Table(
        "IRL minus each rival on the same splits [95% interval]. Below zero favours IRL.",
        ["rival", "test loss", "features"],
        [[r, *(words.with_interval(_difference(rows, m, r)) for m in metrics)] for r in rivals],
    )


def _lead_figure(results: Results) -> Figure | None:
    rows = results.rows
    finished = list(rows[rows["status"] == "ok"]["method"].unique())
    if _is_slate(results):
        ranked = Slate.of(rows)
        best = ranked.by_loss()[0]
        gaps = {method: ranked.gaps(method) for method in ranked.by_loss()}
        labels = [f"{method} ({ranked.sizes[method]:,.1f} features)" for method in gaps]
        title, xlabel = f"Right of zero, {best} predicts better", f"test loss minus that of {best}"
    elif "irl" in finished and len(finished) > 1:
        gaps = {rival: _gaps(rows, rival) for rival in finished if rival != "irl"}
        labels = [f"against {rival}" for rival in gaps]
        title, xlabel = "Left of zero, IRL predicts better", "IRL's test loss minus the rival's"
    else:
        return None
    lines = {
        label: {method: estimate(gap, overlap=overlap(rows)).with_ends}
        for label, (method, gap) in zip(labels, gaps.items(), strict=True)
    }
    caption = "The mean difference on the same splits, with its 95% interval."
    return Figure(caption, [interval_panel(title, xlabel, lines)])


def _size_panel(by_method: dict[str, pd.DataFrame]) -> Panel:
    panel, axes = new_panel("The chosen models", "features selected", "test loss")
    axes.locator_params(axis="x", integer=True)
    for name, rows in by_method.items():
        points = rows["n_selected"], rows["test_loss"]
        axes.plot(*points, linestyle="", markersize=4, alpha=0.75, label=name, **look(name))
    add_legend(panel)
    return panel


def _path_panel(curves: pd.DataFrame, by_method: dict[str, pd.DataFrame]) -> Panel:
    panel, axes = new_panel("Loss against size", "most features allowed", "test loss")
    axes.locator_params(axis="x", integer=True)
    for name, rows in by_method.items():
        own = curves[(curves["method"] == name) & curves["replication"].isin(rows["replication"])]
        # In each split, the models that validate better than every smaller one
        own = own.sort_values(["n_selected", "validation_loss"]).astype({"validation_loss": float})
        own = own[own["validation_loss"] <= own.groupby("replication")["validation_loss"].cummin()]
        if len(own):
            losses = own.pivot_table("test_loss", "n_selected", "replication").ffill().dropna()
            axes.plot(losses.index, losses.mean(axis=1), label=name, color=look(name)["color"])
    add_legend(panel)
    return panel


def _features(by_method: dict[str, pd.DataFrame]) -> Block:
    shares = {}
    for method, rows in by_method.items():
        counts = Counter(name for chosen in _selections(rows) for name in chosen)
        shares[method] = pd.Series(counts, dtype=float) / len(rows)
    table = pd.DataFrame(shares).fillna(0.0).sort_index()
    if table.empty:
        return Paragraph("No method selected any feature.")
    order = table.sum(axis=1).sort_values(ascending=False, kind="stable").index[:_MOST_FEATURES]
    more = f" These are the commonest {len(order)} of {len(table):,}; results.csv has them all."
    return Table(
        f"The share of splits that select each feature.{more if len(order) < len(table) else ''}",
        ["feature", *by_method],
        [[name, *(f"{share:.0%}" for share in table.loc[name])] for name in order],
    )
