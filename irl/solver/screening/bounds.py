"""Checks the dense features outside the working set, for a batch of λ values in one pass.

The pass is in float32, and yields upper bounds that allow for its rounding. A feature whose bound
is under its threshold is certainly zero; any other joins the working set, where float64 decides.
A feature's pressure is that bound over the threshold λ f α η.
"""

import math
from typing import NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import helper, kernel, of_one_signature, with_methods
from irl.solver.matrices.columns import WholeMatrix
from irl.solver.screening.panels import Panels, Singles
from irl.solver.screening.products import LINES, PANEL_WIDTH, add_products, add_squares

SPAN = LINES  # neighbouring λ values that share a lower bound on η; more make it looser
BATCH = SPAN * LINES  # λ values to a pass; more save passes, and need a larger working set
_RUN = 256  # rows summed in float32 before the sum moves to float64
_ROUNDING = (_RUN + 8) * 2.0**-24  # bounds a run's error, relative to Σ |terms|
_NEGLIGIBLE = 1e-20  # flushed to zero, as subnormal products are slow
_BLOCK = 64 // PANEL_WIDTH  # panels whose sums become bounds together, while in the cache
# Points of the path from which, and over which, a rise is projected. Looking further ahead makes
# working sets larger, and failed batches rarer.
TREND_SPAN, LOOK_AHEAD = 4, 8


class _Weights(NamedTuple):
    """Row weights under which columns' spreads are taken. A fixed scale needs no lines."""

    lines: Singles
    totals: Floats  # each line's sum; inf if columns are not centred


