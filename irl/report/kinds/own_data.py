"""The report of `irl compare`: does IRL help on this file?"""

import json
import math
from collections import Counter
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Panel

from irl.harness.results.tables import Results
from irl.problem.families import family_of
from irl.report.analysis import pairs
from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import estimate
from irl.report.analysis.rows import finished, finished_by, has, having, names, overlap, split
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
from irl.report.page.plots import add_legend, look, new_panel, shorten_all
from irl.report.sections import discoveries, slate
from irl.report.sections.timings import is_contended

_MOST_FEATURES = 40
_NO_VERDICT = "There is no verdict: that needs finished fits of IRL and of another method."
_CLEARLY = {"lower": "clearly fewer", "higher": "clearly more"}


class About(NamedTuple):
    """What `irl compare` stores of the file, in the study's key `about`."""

    notes: list[str]  # what was read and decided
    warnings: list[str]  # those of them that warn
    fit: str  # the `irl fit` command that reads the file in the same way
    is_grouped: bool

    @classmethod
    def of(cls, results: Results) -> "About":
        if about := results.study.get("about"):
            return cls(**about)
        # Results before version 3 hold all this in their description.
        read, _, arguments = results.description.partition("\nirl fit ")
        warnings = [note for note in read.splitlines() if note.startswith("Warning")]
        fit = f"irl fit {arguments or results.name}"
        return cls(read.splitlines(), warnings, fit, "Groups: " in read)


def build(results: Results) -> Document:
    about, paths = About.of(results), _predictors(results)
    headline, *sentences = findings(results)
    blocks = _evidence(paths) if len(finished(paths.rows)) else []
    blocks += discoveries.section(results.rows, Cast.of(results))[1]
    if by_method := dict(split(finished(results.rows), "method")):
        blocks += [Heading("Selected features"), _features(by_method)]
    if _is_slate(paths):
        ranked = Slate.of(paths.rows)
        best, smallest = ranked.by_loss()[0], ranked.by_size()[0]
        sentences.insert(0, headline)
        headline = (
            f"Of {len(ranked.sizes)} methods, {best} predicts best here, and "
            f"{'' if best == smallest else f'{smallest} '}has the smallest model that is not "
            "clearly worse."
        )
        advice: list[Block] = [Heading("What to fit")]
        for sentence, command in slate.picks(paths, about.fit):
            advice += [Paragraph(sentence), *([Code(command)] if command else [])]
        blocks = [*advice, Paragraph(" ".join(slate.caveats(paths.rows))), *blocks]
    splits = words.count(results.rows["replication"].nunique(), "random split")
    return Document(
        f"Does IRL help on {results.name}?",
        f"{splits} of the {'groups' if about.is_grouped else 'rows'}: 60% to fit, 20% to choose "
        "λ and 20% to test. Every method gets the same splits. Medians for missing values, and the "
        "levels of categories, come from each split's fitting rows alone.",
        [*sentences, *about.warnings],
        [*blocks, Heading("What was read"), Bullets(about.notes)],
        headline=headline,
        figure=_lead_figure(paths, finished(results.rows)),
    )


def _predictors(results: Results) -> Results:
    """Without the methods that only make discoveries, and so have no test loss."""
    selectors = Cast.of(results).where(task="selection")
    return replace(results, rows=results.rows[~results.rows["method"].isin(selectors)])


def _is_slate(results: Results) -> bool:
    return results.rows["method"].nunique() > 2 and len(finished(results.rows)) > 0


def _rivals(results: Results) -> list[str]:
    """The methods that IRL can be set against, the plain lasso first."""
    cast, done = Cast.of(results), names(finished(results.rows), "method")
    others = [method for method in done if method != cast.irl and cast.irl in done]
    return sorted(others, key=lambda method: method != cast.plain)


def closing_lines(results: Results, fit_command: str) -> list[str]:
    """With more than two methods, the ones to use."""
    if not _is_slate(results := _predictors(results)):
        return []
    lines = ["", *slate.caveats(results.rows)]
    for sentence, command in slate.picks(results, fit_command):
        lines += ["", sentence, *([f"  {command}"] if command else [])]
    return lines


