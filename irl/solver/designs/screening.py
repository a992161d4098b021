"""Checks the dense features outside the working set, for a batch of λ values in one pass.

The pass is in float32, and yields upper bounds that allow for its rounding. A feature whose bound
is under its threshold is certainly zero; any other joins the working set, where float64 decides.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import helper, kernel
from irl.solver.designs.columns import Source
from irl.solver.designs.dense import is_mapped
from irl.solver.designs.panels import PANEL_WIDTH, panel_product, standardise_row

Singles = NDArray[np.float32]

BATCH = 16
_GROUP = 4  # neighbouring λ values that share a lower bound on IRL's η
_GROUPS = BATCH // _GROUP
_RUN = 256  # rows summed in float32 before the sum moves to float64
_ROUNDING = (_RUN + 8) * 2.0**-24  # bounds a run's error, relative to Σ |terms|
_NEGLIGIBLE = 1e-20  # flushed to zero, as subnormal products are slow
_BLOCK = 8  # panels whose sums are turned into bounds together
_LARGEST_COPY = 2**25  # bytes of panels that are kept whatever X's type; more are made as needed
_STREAMED = 2**22  # bytes of panels that are made at a time
TREND_SPAN = 4

_add_gradients = panel_product(BATCH, 0)
_add_moments = panel_product(_GROUPS, _GROUPS)


class Pressure(NamedTuple):
    """For each feature, a bound on |g_j| over its threshold λ f_j α η_j. Above 1 it may enter."""

    first_excess: Floats  # the first point of the batch where it is above 1, or BATCH
    latest: Floats  # at the last point
    earlier: Floats  # TREND_SPAN points before that


class Recording(NamedTuple):
    """A batch's residuals, with one leading entry for each linear predictor."""

    weight: Floats  # a; empty if nothing is screened
    factors: Singles  # (BATCH, n): centred residuals, of length 1 in the norm √Σ r² / a
    sizes: Floats  # (BATCH,): their true lengths over λ; for IRL, over √Σ a v too
    floors: Singles  # (groups, n): each group's least share of the curvature; empty unless IRL
    has_intercept: bool


class _Batch(NamedTuple):
    factors: Singles  # (n, BATCH)
    sizes: Floats
    floors: Singles  # (n, groups)
    floor_sums: Floats


def new_recording(weight: Floats, predictors: int, is_irl: bool, has_intercept: bool) -> Recording:
    factors = np.zeros((predictors, BATCH, len(weight)), dtype=np.float32)
    floors = np.zeros((predictors, _GROUPS, len(weight) * is_irl), dtype=np.float32)
    return Recording(weight, factors, np.zeros((predictors, BATCH)), floors, has_intercept)


