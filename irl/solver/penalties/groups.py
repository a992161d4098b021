"""The group penalty, λ Σ f (α √k ‖z‖ + (1 − α) ‖z‖² / 2) with z = R b. See `roots` for R.

It has the methods of `lasso.Lasso`. A point's scale is the intercept's η, then each group's R.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import of_one_signature, ordered_helper, scalar_kernel
from irl.solver.compiled.point import Point
from irl.solver.matrices.columns import Columns
from irl.solver.penalties import roots
from irl.solver.penalties.lasso import Tuning

_DOUBTFUL = 1e-10  # a column with less of its variance new leaves the certificate few digits
_FAINT = 0.03  # of the intercept's spread; a higher limit forgoes more of what guesses save


class Groups(NamedTuple):
    groups: Any  # of type `roots.Group`; each one's columns are linearly independent
    positions: Indices  # group after group. One that is in no group is held where it is
    origin: Floats  # for each position, the standardised value of a zero of X
    fixed_scale: Floats | None  # None where each point has its own: that makes it IRL
    tuning: Tuning

    def point_in(self, vector: Floats) -> Point:
        width = len(self.origin)
        scale = vector[4 * width :] if self.fixed_scale is None else self.fixed_scale
        return Point(*vector[: 4 * width].reshape(4, width), scale)  # type: ignore[call-arg]

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.origin), 1 + int(block_lengths(self.groups).sum())

    @property
    def point_length(self) -> int:
        return 4 * len(self.origin) + self.sizes[1] * (self.fixed_scale is None)

    def rescale(self, columns: Columns, point: Point) -> None:
        """Finish a point that `columns` have just evaluated."""
        if self.fixed_scale is None:
            columns.covariances(self.groups, self.positions, point)
            novelty = roots.write_roots(self.groups, self.positions, self.origin, point)
            columns.loss.is_in_doubt |= novelty < _DOUBTFUL

    def repair(self, guess: Floats, newest: Floats) -> None:
        """A column that has lost its curvature loses it exponentially, which no sum can guess."""
        point, known = self.point_in(guess), self.point_in(newest)
        np.maximum(point.spread, known.spread / 2, out=point.spread)
        is_faint = known.spread < _FAINT * known.spread[0]
        if self.fixed_scale is None and is_faint.any():
            for mine, theirs in zip(point[:4], known[:4], strict=True):
                mine[is_faint] = theirs[is_faint]
            by_group = np.logical_or.reduceat(is_faint[self.positions], self.groups["start"])
            is_copied = np.append(False, by_group.repeat(block_lengths(self.groups)))
            point.scale[is_copied] = known.scale[is_copied]

    def on(self, places: Indices) -> "Groups":
        """`places` must hold all of a group or none of it."""
        position = np.zeros(len(self.origin), np.int64)
        position[places] = np.arange(len(places))
        chosen = self.groups[position[self.positions[self.groups["start"]]] > 0]
        positions = position[self.positions[stretches(chosen["start"], chosen["size"])]]
        scale = self.fixed_scale
        if scale is not None:
            scale = np.append(scale[0], scale[stretches(chosen["block"], block_lengths(chosen))])
        return Groups(packed(chosen), positions, self.origin[places], scale, self.tuning)

    def with_their_groups(self, features: Indices) -> Indices:
        is_in = np.zeros(len(self.origin), bool)
        is_in[features + 1] = True
        by_group = np.logical_or.reduceat(is_in[self.positions], self.groups["start"])
        is_in[self.positions] = by_group.repeat(self.groups["size"])
        return np.flatnonzero(is_in[1:])

    def pulls(self, gradient: Floats, scale: Floats) -> Floats:
        """‖R⁻ᵀ g‖ / √k, at each of a group's positions, for one gradient or a line of several."""
        lines = np.ascontiguousarray(np.atleast_2d(gradient))
        pulls = np.zeros(lines.shape)
        _pulls(self.groups, self.positions, scale, lines, pulls, np.empty(len(self.origin)))
        return pulls.reshape(gradient.shape)

    def certify(self, point: Point, lam: float) -> float:
        return _violations(self.groups, self.positions, point, lam, np.empty((2, len(self.origin))))

    def rise(self, new: Floats, old: Floats, scale: Floats) -> float:
        given, z = (self.groups, self.positions, scale), np.empty(len(new))
        return value(*given, new, z) - value(*given, old, z)

    def error_products(self, vectors: Any, lam: float, products: Floats) -> None:
        errors = np.zeros((len(vectors), 2, len(self.origin)))
        for vector, own in zip(vectors, errors, strict=True):
            _violations(self.groups, self.positions, self.point_in(vector), lam, own)
        products[:, :-1] = errors[:, 0] @ errors[:, 0].T

    def relax(
        self, relaxation: Any, goal: Floats, is_new: bool, hurried: bool, scale: Floats
    ) -> None:
        """Move each R toward `goal`, only as fast as it keeps its direction."""
        if is_new:
            relaxation["place"], relaxation["rate"], relaxation["move"] = goal, 1.0, 0.0
        move, starts = goal - relaxation["place"], np.append(0, self.groups["block"])
        has_turned = np.add.reduceat(move * relaxation["move"], starts) < 0
        change = np.where(has_turned, 0.5, 1.3).repeat(np.diff(starts, append=len(goal)))
        relaxation["rate"], relaxation["move"] = (relaxation["rate"] * change).clip(0, 1), move
        relaxation["place"] += relaxation["rate"] * move
        scale[:] = relaxation["place"]


