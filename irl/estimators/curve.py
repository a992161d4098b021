"""A cross-validation curve: what it picks, and when it cannot choose."""

from dataclasses import dataclass

import numpy as np

from irl.problem.families import Floats

_NEGLIGIBLE = 0.1  # standard errors
_FLAT = 1e-10


@dataclass
class Curve:
    scores: Floats  # (folds, λ)
    shares: Floats  # of the held-out weight, for each fold
    sign: int = 1  # −1 where a higher score is better

    @property
    def mean(self) -> Floats:
        return self.shares @ self.scores

    @property
    def loss(self) -> Floats:
        return self.sign * self.mean

    @property
    def standard_error(self) -> Floats:
        """NaN for one fold, and for an infinite score."""
        with np.errstate(all="ignore"):
            variance = self.shares @ (self.scores - self.mean) ** 2
            return np.sqrt(
                variance / (len(self.shares) - 1) if len(self.shares) > 1 else variance * np.nan
            )

    @property
    def best(self) -> int:
        """Of equal scores, as rounding leaves them, the one of the largest λ."""
        loss = self.loss
        return int(np.argmax(loss <= loss.min() + 1e-14 * abs(loss.min())))

    def chosen(self) -> dict[str, int]:
        """The best score, and the largest λ within one standard error of it."""
        best, loss = self.best, self.loss
        within = loss <= loss[best] + np.nan_to_num(self.standard_error[best])
        return {"min": best, "1se": int(np.argmax(within))}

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
