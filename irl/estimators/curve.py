"""A cross-validation curve: when it has turned, what it picks, and when it cannot choose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irl.problem.families import Floats

# The curve has turned this many values of λ after its best, if it has by then risen by this many
# standard errors; and after the longer wait in any case.
_WAIT, _RISE, _LONG_WAIT = 7, 0.25, 16
_FINEST_STEP = np.log(100) / 99  # of a default grid; a finer one waits over as much of log λ
_NEGLIGIBLE = 0.1  # standard errors
_FLAT = 1e-10


@dataclass
class Curve:
    scores: Floats  # (folds, λ)
    shares: Floats  # of the held-out weight, for each fold
    sign: int = 1  # −1 where a higher score is better

    @cached_property
    def mean(self) -> Floats:
        return self.shares @ self.scores

    @cached_property
    def loss(self) -> Floats:
        return self.sign * self.mean

    @cached_property
    def standard_error(self) -> Floats:
        """NaN for one fold, and for an infinite score."""
        with np.errstate(all="ignore"):
            variance = self.shares @ (self.scores - self.mean) ** 2
            return np.sqrt(
                variance / (len(self.shares) - 1) if len(self.shares) > 1 else variance * np.nan
            )

    @cached_property
    def best(self) -> int:
        """Of equal scores, as rounding leaves them, the one of the largest λ."""
        loss = self.loss
        return int(np.argmax(loss <= loss.min() + 1e-14 * abs(loss.min())))

    def chosen(self) -> dict[str, int]:
        """The best score, and the largest λ within one standard error of it."""
        best, loss = self.best, self.loss
        within = loss <= loss[best] + np.nan_to_num(self.standard_error[best])
        return {"min": best, "1se": int(np.argmax(within))}

    def length_to_turn(self, lambdas: Floats, first: int) -> int:
        """How many of `lambdas` show the turn; if these do not, the fewest that could.

        The wait starts at point `first` at the earliest.
        """
        loss, points = self.loss, np.arange(self.scores.shape[1])
        least = np.minimum.accumulate(loss)
        is_record = np.append(True, least[1:] < least[:-1])
        best = np.maximum.accumulate(points * is_record)
        step = np.log(lambdas[0] / lambdas[-1]) / max(len(lambdas) - 1, 1) or _FINEST_STEP
        stretch = max(round(_FINEST_STEP / step), 1)
        waited = points - np.maximum(best, first)
        has_risen = loss >= least + _RISE * self.standard_error[best]
        has_turned = (waited >= stretch * np.where(has_risen, _WAIT, _LONG_WAIT)) & (least < np.inf)
        if has_turned.any():
            return int(has_turned.argmax()) + 1
        return len(loss) + max(stretch * _WAIT - int(waited[-1]), 1)

    def is_flat(self) -> bool:
        mean = self.mean
        return bool(
            len(mean) > 1 and np.isfinite(mean).all() and np.ptp(mean) <= _FLAT * abs(mean[0])
        )

    def improves_past(self, end: int) -> bool:
        """Whether the best λ is at this end, 0 or −1, and the curve has not levelled off there."""
        loss, best = self.loss, self.best
        if len(loss) < 2 or best != range(len(loss))[end]:
            return False
        gain = loss[abs(best - max(len(loss) // 20, 1))] - loss[best]
        error = self.standard_error[best]
        return bool(gain > (1e-3 * abs(loss[best]) if np.isnan(error) else _NEGLIGIBLE * error))
