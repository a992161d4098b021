"""Plots of a coefficient path and of a cross-validation curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from irl.estimators.scoring import SCORINGS, scoring_named
from irl.problem.families import Floats
from irl.solver.result import LassoPath
from irl.stages.candidate import used_columns

# Paul Tol's muted scheme, which colour-blind readers can tell apart.
_COLOURS = ["#332288", "#CC6677", "#117733", "#88CCEE", "#882255", "#999933", "#44AA99", "#AA4499"]
_LONGEST_NAME = 28
_MOST_LINES = 300  # more would only thicken the grey, and swell a page
_LEGEND: dict[str, Any] = {"fontsize": "small", "framealpha": 0.8, "edgecolor": "none"}


def plot_path(
    model: Any,
    ax: Axes | None = None,
    *,
    feature_names: Sequence[str] | None = None,
    deviations: ArrayLike | None = None,
) -> Axes:
    """Draw each coefficient against λ, and mark an estimator's own λ.

    The first eight features to enter are coloured and named. With many classes, a feature has a
    line for each. The axis is logarithmic away from 0 if the coefficients differ widely in size.

    Parameters
    ----------
    model : LassoPath or fitted estimator
        Whose path to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.
    feature_names : sequence of str, optional
        One for each coefficient. By default the names seen in the fit.
    deviations : array-like, optional
        The features' standard deviations, to draw effects per standard deviation. Then the eight
        that are largest at the estimator's λ are named.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import irl
    >>> from matplotlib.figure import Figure
    >>> from sklearn.datasets import load_diabetes
    >>> path = irl.fit_path(*load_diabetes(return_X_y=True, as_frame=True), family="gaussian")
    >>> ax = irl.plot_path(path, Figure().subplots())
    >>> ax.get_legend().get_texts()[0].get_text()
    'bmi'
    """
    if not isinstance(model, LassoPath):
        check_is_fitted(model)
    path = getattr(model, "path_", model)
    coefs = path.coefs if deviations is None else path.coefs * np.asarray(deviations)
    names, coefs = _names(model, path, feature_names), coefs.reshape(len(path.lambdas), -1)
    ax = _lambda_axes(ax, "coefficient" if deviations is None else "effect per standard deviation")
    active = np.flatnonzero(coefs.any(axis=0))
    entered = active[np.argsort((coefs[:, active] != 0).argmax(axis=0), kind="stable")]
    if deviations is not None:
        chosen = np.abs(coefs[np.abs(path.lambdas - getattr(model, "lambda_", 0)).argmin()])
        entered = entered[np.argsort(-chosen[entered], kind="stable")]
    entered = entered[:_MOST_LINES]
    _compress_wide_range(ax, coefs[:, entered])
    others = [np.column_stack([path.lambdas, coefs[:, j]]) for j in entered[len(_COLOURS) :]]
    ax.add_collection(LineCollection(others, colors="0.75", linewidths=0.7, zorder=1))
    ax.plot(path.lambdas, np.zeros(len(path.lambdas)), color="0.4", linewidth=0.6)
    marker = "o" if len(path.lambdas) == 1 else ""
    handles, labels = [], []
    for j, colour in zip(entered, _COLOURS, strict=False):
        handles += ax.plot(path.lambdas, coefs[:, j], color=colour, marker=marker)
        labels.append(names[j])
    if hasattr(model, "lambda_"):
        handles.append(ax.axvline(model.lambda_, color="black", linestyle="--", linewidth=1))
        labels.append(f"chosen λ = {model.lambda_:.3g}")
    if handles:
        _add_legend(ax, handles, labels)
    return ax


def plot_cv(model: Any, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated score, ± one standard error, against λ, and what each rule picks.

    Parameters
    ----------
    model : fitted IRLClassifierCV, IRLRegressorCV or IRLCoxCV
        Whose curve to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import irl
    >>> from matplotlib.figure import Figure
    >>> from sklearn.datasets import load_diabetes
    >>> model = irl.IRLRegressorCV(family="gaussian").fit(*load_diabetes(return_X_y=True))
    >>> irl.plot_cv(model, Figure().subplots()).get_ylabel()
    'cross-validated deviance'
    """
    if not hasattr(model, "cv_mean_"):
        raise ValueError("plot_cv needs a fitted IRLClassifierCV, IRLRegressorCV or IRLCoxCV")
    scoring = SCORINGS[scoring_named(model.scoring)]
    ax = _lambda_axes(ax, f"cross-validated {scoring.label}")
    lambdas, error = model.lambdas_, model.cv_se_
    mean = np.where(np.isfinite(model.cv_mean_), model.cv_mean_, np.nan)
    ax.plot(lambdas, mean, ".-", color=_COLOURS[0], markersize=3, label="mean over folds")
    band = (lambdas, mean - error, mean + error)
    ax.fill_between(*band, color=_COLOURS[0], alpha=0.2, linewidth=0, label="± 1 standard error")
    top = np.nansum([mean[0], error[0]])
    if scoring.sign > 0 and ax.get_ylim()[1] > 2 * top > 0:  # an overfitted end flattens the rest
        ax.set_ylim(0, 2 * top)
    best = "minimum" if scoring.sign > 0 else "maximum"
    rules = {best: (model.lambda_min_, "--"), "1-SE rule": (model.lambda_1se_, ":")}
    for rule, (chosen, style) in rules.items():
        size = len(used_columns(model.path_.coefs[np.argmax(lambdas == chosen)]))
        label = f"{rule}: λ = {chosen:.3g}, {size} feature{'s' * int(size != 1)}"
        ax.axvline(chosen, color="black", linestyle=style, linewidth=1, label=label)
    ax.legend(**_LEGEND)
    return ax


def _lambda_axes(ax: Axes | None, quantity: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xscale="log", xlabel="λ (the penalty weakens to the right)", ylabel=quantity)
    ax.xaxis.set_inverted(True)
    return ax


def _add_legend(ax: Axes, handles: list[Any], labels: list[str]) -> None:
    """Go beside the lines if the figure will make room, and among them if not."""
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    place = beside if ax.figure.figure.get_layout_engine() else {}
    legend = ax.legend(handles, ["-"] * len(handles), **place, **_LEGEND)
    # Set afterwards, since a legend would drop "_name" and typeset "$name$".
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def _compress_wide_range(ax: Axes, coefs: Floats) -> None:
    """Unlike units, or a separable path's end, would flatten the named lines on a linear axis."""
    sizes = np.abs(coefs)
    typical = [np.median(size[size > 0]) for size in sizes.T[: len(_COLOURS)]]
    if typical and sizes.max() > 20 * np.median(typical):
        linear_up_to = 10 ** np.floor(np.log10(np.quantile(typical, 0.25)))
        ax.set_yscale("symlog", linthresh=linear_up_to)
        ax.set_ylabel(f"{ax.get_ylabel()}\n(logarithmic away from 0)")


def _names(model: Any, path: LassoPath, given: Sequence[str] | None) -> list[str]:
    """One for each coefficient."""
    p = path.coefs.shape[-1]
    default = getattr(model, "coef_names_", path._signature.labels or [f"x{j}" for j in range(p)])
    names = [_shortened(name) for name in (default if given is None else given)]
    if len(names) != p:
        raise ValueError(f"feature_names has {len(names)} names for {p} features")
    if path.classes is None:
        return names
    return [f"{name} → {_shortened(label)}" for label in path.classes for name in names]


def _shortened(name: Any) -> str:
    text = str(name)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
