"""Cox's proportional hazards model, whose loss compares each event with the rows then at risk.

y is the table of `check_survival`. h has a line for each row, and may have a column for each λ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irl.problem.families import Family, Floats
from irl.problem.labels import Indices
from irl.problem.matrix import blocks
from irl.problem.survival import EVENT, START, STOP, STRATUM

_WIDEST = 300.0  # of h from its middle; exp holds twice this, which leaves room for the weights


@dataclass(frozen=True)
class Cox(Family):
    """Cox's proportional hazards model, for times to an event. `family="cox"` is `Cox()`.

    The loss is the negative log partial likelihood over the total weight. There is no intercept.
    y is (time, event), or (start, stop, event) for rows that enter late or whose features change.
    The event is 1 or True where it happened, and 0 or False where the row is censored. y may be a
    tuple of vectors, an array or a data frame of those columns, or scikit-survival's structured y.

    Parameters
    ----------
    ties : {"efron", "breslow"}, default="efron"
        The rule for events at the same time. Efron's is the more accurate, and is the default of
        R's survival package. Breslow's is that of glmnet 5.0, and under it a weight of 2 is the
        same as a repeated row.

    Examples
    --------
    >>> import irl
    >>> str(irl.Cox(ties="breslow"))
    'cox(breslow)'
    """

    ties: str = "efron"

    is_survival, has_intercept = True, False
    loss_in_words = "the negative log partial likelihood for each row, up to a constant"
    link_in_words, ratio_in_words = "the logarithm of the hazard of {}", "hazard ratio"

    def __post_init__(self) -> None:
        if not isinstance(self.ties, str) or self.ties not in ("efron", "breslow"):
            raise ValueError(f"ties must be 'efron' or 'breslow'; got {self.ties!r}")

    def mean(self, h: Floats) -> Floats:
        """The hazard, relative to that of a row with h = 0."""
        return np.exp(h)

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def curvature(self, h: Floats) -> Floats:
        raise TypeError("a row of a Cox model has no curvature by itself: use `weighted_terms`")

    def loss(self, y: Floats, h: Floats) -> Floats:
        raise TypeError("a row of a Cox model has no loss by itself: use `mean_loss`")

    def residual(self, y: Floats, h: Floats) -> Floats:
        raise TypeError("a row of a Cox model has no residual by itself: use `weighted_terms`")

    def risk_sets(self, y: Floats, weight: Floats | None = None) -> "RiskSets":
        return RiskSets(y, np.ones(len(y)) if weight is None else weight, self.ties == "efron")

    def mean_loss(self, y: Floats, h: Floats, weight: Floats | None = None) -> Floats:
        sets = self.risk_sets(y, weight)
        table = h.reshape(len(y), -1)
        losses = [sets.loss(table[:, some]) for some in blocks(table.shape[1], 8 * len(y))]
        return np.asarray(np.concatenate(losses).reshape(h.shape[1:]) / sets.weight.sum())

    def mean_saturated_loss(self, y: Floats, weight: Floats | None = None) -> float:
        sets = self.risk_sets(y, weight)
        return float(sets.saturated_loss() / sets.weight.sum())

    def mean_deviance(self, y: Floats, h: Floats, weight: Floats | None = None) -> Floats:
        return 2 * (self.mean_loss(y, h, weight) - self.mean_saturated_loss(y, weight))

    def weighted_terms(self, y: Floats, h: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """v is the row's expected number of events, and the residual is v less its event."""
        expected = self.risk_sets(y, weight).expected_events(h.reshape(len(y), -1))
        residual = expected - (weight * y[:, EVENT])[:, None]
        return residual.reshape(h.shape), expected.reshape(h.shape)

    def __str__(self) -> str:
        return self.name if self.ties == "efron" else super().__str__()


class Baseline(NamedTuple):
    """The cumulative hazard of a row whose linear predictor is `centre`, in one stratum."""

    times: Floats  # of its events, rising
    cumulative_hazard: Floats  # from each of those times on
    centre: float

    def at(self, times: Floats) -> Floats:
        steps = np.append(0.0, self.cumulative_hazard)
        return np.asarray(steps[self.times.searchsorted(times, side="right")])


