"""The report of `irl fit`: the selected features, and how λ was chosen."""

import numpy as np
from matplotlib.figure import Figure as Panel

from irl.estimators.plots import plot_cv, plot_path
from irl.estimators.scoring import SCORINGS
from irl.files.fitting import FitSummary
from irl.files.options import Doubt, listed
from irl.problem.families import Family, family_of
from irl.report.page import words
from irl.report.page.document import Block, Bullets, Document, Figure, Heading, Paragraph, Table
from irl.report.page.plots import look, new_panel, shorten_all

_MOST_ROWS = 100
_MOST_BARS = 15

PURPOSE = (
    "These features serve prediction, and many of them may be false. To learn which are real, at a "
    "stated false discovery rate, run `irl select`."
)


def build(fit: FitSummary) -> Document:
    effects = Figure(
        "The largest effects: each coefficient times its feature's standard deviation.",
        [_effect_panel(fit)] if fit.ranked() else [],
    )
    certificate = words.certificate(float(fit.estimator.path_.kkt.max()))
    caption = (
        f"The path's certificate, its largest violation of optimality over λ, is {certificate}."
    )
    if _is_cross_validated(fit):
        caption += (
            " The band is one standard error. The score at the chosen λ is a little optimistic, "
            "since the same folds chose it."
        )
    if fit.model.second_stage:
        stage = "second" if fit.model.second_stage == "adaptive" else "first"
        stage = "first" if _first_stage_was_kept(fit) else stage
        caption += f" The path is that of the {stage} stage."
    scores = [_cv_panel(fit)] if _is_cross_validated(fit) else []
    choice = Figure(caption, [*scores, _path_panel(fit)])
    blocks: list[Block] = [Heading("Selected features"), Paragraph(_reading(fit))]
    if fit.ranked():
        blocks += [_coefficient_table(fit), Heading("How λ was chosen"), choice]
    doubts = [note for note in fit.notes if isinstance(note, Doubt)]
    return Document(
        f"A model of {fit.model.target}",
        _description(fit),
        [*findings(fit), *doubts, PURPOSE],
        [*blocks, Heading("What was read"), Bullets(fit.notes)],
        headline=_headline(fit),
        figure=effects if fit.ranked() else choice,
    )


def _is_cross_validated(fit: FitSummary) -> bool:
    return fit.tuning.rule != "calibrated"


def _first_stage_was_kept(fit: FitSummary) -> bool:
    return getattr(fit.estimator, "power_", None) == 0


def _headline(fit: FitSummary) -> str:
    ranked, target = fit.ranked(), fit.model.target
    of = words.count(len(fit.features), "feature")
    if not ranked:
        return f"None of {of} was selected to predict {target}."
    named = fit.wholes if fit.tuning.whole_categories else fit.features
    names = words.listing([*dict.fromkeys(named[feature] for feature in ranked)][:3])
    which = f"; the largest effects are those of {names}" if len(ranked) > 3 else f": {names}"
    least = "the kept features alone" if fit.kept else "no feature at all"
    weak = f" They predict little better than {least}." if _predicts_little(fit) else ""
    return f"The model predicts {target} from {len(ranked):,} of {of}{which}.{weak}"


def _description(fit: FitSummary) -> str:
    model = fit.model
    method = {"irl": "the Iteratively Rescaled Lasso", "static": "the plain lasso"}[model.scaling]
    extras = {
        f"a ridge term (l1 ratio {model.l1_ratio:g})": model.l1_ratio < 1,
        f"the {model.second_stage} second stage": model.second_stage,
        "bounds on the coefficients": fit.tuning.lower_bounds or fit.tuning.upper_bounds,
        "each category as a whole": fit.tuning.whole_categories,
        "no intercept": fit.tuning.no_intercept,
    }
    used = words.listing(extra for extra, is_used in extras.items() if is_used)
    return f"The family is {model.family}, fitted by {method}{used and f' with {used}'}."


