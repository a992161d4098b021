"""The outcome with its weights: its family, and its log likelihood in the kernels' form."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import bdtrc, betaln

from irl.problem.cox import Cox
from irl.problem.families import Family, Floats
from irl.problem.messages import warn
from irl.problem.survival import EVENT, START, STRATUM
from irl.selection import kernels
from irl.selection.kernels import Indices, Model, Risks

POISSON = 1e30  # as θ


class Outcome(NamedTuple):
    family: Family
    y: Floats  # for Cox, the table of `check_survival`
    weight: Floats  # positive, with the mean 1
    offset: Floats
    groups: Indices | None  # numbered from 0
    theta: float | None  # of counts; None if it is to be estimated

    @property
    def is_count(self) -> bool:
        return self.family.has_log_link and not self.family.is_survival

    @property
    def has_events(self) -> bool:
        """Whether each row had an event or not. Then its mean fixes its variance."""
        is_two_valued = self.family.is_binary and bool(np.isin(self.y, (0, 1)).all())
        return is_two_valued or self.family.is_survival

    @property
    def is_plain_binary(self) -> bool:
        """Then only the mean can be wrong, and the likelihood needs no jackknife."""
        is_plain = self.groups is None and not np.ptp(self.weight)
        return self.family.is_binary and self.has_events and is_plain

    def with_copies_grouped(self, pattern: Indices | None) -> "Outcome":
        """Rows that repeat, outcome and all, far beyond chance are copies, and no new evidence."""
        if pattern is None or self.groups is not None:
            return self
        n, firsts = len(pattern), np.unique(pattern, return_index=True)[1]
        codes = np.unique(self.y, return_inverse=True, axis=0)[1].ravel()
        repeats = n - len(firsts)
        agreeing = np.count_nonzero(codes == codes[firsts[pattern]]) - len(firsts)
        chance = np.sum((np.bincount(codes) / n) ** 2)
        if agreeing < 0.95 * repeats or bdtrc(agreeing - 1, repeats, chance) > 1e-6:
            return self
        warn(
            f"{agreeing} rows repeat other rows, outcome and all: each set of equal rows is "
            "treated as repeated measurements of one subject"
        )
        return self._replace(groups=pattern)

    def model(
        self, columns: Floats, n_fixed: int, theta: float = POISSON, dispersion: float = 1.0
    ) -> Model:
        """The log likelihood over the dispersion. Least squares still lack their Gram matrix."""
        family, y, weight = self.family, self.y, self.weight / dispersion
        form, degrees, none = kernels.COUNTS, 0.0, np.empty(0, np.uint32)
        risks = Risks(none, none, none, np.empty(0), np.empty(0))
        if isinstance(family, Cox):
            form, y, risks = kernels.COX, y[:, EVENT].copy(), _risks(family, y, weight)
        elif family.is_binary:
            form = kernels.LOGISTIC
        elif family.is_least_squares:
            form, degrees = kernels.QUADRATIC, max(len(y) - n_fixed, 1) / dispersion
        rows = y, weight, self.offset, theta, np.log(np.where(y > 0, y, 1)), risks
        return Model(form, columns, n_fixed, *rows, np.empty((0, 0)), np.empty(0), 0.0, degrees)

    def derivatives(self, model: Model, link: Floats) -> tuple[Floats, Floats]:
        """Each row's residual and curvature, as in the kernels. `link` lacks the offset."""
        if self.family.is_least_squares:
            return model.weight * (self.y - self.offset - link), model.weight
        terms = kernels.evaluate(model, link + self.offset)
        return terms.residual, terms.curvature

    def linearised(self, model: Model, link: Floats) -> Model:
        """The quadratic model at this link, which is exact for least squares."""
        residual, curvature = self.derivatives(model, link)
        if isinstance(self.family, Cox):
            sets = self.family.risk_sets(self.y, model.weight)
            whole = sets.information(link + self.offset, np.vstack([model.columns, link]).T)
            gram, moments = whole[:-1, :-1].copy(), model.columns @ residual + whole[-1, :-1]
        else:
            rooted = model.columns * np.sqrt(curvature)
            gram, moments = rooted @ rooted.T, model.columns @ (residual + curvature * link)
        squares = 0.0
        if self.family.is_least_squares:
            squares = float(curvature @ (self.y - self.offset) ** 2)
        return model._replace(form=kernels.QUADRATIC, gram=gram, moments=moments, squares=squares)

    @property
    def is_exchangeable(self) -> bool:
        """Whether nothing but y tells the rows apart."""
        marks = [self.weight, self.offset]
        if self.family.is_survival:
            marks += [self.y[:, START], self.y[:, STRATUM]]
        return self.groups is None and all((mark == mark[0]).all() for mark in marks)

    def likeliest_theta(self, link: Floats) -> float:
        if self.theta is not None:
            return self.theta
        y, log_mean = self.y, np.minimum(link + self.offset, 300)
        values, codes = np.unique(y[y > 0], return_inverse=True)
        counts = np.bincount(codes, self.weight[y > 0])

        def loss(log_theta: float) -> float:
            theta, odds = np.exp(log_theta), log_mean - log_theta
            rows = theta * np.logaddexp(0, odds) + y * np.logaddexp(0, -odds)
            return float(self.weight @ rows + counts @ betaln(values, theta))

        bounds = np.log(1e-3), np.log(1e3 * max(y.max(), 1))
        best = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.05})
        return float(np.exp(best.x))


def _risks(family: Cox, y: Floats, weight: Floats) -> Risks:
    sets = family.risk_sets(y, weight)
    times = sets.end[sets.events]  # rising, and the same for ties
    ties = np.bincount(times)[times]
    gone = (np.arange(len(times)) - times.searchsorted(times)) / ties * (family.ties == "efron")
    first, end = (np.where(sets.is_at_risk, edge, 0) for edge in (sets.first, sets.end))
    mean_weight = np.bincount(times, weight[sets.events])[times] / ties
    first, end, events = (places.astype(np.uint32) for places in (first, end, sets.events))
    return Risks(first, end, events, gone, mean_weight)
