"""Cox's negative log partial likelihood, in a time proportional to the rows.

With risks e = a exp(h), an event time has R = Σ e over the rows at risk, and E = Σ e over its m
events. Efron's rule charges its k-th event log(R − E k/m); Breslow's has 0 for k/m. A row's
curvature is its expected number of events: e times the hazard over its time at risk.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from irl.problem.inputs import Rows
from irl.problem.matrix import blocks
from irl.problem.survival import EVENT, START, STOP, STRATUM
from irl.solver.compiled.arrays import Floats, Indices, record_type
from irl.solver.compiled.jit import kernel, of_one_signature, ordered_helper, scalar_kernel
from irl.solver.compiled.vectormath import clip, exp
from irl.solver.losses.rows import Loss, RowTable

# Event times are pooled into about this many for the Hessian. More make it more exact, and dearer.
_POOLS = 512
_RANGE = 250.0  # of h, either side of its shift, within which exp is exact
_SUBTRACTED_RANGE = 50.0  # of h, beyond which taking late entrants out of R may lose its digits


class _Time:
    """One event time of one stratum."""

    is_first: bool  # of its stratum
    ties: int  # m under Efron's rule, and 1 under Breslow's
    weight: float  # of its events
    pool: int
    # Sums from which rows are taken out again come in two parts: a value, and its rounding error.
    risk: float  # what R gains here, coming from later times
    risk_error: float
    event_risk: float  # E
    hazard: float  # ā Σ_k 1 / (R − E k/m), for the events' mean weight ā
    event_hazard: float  # ā Σ_k (k/m) / (R − E k/m), which the events themselves are spared
    cumulative: float  # of the hazard
    cumulative_error: float


class _RiskSets(NamedTuple):
    """A row is at risk at the times after `before`, up to `last`. Either is −1 if there is none."""

    before: Indices
    last: Indices
    weight: Floats
    event: Floats  # 1 or 0
    risk: Floats  # e, at the latest evaluation
    times: Any  # of type `_Time`


class PartialLikelihood(Loss):
    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        y, weight = rows.response, rows.weight
        event, stratum = y[:, EVENT].copy(), y[:, STRATUM].astype(np.int64)
        clock = np.unique(y[event > 0, STOP])
        # Number the moments by stratum, and then by how many event times have come.
        start, stop = clock.searchsorted(y[:, [START, STOP]].T, "right") + stratum * (
            len(clock) + 1
        )
        moments, ties = np.unique(stop[event > 0], return_counts=True)
        before, last = moments.searchsorted([start, stop], "right") - 1
        strata = moments // (len(clock) + 1)
        last[before == last] = -1
        before[(last < 0) | (strata[before] != stratum)] = -1

        times = np.zeros(len(moments), record_type(_Time))
        times["is_first"] = is_first = np.diff(strata, prepend=-1) > 0
        times["ties"] = ties if getattr(rows.family, "ties", "") == "efron" else 1
        times["weight"] = np.bincount(last[event > 0], weight[event > 0])
        starts_pool = is_first | (np.arange(len(times)) % math.ceil(len(times) / _POOLS) == 0)
        times["pool"] = starts_pool.cumsum() - 1
        self._pooled_weight = np.bincount(times["pool"], times["weight"])
        self._sets = _RiskSets(before, last, weight, event, np.empty(self.n), times)
        self._exact_range = _SUBTRACTED_RANGE if before.max() >= 0 else 2 * _RANGE

    def evaluate(self) -> float:
        shift, extent = _write_risks(self._sets, self.table.predictor)
        self.is_in_doubt |= extent > self._exact_range
        return _partial_likelihood(self._sets, self.table, shift)

    def tilt(self) -> Floats:
        return np.ones(self.n)

    def excess(self, lines: Callable[[slice], Floats], centres: Floats) -> Floats:
        """The Hessian takes each event's covariance about its risk set's mean, not about c."""
        sums = np.zeros((len(centres), len(self._pooled_weight)))
        by_time = np.empty((2, len(self._sets.times)))
        for part in blocks(len(centres), self.n):
            _pool_means(self._sets, lines(part), by_time[0], by_time[1], sums[part])
        roots = np.sqrt(self._pooled_weight)
        return np.asarray(sums / roots - np.outer(centres, roots))


@ordered_helper
def _add(value: float, error: float, more: float) -> tuple[float, float]:
    """Knuth's sum, which keeps what rounding takes away."""
    total = value + more
    taken = total - value
    return total, error + ((value - (total - taken)) + (more - taken))