def findings(fit: FitSummary) -> list[str]:
    tuning, estimator = fit.tuning, fit.estimator
    rule = "one-standard-error rule" if tuning.rule == "1se" else f"best {_score_name(fit)}"
    how = f"{tuning.folds}-fold cross-validation, {rule}"
    how = how if _is_cross_validated(fit) else "calibrated"
    sentences = [
        f"Selected {len(fit.ranked()):,} of {words.count(len(fit.features), 'feature')} at λ = "
        f"{words.number(fit.model.chosen_lambda)} ({how})."
    ]
    if fit.kept:
        kept = dict.fromkeys(
            fit.wholes[k] if tuning.whole_categories else fit.features[k] for k in fit.kept
        )
        sentences.append(f"Kept in the model, with no penalty: {listed(kept, 12)}.")
    if tuning.whole_categories:
        sentences.append(_categories(fit))
    if hasattr(estimator, "theta_"):
        sentences.append(f"θ was estimated: the family is {fit.model.family}.")
    if _first_stage_was_kept(fit):
        sentences.append("The adaptive stage scored clearly worse, so the first stage was kept.")
    if len(tuning.l1_ratios) > 1:
        sentences.append(f"Cross-validation chose the l1 ratio {fit.model.l1_ratio:g}.")
    if _is_cross_validated(fit):
        sentences += _score_findings(fit)
    else:
        sentences.append(
            "If no feature had any bearing on the target, the chance of selecting any would be "
            f"{100 * tuning.level:g}%. That is no promise about false features beside true ones."
        )
    return [*sentences, *fit.warnings]


def _categories(fit: FitSummary) -> str:
    categories = [
        whole for whole, name in zip(fit.wholes, fit.features, strict=True) if whole != name
    ]
    selected = {fit.wholes[feature] for feature in fit.ranked()}
    parts = [
        f"{verdict} as a whole: {listed(names, 20)}."
        for verdict, is_in in (("Selected", True), ("Left out", False))
        if (names := [name for name in dict.fromkeys(categories) if (name in selected) == is_in])
    ]
    return " ".join(parts) or "No category has over two levels, so --whole-categories did nothing."


def _score_name(fit: FitSummary) -> str:
    return SCORINGS[fit.tuning.scoring].label


def _gain(fit: FitSummary) -> float:
    """How much better the chosen λ scores than the largest."""
    change = float(fit.estimator.cv_mean_[fit.point] - fit.estimator.cv_mean_[0])
    return -change * SCORINGS[fit.tuning.scoring].sign


def _predicts_little(fit: FitSummary) -> bool:
    return _is_cross_validated(fit) and bool(_gain(fit) <= fit.estimator.cv_se_[fit.point])


def _score_findings(fit: FitSummary) -> list[str]:
    estimator = fit.estimator
    score, start = estimator.cv_mean_[fit.point], estimator.cv_mean_[0]
    if SCORINGS[fit.tuning.scoring].sign < 0:
        against, is_perfect = f"against {words.number(start)} for", score > 0.999
    else:
        share = _gain(fit) / start if start > 0 else 0.0
        against, is_perfect = f"{share:.1%} below that of", share > 0.95
    sentences = [
        f"The cross-validated {_score_name(fit)} is {words.number(score)} (standard error "
        f"{words.number(estimator.cv_se_[fit.point], 2)}), {against} the model at the largest λ."
    ]
    if _predicts_little(fit):
        sentences.append("That gain is under one standard error: the features predict little.")
    if is_perfect:
        sentences.append(
            "The prediction is almost perfect. If a column gives the outcome away, --drop it."
        )
    if estimator.stopped_early_:
        sentences.append(
            "A rough look at the whole grid ruled out its smallest λ, which were then not fitted "
            "in full. --whole-grid fits them."
        )
    return sentences


def outcome_in_words(family: Family, target: str, classes: tuple[str, ...] | None) -> str:
    """What a coefficient changes."""
    being = f" being {classes[1]!r}" if classes and family.is_binary else ""
    return family.link_in_words.format(target) + being


