"""Which features the solver looks at. Screening says which of the others are about to enter."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.vectormath import select_largest
from irl.solver.middle.compact import widest
from irl.solver.middle.state import PATH_MEMORY, Batch, part_of
from irl.solver.middle.stepper import Stepper
from irl.solver.outer import stock
from irl.solver.outer.compact import CompactLoop
from irl.solver.outer.null import Null
from irl.solver.outer.stock import NEEDED, NONE_MISSING, SAFE, Size, Stock
from irl.solver.screening.bounds import BATCH
from irl.solver.screening.panels import Panels
from irl.solver.standardised import Standardised

_FEWEST_SCREENED = 64, 250_000  # features, and entries of X, from which screening repays its set-up
_ALWAYS_SCREENED = 300  # features
_FEWEST_SPARSE = 4_000, 3  # features, and features a row; with fewer, too many of them enter
_ABOVE_ALL = 1e250  # a λ at which no feature's pressure is near 1
_DENSE, _SPARSE = Size(1.5, 0.65), Size(16.0, 0.35)  # short columns enter with little warning
# On a few rows the loop stays compiled, and then a new working set costs next to nothing.
_SHORT, _SHORT_UP_TO = Size(0.5, 0.65), 300
_EXPECTED = 64  # needed features, or as many as there are rows, that a compiled loop has room for
# Without screening a longer batch saves Python's time, but takes room and delays Ctrl-C.
_LONGEST_BATCH, _BATCH_ENTRIES = 128, 20_000


class WorkingSet:
    """Holds every usable feature, unless most of them can be left out."""

    places: Indices
    _task: tuple[Batch, int, Callable[..., None]]

    def __init__(self, problem: Standardised, shared: Panels | None) -> None:
        self._problem, self._shared, self._entries_read = problem, shared, 0.0
        self._stepper: Stepper | None = None
        self._loop: CompactLoop | None = None
        self._screen: Any = None
        trail, priority = (
            np.zeros((PATH_MEMORY, len(problem.factor))),
            np.zeros(len(problem.factor)),
        )
        self._stock = Stock(trail, np.zeros(PATH_MEMORY), priority, problem.factor)
        is_short = problem.is_plain_by_rows and len(problem.inputs.kept) <= _SHORT_UP_TO
        self._rule = (_SHORT if is_short else _DENSE) if problem.is_dense else _SPARSE
        self._needed, self._is_screened = NONE_MISSING, _screening_pays(problem)

    def start(self, null: Null) -> tuple[Floats, Floats, Floats]:
        """Start at the null model. Return there the gradient, the pull |g| / η and the penalty
        factor of some features, which include the one that sets λ_max."""
        problem, (trail, _, priority, factor) = self._problem, self._stock
        trail[-1, null.places], self._entries_read = null.coefs, null.entries_read
        if self._is_screened:
            self.screen.note(0, null.row_terms, _ABOVE_ALL)
            self.screen.check(1, priority[1:])
            self._entries_read += 2 * problem.entries
            priority /= priority.max()
            priority[priority >= SAFE] = priority[null.places] = np.inf
            self._needed = int(np.count_nonzero(priority[1:] > NEEDED))
            self._choose_features()
        else:
            self._restart(problem.usable)
        point, penalty = self.stepper.point, self.stepper.penalty
        return point.gradient, penalty.pulls(point.gradient, point.scale), factor[self.places]

    def follow(self, plan: Batch, max_steps: int, rescue: Callable[..., None]) -> None:
        """Take the λ values to solve, with room for their figures."""
        self._task = plan, max_steps, rescue

    def jump_to(self, features: Indices, coefs: Floats) -> None:
        """Go on from this point, which has the intercept first."""
        trail, _, priority, _ = self._stock
        trail[-1, np.append(0, features + 1)], priority[features + 1] = coefs, np.inf
        self._needed = int(np.count_nonzero(priority[1:] > NEEDED)) if self.screen else NONE_MISSING
        self._drop_stepper()

    @property
    def is_compiled(self) -> bool:
        return self.stepper.is_compiled

    @property
    def screen(self) -> Any:
        if self._is_screened and self._screen is None:
            self._screen = self._problem.screen(self._shared)
        return self._screen

    @property
    def stepper(self) -> Stepper:
        return self._stepper or self._restart(self.places[1:] - 1)

    @property
    def panels(self) -> Panels | None:
        return getattr(self._screen, "panels", None)

    @property
    def passes(self) -> float:
        running = self._stepper.entries_read if self._stepper else 0
        return (self._entries_read + running) / max(self._problem.entries, 1)

    @property
    def entries_held(self) -> int:
        """Roughly, in its copies of columns and its Gram matrix."""
        copied = self._problem.entries if self._screen and not self._shared else 0
        return copied + (self._stepper.entries_held if self._stepper else 0)

    def solve(self, start: int, stop: int) -> tuple[Indices, Floats]:
        """Solve some of the plan's λ values from `start` on, and keep those that hold for all
        features. Return the features, and a line of coefficients for each λ."""
        if self._needed != NONE_MISSING and (not self._loop or self._loop.course.is_outgrown):
            self._choose_features()
        stepper, screen, places = self.stepper, self.screen, self.places
        plan, stepper.progress.max_steps, rescue = self._task
        if self._loop:
            return self._solve_compiled(self._loop, plan, start, stop, rescue)
        # One pass of screening checks a whole batch, however little of it was wanted.
        longest = min(max(_BATCH_ENTRIES // len(places), BATCH), _LONGEST_BATCH)
        count = min(BATCH if screen else min(stop - start, longest), len(plan.lambdas) - start)
        batch = part_of(plan, start, np.empty((count, len(places))))
        confirmed = found = stepper.solve_batch(batch, screen, rescue)
        if screen:
            stock.mark_working(self._stock, places)
            confirmed = screen.check(found, self._stock.priority[1:])
            self._entries_read += self._problem.entries
        needed = stock.take_stock(self._stock, batch, confirmed, found, places)
        self._needed = needed if screen else NONE_MISSING
        return stepper.columns.features, batch.coefs[:confirmed]

    def release(self) -> None:
        """Let go of the copies of X. If they are needed again, the trail says where we were."""
        self._drop_stepper()
        self._screen = None

    def branch(self) -> "WorkingSet":
        """Another that goes on from here. A large problem's takes over the stepper.

        A small problem's path can jump at the least disturbance, so there this one is left alone.
        """
        other, (trail, solved_at, priority, factor) = copy(self), self._stock
        other._stock = Stock(trail.copy(), solved_at.copy(), priority.copy(), factor)
        if self._stepper and self._stepper.is_compiled:
            other._problem, other.places = self._problem.with_own_loss(), self.places.copy()
            other._drop_stepper()
        else:
            self._drop_stepper()
        return other

    def _solve_compiled(
        self, loop: CompactLoop, plan: Batch, start: int, stop: int, rescue: Callable[..., None]
    ) -> tuple[Indices, Floats]:
        course = loop.course
        course.done, course.needed, course.columns_read = start, self._needed, 0
        found = loop.run(plan, stop, self._stock, self.screen.outside, rescue)
        self._needed, self.places = course.needed, loop.places
        self._entries_read += course.columns_read * len(self._problem.inputs.kept)
        return found

    def _choose_features(self) -> None:
        """Move to those that the latest check calls for."""
        features, priority, needed = self._problem.usable, self._stock.priority, self._needed
        self._needed, size = NONE_MISSING, stock.size_for(needed, len(features), self._rule)
        if size:
            chosen = np.empty(len(priority), dtype=np.int64)
            features = chosen[: select_largest(priority[1:], size, chosen)]
        else:
            self._is_screened, self._screen = False, None
        self._restart(features)

    def _restart(self, features: Indices) -> Stepper:
        """Make a stepper on these features, and retrace the trail on it."""
        self._drop_stepper()  # free its copy of the columns before the next is made
        problem, spare = self._problem, self._spare_columns(len(features))
        padded = np.concatenate([features, features[-1:].repeat(spare)]) if spare else features
        stepper, places = problem.stepper(padded)
        self._stepper, self.places = stepper, places[: len(places) - spare]
        if spare:
            self._loop = CompactLoop(problem, stepper, self.places, self._rule)
        self._entries_read += stepper.columns.entries * len(features) / max(len(padded), 1)
        trail, solved_at, first = *self._stock[:2], stock.trail_start(self._stock)
        stepper.retrace(solved_at[first:], trail[first:].take(self.places, 1))
        return stepper

    def _spare_columns(self, count: int) -> int:
        """Room for later working sets if the loop can run compiled, and otherwise 0."""
        problem, n = self._problem, len(self._problem.inputs.kept)
        if not (getattr(self.screen, "outside", None) and problem.is_plain_by_rows):
            return 0
        expected = stock.size_for(min(n, _EXPECTED), len(problem.usable), self._rule)
        return max(min(max(expected, 3 * count // 2), widest(n)) - count, 0)

    def _drop_stepper(self) -> None:
        self._entries_read += self._stepper.entries_read if self._stepper else 0
        self._stepper = self._loop = None


def _screening_pays(problem: Standardised) -> bool:
    count, (fewest, smallest) = len(problem.usable), _FEWEST_SCREENED
    if problem.inputs.l1_ratio == 0:  # every feature is in
        return False
    if not problem.is_dense:
        least = max(_FEWEST_SPARSE[0], _FEWEST_SPARSE[1] * len(problem.inputs.kept))
        return problem.predictors == 1 and count >= least
    return count >= (fewest if problem.entries >= smallest else _ALWAYS_SCREENED)
