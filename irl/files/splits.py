"""A user's file, split at random into training, validation and test rows."""

# This file is a data-set plug-in: `irl compare` hands it to the harness by its path.

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from irl.files.columns.encoding import design_matrix
from irl.files.data import FileData, load_data
from irl.files.options import InputError, ReadOptions, Roles
from irl.files.tables.column import Indices
from irl.plugins import Draw, Sample
from irl.problem.families import estimates_theta

# The harness leaves files out of the seed. With the options in a file, the same rows are split in
# the same way however the columns are named, and whichever of them are dropped.
FILES = ("path", "options")
_OPTIONS = TypeAdapter(tuple[Roles, ReadOptions])


def draw(rng: np.random.Generator, *, path: str = "", options: str = "") -> Draw:
    return split(rng, _load(path, Path(path).stat().st_mtime_ns, Path(options).read_bytes()))


@contextmanager
def parameters(path: Path, roles: Roles, options: ReadOptions) -> Iterator[dict[str, str]]:
    """What `draw` needs to read the file in the same way."""
    with TemporaryDirectory() as folder:
        stored = Path(folder) / "options.json"
        stored.write_bytes(_OPTIONS.dump_json((roles, options)))
        yield {"path": str(path.absolute()), "options": str(stored)}


@lru_cache(maxsize=1)
def _load(path: str, changed: int, options: bytes) -> FileData:
    return load_data(Path(path), *_OPTIONS.validate_json(options))


def check(data: FileData) -> None:
    """Refuse data that cannot be compared on."""
    data.require_rows(10, "A comparison", "With fewer, held-out rows can tell nothing.")
    if estimates_theta(data.target.family):
        raise InputError(
            "irl compare cannot estimate θ: losses under different θ cannot be compared. `irl fit` "
            "prints an estimate; give it as in --family 'negative_binomial(2)'."
        )


def split_rows(rng: np.random.Generator, data: FileData) -> list[Indices]:
    """60% train, 20% validate and 20% test. Classes, events and zero counts keep their shares.

    With groups, it is they that are dealt out, each counting as its rarest kind of row.
    """
    y = data.target.y
    strata = y if data.target.classes else (y > 0) * data.target.traits.is_nonnegative
    strata = y[:, -1] if data.target.traits.is_survival else strata
    counting = np.arange(len(y)) if data.weights is None else np.flatnonzero(data.weights)
    units = counting if data.groups is None else data.groups[counting]
    if data.groups is not None:
        _, codes, sizes = np.unique(strata[counting], return_inverse=True, return_counts=True)
        strata = np.full(len(y), len(sizes))
        np.minimum.at(strata, units, np.argsort(np.argsort(sizes))[codes])
    shuffled = rng.permutation(np.unique(units))
    dealt = shuffled[np.argsort(strata[shuffled], kind="stable")]
    hands = np.zeros(len(y), dtype=np.intp)
    hands[dealt] = np.arange(len(dealt)) % 5
    return [counting[np.isin(hands[units], hand)] for hand in ((0, 2, 4), (1,), (3,))]


def split(rng: np.random.Generator, data: FileData) -> Draw:
    """Medians, flags and levels come from the training rows alone."""
    parts = split_rows(rng, data)
    encoding = data.inputs[parts[0]].encoding
    # So that a position means one feature in every split, those that the training rows lack stay
    # as columns of zeros.
    names = data.inputs.encoding.features()
    place = {name: position for position, name in enumerate(names)}
    places = np.array([place[name] for name in encoding.features()], dtype=np.intp)

    def sample(part: Indices) -> Sample:
        entries = encoding.entries(data.inputs[part], [])
        placed: Any = ((rows, places[features], values) for rows, features, values in entries)
        shape = len(part), len(names)
        return Sample(
            design_matrix(placed, shape, sparse=data.inputs.is_sparse),
            data.target.y[part],
            sample_weight=None if data.weights is None else data.weights[part],
            offset=None if data.offset is None else data.offset[part],
            groups=None if data.groups is None else data.groups[part],
            strata=None if data.strata is None else data.strata.codes[part],
        )

    train, validation, test = map(sample, parts)
    return Draw(data.target.family, train, validation, test, feature_names=names)