def _reading(fit: FitSummary) -> str:
    model = fit.model
    family = family_of(model.family)
    outcome = outcome_in_words(family, model.target, model.classes)
    rest = f"The intercept is {words.number(np.ravel(model.intercept)[0], 4)}."
    if not family.has_intercept:
        rest = "Above zero, the event comes sooner."
    if family.is_multiclass:
        rest = "The log odds of one class against another are the difference of their scores."
    if fit.tuning.whole_categories:
        rest += " Within a category, only the differences between its levels mean anything."
    is_refitted = model.second_stage and not _first_stage_was_kept(fit)
    shrunk = "were refitted after selection" if is_refitted else "are shrunk towards zero"
    return (
        f"A coefficient is the change in {outcome} for one unit of its feature. {rest} "
        f"Coefficients {shrunk} and carry no significance test; of two correlated features, either "
        "may be selected."
    )


def coefficient_rows(fit: FitSummary, most: int) -> tuple[list[str], list[list[str]]]:
    """A header, and the largest non-zero coefficients."""
    family = family_of(fit.model.family)
    ratio = [family.ratio_in_words] if family.ratio_in_words else []
    classes = (fit.model.classes or ()) if family.is_multiclass else ()
    rows = []
    for group, feature in _largest(fit)[:most]:
        coef = fit.coefs[group, feature]
        with np.errstate(over="ignore"):
            figures = [coef, coef * fit.spreads[feature], *(np.exp(coef) for _ in ratio)]
        label = classes[group : group + 1]
        rows.append([fit.features[feature], *label, *(words.number(float(f), 4) for f in figures)])
    return ["feature", *["class"] * bool(classes), "coefficient", "per SD", *ratio], rows


def _largest(fit: FitSummary) -> list[tuple[int, int]]:
    """The class and the feature of each non-zero coefficient, largest effect first."""
    groups, features = np.nonzero(fit.coefs)
    effects = np.abs(fit.coefs[groups, features]) * fit.spreads[features]
    return [(int(groups[k]), int(features[k])) for k in np.argsort(-effects, kind="stable")]


def _label(fit: FitSummary, group: int, feature: int) -> str:
    classes = fit.model.classes
    return fit.features[feature] + (
        f" ({classes[group]})" if classes and len(fit.coefs) > 1 else ""
    )


def _coefficient_table(fit: FitSummary) -> Table:
    header, rows = coefficient_rows(fit, _MOST_ROWS)
    total = np.count_nonzero(fit.coefs)
    more = f" These are {len(rows)} of {total:,}; coefficients.csv has them all."
    return Table(
        "The coefficients, largest effect first. SD is the feature's standard deviation; a ratio "
        f"is for one unit.{more if len(rows) < total else ''}",
        header,
        rows,
        text_columns=header.index("coefficient"),
    )


def _effect_panel(fit: FitSummary) -> Panel:
    shown = _largest(fit)[:_MOST_BARS][::-1]
    panel, axes = new_panel(
        "Effects", "per standard deviation", "", width=5.6, height=1.1 + 0.2 * len(shown)
    )
    effects = [fit.coefs[pair] * fit.spreads[pair[1]] for pair in shown]
    axes.barh(range(len(shown)), effects, color=look(fit.model.scaling)["color"])
    axes.set_yticks(range(len(shown)), shorten_all([_label(fit, *pair) for pair in shown]))
    axes.axvline(0, color="#555555", linewidth=0.8)
    return panel


def _cv_panel(fit: FitSummary) -> Panel:
    panel, axes = new_panel("Cross-validation", "", "", width=4.8, height=3.6)
    plot_cv(fit.estimator, axes)
    return panel


def _path_panel(fit: FitSummary) -> Panel:
    panel, axes = new_panel("Coefficients per standard deviation", "", "", width=5.8, height=3.6)
    plot_path(fit.estimator, axes, feature_names=fit.features, deviations=fit.spreads)
    return panel
