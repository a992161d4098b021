"""The stored model: versioned JSON that holds the encoding and the coefficients."""

import json
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from irl.files.columns.encoding import SparseEncoding, Stored, TableEncoding
from irl.files.options import InputError

FORMAT_VERSION = 1


class Model(Stored):
    format: Literal["irl-model"] = "irl-model"
    version: int = FORMAT_VERSION
    irl_version: str
    family: Literal["logistic", "poisson", "gaussian"]
    scaling: str
    chosen_lambda: float
    target: str
    classes: tuple[str, str] | None  # the negative label, then the positive one
    exposure: str | None
    identifiers: list[str]  # columns that are copied beside the predictions
    missing: list[str]  # the user's further words for a missing value
    n_columns: int | None  # of a training file with no header, whose columns go by position
    intercept: float
    coefficients: dict[str, float]  # the selected features; all others are zero
    encoding: TableEncoding | SparseEncoding = Field(discriminator="kind")

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if unknown := set(self.coefficients) - set(self.encoding.features()):
            raise ValueError(f"the encoding has no feature {min(unknown)!r}")
        if (self.classes is None) == (self.family == "logistic"):
            raise ValueError("classes belong to the logistic family")
        return self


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
        return Model.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "model"
        raise InputError(
            f"The model is damaged ({place}: {first['msg']}). Run `irl fit` again."
        ) from error