@of_one_signature
@kernel
def _write_risks(sets: _RiskSets, h: Floats) -> tuple[float, float]:
    """e = a exp(h − shift). Return the shift, and the range of h over the rows ever at risk."""
    low, high = np.inf, -np.inf
    for i in range(len(h)):
        if sets.last[i] >= 0:
            low, high = h[i] if h[i] < low else low, h[i] if h[i] > high else high
    shift = high - clip(high - low - _RANGE, 0.0, _RANGE)
    for i in range(len(h)):
        sets.risk[i] = sets.weight[i] * exp(h[i] - shift)
    return shift, high - low


@of_one_signature
@scalar_kernel
def _partial_likelihood(sets: _RiskSets, table: RowTable, shift: float) -> float:
    times, loss = sets.times, 0.0
    for time in times:
        time.risk = time.risk_error = time.event_risk = 0.0
    for i, risk in enumerate(sets.risk):
        if sets.last[i] >= 0:
            time = times[sets.last[i]]
            time.risk, time.risk_error = _add(time.risk, time.risk_error, risk)
            time.event_risk += sets.event[i] * risk
            loss -= sets.event[i] * sets.weight[i] * (table.predictor[i] - shift)
        if sets.before[i] >= 0:
            time = times[sets.before[i]]
            time.risk, time.risk_error = _add(time.risk, time.risk_error, -risk)
    loss += _write_hazards(times)
    for i, risk in enumerate(sets.risk):
        hazard = 0.0
        if sets.last[i] >= 0:
            time = times[sets.last[i]]
            hazard, error = time.cumulative, time.cumulative_error
            if sets.before[i] >= 0:
                hazard -= times[sets.before[i]].cumulative
                error -= times[sets.before[i]].cumulative_error
            hazard += error - sets.event[i] * time.event_hazard
        table.curvature[i] = risk * hazard if hazard > 0 else 0.0
        table.residual[i] = table.curvature[i] - sets.event[i] * sets.weight[i]
    return loss


@ordered_helper
def _write_hazards(times: Any) -> float:
    """Sum R back from the last time and the hazard on from the first. Return Σ ā log(R − E k/m)."""
    logs = total = error = 0.0
    for t in range(len(times) - 1, -1, -1):
        time = times[t]
        total, error = _add(total, error + time.risk_error, time.risk)
        at_risk = total + error if total + error > time.event_risk else time.event_risk
        share, time.hazard, time.event_hazard = time.weight / time.ties, 0.0, 0.0
        for k in range(time.ties):
            left = at_risk - time.event_risk * k / time.ties
            logs += share * math.log(left)
            time.hazard += share / left
            time.event_hazard += share / left * k / time.ties
        if time.is_first:
            total = error = 0.0
    for time in times:
        if time.is_first:
            total = error = 0.0
        time.cumulative, time.cumulative_error = total, error = _add(total, error, time.hazard)
    return logs


@scalar_kernel
def _pool_means(
    sets: _RiskSets, lines: Floats, entering: Floats, of_events: Floats, sums: Floats
) -> None:
    """For each line x and pool, the sum over its events of ā times the risk set's mean of x."""
    for k in range(len(lines)):
        for t in range(len(entering)):
            entering[t] = of_events[t] = 0.0
        for i, risk in enumerate(sets.risk):
            if sets.last[i] >= 0:
                entering[sets.last[i]] += risk * lines[k, i]
                of_events[sets.last[i]] += risk * lines[k, i] * sets.event[i]
            if sets.before[i] >= 0:
                entering[sets.before[i]] -= risk * lines[k, i]
        at_risk = 0.0
        for t in range(len(entering) - 1, -1, -1):
            time, at_risk = sets.times[t], at_risk + entering[t]
            sums[k, time.pool] += time.hazard * at_risk - time.event_hazard * of_events[t]
            at_risk = 0.0 if time.is_first else at_risk