def findings(results: Results) -> list[str]:
    """The first sentence says whether IRL helps."""
    cast = Cast.of(results)
    false, results = discoveries.section(results.rows, cast)[0], _predictors(results)
    if not (rivals := _rivals(results)):
        return [_NO_VERDICT, *false]
    rows, rival = results.rows, rivals[0]  # the table of differences has the other rivals
    family = names(rows, "family")[0]
    sentences = _verdict(results, rival)
    if family_of(family).has_constant_curvature and rival == cast.plain:
        sentences = [
            f"For the {family} family IRL is the plain lasso ({rival}), so it cannot help here."
        ]
    if methods := words.listing(_cut_short(results)):
        sentences.append(
            f"In at least half of the splits {methods} chose the smallest λ. To see whether a "
            "smaller one does better, lower --lambda-min-ratio."
        )
    sentences += _no_signal(results)
    ours, theirs = (finished_by(rows, method) for method in (cast.irl, rival))
    for metric, what in (("n_selected", "features"), ("decoys_selected", "decoys")):
        if has(rows, metric):
            verdict = pairs.difference(rows, metric, cast.irl, rival).verdict
            sentences.append(
                f"IRL selects {ours[metric].mean():,.1f} {what} on average and {rival} "
                f"{theirs[metric].mean():,.1f}: {_CLEARLY.get(verdict, 'no clear difference')}."
            )
    sentences += false
    if not math.isnan(stability(ours) + stability(theirs)):
        sentences.append(
            f"Two splits agree on {stability(ours):.0%} of the features that either selects with "
            f"IRL, and on {stability(theirs):.0%} with {rival}."
        )
    return [*sentences, f"A path takes {_time(ours)} with IRL and {_time(theirs)} with {rival}."]


def _verdict(results: Results, rival: str) -> list[str]:
    rows, cast = results.rows, Cast.of(results)
    gaps = pairs.gaps(rows, "test_loss", cast.irl, rival)
    difference = estimate(gaps, overlap=overlap(rows))
    name = f"the plain lasso ({rival})" if rival == cast.plain else rival
    opening = {
        "lower": f"IRL helps here: it predicts better than {name}.",
        "higher": f"IRL does not help here: it predicts worse than {name}.",
        "tie": f"No clear difference in prediction between IRL and {name}.",
        "unknown": f"The splits cannot tell whether IRL predicts better than {name}.",
    }[difference.verdict]
    loser = {"lower": rival, "higher": cast.irl}.get(difference.verdict)
    if loser in _cut_short(results):
        opening = f"No verdict on IRL against {name}: {loser} might catch up at a smaller λ."
    interval = "" if difference.verdict == "unknown" else " (95% interval)"
    theirs = finished_by(rows, rival).set_index("replication")
    gain = (_null_losses(results) - theirs["test_loss"]).mean()
    scale = f" For scale, {rival}'s loss is {words.number(gain, 2)} below the empty model's."
    return [
        opening,
        f"IRL's test loss differs by {words.with_interval(difference)}{interval}, and is the lower "
        f"in {(gaps < 0).sum()} of {words.count(len(gaps), 'split')}.{scale if gain > 0 else ''}",
    ]


def _cut_short(results: Results) -> list[str]:
    """The methods that chose the last λ of their grid in at least half of the splits."""
    ends = results.curves.groupby(["method", "replication"])["lambda"].min()
    done = finished(results.rows).set_index(["method", "replication"])
    shares = (done["lambda"] <= ends.reindex(done.index)).groupby("method").mean()
    return [str(method) for method in shares.index[shares >= 0.5]]


def _null_losses(results: Results) -> pd.Series:
    """Each split's test loss with no features, which is where a path starts."""
    return having(results.curves, n_selected=0).groupby("replication")["test_loss"].first()


