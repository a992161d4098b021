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

MOST_LEVELS = 60  # text with more is taken for a name or a code
SAME_FEATURES = "*"  # as a recipe's group: rows with the same features are one subject

Rows = NDArray[np.intp]


class Data(NamedTuple):
    X: Any  # gaps are NaN
    feature_names: list[str] | None
    outcome: pd.Series  # as the source has it
    offset: Floats | None
    subject: Rows  # numbered from 0; a split keeps each one's rows together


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


@lru_cache(maxsize=2)
def _loaded(name: str, version: object) -> Data:
    recipe = recipes()[name]
    table, X = _sources.read(recipe["source"], recipe["item"])
    target, exposure, group = recipe["target"], recipe["exposure"], recipe["group"]
    usable = table[target].notna() & (table[exposure] > 0 if exposure else True)
    table, names = table[usable], None
    if X is None:
        left_out = {target, exposure, group, *recipe["drop"].split(";")} - {"", SAME_FEATURES}
        features = _encoded(table.drop(columns=list(left_out)), recipe)
        X, names = np.ascontiguousarray(features, dtype=float), list(map(str, features.columns))
    if group == SAME_FEATURES:
        subject = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(X), index=False))[0]
    else:
        subject = pd.factorize(table[group], use_na_sentinel=False)[0] if group else None
    return Data(
        X,
        names,
        table[target],
        np.log(table[exposure].to_numpy(dtype=float)) if exposure else None,
        np.arange(len(table)) if subject is None else subject,
    )


def _encoded(table: pd.DataFrame, recipe: dict[str, str]) -> pd.DataFrame:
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
    if recipe["source"] == "scikit-learn":  # an image keeps its blank pixels
        return features
    values = features.to_numpy()
    return features.loc[:, np.nanmax(values, axis=0) > np.nanmin(values, axis=0)]


def split(rng: np.random.Generator, subject: Rows, classes: Floats | None = None) -> list[Rows]:
    """60% of the subjects train, 20% validate and 20% test; classes keep their shares."""
    order = rng.permutation(subject.max() + 1)
    if classes is not None:
        stratum = np.zeros(order.size)
        np.maximum.at(stratum, subject, classes)
        order = order[np.argsort(stratum[order], kind="stable")]
    # Deal the shuffled subjects like cards: three to training, one to validation, one to test.
    part = np.empty(order.size, dtype=int)
    part[order] = np.resize([0, 1, 0, 2, 0], order.size)
    return [np.flatnonzero(part[subject] == k) for k in range(3)]


def filled(X: Any, train: Rows) -> Any:
    """X with its gaps at the median of the training rows. Without gaps it is X itself."""
    if issparse(X) or not (gaps := np.isnan(X)).any():
        return X
    return np.where(gaps, pd.DataFrame(X[train]).median().fillna(0).to_numpy(), X)
