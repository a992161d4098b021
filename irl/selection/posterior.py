"""The posterior over supports: a pilot chain settles what is not sampled, then four sample."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.problem.families import Floats
from irl.selection import kernels
from irl.selection.candidates import Candidates
from irl.selection.features import Columns, Features
from irl.selection.inflation import inflations
from irl.selection.kernels import Indices, Prior
from irl.selection.outcome import POISSON, Outcome

_PILOT_ROUNDS = 6
_STATES = 1000  # stored by each chain
_SWEEPS = 150  # visits by each chain to a likely column; more make two seeds agree better
_WORK = 4e8  # multiplications for each chain, which cut its sweeps on large problems
_LARGEST_REFIT = 1e7  # rows × (members + 10)²; beyond it, one quadratic model serves all supports
_LEAST_SCALE = 3.0  # standard errors. Smaller effects cannot be told from none
_CROWDING = 1.1  # each further true feature is this much less likely, beforehand
_RAREST_VISIT = 0.02
_LOST = 10.0  # a chain this far below the best, in mean log posterior, has missed something


class State(NamedTuple):
    members: Indices
    coefs: Floats
    scale: float  # the prior's standard deviation of a standardised effect


class Posterior:
    """The spike-and-slab model on the candidates. Its columns are the fixed ones, then those."""

    def __init__(
        self,
        columns: Columns,
        features: Features,
        outcome: Outcome,
        candidates: Candidates,
        rng: np.random.Generator,
    ) -> None:
        self.outcome, self.rng, self.starts = outcome, rng, candidates.starts
        self._take = columns.take
        self.n_fixed = 1 + len(features.fixed)
        self.columns = np.vstack(
            [np.ones(columns.n), columns.take(np.concatenate([features.fixed, candidates.chosen]))]
        )
        self.rates = np.ones(len(self.columns))
        self.rates[: self.n_fixed] = 0
        self.prior = Prior(
            crowd=_CROWDING * features.count,
            log_share=np.pad(features.log_share[candidates.chosen], (self.n_fixed, 0)),
            inflation=np.ones(len(self.columns)),
            least_scale=0.0,
            most_scale=0.0,
            most_members=self.n_fixed + max((columns.n - self.n_fixed) // 2, 1),
        )
        self.theta, self.dispersion = outcome.theta or POISSON, 1.0
        self.link, self.best_link = candidates.null_link, candidates.best_link
        self._level = self.link.mean() * outcome.family.has_intercept
        self.model = outcome.model(self.columns, self.n_fixed, self.theta)
        if outcome.family.is_least_squares:
            self.model = outcome.linearised(self.model, 0 * self.link)
        self._least_squares = self.model

    def sample(self, effort: float, progress: Callable[[float], None]) -> NDArray[np.bool_]:
        """Draws of the support: a row for each, and a column for each candidate."""
        pilot, (_, deep, early) = self._pilot(progress), self.starts
        states = [pilot, *(self._best_start([start]) for start in (deep, early, early[:0]))]
        sweeps = effort * self._sweeps(len(pilot.members))
        warmed = [self._run(state, sweeps / 5, 50) for state in states]
        self._aim(np.sum([run.inclusions for run in warmed], axis=0))
        best = max(warmed, key=lambda run: run.log_posterior)
        least = best.log_posterior - _LOST - len(best.state.members)
        states = [run.state if run.log_posterior > least else best.state for run in warmed]
        size = max(run.supports.sum(axis=1).mean() for run in warmed) + self.n_fixed
        supports = []
        for state in states:
            progress(0.4 + 0.6 * len(supports) / len(states))
            supports.append(self._run(state, effort * self._sweeps(size), _STATES).supports)
        return np.vstack(supports)[:, self.n_fixed :]

    def null_model(self) -> tuple[Floats, Floats, Floats]:
        """The fixed columns, and the residuals and curvatures of a fit on them alone."""
        members, coefs, _ = self._start(self.starts[0][:0], 1.0)
        fixed = self.columns[members]
        link = kernels.refit(self.model, members, coefs, 1.0).coefs @ fixed
        return fixed, *self.outcome.derivatives(self.model, link)

    def refitted(self, blocks: list[Indices]) -> tuple[list[Floats], Floats]:
        """Fit these columns of X together, under the widest prior.

        Returns each block's standardised coefficients, and its Wald statistic.
        """
        ends = np.cumsum([self.n_fixed, *map(len, blocks)])
        columns = np.vstack([self.columns[: self.n_fixed], *map(self._take, blocks)])
        model = self.outcome.model(columns, self.n_fixed, self.theta, self.dispersion)
        if self.outcome.family.is_least_squares:
            model = self.outcome.linearised(model, 0 * self.link)
        members, precision = np.arange(len(columns)), self.prior.most_scale**-2
        start = np.pad(self._start(members[:0], 1.0).coefs, (0, len(columns) - self.n_fixed))
        fit = kernels.refit(model, members, start, precision)
        parts = [slice(*pair) for pair in pairwise(ends)]
        walds = [
            fit.coefs[part] @ np.linalg.pinv(fit.covariance[part, part]) @ fit.coefs[part]
            for part in parts
        ]
        return [fit.coefs[part] for part in parts], np.array(walds)

    def _start(self, places: Indices, scale: float) -> State:
        members = np.concatenate([np.arange(self.n_fixed), places + self.n_fixed])
        coefs = np.zeros(len(members))
        coefs[0] = self._level
        return State(members[: self.prior.most_members], coefs[: self.prior.most_members], scale)

    def _best_start(self, supports: list[Indices]) -> State:
        """The likeliest of these, at a few scales: a narrow prior would drop large effects."""
        best, height = self._start(supports[0], 1.0), -np.inf
        for support in supports:
            members, coefs, _ = self._start(support, 1.0)
            for scale in np.geomspace(2 * self.prior.least_scale, self.prior.most_scale / 2, 4):
                fit = kernels.refit(self.model, members, coefs, scale**-2)
                coefs, found = fit.coefs, kernels.log_posterior(self.model, self.prior, fit)
                if found > height:
                    best, height = State(members, coefs, scale), found
        return best

    def _pilot(self, progress: Callable[[float], None]) -> State:
        """From the null model's θ and dispersion, which are the most wary, to a likely model's."""
        best, deep, _ = self.starts
        null = self._start(best[:0], 1.0)
        fit = kernels.refit(self.model, null.members, null.coefs, 1.0)
        self._settle(null._replace(coefs=fit.coefs), 1.0)
        self.prior = self.prior._replace(inflation=np.ones(len(self.columns)))
        if self._is_large(len(best)) and self.model.form != kernels.QUADRATIC:
            self.model = self.outcome.linearised(self.model, self.best_link)
        heads = [start[: len(start) >> cut] for start in (best, deep) for cut in range(4)]
        state, seen = self._best_start(heads), np.zeros((2, len(self.rates)))
        for round_ in range(_PILOT_ROUNDS):
            progress(0.4 * round_ / _PILOT_ROUNDS)
            run = self._run(state, max(self._sweeps(len(state.members)) / 30, 2), 1)
            state, seen = run.state, seen / 4 + run.inclusions
            self._aim(seen)
            self._settle(state, 1 / max(round_ - 1, 1))
        return state

    def _is_large(self, size: int) -> bool:
        return len(self.link) * (size + 10) ** 2 > _LARGEST_REFIT

    def _aim(self, inclusions: Floats) -> None:
        """Visit the likely columns more often."""
        chance = np.maximum(inclusions[0], 0) / np.maximum(inclusions[1], 1e-9)
        self.rates[self.n_fixed :] = np.maximum(chance**0.7, _RAREST_VISIT)[self.n_fixed :]

    def _settle(self, state: State, pace: float) -> None:
        """Move θ, the dispersion and the inflations this share of the way to the state's own."""
        outcome, (members, coefs, scale), n = self.outcome, state, len(self.link)
        family, spare = outcome.family, n / max(n - len(members), n / 2)
        self.link = coefs @ self.columns[members]
        if self.outcome.is_count:
            self.theta *= (outcome.likeliest_theta(self.link) / self.theta) ** pace
        plain = outcome.model(self.columns, self.n_fixed, self.theta)
        residual, curvature = outcome.derivatives(plain, self.link)
        is_large = self._is_large(len(members))
        dispersion, inflation = 1.0, self.prior.inflation
        if is_large or not outcome.is_plain_binary:
            precision = self.dispersion / scale**2
            found = inflations(plain, members, precision, residual, curvature, outcome.groups)
            if family.is_least_squares:
                found /= max(spare * (residual**2 / curvature).mean(), 1e-300)
            common, typical = np.quantile(found[self.n_fixed :], [0.25, 0.5])
            dispersion = max(common, self._least_dispersion(curvature, typical))
            inflation = inflation + pace * (np.maximum(found / dispersion, 1) - inflation)
        self.dispersion += pace * (dispersion - self.dispersion)

        model = outcome.model(self.columns, self.n_fixed, self.theta, self.dispersion)
        if family.is_least_squares:
            whole, cut = self._least_squares, 1 / self.dispersion
            sums = {name: getattr(whole, name) * cut for name in ("gram", "moments", "squares")}
            model = model._replace(**sums)
        elif is_large and len(members) > self.n_fixed:
            model = outcome.linearised(model, self.link)
        self.model = model
        if not self.prior.most_scale:
            least = _LEAST_SCALE / np.sqrt(max(curvature.sum(), 1e-3))
            most = 1e3 if family.is_least_squares else 100.0
            self._scales = least, most
        least = self._scales[0] * np.sqrt(self.dispersion)
        self.prior = self.prior._replace(
            inflation=inflation, least_scale=least, most_scale=max(self._scales[1], 2 * least)
        )

    def _least_dispersion(self, curvature: Floats, typical: float) -> float:
        """A jackknife on few events is noisy, so it is slow to lower the model's variance."""
        outcome = self.outcome
        if outcome.has_events:
            return float(outcome.weight @ curvature / curvature.sum())
        return 1.0 if outcome.family.is_least_squares else float(np.clip(1.25 * typical, 1e-6, 1))

    def _sweeps(self, size: float) -> float:
        k = size + 5
        visit: float = 20 * k * k + 4000
        if self.model.form != kernels.QUADRATIC:
            visit += len(self.link) * k * (1 + (k + 40) / 20)
        if self.model.form == kernels.COX:
            visit *= 2  # for the sums over risk sets
        return float(np.clip(_WORK / (visit * self.rates.sum()), _SWEEPS / 10, _SWEEPS))

    def _run(self, state: State, sweeps: float, n_states: int) -> "_Run":
        total, prior = self.rates.sum(), self.prior
        count = max(int(sweeps * max(total, 10)), n_states)
        # Evenly spread draws, shuffled: each column gets its due, however short the run.
        spread = (self.rng.permutation(count) + self.rng.random()) * (total / count)
        visits = np.searchsorted(np.cumsum(self.rates)[:-1], spread, side="right")
        visits[:: max(30, 3 * len(state.members))] = kernels.RESCALE
        supports, inclusions = np.zeros((n_states, len(self.rates)), bool), np.zeros(count)
        scale = float(np.clip(state.scale, prior.least_scale, prior.most_scale))
        fit, scale, log_posterior = kernels.run_chain(
            *(self.model, prior, state.members, state.coefs, scale, self.rates, visits),
            *(self.rng.random((count, 2)), supports, inclusions),
        )
        sums = [np.bincount(visits + 1, w, len(self.rates) + 1)[1:] for w in (inclusions, None)]
        return _Run(State(fit.members, fit.coefs, scale), log_posterior, supports, np.array(sums))


class _Run(NamedTuple):
    state: State
    log_posterior: float
    supports: NDArray[np.bool_]
    inclusions: Floats  # for each column, the sum over its visits, and their number
