"""One number that tells two draws apart, and that another machine's rounding barely moves."""

from typing import Any

import numpy as np

from irl.contract.types import Draw
from irl.problem.matrix import is_sparse

ROUNDING = 1e-7  # checksums of one draw differ by less


def checksum(draw: Draw) -> float:
    """A hash would not do: a simulated X differs in its last bits from one BLAS to another."""
    samples = [draw.train, draw.validation, draw.test]
    fields = ("X", "y", "mean", "sample_weight", "offset", "groups", "strata")
    arrays = [getattr(sample, field, None) for sample in samples for field in fields]
    arrays += [draw.true_coefs, draw.feature_groups, np.array([draw.tau])]
    return sum(_projection(array, k) for k, array in enumerate(arrays) if array is not None)


def _projection(array: Any, phase: int) -> float:
    """Each column counts alike, whatever its scale: by its direction and its length's logarithm."""
    if is_sparse(array):
        array = array.astype(float)
        squares = np.asarray(array.multiply(array).sum(axis=0)).ravel()
    else:
        array = np.asarray(array, dtype=float).reshape(len(array), -1)
        squares = np.einsum("ij,ij->j", array, array)
    lengths = np.sqrt(np.where(squares > 0, squares, 1))
    rows, columns = (np.sin(phase + np.arange(1.0, size + 1) ** 2) for size in array.shape)
    return float(columns @ (array.T @ rows / lengths + np.log(lengths)))
