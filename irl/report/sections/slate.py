"""Names the methods to use on a user's file, each with the `irl fit` command that gives it."""

from typing import NamedTuple

import pandas as pd

from irl.contract.types import Traits
from irl.harness.results.tables import Results
from irl.report.analysis.cast import Cast
from irl.report.analysis.estimates import estimate
from irl.report.analysis.slate import Slate
from irl.report.page import words

# The options with which `irl fit` fits each model that it can.
_MODEL_OPTIONS = {
    "lasso": "",
    "adaptive": " --second-stage adaptive",
    "relaxed": " --second-stage relaxed",
    "elastic net": " --l1-ratio 1,0.5,0.1",
}


class Pick(NamedTuple):
    sentence: str
    command: str | None


def picks(results: Results, fit_command: str) -> list[Pick]:
    """`fit_command` is the `irl fit` that reads the file as the comparison did."""
    slate, cast = Slate.of(results.rows), Cast.of(results)
    best, smallest = slate.by_loss()[0], slate.by_size()[0]
    loss = words.number(slate.losses[best].mean(), 4)
    first = f"Best predictor: {best} (test loss {loss}, {slate.sizes[best]:,.1f} features)."
    usual = slate.losses.rank(axis=1).mean().idxmin()
    if slate.gaps(usual).median() < 0:
        first += f" That is by the mean loss; in most splits {usual} does better."
    gap = estimate(slate.gaps(smallest), overlap=slate.overlap)
    cost = "it is the best predictor too"
    if smallest != best:
        cost = f"loss {words.with_interval(gap)}"
    size = f"{slate.sizes[smallest]:,.1f} features"
    second = f"Smallest model not clearly worse: {smallest} ({size}; {cost})."
    if gap.verdict == "unknown" and len(slate.losses) < 2:
        second += " One split cannot show any method to be worse: raise --replications."
    return [
        _with_command(first, slate.by_loss(), cast, fit_command),
        _with_command(second, slate.by_size(), cast, fit_command),
    ]


def caveats(rows: pd.DataFrame) -> list[str]:
    slate = Slate.of(rows)
    left_out = [str(method) for method in rows["method"].unique() if method not in slate.losses]
    absent = f"Not in the running, for want of finished fits: {words.listing(left_out)}."
    hope = (
        f"The best of {len(slate.sizes)} methods on the same splits is partly so by luck, and "
        "`irl fit` tunes on all rows by cross-validation, so its model will differ somewhat."
    )
    return [absent, hope] if left_out else [hope]


def fit_options(traits: Traits) -> str | None:
    """What follows `irl fit FILE` to give such a method's model; None if nothing does."""
    if traits.scaling is None or traits.task == "selection" or traits.model not in _MODEL_OPTIONS:
        return None
    return " --scaling static" * (traits.scaling == "static") + _MODEL_OPTIONS[traits.model]


def _with_command(sentence: str, ranked: list[str], cast: Cast, fit_command: str) -> Pick:
    options = {method: fit_options(cast.traits[method]) for method in ranked}
    offered = next((method for method in ranked if options[method] is not None), None)
    if offered != ranked[0]:
        sentence += f" `irl fit` cannot fit {ranked[0]}"
        sentence += f"; the next that it can is {offered}." if offered else ", nor any other such."
    return Pick(sentence, offered and f"{fit_command}{options[offered]}")
