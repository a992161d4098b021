"""The stored model: versioned JSON that holds the encoding and the coefficients."""

import json
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from irl.files.columns.encoding import (
    CategoryColumn,
    NumberColumn,
    SparseEncoding,
    Stored,
    TableEncoding,
)
from irl.files.options import InputError, ReadOptions
from irl.files.output import csv_text
from irl.files.tables.source import Style
from irl.problem.families import Floats, family_of

FORMAT_VERSION = 3

Coefficient = float | list[float]  # in a multinomial model, one for each class


class StoredBaseline(Stored):
    """The cumulative hazard of the average training row, in one stratum."""

    times: list[float]  # of the events, rising
    cumulative_hazard: list[float]  # from each of those times on
    last_time: float  # to which any row was followed

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        steps = np.diff([self.times, self.cumulative_hazard])
        if (steps < 0).any() or min(self.cumulative_hazard, default=0) < 0:
            raise ValueError("the cumulative hazard must rise with time")
        return self


class StoredSurvival(Stored):
    """What a Cox model needs beside its coefficients. The model's target is the event."""

    time: str
    start: str | None
    strata: str | None
    centre: float  # the linear predictor of the average training row
    baselines: dict[str, StoredBaseline] = Field(min_length=1)  # by stratum; "" if there are none


class Model(Stored):
    format: Literal["irl-model"] = "irl-model"
    version: int = FORMAT_VERSION
    irl_version: str
    family: str
    scaling: str
    chosen_lambda: float
    l1_ratio: float = 1.0
    second_stage: str | None = None
    target: str
    classes: tuple[str, ...] | None  # of two, the second is the positive one
    exposure: str | None
    offset: str | None = None
    survival: StoredSurvival | None = None
    identifiers: list[str]  # columns that are copied beside the predictions
    reading: ReadOptions  # as the user gave them
    style: Style = Style()  # as the training file turned out to be written
    n_columns: int | None  # of a training file with no header, whose columns go by position
    intercept: Coefficient
    coefficients: dict[str, Coefficient]  # the selected features; all others are zero
    encoding: TableEncoding | SparseEncoding = Field(discriminator="kind")

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if unknown := set(self.coefficients) - set(self.encoding.features()):
            raise ValueError(f"the encoding has no feature {min(unknown)!r}")
        family, n_classes = family_of(self.family), len(self.classes or ())
        if n_classes < 2 if family.is_multiclass else n_classes not in (0, 2 * family.is_binary):
            raise ValueError(f"the family {family.name} cannot have {n_classes} classes")
        if family.is_survival != (self.survival is not None):
            raise ValueError("survival is for the family cox, which needs it")
        shape = (n_classes,) if family.is_multiclass else ()
        if any(np.shape(b) != shape for b in (self.intercept, *self.coefficients.values())):
            raise ValueError("the coefficients do not match the classes")
        return self

    @property
    def columns(self) -> list[NumberColumn | CategoryColumn]:
        """A model of a LIBSVM file has none."""
        return self.encoding.columns if self.encoding.kind == "table" else []

    def coefs(self) -> Floats:
        """A row for each feature, and a column for each class of a multinomial model, or one."""
        features = self.encoding.features()
        coefs = np.zeros((len(features), np.size(self.intercept)))
        for place, name in enumerate(features):
            if name in self.coefficients:
                coefs[place] = self.coefficients[name]
        return coefs


def write_model(model: Model, folder: Path) -> None:
    names = ["(intercept)", *model.encoding.features()]
    values = np.vstack([model.intercept, model.coefs()]).tolist()
    rows = [[name, *row] for name, row in zip(names, values, strict=True)]
    rows = rows if family_of(model.family).has_intercept else rows[1:]
    header = model.classes if model.classes and len(values[0]) > 1 else ["coefficient"]
    (folder / "model.json").write_text(model.model_dump_json(indent=1), encoding="utf-8")
    (folder / "coefficients.csv").write_text(csv_text(["feature", *header], rows), encoding="utf-8")


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Of the reading options it kept only the words for a missing value."""
    rest = {name: value for name, value in stored.items() if name != "missing"}
    return rest | {"version": 2, "reading": {"missing": stored.get("missing")}}


def load_model(path: Path) -> Model:
    """Read a model.json, or the one in a folder."""
    path = path / "model.json" if path.is_dir() else path
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the model: {error.strerror}.") from error
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != "irl-model":
        raise InputError(
            "This is not a whole model.json from `irl fit`. The model comes first: "
            "irl predict MODEL FILE."
        )
    version = stored.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"The model has format version {version}, and this irl reads up to {FORMAT_VERSION}. "
            "Upgrade irl-lasso."
        )
    try:
        return Model.model_validate(_from_version_1(stored) if version == 1 else stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "model"
        raise InputError(
            f"The model is damaged ({place}: {first['msg']}). Run `irl fit` again."
        ) from error
