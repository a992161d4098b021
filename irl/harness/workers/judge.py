"""Draw the data, pose the problem and score the fits. Arrays pass between workers in files."""

import hashlib
import pickle
import random
from pathlib import Path
from timeit import repeat
from typing import Any

import numpy as np

from irl.contract import scoring
from irl.contract.decoys import add_decoys
from irl.contract.loading import dataset_from
from irl.contract.posing import make_problem
from irl.contract.source import Source
from irl.contract.types import Draw
from irl.contract.validation import checked_draw
from irl.harness.workers.checksum import checksum
from irl.harness.workers.memory import megabytes

Seed = tuple[int, ...]  # the setting's, the replication, and the study's method_seed if it has one
Scores = tuple[dict[str, Any], dict[str, list[float]] | None]
_draws: list[Draw] = []  # the latest alone
_scores: dict[bytes, Scores] = {}  # by path: a repeated timing need not be scored again


def save(value: Any, file: Path) -> None:
    with file.open("wb") as stream:
        pickle.dump(value, stream, protocol=5)


def load(file: Path) -> Any:
    with file.open("rb") as stream:
        return pickle.load(stream)


def seed_globals(seed: Seed) -> None:
    """A plug-in that uses the global generators must not depend on what ran before it."""
    state = np.random.SeedSequence(seed).generate_state(2)
    np.random.seed(state[0])  # noqa: NPY002
    random.seed(int(state[1]))


def draw(source: Source, arguments: dict[str, Any], seed: Seed, file: Path | None) -> None:
    """A user's data set draws in its own worker, into `file`; a built-in one in the judge."""
    _draws.clear()  # frees the last draw first
    dataset = dataset_from(source)
    seed_globals(seed)
    _draws.append(checked_draw(dataset.draw(np.random.default_rng(seed), **arguments)))
    if file:
        save(_draws.pop(), file)


def pose(
    drawn: Path | None,
    file: Path,
    decoys: int,
    seed: Seed,
    asked: dict[str, Any],
    time_reading: bool,
) -> dict[str, Any]:
    """Write the problem for the methods, and return the cells that describe the draw."""
    _scores.clear()
    if drawn:
        _draws.clear()
        _draws.append(load(drawn))
        drawn.unlink()
    n, p = _draws[0].train.X.shape
    if decoys:  # from a stream of their own, so that the draw is the same with and without them
        _draws[0] = add_decoys(_draws[0], decoys, np.random.default_rng(seed).spawn(1)[0])
    data = _draws[0]
    save(make_problem(data, **asked), file)
    X = data.train.X
    cells = {"family": data.family, "n": n, "p": p, "x_megabytes": megabytes(X)}
    cells["checksum"] = checksum(data)
    for name, sample in (("n_validation", data.validation), ("n_test", data.test)):
        cells[name] = 0 if sample is None else len(sample.y)
    return cells | ({"read_seconds": _read_seconds(X)} if time_reading else {})


def score(file: Path, with_curve: bool) -> Scores:
    stored = file.read_bytes()
    key = hashlib.sha1(stored, usedforsecurity=False).digest()
    if key not in _scores:
        fit = pickle.loads(stored)
        curve = scoring.curve(_draws[0], fit) if with_curve else None
        _scores[key] = scoring.score(_draws[0], fit), curve
    return _scores[key]


def _read_seconds(X: Any) -> float:
    """The best time of one product with a vector, from whichever side suits X's layout."""
    right, left = np.ones(X.shape[1]), np.ones(X.shape[0])
    products = (lambda: X @ right, lambda: X.T @ left)
    return min(min(repeat(product, number=1, repeat=5)) for product in products)