class RiskSets:
    """Who is at risk at each event time. The times are numbered by stratum, and then in order.

    With risks e = a exp(h), a time has R = Σ e over the rows at risk and E = Σ e over its m events.
    Its k-th event, from 0, adds ā log(R − E k/m) to the loss, where ā is the events' mean weight.
    That is Efron's rule; Breslow's has 0 for k/m. Sums here are over rows, and are not averaged.
    """

    def __init__(self, y: Floats, weight: Floats, is_efron: bool) -> None:
        self.weight = weight
        clock, ranks = np.unique(y[:, [START, STOP]], return_inverse=True)
        start, stop = ranks.reshape(-1, 2).T + y[:, STRATUM].astype(np.intp) * len(clock)
        events = np.flatnonzero((y[:, EVENT] > 0) & (weight > 0))
        self.events = events[np.argsort(stop[events], kind="stable")]
        moments, self._firsts, self._time_of, ties = np.unique(
            stop[self.events], return_index=True, return_inverse=True, return_counts=True
        )
        self.strata, self.times = moments // len(clock), clock[moments % len(clock)]
        # A row is at risk at the times numbered first ≤ t < end.
        self.first, self.end = moments.searchsorted([start, stop], side="right")
        self.is_at_risk = (self.first < self.end) & (weight > 0)
        self._spans = _Spans(self.first, self.end, np.flatnonzero(self.is_at_risk), len(moments))
        self._tied_weight = np.bincount(self._time_of, weight[self.events])[self._time_of]
        self._mean_weight = self._tied_weight / ties[self._time_of]
        rank = np.arange(len(events)) - self._firsts[self._time_of]
        self._gone = (is_efron * rank / ties[self._time_of])[:, None]  # k/m

    def loss(self, h: Floats) -> Floats:
        """The negative log partial likelihood."""
        with np.errstate(all="ignore"):
            h = h - self._middle(h)
            logs = self._log_sums(h) if self._is_wide(h) else np.log(self._sums(self._risks(h)))
            loss = self._mean_weight @ logs - self.weight[self.events] @ h[self.events]
        return np.where(np.isfinite(loss), loss, np.inf)

    def saturated_loss(self) -> float:
        """Its limit as each time's events come to hold all of the risk."""
        return float(self._mean_weight @ np.log(self._tied_weight * (1 - self._gone[:, 0])))

    def expected_events(self, h: Floats) -> Floats:
        """a v: each row's risk, times the hazard summed over its time at risk."""
        h = h - self._middle(h)
        if self._is_wide(h):
            with np.errstate(all="ignore"):
                return self._expected_by_logs(h)
        risks = self._risks(h)
        hazards = self._mean_weight[:, None] / self._sums(risks)
        exposure = self._spans.for_each_row(self._by_time(hazards))
        exposure[self.events] -= self._by_time(hazards * self._gone)[self._time_of]
        return np.asarray(risks * exposure)

    def information(self, h: Floats, X: Floats) -> Floats:
        """The loss's second derivatives in the coefficients of a dense X, for one h."""
        risks = self._risks(h[:, None] - self._middle(h[:, None]))
        means = self._sums(risks * X) / self._sums(risks)
        second = X.T @ (self.expected_events(h[:, None]) * X)
        return np.asarray(second - means.T @ (self._mean_weight[:, None] * means))

    def baselines(self, h: Floats, n_strata: int) -> list[Baseline]:
        """Breslow's estimate of the cumulative hazard, or Efron's, for one h."""
        centre = float(self._middle(h[:, None])[0])
        sums = self._sums(self._risks(h[:, None] - centre))
        hazards = self._by_time(self._mean_weight[:, None] / sums)[:, 0]
        cuts = self.strata.searchsorted(np.arange(1, n_strata))
        parts = zip(np.split(self.times, cuts), np.split(hazards, cuts), strict=True)
        return [Baseline(times, np.cumsum(steps), centre) for times, steps in parts]

    def _middle(self, h: Floats) -> Floats:
        counted = h[self.is_at_risk] if len(self.events) else h
        return np.asarray((counted.max(axis=0) + counted.min(axis=0)) / 2)

    def _risks(self, h: Floats) -> Floats:
        return np.asarray(self.weight[:, None] * np.exp(np.where(self.is_at_risk[:, None], h, 0)))

    def _sums(self, risks: Floats) -> Floats:
        """R − E k/m, for each event."""
        at_risk, tied = self._spans.for_each_time(risks), self._by_time(risks[self.events])
        return np.asarray(at_risk[self._time_of] - self._gone * tied[self._time_of])

    def _by_time(self, by_event: Floats, add: np.ufunc = np.add) -> Floats:
        return add.reduceat(by_event, self._firsts) if len(by_event) else by_event

    # Where the features put the events in almost perfect order, h can span more than exp holds.
    # Then the same sums are taken as logarithms, which is slower.
    def _is_wide(self, h: Floats) -> bool:
        return bool(h[self.is_at_risk].max(initial=0) > _WIDEST)

    def _log_sums(self, h: Floats) -> Floats:
        logs = h + np.log(self.weight[:, None])
        at_risk = self._spans.for_each_time(logs, np.logaddexp)[self._time_of]
        tied = self._by_time(logs[self.events], np.logaddexp)[self._time_of]
        return np.asarray(at_risk + np.log1p(-self._gone * np.exp(tied - at_risk)))

    def _expected_by_logs(self, h: Floats) -> Floats:
        logs = h + np.log(self.weight[:, None])
        hazards = np.log(self._mean_weight[:, None]) - self._log_sums(h)
        whole, spared = (self._by_time(hazards + np.log(s), np.logaddexp) for s in (1, self._gone))
        expected = np.exp(logs + self._spans.for_each_row(whole, np.logaddexp))
        expected[self.events] -= np.exp(logs[self.events] + spared[self._time_of])
        return np.asarray(expected)


