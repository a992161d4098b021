"""Applies a stored model to a new file. The solver is not involved."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irl.files.columns.encoding import Predictors, SparseInputs
from irl.files.columns.features import abridged
from irl.files.data import exposure_of, offsets_of
from irl.files.matching import inputs_of, read_for
from irl.files.model import Model
from irl.files.options import InputError, ReadOptions, quoted
from irl.files.output import csv_text
from irl.files.survival import survival_columns
from irl.files.tables.column import Column
from irl.files.tables.source import OnRead, unwatched
from irl.files.tables.table import SparseFile
from irl.problem.families import Floats, family_of


@dataclass(frozen=True)
class Predictions:
    model: Model
    means: Floats  # a column for each class of a multinomial model, or one
    identifiers: list[Column]
    notes: list[str]
    curves: dict[str, Sequence[object]]  # what a survival model says beside the risk

    def csv(self) -> str:
        classes, means = self.model.classes, self.means
        results: dict[str, Sequence[object]] = {}
        if self.model.survival:
            results = {"risk": means[:, 0].tolist(), **self.curves}
        elif classes is None:
            results["prediction"] = means[:, 0].tolist()
        elif means.shape[1] == 1:
            results["probability"] = means[:, 0].tolist()
            results["prediction"] = [classes[int(mean > 0.5)] for mean in means[:, 0]]
        else:
            names = [f"probability_{label}" for label in classes]
            results |= zip(names, means.T.tolist(), strict=True)
            results["prediction"] = [classes[code] for code in means.argmax(axis=1)]
        columns: dict[str, Sequence[object]] = {"row": range(1, len(means) + 1)}
        for column in self.identifiers:
            is_taken = column.name in (*columns, *results)
            columns[f"input_{column.name}" if is_taken else column.name] = column.cells.tolist()
        columns |= results
        return csv_text(list(columns), zip(*columns.values(), strict=True))


def predict_file(
    model: Model,
    path: Path,
    options: ReadOptions,
    progress: OnRead = unwatched,
    times: Sequence[float] = (),
) -> Predictions:
    if times and not model.survival:
        raise InputError(f"--times is for a survival model, and this one is {model.family}.")
    notes: list[str] = []
    remarks: list[str] = []
    content = read_for(model, path, options, notes, progress)
    identifiers, exposure = [], np.ones(len(content.lines))
    offset = np.full(len(exposure), -model.survival.centre if model.survival else 0.0)
    inputs: Predictors
    if isinstance(content, SparseFile):
        inputs = SparseInputs(content.X, content.indices)
    else:
        assert model.encoding.kind == "table"
        inputs = inputs_of(content, model.encoding, remarks)
        identifiers = [column for name in model.identifiers if (column := content.named(name))]
        if model.exposure:
            exposure = exposure_of(content, content.find(model.exposure, "The exposure"))
        if model.offset:
            offset += offsets_of(content, content.find(model.offset, "The offset"))
        notes += content.assumed.values()
    coefs = model.coefs()
    link = offset[:, None] + model.intercept
    with np.errstate(over="ignore", invalid="ignore"):
        for rows, features, values in model.encoding.entries(inputs, remarks):
            if coefs[features].any():
                np.add.at(link, np.arange(len(link))[rows], values[:, None] * coefs[features])
        means = family_of(model.family).mean(link) * exposure[:, None]
    if not (is_finite := np.isfinite(means).all(axis=1)).all():
        raise InputError(
            f"The prediction for row {np.argmin(is_finite) + 1} of the data overflows. "
            "Check that its values are in the units of the training data."
        )
    curves = {}
    if model.survival and not isinstance(content, SparseFile):
        curves = survival_columns(model.survival, content, means[:, 0], times, remarks)
    notes += [*abridged(remarks), _meaning(model)]
    return Predictions(model, means, identifiers, notes, curves)


def _meaning(model: Model) -> str:
    if survival := model.survival:
        alike = " in the same stratum" if survival.strata else ""
        return (
            f"'risk' is the hazard of the event ({model.target}) over that of the average training "
            f"row{alike}. 'median_time' is the {survival.time} by which the event has a chance of "
            "one half; it is empty if that lies beyond the training data. With --times, "
            "'survival_T' is the chance of no event up to and including T."
        )
    if family_of(model.family).is_multiclass:
        return f"Each class of {model.target} has its probability; 'prediction' is the likeliest."
    if model.classes:
        return (
            f"'probability' is the chance that {model.target} is {quoted(model.classes[1])}; "
            "'prediction' is the likelier class."
        )
    over = f" over the row's {model.exposure}" if model.exposure else ""
    return f"'prediction' is the expected {model.target}{over}."
