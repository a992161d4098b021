"""A cross-validation curve: what it picks, and when it cannot choose."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irl.problem.families import Floats

_NEGLIGIBLE = 0.1  # standard errors
_CLEARLY = 0.25  # standard errors
_PAST_BEST = 3  # values of λ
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

    def has_turned(self) -> bool:
        """Whether the end is some way past the best, and clearly worse."""
        return bool(self.best < len(self.loss) - _PAST_BEST and self.beats(self.loss[-1]))

    def floors(self) -> Floats:
        """The least loss that may lie between each point and the next.

        The curve is taken to sag there as a parabola that bends twice as much as the folds' own
        curves do at either end.
        """
        with np.errstate(all="ignore"):
            bends, loss = self.shares @ np.abs(np.diff(self.scores, 2)), self.loss
            bends = np.maximum(np.append(bends[0], bends), np.append(bends, bends[-1]))
            sag = np.maximum(bends - np.abs(np.diff(loss)), 0) ** 2 / (4 * bends + 1e-300)
            return np.asarray(np.minimum(loss[:-1], loss[1:]) - sag)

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
