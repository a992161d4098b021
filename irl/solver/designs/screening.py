"""Checks the dense features outside the working set, for a batch of λ values in one pass.

The pass is in float32, and yields upper bounds that allow for its rounding. A feature whose bound
is under its threshold is certainly zero; any other joins the working set, where float64 decides.
A feature's pressure is that bound over the threshold λ f α η.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import helper, kernel
from irl.solver.designs.columns import Source
from irl.solver.designs.dense import is_mapped
from irl.solver.designs.panels import LINES, PANEL_WIDTH, add_products, add_squares, standardise_row

Singles = NDArray[np.float32]

_GROUP = LINES  # neighbouring λ values that share a lower bound on IRL's η
BATCH = _GROUP * LINES
_RUN = 256  # rows summed in float32 before the sum moves to float64
_ROUNDING = (_RUN + 8) * 2.0**-24  # bounds a run's error, relative to Σ |terms|
_NEGLIGIBLE = 1e-20  # flushed to zero, as subnormal products are slow
_BLOCK = 4  # panels whose sums are turned into bounds together
_LARGEST_COPY = 2**25  # bytes of panels that are kept whatever X's type; more are made as needed
_STREAMED = 2**22  # bytes of panels that are made at a time
_LEAST_SPREAD = 0.02  # of a column on some rows, against all; less is blurred by float32
# Points of the path from which, and over which, a rise is projected.
_TREND_SPAN, _LOOK_AHEAD = 4, 8

# A recording's lines: residuals, then for IRL each row's share of the curvature, and its least
# share in each group.
_SHARES, _FLOORS, _RECORDED = BATCH, 2 * BATCH, 2 * BATCH + LINES
# A block's sums: gradients, two moments for each share or floor, and scratch.
_FIRST, _SECOND, _OVER, _WORST = BATCH, 2 * BATCH, 3 * BATCH, 3 * BATCH + 1


class Recording(NamedTuple):
    """A batch's residuals. Its lines and sizes have an entry for each linear predictor."""

    weight: Floats  # the a that standardised the panels; empty if nothing is screened
    lines: Singles  # the residuals are centred, and of length 1 in the norm √Σ r² / a
    sizes: Floats  # their true lengths over λ, and for IRL over √Σ a v too; the other lines' sums
    is_irl: bool
    has_intercept: bool


def _new_recording(weight: Floats, predictors: int, is_irl: bool, has_intercept: bool) -> Recording:
    lines = np.zeros((predictors, _RECORDED if is_irl else BATCH, len(weight)), dtype=np.float32)
    return Recording(weight, lines, np.zeros((predictors, _RECORDED)), is_irl, has_intercept)


NO_RECORDING = _new_recording(np.empty(0), 1, False, False)