class _Spans:
    """Sums over the rows' spans of times, with no subtraction, since risks can differ by 1e30.

    Cut the times into blocks of a power of two. For one such size, a span is the tail of one block
    and the head of the next, and running sums within blocks give both.
    """

    def __init__(self, first: Indices, end: Indices, rows: Indices, n_times: int) -> None:
        self._n_rows, self._n_times = len(first), n_times
        first, last = first[rows], end[rows] - 1
        halves = 1 << np.maximum(np.frexp(first ^ last)[1].astype(np.intp) - 1, 0)
        sizes = np.where(first == 0, n_times, halves)  # a span from the start is one long head
        has_tail = (first > 0) & (first < last)
        self._heads = list(self._pieces(rows, sizes, last))
        self._tails = list(self._pieces(rows[has_tail], sizes[has_tail], first[has_tail]))

    def for_each_time(self, by_row: Floats, add: np.ufunc = np.add) -> Floats:
        """The sum over the rows whose span holds it."""
        sums = np.full((self._n_times, by_row.shape[1]), float(add.identity))
        for pieces, backwards in ((self._heads, True), (self._tails, False)):
            for size, rows, times in pieces:
                table = np.full_like(sums, add.identity)
                starts = np.flatnonzero(np.diff(times, prepend=-1))
                table[times[starts]] = add.reduceat(by_row[rows], starts)
                add(sums, self._running(table, size, backwards, add), out=sums)
        return sums

    def for_each_row(self, by_time: Floats, add: np.ufunc = np.add) -> Floats:
        """The sum over the times in its span."""
        sums = np.full((self._n_rows, by_time.shape[1]), float(add.identity))
        for pieces, backwards in ((self._heads, False), (self._tails, True)):
            for size, rows, times in pieces:
                sums[rows] = add(sums[rows], self._running(by_time, size, backwards, add)[times])
        return sums

    @staticmethod
    def _pieces(
        rows: Indices, sizes: Indices, times: Indices
    ) -> Iterator[tuple[int, Indices, Indices]]:
        order = np.argsort(times, kind="stable")
        for size in np.unique(sizes).tolist():
            chosen = order[sizes[order] == size]
            yield size, rows[chosen], times[chosen]

    @staticmethod
    def _running(table: Floats, size: int, backwards: bool, add: np.ufunc) -> Floats:
        count, width = table.shape
        padded = np.concatenate([table, np.full((-count % size, width), add.identity)])
        order = slice(None, None, -1 if backwards else 1)
        sums = add.accumulate(padded.reshape(-1, size, width)[:, order], axis=1)[:, order]
        return sums.reshape(-1, width)[:count]
