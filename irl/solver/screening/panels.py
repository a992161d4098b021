"""A float32 copy of a dense X, standardised, which screening reads."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import kernel
from irl.solver.matrices.columns import WholeMatrix
from irl.solver.matrices.dense import is_mapped
from irl.solver.screening.products import PANEL_WIDTH, standardise_row

Singles = NDArray[np.float32]

_LARGEST_COPY = 2**25  # bytes of panels that are kept whatever X's type; more are made as needed
_STREAMED = 2**22  # bytes of panels that are made at a time, to stay in the cache
_LEAST_SPREAD = 0.02  # of a column on some rows, against all; less is blurred by float32


class Panels:
    """X, standardised. A fit on some of its rows may read these too: they only yield bounds."""

    def __init__(self, whole: WholeMatrix) -> None:
        X, self.whole, self.count = whole.X, whole, math.ceil(whole.X.shape[1] / PANEL_WIDTH)
        inverse = 1 / np.where(whole.deviation > 0, whole.deviation, np.inf)
        self._fill = partial(_fill_panels, X, whole.kept, whole.shift, inverse)
        self._shape, self.kept = (len(whole.kept), PANEL_WIDTH), None
        # A float32 copy is kept if it is small, or smaller than an X that is in memory anyway.
        if 4 * X.size <= _LARGEST_COPY or (X.itemsize > 4 and not is_mapped(X)):
            self.kept = panels = aligned(self.count, *self._shape, dtype=np.float32)
            whole.team.split(
                lambda start, stop: self._fill(panels[start:stop], start), self.count, X.size
            )

    def serve(self, part: WholeMatrix) -> bool:
        """Whether they spare a fit on some of the rows any work, and keep the digits it needs."""
        own, theirs = self.whole.deviation, part.deviation
        is_lost = (theirs > 0) & ((theirs < _LEAST_SPREAD * own) | (own == 0))
        return self.kept is not None and not is_lost.any()

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, Singles]]:
        if self.kept is not None:
            yield start, self.kept[start:stop]
            return
        step = max(_STREAMED // (4 * math.prod(self._shape)), 1)
        scratch = aligned(step, *self._shape, dtype=np.float32)
        for first in range(start, stop, step):
            self._fill(scratch[: stop - first], first)
            yield first, scratch[: stop - first]


@kernel
def _fill_panels(
    X: Any, kept: Indices, shift: Floats, inverse: Floats, panels: Singles, first: int
) -> None:
    n, p = len(kept), X.shape[1]
    by_row = X.strides[1] == X.itemsize
    band = 8 if by_row else n  # rows at a time, in the order that they are stored
    for top in range(0, n, band):
        for k in range(len(panels)):
            left = (first + k) * PANEL_WIDTH
            for i in range(top, min(top + band, n)):
                row = np.uint64(kept[i])
                if by_row and left + PANEL_WIDTH <= p:
                    standardise_row(X[row][left:], shift[left:], inverse[left:], panels[k, i])
                else:
                    for j in range(left, left + PANEL_WIDTH):
                        panels[k, i, j - left] = (X[row, j] - shift[j]) * inverse[j] if j < p else 0
