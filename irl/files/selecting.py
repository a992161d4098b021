"""Finds the real features in a user's data, as the options of `irl select` ask."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import irl
from irl.files.columns.target import Target
from irl.files.data import FileData
from irl.files.design import FeatureMatrix, relayed, row_arguments
from irl.files.options import InputError, Sifting
from irl.files.output import csv_text

_LEAST_ROWS = 5


class Finding(NamedTuple):
    """A discovery, in the file's own names."""

    names: list[str]  # of features or categories, the likeliest first
    probability: float  # that one of them is real
    sign: int  # 0 for a category
    effect: float  # of one unit of the likeliest; for a category, its levels' largest gap
    spread: float  # the likeliest's standard deviation; NaN for a category


@dataclass(frozen=True)
class SelectionSummary:
    target: Target
    fdr: float
    findings: list[Finding]
    others: dict[str, float]  # the probability of each candidate that is in no discovery
    kept: list[str]
    n_candidates: int
    global_pvalue: float
    has_weights: bool
    notes: list[str]

    def csv(self) -> str:
        header = ["discovery", "feature", "alternatives", "probability", "sign", "effect"]
        rows = []
        for number, (names, probability, sign, effect, spread) in enumerate(self.findings, start=1):
            per_sd = effect * spread if sign else ""
            rows.append([number, names[0], "; ".join(names[1:]), probability, sign, effect, per_sd])
        return csv_text([*header, "effect_per_sd"], rows)


def select_data(
    data: FileData, sifting: Sifting, progress: Callable[[float], None] | None = None
) -> SelectionSummary:
    """It uses `data` up. `progress` is told the share of the work that is done."""
    if data.target.traits.is_multiclass:
        raise InputError(
            "irl select does not take the multinomial family. Set one class against the rest with "
            "--positive LABEL."
        )
    data.require_rows(_LEAST_ROWS, "A selection", "With fewer, nothing can be found.")
    matrix = FeatureMatrix.of(data)
    kept, wholes = matrix.kept(sifting.keep, whole=True, flags=True), matrix.wholes
    selector = irl.IRLSelector(
        sifting.fdr,
        family=data.target.family,
        keep=kept,
        feature_groups=np.unique(wholes, return_inverse=True)[1],
        random_state=sifting.seed,
    )
    with relayed(data) as doubts:
        selector.fit(matrix.X, data.target.y, **row_arguments(data), progress=progress)
    found = zip(selector.discoveries_, selector.leads_, strict=True)
    findings = [
        Finding(
            list(dict.fromkeys(wholes[place] for place in (lead, *places))),
            float(selector.probabilities_[k]),
            int(selector.signs_[k]),
            float(selector.effects_[k]),
            float(matrix.spreads[lead]) if wholes[lead] == matrix.names[lead] else np.nan,
        )
        for k, (places, lead) in enumerate(found)
    ]
    rest = np.flatnonzero(~selector.get_support())
    kept_names = list(dict.fromkeys(wholes[place] for place in kept))
    return SelectionSummary(
        data.target,
        sifting.fdr,
        findings,
        {wholes[place]: float(selector.feature_probabilities_[place]) for place in rest},
        kept_names,
        len(set(wholes)) - len(kept_names),
        float(selector.global_pvalue_),
        data.weights is not None,
        [*data.notes, *doubts],
    )