def _no_signal(results: Results) -> list[str]:
    rows, null = finished(results.rows), _null_losses(results)
    gains = [
        estimate(own.set_index("replication")["test_loss"] - null, overlap=overlap(rows)).verdict
        for _, own in split(rows, "method")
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
    both = combinations(_selections(rows), 2)
    shares = [len(one & other) / len(one | other) for one, other in both if one or other]
    return float(np.mean(shares)) if shares else math.nan


def _time(rows: pd.DataFrame) -> str:
    shared = " (while other fits ran)" if is_contended(rows) else ""
    return words.seconds(rows["fit_seconds"].median()) + shared


def _evidence(results: Results) -> list[Block]:
    by_method = dict(split(finished(results.rows), "method"))
    loss = family_of(names(results.rows, "family")[0]).loss_in_words
    blocks: list[Block] = [
        Heading("Prediction, size and time"),
        Paragraph(
            f"Test loss is {loss}; lower is better. The splits share rows, so standard "
            "errors and intervals are widened by Nadeau and Bengio's correction. They assume "
            "independent rows, or groups with --group; in a time series losses can be too low."
        ),
        _method_table(by_method),
    ]
    if _rivals(results):
        blocks.append(_difference_table(results))
    panels = [_size_panel(by_method), _path_panel(results.curves, by_method)]
    caption = "A dot is one split, at the λ that its validation rows chose; a line, their mean."
    return [*blocks, Figure(caption, panels)]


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


def _difference_table(results: Results) -> Table:
    rows, irl = results.rows, Cast.of(results).irl
    titles = {"test_loss": "test loss", "n_selected": "features", "decoys_selected": "decoys"}
    metrics = [metric for metric in titles if has(rows, metric)]
    return Table(
        "IRL minus each rival on the same splits [95% interval]. Below zero favours IRL.",
        ["rival", *(titles[metric] for metric in metrics)],
        [
            [rival, *(words.with_interval(pairs.difference(rows, m, irl, rival)) for m in metrics)]
            for rival in _rivals(results)
        ],
    )


def _lead_figure(results: Results, with_selectors: pd.DataFrame) -> Figure | None:
    rows, irl = results.rows, Cast.of(results).irl
    if _is_slate(results):
        ranked = Slate.of(rows)
        best = ranked.by_loss()[0]
        gaps = {method: ranked.gaps(method) for method in ranked.by_loss()}
        labels = [f"{method} ({ranked.sizes[method]:,.1f} features)" for method in gaps]
        title, xlabel = f"Right of zero, {best} predicts better", f"test loss minus that of {best}"
    elif rivals := _rivals(results):
        gaps = {rival: pairs.gaps(rows, "test_loss", irl, rival) for rival in rivals}
        labels = [f"against {rival}" for rival in gaps]
        title, xlabel = "Left of zero, IRL predicts better", "IRL's test loss minus the rival's"
    else:
        return None
    lines = {
        label: {method: estimate(gap, overlap=overlap(rows)).interval}
        for label, (method, gap) in zip(labels, gaps.items(), strict=True)
    }
    caption = "The mean difference on the same splits, with its 95% interval."
    panels = [interval_panel(title, xlabel, lines)]
    if has(rows, "decoys_selected"):
        caption += " Decoys are shuffled copies of the features, so each one selected is false."
        panels.append(_decoy_panel(with_selectors))
    return Figure(caption, panels)


def _decoy_panel(rows: pd.DataFrame) -> Panel:
    means = rows.groupby("method", sort=False)[["n_selected", "decoys_selected"]].mean()
    size = {"width": 5.0, "height": 1.3 + 0.25 * len(means)}
    panel, axes = new_panel("What is selected", "features, on average", "", **size)
    decoys, own = means["decoys_selected"], means["n_selected"] - means["decoys_selected"]
    axes.barh(range(len(means)), own, color="#999999", label="the file's own")
    axes.barh(range(len(means)), decoys, left=own, color="#D55E00", label="decoys (false)")
    axes.set_yticks(range(len(means)), shorten_all(list(means.index)))
    axes.invert_yaxis()
    add_legend(panel)
    return panel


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
