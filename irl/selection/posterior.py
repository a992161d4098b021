"""The posterior over supports: a pilot chain settles what is not sampled, then four sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.problem.families import Floats
from irl.selection import kernels
from irl.selection.candidates import Candidates
from irl.selection.discoveries import LEAST_PROBABILITY, RELATED
from irl.selection.features import Features
from irl.selection.kernels import Indices, Prior
from irl.selection.likelihood import Likelihood

_PILOT_ROUNDS = 6
_PILOT_SHARE = 0.4  # of the progress that is shown
_STATES = 1000  # stored by each chain
_SWEEPS = 150  # visits by each chain to a likely column; more make two seeds agree better
_WORK = 4e8  # multiplications for each chain, which cut its sweeps on large problems
_EFFORT_IF_CLEAR = 0.2  # of those sweeps, if the warm-up leaves nothing in doubt
_CROWDING = 1.1  # each further true feature is this much less likely; more would favour proxies
_RAREST_VISIT = 0.02  # to an unlikely column, against a likely one
_LOST = 10.0  # a chain this far below the best, in mean log posterior, has missed something


class State(NamedTuple):
    members: Indices
    coefs: Floats
    scale: float  # the prior's standard deviation of a standardised effect


class Run(NamedTuple):
    state: State  # the last
    log_posterior: float  # the mean
    supports: NDArray[np.bool_]
    inclusions: Floats  # for each column, the sum over its visits, and their number


class Posterior:
    """The spike-and-slab model on the likelihood's columns."""

    def __init__(
        self,
        likelihood: Likelihood,
        features: Features,
        candidates: Candidates,
        rng: np.random.Generator,
    ) -> None:
        self.likelihood, self.candidates, self.rng = likelihood, candidates, rng
        self.n_fixed, self.n = likelihood.n_fixed, len(likelihood.outcome.y)
        self.rates = np.pad(np.ones(len(candidates.chosen)), (self.n_fixed, 0))
        self._log_share = np.pad(features.log_share[candidates.chosen], (self.n_fixed, 0))
        self._crowd = _CROWDING * features.count
        self._most_members = self.n_fixed + max((self.n - self.n_fixed) // 2, 1)

    @property
    def prior(self) -> Prior:
        inflation, scales = self.likelihood.inflation, self.likelihood.scales
        return Prior(self._crowd, self._log_share, inflation, *scales, self._most_members)

    def sample(self, effort: float, progress: Callable[[float], None]) -> NDArray[np.bool_]:
        """Draws of the support: a row for each, and a column for each candidate."""
        pilot, (_, deep, early) = self._pilot(progress), self.candidates.starts
        states = [pilot, *(self._best_start([start]) for start in (deep, early, early[:0]))]
        sweeps = effort * self._sweeps(len(pilot.members))
        warmed = [self._run(state, sweeps / 5, 50) for state in states]
        self._aim(np.sum([run.inclusions for run in warmed], axis=0))
        best = max(warmed, key=lambda run: run.log_posterior)
        least = best.log_posterior - _LOST - len(best.state.members)
        states = [run.state if run.log_posterior > least else best.state for run in warmed]
        size = max(run.supports.sum(axis=1).mean() for run in warmed) + self.n_fixed
        if self._is_clear(np.vstack([run.supports for run in warmed]).mean(axis=0)):
            effort = min(effort, _EFFORT_IF_CLEAR)
        supports = []
        for number, state in enumerate(states):
            progress(_PILOT_SHARE + (1 - _PILOT_SHARE) * number / len(states))
            supports.append(self._run(state, effort * self._sweeps(size), _STATES).supports)
        return np.vstack(supports)[:, self.n_fixed :]

    def _pilot(self, progress: Callable[[float], None]) -> State:
        best, deep, _ = self.candidates.starts
        self.likelihood.linearise_if_large(len(best), self.candidates.best_link)
        heads = [start[: len(start) >> cut] for start in (best, deep) for cut in range(4)]
        state, seen = self._best_start(heads), np.zeros((2, len(self.rates)))
        for number in range(_PILOT_ROUNDS):
            progress(_PILOT_SHARE * number / _PILOT_ROUNDS)
            run = self._run(state, max(self._sweeps(len(state.members)) / 30, 2), 1)
            state, seen = run.state, seen / 4 + run.inclusions
            self._aim(seen)
            self.likelihood.settle(*state, pace=1 / max(number - 1, 1))  # averages the last four
        return state

    def _best_start(self, supports: list[Indices]) -> State:
        """The likeliest of these, at a few scales: a narrow prior would drop large effects."""
        model, prior, tried = self.likelihood.model, self.prior, []
        for places in supports:
            members = np.concatenate([np.arange(self.n_fixed), places + self.n_fixed])
            members = members[: prior.most_members]
            coefs = self.likelihood.start(len(members))
            for scale in np.geomspace(2 * prior.least_scale, prior.most_scale / 2, 4):
                fit = kernels.refit(model, members, coefs, scale**-2)
                coefs = fit.coefs
                tried.append((kernels.log_posterior(model, prior, fit), (members, coefs, scale)))
        return State(*max(tried, key=lambda pair: pair[0])[1])

    def _is_clear(self, chances: Floats) -> bool:
        """Whether each column is sure, or far from a discovery even with its related columns."""
        unsure = np.flatnonzero((chances > 0) & (chances < 0.95))
        columns = self.likelihood.columns[unsure]
        is_related = np.abs(columns @ columns.T) >= RELATED * self.n
        return bool(np.all(is_related @ chances[unsure] < 0.6 * LEAST_PROBABILITY))

    def _aim(self, inclusions: Floats) -> None:
        """Visit the likely columns more often."""
        chance = np.maximum(inclusions[0], 0) / np.maximum(inclusions[1], 1e-9)
        self.rates[self.n_fixed :] = np.maximum(chance**0.7, _RAREST_VISIT)[self.n_fixed :]

    def _sweeps(self, size: float) -> float:
        """From a count of the work, and never from the clock, so that a seed repeats."""
        form, k = self.likelihood.model.form, size + 5
        visit = 20 * k * k + 4000
        if form != kernels.QUADRATIC:
            visit += self.n * k * (1 + (k + 40) / 20)
        if form == kernels.COX:
            visit *= 2  # for the sums over risk sets
        return float(np.clip(_WORK / (visit * self.rates.sum()), _SWEEPS / 10, _SWEEPS))

    def _run(self, state: State, sweeps: float, n_states: int) -> Run:
        total, prior = self.rates.sum(), self.prior
        count = max(int(sweeps * max(total, 10)), n_states)
        # Evenly spread draws, shuffled: each column gets its due, however short the run.
        spread = (self.rng.permutation(count) + self.rng.random()) * (total / count)
        visits = np.searchsorted(np.cumsum(self.rates)[:-1], spread, side="right")
        visits[:: max(30, 3 * len(state.members))] = kernels.RESCALE
        supports, inclusions = np.zeros((n_states, len(self.rates)), bool), np.zeros(count)
        scale = float(np.clip(state.scale, prior.least_scale, prior.most_scale))
        fit, scale, log_posterior = kernels.run_chain(
            *(self.likelihood.model, prior, state.members, state.coefs, scale, self.rates, visits),
            *(self.rng.random((count, 2)), supports, inclusions),
        )
        sums = [np.bincount(visits + 1, w, len(self.rates) + 1)[1:] for w in (inclusions, None)]
        return Run(State(fit.members, fit.coefs, scale), log_posterior, supports, np.array(sums))