@with_methods
class Recording(NamedTuple):
    """A batch's residuals and curvatures, for one linear predictor."""

    weight: Floats  # the a that standardised the panels; empty if nothing is screened
    residuals: Singles  # centred, and of length 1 in the norm √Σ r² / a
    lengths: Floats  # their true lengths over λ; if η is a spread, over √Σ a v too
    shares: _Weights  # each row's share of the curvature
    floors: _Weights  # its least share in each span: a weighted variance grows with every weight
    has_intercept: bool

    @classmethod
    def of(cls, weight: Floats, has_spreads: bool, has_intercept: bool) -> "Recording":
        def weights(count: int) -> _Weights:
            return _Weights(np.zeros((count, len(weight)), np.float32), np.zeros(BATCH))

        spreads = weights(BATCH * has_spreads), weights(LINES * has_spreads)
        return cls(weight, *weights(BATCH), *spreads, has_intercept)

    @of_one_signature
    @kernel
    def note(self, k: int, residual: Floats, curvature: Floats, lam: float) -> None:
        """Make an evaluation the k-th of the batch."""
        weight, shares, floors = self.weight, self.shares, self.floors
        # Σ r (x − c) = Σ (r − w Σr / Σw) x, and for a standardised x, Σ |r x| ≤ √Σ r² / a.
        residual_sum = total = squares = share_sum = floor_sum = 0.0
        for i in range(len(weight)):
            residual_sum += residual[i]
            total += curvature[i]
        shift = residual_sum / total if self.has_intercept else 0.0
        for i in range(len(weight)):
            centred = residual[i] - shift * curvature[i]
            squares += centred * centred / weight[i]
        size = math.sqrt(squares) + 1e-300
        for i in range(len(weight)):
            factor = (residual[i] - shift * curvature[i]) / size
            self.residuals[k, i] = factor if abs(factor) > _NEGLIGIBLE else 0.0
        self.lengths[k] = size / lam
        if not len(shares.lines):
            return
        for i in range(len(weight)):
            share, floor = curvature[i] / total, floors.lines[k // SPAN, i]
            shares.lines[k, i] = share = share if share > _NEGLIGIBLE else 0.0
            floors.lines[k // SPAN, i] = floor = share if k % SPAN == 0 or share < floor else floor
            share_sum, floor_sum = share_sum + share, floor_sum + floor
        self.lengths[k] /= math.sqrt(total)
        shares.totals[k] = share_sum if self.has_intercept else np.inf
        floors.totals[k // SPAN] = floor_sum if self.has_intercept else np.inf


NO_RECORDING = Recording.of(np.empty(0), False, False)


class _Sums(NamedTuple):
    """For one block's features; the first three have a line for each point."""

    pressure: Floats
    first: Floats  # the weighted moments
    second: Floats
    reach: Floats  # 1 / (f α η) at the point that is being judged
    worst: Floats  # the largest pressure in the batch

    @classmethod
    def of_a_block(cls) -> "_Sums":
        lines, line = (BATCH, _BLOCK * PANEL_WIDTH), _BLOCK * PANEL_WIDTH
        return cls(*(np.empty(shape) for shape in (lines, lines, lines, line, line)))


class Outside(NamedTuple):
    """All that `bound` needs, for some panels and one linear predictor."""

    panels: Singles
    rows: Indices
    recording: Recording
    reach: Floats
    sums: _Sums


class BoundingScreen:
    def __init__(
        self, whole: WholeMatrix, reach: Floats, has_spreads: bool, shared: Panels | None
    ) -> None:
        """`reach` is 1 / (f α η), with a line for each linear predictor. With `has_spreads`, η is
        left out of it, and is bounded at each point."""
        self.panels = shared if shared and shared.serve(whole) else Panels(whole)
        owner, self._team, self._reach = self.panels.whole, whole.team, reach
        if owner is not whole and not has_spreads:
            self._reach = reach * owner.deviation / np.where(reach > 0, whole.deviation, 1)
        self._rows, self._sums = owner.kept.searchsorted(whole.kept), _Sums.of_a_block()
        weight = whole.weight if owner is whole else owner.weight[self._rows]
        self.recordings = [Recording.of(weight, has_spreads, whole.has_intercept) for _ in reach]
        self.outside = None  # unless one call on one thread does a whole check
        is_split = whole.team.parts(self.panels.count, len(self._rows) * reach.size) > 1
        if self.panels.kept is not None and len(reach) == 1 and not is_split:
            given = self._rows, self.recordings[0], self._reach[0], self._sums
            self.outside = Outside(self.panels.kept, *given)

    def note(self, k: int, row_terms: list[tuple[Floats, Floats]], lam: float) -> None:
        for recording, terms in zip(self.recordings, row_terms, strict=True):
            recording.note(k, *terms, lam)

    def check(self, count: int, priority: Floats) -> int:
        """Return how many of the first `count` points noted hold for all the features outside.

        Those come with a `priority` of 0. Every feature leaves with the pressure that it is heading
        for, or with inf if that has passed 1.
        """
        lines = priority[: self._reach.size].reshape(self._reach.shape)

        def share(start: int, stop: int) -> int:
            holding, sums = count, _Sums.of_a_block() if start else self._sums
            for first, panels in self.panels.pieces(start, stop):
                left = first * PANEL_WIDTH
                for k, recording in enumerate(self.recordings):
                    outside = Outside(panels, self._rows, recording, self._reach[k, left:], sums)
                    holding = min(holding, bound(outside, count, lines[k, left:]))
            return holding

        return min(self._team.split(share, self.panels.count, len(self._rows) * self._reach.size))


@of_one_signature
@kernel
def bound(outside: Outside, count: int, priority: Floats) -> int:
    """`BoundingScreen.check` for these panels' features."""
    (panels, rows, recording, reach, sums), holding = outside, count
    for first in range(0, len(panels), _BLOCK):
        block, left = panels[first : first + _BLOCK], first * PANEL_WIDTH
        own = slice(left, left + len(block) * PANEL_WIDTH)
        weights, span = recording.floors, SPAN
        while True:
            _multiply(block, rows, recording.residuals, weights.lines, count, sums)
            clear = _judge(
                sums, recording.lengths[:count], weights, span, reach[own], priority[own]
            )
            if clear == count or span == 1 or not len(weights.lines):
                break
            weights, span = recording.shares, 1  # the floors' η was too low: take each point's own
        holding = min(holding, clear)
        _write_priority(sums, count, priority[own])
    return holding


@helper
def _multiply(
    block: Singles, rows: Indices, residuals: Singles, weights: Singles, count: int, sums: _Sums
) -> None:
    """Each feature's products with the residuals, and its moments under the weights."""
    for k in range(len(block)):
        for top in range(0, len(rows), _RUN):
            x, run, left = block[k], rows[top : top + _RUN], k * PANEL_WIDTH
            for line in range(0, count, LINES):
                add_products(x, run, residuals, line, top, sums.pressure, left)
            for line in range(0, min(count, len(weights)), LINES):
                add_products(x, run, weights, line, top, sums.first, left)
                add_squares(x, run, weights, line, top, sums.second, left)


@helper
def _judge(
    sums: _Sums, lengths: Floats, weights: _Weights, span: int, reach: Floats, priority: Floats
) -> int:
    """Turn products into pressures, with a new η every `span` points. Count the clear points."""
    over, worst, clear = sums.reach, sums.worst, len(lengths)
    for j in range(len(reach)):
        over[j], worst[j] = reach[j], 0.0
    for line in range(len(lengths)):
        if len(weights.lines) and line % span == 0:
            k = line // span
            first, second, total = sums.first[k], sums.second[k], weights.totals[k]
            for j in range(len(reach)):
                variance = second[j] * (1 - 4 * _ROUNDING) - first[j] * first[j] / total
                over[j] = reach[j] / math.sqrt(variance if variance > 1e-30 else 1e-200)
        pressure, size, failures = sums.pressure[line], lengths[line], 0
        for j in range(len(reach)):
            pressure[j] = now = (abs(pressure[j]) + _ROUNDING) * size * over[j]
            worst[j] = now if now > worst[j] else worst[j]
            failures += (now > 1) & (priority[j] == 0)
        clear = min(clear, line) if failures else clear
    return clear


@helper
def _write_priority(sums: _Sums, count: int, priority: Floats) -> None:
    latest, earlier = sums.pressure[count - 1], sums.pressure[max(count - 1 - TREND_SPAN, 0)]
    for j in range(len(priority)):
        rise = latest[j] - earlier[j]
        heading = latest[j] + (rise * (LOOK_AHEAD / TREND_SPAN) if rise > 0 else 0.0)
        priority[j] = np.inf if sums.worst[j] > 1 else heading