def block_lengths(groups: Any) -> Indices:
    return np.asarray(groups["size"] * np.where(groups["is_disjoint"], 2, groups["size"]))


def packed(groups: Any) -> Any:
    """Set these groups' starts and blocks so that they follow one another."""
    sizes, lengths = groups["size"], block_lengths(groups)
    groups["start"], groups["block"] = sizes.cumsum() - sizes, 1 + lengths.cumsum() - lengths
    return groups


def stretches(starts: Indices, sizes: Indices) -> Indices:
    """range(start, start + size) for each, joined."""
    return np.asarray(np.arange(sizes.sum()) + (starts - sizes.cumsum() + sizes).repeat(sizes))


@ordered_helper
def _gather(group: roots.Group, positions: Indices, vector: Floats, own: Floats) -> None:
    for i in range(group.size):
        own[i] = vector[positions[group.start + i]]


@scalar_kernel
def value(groups: Any, positions: Indices, scale: Floats, coefs: Floats, z: Floats) -> float:
    """The penalty over λ. `z` is room for one group."""
    total = 0.0
    for group in groups:
        _gather(group, positions, coefs, z)
        roots.whiten_coefs(group, scale, z)
        size = roots.length(z, group.size)
        total += size * (group.lasso + group.ridge * size / 2)
    return total


@scalar_kernel
def _pulls(
    groups: Any, positions: Indices, scale: Floats, lines: Floats, pulls: Floats, own: Floats
) -> None:
    for line in range(len(lines)):
        for group in groups:
            _gather(group, positions, lines[line], own)
            roots.whiten_gradient(group, scale, own)
            pull = roots.length(own, group.size) / math.sqrt(group.size)
            for i in range(group.size):
                pulls[line, positions[group.start + i]] = pull


@of_one_signature
@scalar_kernel
def _violations(groups: Any, positions: Indices, point: Point, lam: float, out: Floats) -> float:
    """Return the certificate. The first line of `out` gets each group's violation, whitened and
    over λ, and the second its z; both in the order of `positions`, after the intercept."""
    out[0, 0] = point.gradient[0] / (lam * point.scale[0])
    worst = abs(out[0, 0])
    for group in groups:
        pull, z = out[0][1 + group.start :], out[1][1 + group.start :]
        _gather(group, positions, point.gradient, pull)
        _gather(group, positions, point.coefs, z)
        for i in range(group.size):
            pull[i] /= lam
        roots.whiten_gradient(group, point.scale, pull)
        roots.whiten_coefs(group, point.scale, z)
        excess = roots.write_violation(group, z, pull, 1.0) / math.sqrt(group.size)
        worst = excess if excess > worst or math.isnan(excess) else worst
    return worst if worst < np.inf else np.inf
