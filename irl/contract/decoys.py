"""Decoys: copies of X with the rows shuffled, which look like its features and are all false."""

from dataclasses import replace
from typing import Any

import numpy as np

from irl.contract.types import Draw, Sample
from irl.contract.validation import checked_draw, samples_of
from irl.problem.matrix import is_sparse


def add_decoys(draw: Draw, copies: int, rng: np.random.Generator) -> Draw:
    """Append copies of X with the rows shuffled, so that some features are known to be false.

    A copy keeps the correlations among X's columns and has none with the outcome. Training,
    validation and test rows are shuffled apart, so no held-out row reaches the training rows.
    Where `Sample.groups` is given, each group takes its rows from one other group, drawn at random.

    Parameters
    ----------
    draw : Draw
        It is left as it is.
    copies : int
        How many copies to append.
    rng : numpy.random.Generator
        Draws the shuffles.

    Returns
    -------
    Draw
        With the decoys as its last `n_decoys` columns.

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import Draw, Sample, add_decoys
    >>> draw = Draw("gaussian", Sample(np.eye(3), np.arange(3.0)))
    >>> wider = add_decoys(draw, 2, np.random.default_rng(0))
    >>> wider.train.X.shape, wider.n_decoys
    ((3, 9), 6)
    """
    if not isinstance(copies, int | np.integer) or copies < 0:
        raise ValueError(f"the number of decoy copies must be 0 or more, not {copies!r}")
    draw = checked_draw(draw)
    if not copies:
        return draw
    p = draw.train.X.shape[1]
    changes: dict[str, Any] = {
        name: replace(sample, X=_widened(sample, copies, rng))
        for name, sample in samples_of(draw).items()
    }
    if draw.true_coefs is not None:
        zeros = np.zeros((*draw.true_coefs.shape[:-1], copies * p))
        changes["true_coefs"] = np.concatenate([draw.true_coefs, zeros], axis=-1)
    if (names := draw.feature_names) is not None:
        decoys = [f"{name} (decoy {k})" for k in range(1, copies + 1) for name in names]
        changes["feature_names"] = names + decoys
    if (groups := draw.feature_groups) is not None:
        shifts = (groups.max() + 1) * np.arange(copies + 1)
        changes["feature_groups"] = np.add.outer(shifts, groups).ravel()
    return replace(draw, **changes, n_decoys=draw.n_decoys + copies * p)


def _widened(sample: Sample, copies: int, rng: np.random.Generator) -> Any:
    """In X's own storage, which bears on the methods' times."""
    X = sample.X
    orders = [_shuffle(X.shape[0], sample.groups, rng) for _ in range(copies)]
    if is_sparse(X):
        from scipy.sparse import hstack

        by_rows = X.tocsr()
        return type(X)(hstack([by_rows, *(by_rows[order] for order in orders)]))
    wide = np.hstack([X, *(X[order] for order in orders)])
    return np.asarray(wide, order="C" if X.flags.c_contiguous else "F")


def _shuffle(n: int, groups: Any, rng: np.random.Generator) -> Any:
    """For each row, the row whose features it takes.

    A feature that is constant within a group must stay so, or decoys would be easier to reject than
    real false features. A donor's rows come in random order, or a visit's number would be its own
    decoy; they are repeated or cut to fit.
    """
    order = rng.permutation(n)
    if groups is None:
        return order
    order = order[np.argsort(groups[order], kind="stable")]
    sizes = np.bincount(groups)
    starts, donors = np.cumsum(sizes) - sizes, rng.permutation(len(sizes))[groups]
    places = np.empty(n, dtype=int)  # of each row within its own group
    places[np.argsort(groups, kind="stable")] = np.arange(n) - np.repeat(starts, sizes)
    return order[starts[donors] + places % sizes[donors]]
