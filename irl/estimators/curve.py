"""A cross-validation curve: what it picks, and when it cannot choose."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irl.problem.families import Floats

_NEGLIGIBLE = 0.1  # standard errors
_CLEARLY = 0.25  # standard errors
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
        within = loss <= loss[best] + np.fmax(self.standard_error[best], 0)  # 0 for NaN
        return {"min": best, "1se": int(np.argmax(within))}

    def beats(self, loss: Any) -> Any:
        """Whether the best is below this loss, by enough that rough fits cannot explain it."""
        return self.loss[self.best] + _CLEARLY * self.standard_error[self.best] < loss

    def hopeful_part(self) -> tuple[int, float]:
        """How many leading points may be near a best λ, and the least loss possible after them.

        Between its points, and through their roughness, the curve is taken to dip by no more than
        it changes from one to the next.
        """
        with np.errstate(invalid="ignore"):
            change = np.abs(np.diff(self.loss, prepend=self.loss[0], append=self.loss[-1]))
            floor = self.loss - np.maximum(change[:-1], change[1:])
        count = int(np.flatnonzero(~self.beats(floor))[-1]) + 1
        return count, float(floor[count:].min(initial=np.inf))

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