class Panels:
    """X, standardised. A fit on some of its rows may read these too: they only yield bounds."""

    def __init__(self, source: Source) -> None:
        X, self.source, self.count = source.X, source, math.ceil(source.X.shape[1] / PANEL_WIDTH)
        inverse = 1 / np.where(source.deviation > 0, source.deviation, np.inf)
        self._fill = partial(_fill_panels, X, source.kept, source.shift, inverse)
        self._shape, self._kept = (len(source.kept), PANEL_WIDTH), None
        # A float32 copy is kept if it is small, or smaller than an X that is in memory anyway.
        if 4 * X.size <= _LARGEST_COPY or (X.itemsize > 4 and not is_mapped(X)):
            self._kept = panels = aligned(self.count, *self._shape, dtype=np.float32)
            source.team.split(
                lambda start, stop: self._fill(panels[start:stop], start), self.count, X.size
            )

    def serve(self, part: Source) -> bool:
        """Whether they spare a fit on some of the rows any work, and keep the digits it needs."""
        own, theirs = self.source.deviation, part.deviation
        is_lost = (theirs > 0) & ((theirs < _LEAST_SPREAD * own) | (own == 0))
        return self._kept is not None and not is_lost.any()

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, Singles]]:
        if self._kept is not None:
            yield start, self._kept[start:stop]
            return
        step = max(_STREAMED // (4 * math.prod(self._shape)), 1)
        scratch = aligned(step, *self._shape, dtype=np.float32)
        for first in range(start, stop, step):
            self._fill(scratch[: stop - first], first)
            yield first, scratch[: stop - first]


class Screen:
    def __init__(self, source: Source, reach: Floats, is_irl: bool, shared: Panels | None) -> None:
        """`reach` is 1 / (f α η) but for IRL's η, with a line for each linear predictor."""
        self.panels = shared if shared and shared.serve(source) else Panels(source)
        owner, self._team, self._reach = self.panels.source, source.team, reach
        if owner is not source and not is_irl:
            self._reach = reach * owner.deviation / np.where(reach > 0, source.deviation, 1)
        self._rows = owner.kept.searchsorted(source.kept)
        weight = source.rows.weight if owner is source else owner.rows.weight[self._rows]
        self.recording = _new_recording(weight, len(reach), is_irl, source.has_intercept)

    def check(self, count: int, priority: Floats) -> int:
        """Return how many of the first `count` points recorded hold for all the features outside.

        Those come with a `priority` of 0. Every feature leaves with the pressure that it is heading
        for, or with inf if that has passed 1.
        """
        lines = priority[: self._reach.size].reshape(self._reach.shape)

        def share(start: int, stop: int) -> int:
            sums, holding = np.empty((_WORST + 1, _BLOCK * PANEL_WIDTH)), count
            for first, panels in self.panels.pieces(start, stop):
                judged = self.recording, count, self._reach, lines, sums
                holding = min(holding, _bound(panels, self._rows, first, *judged))
            return holding

        return min(self._team.split(share, self.panels.count, len(self._rows) * self._reach.size))


@kernel
def record(
    recording: Recording, predictor: int, k: int, residual: Floats, curvature: Floats, lam: float
) -> None:
    """Make an evaluation the k-th of the batch."""
    weight, sizes, group = recording.weight, recording.sizes[predictor], _FLOORS + k // _GROUP
    lines = recording.lines[predictor]
    # Σ r (x − c) = Σ (r − w Σr / Σw) x, and for a standardised x, Σ |r x| ≤ √Σ r² / a.
    residual_sum = total = squares = share_sum = floor_sum = 0.0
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
        lines[k, i] = factor if abs(factor) > _NEGLIGIBLE else 0.0
    # A weighted variance grows with every weight, so a group's least weights bound them all.
    for i in range(len(weight) if recording.is_irl else 0):
        share, floor = curvature[i] / total, lines[group, i]
        lines[_SHARES + k, i] = share = share if share > _NEGLIGIBLE else 0.0
        lines[group, i] = floor = share if k % _GROUP == 0 or share < floor else floor
        share_sum, floor_sum = share_sum + share, floor_sum + floor
    sizes[k] = (size / math.sqrt(total) if recording.is_irl else size) / lam
    sizes[_SHARES + k] = share_sum if recording.has_intercept else np.inf
    sizes[group] = floor_sum if recording.has_intercept else np.inf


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
    panels: Singles,
    rows: Indices,
    start: int,
    recording: Recording,
    count: int,
    reach: Floats,
    priority: Floats,
    sums: Floats,
) -> int:
    """`Screen.check` for these panels, of which the first is X's panel number `start`."""
    holding = count
    for first in range(0, len(panels), _BLOCK):
        left = (start + first) * PANEL_WIDTH
        right = left + min(_BLOCK, len(panels) - first) * PANEL_WIDTH
        for predictor in range(len(reach)):
            lines, sizes = recording.lines[predictor], recording.sizes[predictor]
            own = reach[predictor][left:right], priority[predictor][left:right]
            # If the floors' bound on η cannot clear this block, take each point's own η.
            for span in range(_GROUP if recording.is_irl else 0, -1, 1 - _GROUP):
                weights, moments = (_SHARES, count) if span == 1 else (_FLOORS, span)
                for k in range((right - left) // PANEL_WIDTH):
                    for top in range(0, lines.shape[1], _RUN):
                        x, run, at = panels[first + k], rows[top : top + _RUN], k * PANEL_WIDTH
                        for line in range(0, count, LINES):
                            add_products(x, run, lines, line, top, sums, line, at)
                        for line in range(0, moments, LINES):
                            add_products(
                                x, run, lines, weights + line, top, sums, _FIRST + line, at
                            )
                            add_squares(
                                x, run, lines, weights + line, top, sums, _SECOND + line, at
                            )
                clear = _judge(sums, sizes, weights, span, count, own[0], own[1])
                if clear == count:
                    break
            holding = min(holding, clear)
            _write_priority(sums, count, own[1])
    return holding


@helper
def _judge(
    sums: Floats,
    sizes: Floats,
    weights: int,
    span: int,
    count: int,
    reach: Floats,
    priority: Floats,
) -> int:
    """Turn gradients into pressures, with a new η every `span` points. Count the clear points."""
    over, worst, clear = sums[_OVER], sums[_WORST], count
    for j in range(len(reach)):
        over[j], worst[j] = reach[j], 0.0
    for line in range(count):
        if span and line % span == 0:
            k = line // span
            first, second, total = sums[_FIRST + k], sums[_SECOND + k], sizes[weights + k]
            for j in range(len(reach)):
                variance = second[j] * (1 - 4 * _ROUNDING) - first[j] * first[j] / total
                over[j] = reach[j] / math.sqrt(variance if variance > 1e-30 else 1e-200)
        pressure, size, failures = sums[line], sizes[line], 0
        for j in range(len(reach)):
            pressure[j] = now = (abs(pressure[j]) + _ROUNDING) * size * over[j]
            worst[j] = now if now > worst[j] else worst[j]
            failures += (now > 1) & (priority[j] == 0)
        clear = min(clear, line) if failures else clear
    return clear


@helper
def _write_priority(sums: Floats, count: int, priority: Floats) -> None:
    latest, earlier, worst = sums[count - 1], sums[max(count - 1 - _TREND_SPAN, 0)], sums[_WORST]
    for j in range(len(priority)):
        rise = latest[j] - earlier[j]
        heading = latest[j] + (rise * (_LOOK_AHEAD / _TREND_SPAN) if rise > 0 else 0.0)
        priority[j] = np.inf if worst[j] > 1 else heading
