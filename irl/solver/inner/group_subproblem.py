"""The middle loop's engine for groups: it keeps a Gram matrix, and hands each model to `blocks`."""

from functools import partial

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import EXTRA, FIRST, PRECISE, Point, Step
from irl.solver.inner import blocks
from irl.solver.inner.subproblem import Subproblem, fits_a_gram
from irl.solver.matrices.columns import Columns
from irl.solver.penalties.groups import Groups, stretches

_NEAR = 0.85  # the pressure from which a group joins the Gram matrix; lower makes it last longer
# Of tol. Under IRL a level with no events would otherwise run on at every step, long after it has
# ceased to count, until its curvature is all rounding.
_DEAD_ZONE = 0.2
_UNEVEN = 2.0  # how far the diagonal's growth may differ among members before it is outdated


class GroupSubproblem(Subproblem):
    def __init__(self, columns: Columns, penalty: Groups) -> None:
        super().__init__(columns, penalty)
        self._penalty, self._credit = penalty, -1.0
        self._is_member = np.zeros(len(penalty.groups), bool)

    def evaluate(self, point: Point) -> float:
        loss = self.columns.evaluate(point)
        self._penalty.rescale(self.columns, point)
        return loss

    def minimise(self, current: Point, step: Step) -> None:
        model, penalty, groups = step.model, self._penalty, self._penalty.groups
        first = penalty.positions[groups["start"]]
        pull = penalty.pulls(model.gradient, step.scale)[first] * np.sqrt(groups["size"]) / step.lam
        is_in = np.logical_or.reduceat(step.coefs[penalty.positions] != 0, groups["start"])
        self._is_rough &= step.hint != PRECISE
        self._credit -= step.hint == EXTRA
        is_kept = self._credit >= 0 and step.hint in (FIRST, EXTRA)
        is_kept = is_kept and self._is_member[is_in | (pull > groups["lasso"])].all()
        if not (is_kept and self._is_even(model)):
            self._renew(current, is_in | (pull >= _NEAR * groups["lasso"]), step.scale)

        members = self._members
        coefs, gradient = step.coefs[members], model.gradient[members]
        if len(members):
            # Divided by the curvature's growth, the problem has the Gram matrix as its Hessian.
            growth = float(model.spread[members] @ model.spread[members] / self._diagonal.sum())
            is_stored = len(self._gram) > 0
            times = self._gram.dot if is_stored else partial(self._times_hessian, current)
            gradient = gradient / growth + times(coefs - model.coefs[members])
            weight = step.lam / growth
            tol = weight * step.tol
            dead_zone = _DEAD_ZONE * tol if self._tuning.can_repel else 0.0
            given = self._groups, step.scale, self._gram, self._steepness, weight, tol, dead_zone
            if is_stored:
                blocks.solve_on_gram(blocks.Blocks(*given, coefs, gradient))
            else:
                blocks.solve_by_products(blocks.Blocks(*given, coefs, gradient), times)
        step.coefs[members] = coefs
        moved = model.centre @ (step.coefs - model.coefs)
        step.coefs[0] = model.coefs[0] - model.gradient[0] / model.spread[0] ** 2 - moved

    def _is_even(self, model: Point) -> bool:
        growth = model.spread[self._members] ** 2 / self._diagonal
        return bool(growth.max(initial=0) < _UNEVEN * growth.min(initial=np.inf))

    def _renew(self, current: Point, is_member: Floats, scale: Floats) -> None:
        self._is_member, self._groups = is_member, self._penalty.groups[is_member]
        starts, sizes = self._groups["start"], self._groups["size"]
        self._members: Indices = self._penalty.positions[stretches(starts, sizes)]
        self._groups["start"], size = sizes.cumsum() - sizes, len(self._members)
        self._diagonal = current.spread[self._members] ** 2
        # A first L: the curvature over the scale, both of the group's first column.
        self._steepness = self._diagonal[self._groups["start"]] / scale[self._groups["block"]] ** 2
        self._gram, self._credit = np.empty((0, 0)), -1.0
        if size and fits_a_gram(size, self.columns):
            self._gram, self._credit = self._hessian(self._members, current)[0], self._rent(size)

    def _times_hessian(self, point: Point, vector: Floats) -> Floats:
        coefs = np.zeros(len(point.coefs))
        coefs[self._members] = vector
        change = self.columns.times(coefs) - point.centre @ coefs
        self.entries_read += 2 * self.columns.entries
        weighted = self.columns.loss.table.curvature * change
        return np.asarray(self.columns.products(weighted[None])[0, self._members])
