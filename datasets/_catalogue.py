"""The one loader of real data: from a recipe of catalogue.csv to numbers, and their splits."""

import csv
from difflib import get_close_matches
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse

from irl.plugins import Floats

from . import _sources
from ._synthetic import require_count

MOST_LEVELS = 60  # text with more is taken for a name or a code
SAME_FEATURES = "*"  # as a recipe's group: rows with the same features are one subject

Indices = NDArray[np.intp]


class Data(NamedTuple):
    X: Any  # gaps are NaN
    feature_names: list[str] | None
    outcome: Any  # a series, as the source has it; for survival a frame of times and the event
    offset: Floats | None
    subject: Indices  # numbered from 0; a split keeps each one's rows together
    variable: Indices | None  # for each feature, the number of the source's column that it encodes


@cache
def recipes() -> dict[str, dict[str, str]]:
    with files("irl.datasets").joinpath("catalogue.csv").open(encoding="utf-8") as file:
        return {recipe["name"]: recipe for recipe in csv.DictReader(file)}


def load(name: str) -> Data:
    """The result is shared among callers: copy before changing it."""
    if name not in recipes():
        nearest = "".join(f" Did you mean {n!r}?" for n in get_close_matches(name, recipes(), 1))
        raise ValueError(f"name must be a set of the catalogue, not {name!r}.{nearest}")
    recipe, version = recipes()[name], None
    if recipe["source"] == "folder":
        path = _sources.data_folder(recipe["item"]) / recipe["item"]
        version = path, path.stat().st_mtime_ns
    return _loaded(name, version)


@lru_cache(maxsize=64)  # a study visits every set once for each replication
def _loaded(name: str, version: object) -> Data:
    recipe = recipes()[name]
    table, X = _sources.read(recipe["source"], recipe["item"])
    targets, exposure, group = recipe["target"].split(";"), recipe["exposure"], recipe["group"]
    usable = table[targets].notna().all(axis=1) & (table[exposure] > 0 if exposure else True)
    table, names, variable = table[usable], None, None
    if X is None:
        left_out = {*targets, exposure, group, *recipe["drop"].split(";")} - {"", SAME_FEATURES}
        features, variable = _encoded(table.drop(columns=list(left_out)), recipe)
        X, names = np.ascontiguousarray(features, dtype=float), list(map(str, features.columns))
    if group == SAME_FEATURES:
        subject = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(X), index=False))[0]
    else:
        subject = pd.factorize(table[group], use_na_sentinel=False)[0] if group else None
    return Data(
        X,
        names,
        table[targets].squeeze(axis=1),
        np.log(table[exposure].to_numpy(dtype=float)) if exposure else None,
        np.arange(len(table)) if subject is None else subject,
        variable,
    )


def _encoded(table: pd.DataFrame, recipe: dict[str, str]) -> tuple[pd.DataFrame, Indices]:
    """Numbers, then a column for each level of the rest; two levels share one."""
    table = table.loc[:, table.isna().mean() <= 0.5]
    numbers = table.select_dtypes(["number", "bool"])
    numbers = numbers.drop(columns=list(filter(None, recipe["categories"].split(";"))))
    parts = [numbers.astype(float)]
    for name in table.columns.drop(numbers.columns):
        column = table[name].astype("category")
        if (levels := column.nunique(dropna=False)) <= MOST_LEVELS:
            options = {"dummy_na": column.hasnans, "drop_first": levels == 2}
            parts.append(pd.get_dummies(column, name, "=", dtype=float, **options))
    features = pd.concat(parts, axis=1)
    widths = [1] * numbers.shape[1] + [part.shape[1] for part in parts[1:]]
    variable, values = np.repeat(np.arange(len(widths)), widths), features.to_numpy()
    is_image = recipe["source"] == "scikit-learn"  # which keeps its blank pixels
    kept = (np.nanmax(values, axis=0) > np.nanmin(values, axis=0)) | is_image
    return features.loc[:, kept], variable[kept]


def random_rows(rng: np.random.Generator, n: int, most_rows: int) -> Indices:
    require_count("most_rows", most_rows, 20)
    return np.sort(rng.permutation(n)[:most_rows])


def dense(X: Any) -> Floats:
    return np.asarray(X.toarray() if issparse(X) else X)


def split(
    rng: np.random.Generator, subject: Indices, classes: Floats | None = None
) -> list[Indices]:
    """60% of the subjects train, 20% validate and 20% test; classes keep their shares."""
    subject = np.unique(subject, return_inverse=True)[1]
    order = rng.permutation(subject.max() + 1)
    if classes is not None:
        stratum = np.zeros(order.size)
        np.maximum.at(stratum, subject, classes)
        order = order[np.argsort(stratum[order], kind="stable")]
    # Deal the shuffled subjects like cards: three to training, one to validation, one to test.
    part = np.empty(order.size, dtype=int)
    part[order] = np.resize([0, 1, 0, 2, 0], order.size)
    return [np.flatnonzero(part[subject] == k) for k in range(3)]


def filled(X: Any, train: Indices) -> Any:
    """X with its gaps at the median of the training rows. Without gaps it is X itself."""
    if issparse(X) or not (gaps := np.isnan(X)).any():
        return X
    return np.where(gaps, pd.DataFrame(X[train]).median().fillna(0).to_numpy(), X)