class Screen:
    def __init__(self, source: Source, reach: Floats, is_irl: bool) -> None:
        """`reach` is 1 / (f α η) but for IRL's η, with a line for each linear predictor."""
        X, n = source.X, len(source.kept)
        self._team, self._p, self._count = (
            source.team,
            X.shape[1],
            math.ceil(X.shape[1] / PANEL_WIDTH),
        )
        self._reach = np.zeros((len(reach), self._count * PANEL_WIDTH))
        self._reach[:, : self._p] = reach
        self.recording = new_recording(source.rows.weight, len(reach), is_irl, source.has_intercept)
        inverse = 1 / np.where(source.deviation > 0, source.deviation, np.inf)
        self._fill = partial(_fill_panels, X, source.kept, source.shift, inverse)
        self._shape, self._panels = (n, PANEL_WIDTH), None
        # A float32 copy is kept if it is small, or smaller than an X that is in memory anyway.
        if 4 * X.size <= _LARGEST_COPY or (X.itemsize > 4 and not is_mapped(X)):
            self._panels = panels = aligned(self._count, *self._shape, dtype=np.float32)
            self._team.split(
                lambda start, stop: self._fill(panels[start:stop], start), self._count, X.size
            )

    def check(self, count: int) -> Pressure:
        """Bound every feature's gradient at the first `count` points recorded."""
        _, factors, sizes, floors, has_intercept = self.recording
        floor_sums = (
            floors.sum(axis=2, dtype=np.float64)
            if has_intercept
            else np.full(floors.shape[:2], np.inf)
        )
        batches = [
            _Batch(factors[k].T.copy(), sizes[k, :count], floors[k].T.copy(), floor_sums[k])
            for k in range(len(sizes))
        ]
        table = np.empty((len(batches), 3, self._reach.shape[1]))

        def share(start: int, stop: int) -> None:
            sums, panels, step = (
                np.empty((BATCH + 2 * _GROUPS + 1, _BLOCK * PANEL_WIDTH)),
                self._panels,
                stop,
            )
            if panels is None:
                step = max(_STREAMED // (4 * math.prod(self._shape)), 1)
                scratch = aligned(step, *self._shape, dtype=np.float32)
            for first in range(start, stop, step):
                if panels is None:
                    self._fill(part := scratch[: stop - first], first)
                else:
                    part = panels[start:stop]
                for k, batch in enumerate(batches):
                    _bound(part, first, batch, self._reach[k], table[k], sums)

        self._team.split(share, self._count, self._shape[0] * self._p * len(batches))
        return Pressure(*table[:, :, : self._p].transpose(1, 0, 2).reshape(3, -1))


@kernel
def record(
    recording: Recording, predictor: int, k: int, residual: Floats, curvature: Floats, lam: float
) -> None:
    """Make an evaluation the k-th of the batch."""
    weight, factors = recording.weight, recording.factors[predictor, k]
    floor, opens_group = recording.floors[predictor, k // _GROUP], k % _GROUP == 0
    # Σ r (x − c) = Σ (r − w Σr / Σw) x, and for a standardised x, Σ |r x| ≤ √Σ r² / a.
    residual_sum = total = squares = 0.0
    for i in range(len(weight)):
        residual_sum += residual[i]
        total += curvature[i]
    shift = residual_sum / total if recording.has_intercept else 0.0
    for i in range(len(weight)):
        centred = residual[i] - shift * curvature[i]
        squares += centred * centred / weight[i]
    size = math.sqrt(squares) + 1e-300
    for i in range(len(weight)):
        factor = (residual[i] - shift * curvature[i]) / size
        factors[i] = factor if abs(factor) > _NEGLIGIBLE else 0.0
    # A weighted variance grows with every weight, so a group's least weights bound them all.
    for i in range(len(floor)):
        share = curvature[i] / total
        least = share if opens_group or share < floor[i] else floor[i]
        floor[i] = least if least > _NEGLIGIBLE else 0.0
    recording.sizes[predictor, k] = (size / math.sqrt(total) if len(floor) else size) / lam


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


@kernel
def _bound(
    panels: Singles, start: int, batch: _Batch, reach: Floats, table: Floats, sums: Floats
) -> None:
    """Write the pressures of these panels, of which the first is X's panel number `start`."""
    over = sums[-1]
    for first in range(0, len(panels), _BLOCK):
        count = min(_BLOCK, len(panels) - first)
        for line in range(len(sums) - 1):
            for j in range(sums.shape[1]):
                sums[line, j] = 0.0
        for k in range(count):
            for top in range(0, len(batch.factors), _RUN):
                run, left = panels[first + k, top:], k * PANEL_WIDTH
                _add_gradients(run, batch.factors[top : top + _RUN], sums[:, left:])
                if len(batch.floors):
                    _add_moments(run, batch.floors[top : top + _RUN], sums[BATCH:, left:])
        left, width = (start + first) * PANEL_WIDTH, count * PANEL_WIDTH
        _summarise(
            sums,
            batch,
            reach[left:],
            over[:width],
            table[0][left:],
            table[1][left:],
            table[2][left:],
        )


@helper
def _summarise(
    sums: Floats,
    batch: _Batch,
    reach: Floats,
    over: Floats,
    first_excess: Floats,
    latest: Floats,
    earlier: Floats,
) -> None:
    last = len(batch.sizes) - 1
    for line in range(last + 1):
        if line % _GROUP == 0:
            _over_threshold(sums[BATCH:], batch, line // _GROUP, reach, over)
        pressure, size = sums[line], batch.sizes[line]
        for j in range(len(over)):
            pressure[j] = (abs(pressure[j]) + _ROUNDING) * size * over[j]
    for j in range(len(over)):
        first_excess[j] = BATCH
        latest[j], earlier[j] = sums[last, j], sums[max(last - TREND_SPAN, 0), j]
    for line in range(last, -1, -1):
        pressure = sums[line]
        for j in range(len(over)):
            so_far = first_excess[j]
            first_excess[j] = line if pressure[j] > 1 else so_far


@helper
def _over_threshold(
    moments: Floats, batch: _Batch, group: int, reach: Floats, over: Floats
) -> None:
    first, second, total = moments[group], moments[_GROUPS + group], batch.floor_sums[group]
    for j in range(len(over)):
        over[j] = reach[j]
    if len(batch.floors):
        for j in range(len(over)):
            variance = second[j] * (1 - 4 * _ROUNDING) - first[j] * first[j] / total
            over[j] /= math.sqrt(variance if variance > 1e-30 else 1e-200)
