"""A sparse matrix with normal entries at random places, and true coefficients of one size."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from irl.plugins import Draw, Family, Floats

from ._synthetic import for_each_class, require, require_count, simulate


def draw(
    rng: np.random.Generator,
    *,
    n: int = 20_000,
    p: int = 20_000,
    density: float = 0.001,
    family: Family = "logistic",
    n_true: int = 500,
    size: float = 3.0,
    classes: int = 3,
    holdout: bool = True,
) -> Draw:
    """Each entry is non-zero with chance `density`; min(n_true, p) coefficients are ±`size`."""
    require_count("n", n, 2)
    require_count("p", p, 1)
    require_count("n_true", n_true, 0)
    require(0 < density <= 1, "density", density, "above 0 and at most 1")
    require(0 < size < np.inf, "size", size, "positive and finite")

    def draw_coefs(_: int) -> Floats:
        coefs = np.zeros(p)
        support = rng.choice(p, min(n_true, p), replace=False)
        coefs[support] = rng.choice([-size, size], support.size)
        return coefs

    def draw_design() -> csc_matrix:
        cells = _nonzero_cells(rng, n * p, density)
        starts = np.searchsorted(cells, n * np.arange(p + 1))
        rows = np.remainder(cells, n, out=cells)
        return csc_matrix((rng.standard_normal(rows.size), rows, starts), shape=(n, p))

    coefs = for_each_class(family, classes, draw_coefs)
    advice = "Lower size, n_true or density."
    return simulate(rng, draw_design, coefs, family=family, holdout=holdout, overflow_advice=advice)


def _nonzero_cells(rng: np.random.Generator, n_cells: int, density: float) -> NDArray[np.int64]:
    """Rising positions in column-major order. The gaps are geometric, so no zero is visited."""
    batch = int(n_cells * density / 8) + 16
    batches = []
    last = -1
    while last < n_cells:
        cells = last + np.cumsum(rng.geometric(density, batch))
        last = int(cells[-1])
        batches.append(cells[cells < n_cells])
    return np.concatenate(batches)
