"""The report of `irl fit`: the selected features, and how λ was chosen."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Panel

from irl.files.fitting import FitSummary
from irl.report.page import words
from irl.report.page.document import Block, Bullets, Document, Figure, Heading, Paragraph, Table
from irl.report.page.plots import add_legend, look, new_panel, shorten

_MOST_ROWS = 100
_MOST_BARS = 15
_MOST_LINES = 60
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]


def findings(fit: FitSummary) -> list[str]:
    deviance, error = fit.cv_mean[fit.point], fit.cv_se[fit.point]
    rule = "one-standard-error rule" if fit.rule == "1se" else "least deviance"
    gain = 1 - deviance / fit.cv_mean[0] if fit.cv_mean[0] > 0 else 0.0
    sentences = [
        f"Selected {len(fit.ranked()):,} of {words.count(len(fit.features), 'feature')} at "
        f"λ = {words.number(fit.path.lambdas[fit.point])} ({fit.folds}-fold cross-validation, "
        f"{rule}).",
        f"The cross-validated deviance is {words.number(deviance)} (standard error "
        f"{words.number(error, 2)}), {gain:.1%} below that of the empty model at the largest λ.",
    ]
    if deviance + error >= fit.cv_mean[0]:
        sentences.append("That gain is under one standard error: the features predict little.")
    if gain > 0.95:
        sentences.append(
            "The prediction is almost perfect. If a column gives the outcome away, --drop it."
        )
    elif _still_falling(fit):
        sentences.append("The deviance still falls at the smallest λ: lower --lambda-min-ratio.")
    return [*sentences, *(f"Warning: {warning}" for warning in fit.warnings)]


def _still_falling(fit: FitSummary) -> bool:
    """Whether the grid ended before the minimum, and not because the fit was already perfect."""
    at_end = fit.point == len(fit.cv_mean) - 1 > 0 and fit.path.deviance_ratio[-1] < 0.999
    return bool(at_end and fit.cv_mean[-2] - fit.cv_mean[-1] > fit.cv_se[-1] / 20)


def build(fit: FitSummary) -> Document:
    method = "the Iteratively Rescaled Lasso" if fit.scaling == "irl" else "the plain lasso"
    blocks: list[Block] = [Heading("Selected features"), Paragraph(_reading(fit))]
    if fit.ranked():
        caption = "The largest effects: each coefficient times its feature's standard deviation."
        blocks += [Figure(caption, [_effect_panel(fit)]), _coefficient_table(fit)]
    blocks += [
        Heading("How λ was chosen"),
        Figure(
            "The dashed line is the chosen λ; the band is one standard error. The deviance at that "
            "λ is a little optimistic, since the same folds chose it. The worst certificate on the "
            f"path is {words.number(float(fit.path.kkt.max()), 2)}.",
            [_cv_panel(fit), _path_panel(fit)],
        ),
        Heading("What was read"),
        Bullets(fit.notes),
    ]
    family = fit.family if fit.classes else fit.family.capitalize()
    description = f"A {family} model, fitted by {method}."
    strongest = words.listing(fit.features[feature] for feature in fit.ranked()[:5])
    lead = [f"Largest effects: {strongest}."] if strongest else []
    return Document(f"A model of {fit.target}", description, [*lead, *findings(fit)], blocks)


def _reading(fit: FitSummary) -> str:
    scale = "the logarithm of the expected" if fit.family == "poisson" else "the expected"
    outcome = f"{scale} {fit.target}"
    if fit.classes:
        outcome = f"the log odds that {fit.target} is {fit.classes[1]!r}"
    return (
        f"A coefficient is the change in {outcome} for one unit of its feature. The intercept is "
        f"{words.number(fit.path.intercepts[fit.point], 4)}. Coefficients are shrunk towards zero "
        "and carry no significance test; of two correlated features, either may be selected."
    )


def _coefficient_table(fit: FitSummary) -> Table:
    ranked = fit.ranked()
    ratio = {
        "logistic": ["odds ratio per unit"],
        "poisson": ["rate ratio per unit"],
        "gaussian": [],
    }[fit.family]
    rows = []
    for feature in ranked[:_MOST_ROWS]:
        coef = fit.coefs[feature]
        with np.errstate(over="ignore"):
            figures = [coef, coef * fit.spreads[feature], *(np.exp(coef) for _ in ratio)]
        rows.append([fit.features[feature], *(words.number(float(f), 4) for f in figures)])
    more = f" These are {len(rows)} of {len(ranked):,}; coefficients.csv has them all."
    return Table(
        f"The coefficients, largest effect first.{more if len(rows) < len(ranked) else ''}",
        ["feature", "coefficient", "per standard deviation", *ratio],
        rows,
        folded=len(rows) > 2 * _MOST_BARS,
    )


def _effect_panel(fit: FitSummary) -> Panel:
    shown = fit.ranked()[:_MOST_BARS][::-1]
    panel, axes = new_panel(
        "Effects", "per standard deviation", "", width=5.6, height=1.1 + 0.2 * len(shown)
    )
    effects = (fit.coefs * fit.spreads)[shown]
    axes.barh(range(len(shown)), effects, color=look(fit.scaling)["color"])
    axes.set_yticks(range(len(shown)), [shorten(fit.features[feature]) for feature in shown])
    axes.axvline(0, color="#555555", linewidth=0.8)
    return panel


def _along_lambda(fit: FitSummary, title: str, ylabel: str) -> tuple[Panel, Axes]:
    panel, axes = new_panel(title, "λ", ylabel, width=4.6, height=3.6)
    axes.set_xscale("log")
    axes.invert_xaxis()
    axes.axvline(fit.path.lambdas[fit.point], color="#555555", linestyle="--", linewidth=1)
    return panel, axes


def _cv_panel(fit: FitSummary) -> Panel:
    panel, axes = _along_lambda(fit, "Cross-validation", "deviance")
    colour = look(fit.scaling)["color"]
    low, high = fit.cv_mean - fit.cv_se, fit.cv_mean + fit.cv_se
    axes.fill_between(fit.path.lambdas, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(fit.path.lambdas, fit.cv_mean, color=colour)
    if np.nanmax(high) > 2 * high[0] > 0:  # an overfitted end would flatten all the rest
        axes.set_ylim(0, 2 * high[0])
    return panel


def _path_panel(fit: FitSummary) -> Panel:
    panel, axes = _along_lambda(fit, "Coefficient path", "per standard deviation")
    named = fit.ranked()[: len(_COLOURS)]
    largest = np.abs(fit.path.coefs).max(axis=0) * fit.spreads
    for feature in np.argsort(-largest)[:_MOST_LINES]:
        if largest[feature] and feature not in named:
            effects = fit.path.coefs[:, feature] * fit.spreads[feature]
            axes.plot(fit.path.lambdas, effects, color="#c4c4c4", linewidth=0.6)
    for feature, colour in zip(named, _COLOURS, strict=False):
        effects = fit.path.coefs[:, feature] * fit.spreads[feature]
        axes.plot(fit.path.lambdas, effects, color=colour, label=fit.features[feature])
    if named:  # coefficients can grow without bound beyond the chosen λ
        reach = 3 * np.abs(fit.path.coefs[: fit.point + 1, named] * fit.spreads[named]).max()
        axes.set_ylim(*np.clip(axes.get_ylim(), -reach, reach))
    add_legend(panel)
    return panel
