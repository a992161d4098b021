"""Checks the dense features outside the working set, for a batch of λ values in one pass.

The pass is in float32, and yields upper bounds that allow for its rounding. A feature whose bound
is under its threshold is certainly zero; any other joins the working set, where float64 decides.
"""

import math

import numpy as np
from numpy.typing import NDArray

from irl.solver.arrays import Floats, aligned
from irl.solver.columns import Standardisation
from irl.solver.jit import helper, kernel
from irl.solver.panels import PANEL_WIDTH, panel_product
from irl.solver.threads import Team

Singles = NDArray[np.float32]

BATCH = 16
_GROUP = 4  # neighbouring λ values that share a lower bound on IRL's η
_GROUPS = BATCH // _GROUP
_RUN = 512  # rows summed in float32 before the sum moves to float64
_ROUNDING = (_RUN + 8) * 2.0**-24  # bounds a run's error, relative to Σ |terms|
_NEGLIGIBLE = 1e-20  # flushed to zero, as subnormal products are slow

_add_gradients = panel_product(BATCH, 0)
_add_moments = panel_product(_GROUPS, _GROUPS)


class Screen:
    def __init__(self, X: Floats, standard: Standardisation, weight: Floats, team: Team) -> None:
        n, self._p = X.shape
        self._weight, self._team = weight, team
        count = math.ceil(self._p / PANEL_WIDTH)
        self._panels = panels = aligned(count, n, PANEL_WIDTH, dtype=np.float32)
        inverse = 1 / np.where(standard.deviation > 0, standard.deviation, np.inf)
        team.split(
            lambda start, stop: _fill_panels(X, standard.shift, inverse, panels, start, stop),
            count,
            2 * X.size,
        )
        self._bounds = np.empty((BATCH, count * PANEL_WIDTH))

    def gradient_bounds(self, residuals: Floats, curvatures: Floats, over_spread: bool) -> Floats:
        """Bound |g_j|, or |g_j| / η_j for IRL, for each line of `residuals` and `curvatures`."""
        count, n = residuals.shape
        totals = curvatures.sum(axis=1)
        shares = curvatures / totals[:, None]
        # Σ r (x − c) = Σ (r − w Σr / Σw) x, and for a standardised x, Σ |r x| ≤ √Σ r² / a.
        centred = residuals - shares * residuals.sum(axis=1)[:, None]
        sizes = np.sqrt((centred * centred) @ (1 / self._weight)) + 1e-300
        factors = np.zeros((n, BATCH), dtype=np.float32)
        factors[:, :count] = _flush(centred / sizes[:, None]).T

        # A weighted variance grows with every weight, so a group's least weights bound them all.
        floors = np.zeros((n if over_spread else 0, 2 * _GROUPS), dtype=np.float32)
        if over_spread:
            least = _flush(np.minimum.reduceat(shares, np.arange(0, count, _GROUP))).T
            floors[:, : least.shape[1]] = floors[:, _GROUPS : _GROUPS + least.shape[1]] = least
            sizes /= np.sqrt(totals)
        floor_sums = floors.sum(axis=0, dtype=np.float64)

        panels, bounds = self._panels, self._bounds
        self._team.split(
            lambda start, stop: _bound(
                panels, factors, sizes, floors, floor_sums, bounds, start, stop
            ),
            len(panels),
            panels.size,
        )
        return bounds[:count, : self._p]


def _flush(values: Floats) -> Floats:
    return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, values)


@kernel
def _fill_panels(
    X: Floats, shift: Floats, inverse: Floats, panels: Singles, start: int, stop: int
) -> None:
    n, p = X.shape
    for top in range(0, n, 16):
        for k in range(start, stop):
            left = k * PANEL_WIDTH
            source, target = X[top : top + 16, left:], panels[k, top:]
            shifts, inverses = shift[left:], inverse[left:]
            for i in range(len(source)):
                if left + PANEL_WIDTH <= p:
                    for j in range(PANEL_WIDTH):
                        target[i, j] = (source[i, j] - shifts[j]) * inverses[j]
                else:
                    for j in range(PANEL_WIDTH):
                        target[i, j] = (
                            (source[i, j] - shifts[j]) * inverses[j] if left + j < p else 0
                        )


@kernel
def _bound(
    panels: Singles,
    factors: Singles,
    sizes: Floats,
    floors: Singles,
    floor_sums: Floats,
    bounds: Floats,
    start: int,
    stop: int,
) -> None:
    sums = np.empty((BATCH + 2 * _GROUPS, PANEL_WIDTH))
    gradients, moments = sums[:BATCH], sums[BATCH:]
    inverse_spread = np.ones((_GROUPS, PANEL_WIDTH))
    for k in range(start, stop):
        sums.fill(0.0)
        for top in range(0, len(factors), _RUN):
            run = panels[k][top : top + _RUN]
            _add_gradients(run, factors[top : top + _RUN], gradients)
            if len(floors):
                _add_moments(run, floors[top : top + _RUN], moments)
        if len(floors):
            _invert_spreads(moments, floor_sums, inverse_spread)
        for line in range(len(sizes)):
            target, over = bounds[line][k * PANEL_WIDTH :], inverse_spread[line // _GROUP]
            for j in range(len(over)):
                target[j] = (abs(gradients[line, j]) + _ROUNDING) * sizes[line] * over[j]


@helper
def _invert_spreads(moments: Floats, floor_sums: Floats, inverse_spread: Floats) -> None:
    for group in range(_GROUPS):
        for j in range(moments.shape[1]):
            first, second = moments[group, j], moments[_GROUPS + group, j]
            variance = second * (1 - 4 * _ROUNDING) - first * first / floor_sums[group]
            inverse_spread[group, j] = 1 / math.sqrt(variance if variance > 1e-30 else 1e-300)
