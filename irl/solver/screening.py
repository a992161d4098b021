"""Checks the dense features outside the working set, for a batch of λ values in one pass.

The pass is in float32, and yields upper bounds that allow for its rounding. A feature whose bound
is under its threshold is certainly zero; any other joins the working set, where float64 decides.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import allocating_kernel, helper, kernel
from irl.solver.compiled.rows import CURVATURE, RESIDUAL
from irl.solver.designs.columns import Columns
from irl.solver.designs.panels import PANEL_WIDTH, panel_product, standardise_row
from irl.solver.standardised import Problem

Singles = NDArray[np.float32]

BATCH = 16
_GROUP = 4  # neighbouring λ values that share a lower bound on IRL's η
_GROUPS = BATCH // _GROUP
_RUN = 256  # rows summed in float32 before the sum moves to float64
_ROUNDING = (_RUN + 8) * 2.0**-24  # bounds a run's error, relative to Σ |terms|
_NEGLIGIBLE = 1e-20  # flushed to zero, as subnormal products are slow
_BLOCK = 8  # panels whose sums are turned into bounds together
TREND_SPAN = 4

_add_gradients = panel_product(BATCH, 0)
_add_moments = panel_product(_GROUPS, _GROUPS)


class Pressure(NamedTuple):
    """For each feature, a bound on |g_j| over its threshold λ f_j α η_j. Above 1 it may enter."""

    first_excess: Floats  # the first point of the batch where it is above 1, or BATCH
    latest: Floats  # at the last point
    earlier: Floats  # TREND_SPAN points before that


class _Batch(NamedTuple):
    factors: Singles  # (n, BATCH): centred residuals, of length 1 in the norm √Σ r² / a
    sizes: Floats  # (BATCH,): their true lengths over λ; for IRL, over √Σ a v too
    floors: Singles  # (n, 2 × groups): each group's least share of the curvature, twice
    floor_sums: Floats


class Screen:
    def __init__(self, problem: Problem) -> None:
        X, (shift, deviation), usable = problem.X, problem.standard, problem.usable
        n, p = X.shape
        self._problem, self._count = problem, 0
        count = math.ceil(p / PANEL_WIDTH)
        self._panels = panels = aligned(count, n, PANEL_WIDTH, dtype=np.float32)
        inverse = 1 / np.where(deviation > 0, deviation, np.inf)
        problem.team.split(
            lambda start, stop: _fill_panels(X, shift, inverse, panels, start, stop), count, X.size
        )
        # 1 / (f α η), but for IRL's η, which is bounded afresh in every pass.
        self._reach = np.zeros(count * PANEL_WIDTH)
        penalised: Indices = usable[problem.factor[usable] > 0]
        scale = 1.0 if problem.fixed_scale is None else problem.fixed_scale[penalised]
        self._reach[penalised] = 1 / (problem.factor[penalised] * problem.l1_ratio * scale)
        self._is_irl = problem.fixed_scale is None
        self._residuals = np.zeros((BATCH, n), dtype=np.float32)
        self._floors = np.zeros((_GROUPS, n if self._is_irl else 0), dtype=np.float32)
        self._sizes = np.zeros(BATCH)

    def record(self, columns: Columns, lam: float) -> None:
        """Add the latest evaluation of `columns` to the batch."""
        k, self._count = self._count, self._count + 1
        size = _record(
            columns.row_line(RESIDUAL),
            columns.row_line(CURVATURE),
            self._problem.rows.weight,
            self._residuals[k],
            self._floors[k // _GROUP],
            k % _GROUP == 0,
        )
        self._sizes[k] = size / lam

    def check(self) -> Pressure:
        """Bound every feature's gradient at the recorded points, and start a new batch."""
        count, self._count = self._count, 0
        floors = np.ascontiguousarray(np.vstack([self._floors, self._floors]).T)
        floor_sums = self._floors.sum(axis=1, dtype=np.float64)
        batch = _Batch(self._residuals.T.copy(), self._sizes[:count], floors, floor_sums)
        panels, reach, table = self._panels, self._reach, np.empty((3, len(self._reach)))
        self._problem.team.split(
            lambda start, stop: _bound(panels, batch, reach, table, start, stop),
            len(panels),
            panels.size,
        )
        return Pressure(*table[:, : self._problem.X.shape[1]])


@kernel
def _record(
    residual: Floats,
    curvature: Floats,
    weight: Floats,
    factors: Singles,
    floor: Singles,
    opens_group: bool,
) -> float:
    # Σ r (x − c) = Σ (r − w Σr / Σw) x, and for a standardised x, Σ |r x| ≤ √Σ r² / a.
    residual_sum = total = squares = 0.0
    for i in range(len(weight)):
        residual_sum += residual[i]
        total += curvature[i]
    shift = residual_sum / total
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
    return size / math.sqrt(total) if len(floor) else size


@kernel
def _fill_panels(
    X: Floats, shift: Floats, inverse: Floats, panels: Singles, start: int, stop: int
) -> None:
    n, p = X.shape
    by_row = X.strides[1] == X.itemsize
    band = 8 if by_row else n  # rows at a time, in the order that they are stored
    for top in range(0, n, band):
        for k in range(start, stop):
            left = k * PANEL_WIDTH
            for i in range(top, min(top + band, n)):
                if by_row and left + PANEL_WIDTH <= p:
                    standardise_row(X[i, left:], shift[left:], inverse[left:], panels[k, i])
                else:
                    for j in range(left, left + PANEL_WIDTH):
                        panels[k, i, j - left] = (X[i, j] - shift[j]) * inverse[j] if j < p else 0


@allocating_kernel
def _bound(
    panels: Singles, batch: _Batch, reach: Floats, table: Floats, start: int, stop: int
) -> None:
    sums = np.empty((BATCH + 2 * _GROUPS, _BLOCK * PANEL_WIDTH))
    over = np.empty(_BLOCK * PANEL_WIDTH)
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        sums.fill(0.0)
        for k in range(count):
            for top in range(0, len(batch.factors), _RUN):
                run, left = panels[first + k, top:], k * PANEL_WIDTH
                _add_gradients(run, batch.factors[top : top + _RUN], sums[:, left:])
                if len(batch.floors):
                    _add_moments(run, batch.floors[top : top + _RUN], sums[BATCH:, left:])
        left, width = first * PANEL_WIDTH, count * PANEL_WIDTH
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
