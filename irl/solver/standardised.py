"""A checked problem in standardised units: its matrix, its loss and its penalty."""

import math
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from irl.problem.certificate import column_scales
from irl.problem.inputs import Inputs, check_deviations
from irl.problem.matrix import blocks, is_sparse
from irl.problem.survival import EVENT
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import scalar_kernel
from irl.solver.compiled.threads import Team
from irl.solver.inner.cholesky import DAMPING
from irl.solver.inner.subproblem import LARGEST_GRAM
from irl.solver.losses.families import loss_of
from irl.solver.losses.rows import Loss
from irl.solver.matrices import dense, sparse, sparse_whole
from irl.solver.matrices.classes import ClassColumns
from irl.solver.matrices.columns import Columns, WholeMatrix
from irl.solver.middle.stepper import Stepper
from irl.solver.penalties.grouping import Grouping, grouping
from irl.solver.penalties.lasso import Lasso
from irl.solver.screening.bounds import BoundingScreen
from irl.solver.screening.exact import ExactScreen
from irl.solver.screening.panels import Panels

# A dense X with this many entries, of which at most this share is not 0, is solved as sparse.
_MOSTLY_ZERO = 500_000, 0.08
_BYTES_A_NONZERO = 40  # in all of the sparse solver's copies
_NO_BOUNDS = np.empty((0, 1))


class Models(NamedTuple):
    """Points of a path in X's own units, on the features that any of them uses."""

    intercepts: Floats  # (points, predictors)
    features: Indices  # k p + j for column j in linear predictor k
    coefs: Floats  # (points, features)


class Standardised:
    """Features are numbered as in `ClassColumns`. A place is 0 for the intercept, or one more."""

    def __init__(self, inputs: Inputs, team: Team) -> None:
        self.inputs, self.is_dense, self.p = inputs, not is_sparse(inputs.X), inputs.X.shape[1]
        self.matrix, self.loss = self._standardise(team), loss_of(inputs.rows)
        self.entries = (
            len(inputs.kept) * self.p if self.is_dense else int(self.matrix.lengths.sum())
        )
        self.predictors = 1 if inputs.classes is None else len(inputs.classes)
        self._intercepts = self.predictors * (inputs.classes is not None and inputs.fit_intercept)
        self._bounds = _NO_BOUNDS if inputs.bounds is None else inputs.bounds

        scale, unit = inputs.fixed_scale(self.deviation), self.matrix.deviation
        self.usable = self._by_place(self._is_usable(scale), True)[1:].nonzero()[0]
        self.factor = factor = self._by_place(inputs.penalty_factor, 0.0)
        lower, upper = (-np.inf, np.inf) if inputs.bounds is None else inputs.bounds * unit
        limits = self._by_place(lower, -np.inf), self._by_place(upper, np.inf)
        self.lasso = Lasso.of(inputs, factor, *limits, self._by_place(scale / unit, 1.0))
        self.penalty: Any = self.lasso
        self._grouping, self._holds_any = None, False
        if inputs.groups is not None and len(self.usable):
            self._grouping = self._group(self.usable)
            self.usable = np.sort(self._grouping.penalty.positions) - 1
        self.unpenalised = self.usable[factor[1:][self.usable] == 0]

    @property
    def needs_recheck(self) -> bool:
        """Whether the solver's own certificate may have missed something."""
        is_rough = self._grouping is not None and not self._grouping.is_exact
        return bool(self._holds_any or is_rough or self.loss.is_in_doubt)

    @property
    def is_plain_by_rows(self) -> bool:
        """Whether its rows are independent with a kernel, and it has no classes or groups."""
        return self.predictors == 1 and self._grouping is None and bool(self.loss.by_rows)

    def _group(self, features: Indices) -> Grouping:
        made = grouping(
            self.inputs, self.matrix, self._columns(features, Loss(self.inputs.rows)), self.lasso
        )
        self.penalty = made.penalty
        return made

    def _standardise(self, team: Team) -> WholeMatrix:
        inputs = self.inputs
        X, kept, weight, lengths = inputs.X, inputs.kept, inputs.rows.weight, np.empty(0, np.int64)
        if self.is_dense:
            mean, variance = dense.moments(X, kept, weight, team)
        else:
            mean, variance, lengths = sparse_whole.moments(X, kept, weight)
        deviation = np.sqrt(variance)
        check_deviations(inputs, deviation)
        deviation[inputs.is_constant(mean, deviation)] = 0
        self.mean, self.deviation = shift, unit = mean, deviation
        if not inputs.fit_intercept:
            shift, unit = 0 * mean, np.where(deviation > 0, np.hypot(mean, deviation), 0)
        elif not self.is_dense:  # a column with no zeros to lose is centred outright
            shift = np.where(lengths == len(kept), mean, 0)
        return WholeMatrix(X, kept, weight, shift, unit, inputs.fit_intercept, team, lengths)

    def _is_usable(self, scale: Floats) -> Any:
        inputs, matrix = self.inputs, self.matrix
        is_usable = (self.deviation > 0) & np.isfinite(inputs.penalty_factor) & np.isfinite(scale)
        if not (weight := inputs.rank_weights()).all():  # Cox's rows that are never at risk
            by_row: Any = np.bincount(matrix.kept, weight, matrix.X.shape[0])
            is_usable &= column_scales(matrix.X, by_row, inputs.rounding)[1] > 0
        is_plain = inputs.l1_ratio == 1 and inputs.bounds is None and inputs.groups is None
        if self.is_dense or not is_plain or matrix.shift.any():
            return is_usable
        # The lasso may give one column all that its copies share, and text has thousands.
        keys = [inputs.penalty_factor, scale]
        first = sparse_whole.distinct_columns(matrix, np.flatnonzero(is_usable), keys)
        return np.bincount(first, minlength=self.p) > 0

    def with_own_loss(self) -> "Standardised":
        """A loss keeps its latest evaluation, so two fits at once cannot share one."""
        other = copy(self)
        other.loss = loss_of(self.inputs.rows)
        return other

    def null_coefs(self) -> Floats:
        """A start for the model with no penalised feature."""
        family, y, weight, offset = self.inputs.rows
        coefs = np.zeros(len(self.factor))
        if self._intercepts:
            coefs[-self._intercepts :] = (
                np.log(np.bincount(y.astype(int), weight)) - weight @ offset
            )
        elif self.inputs.fit_intercept and family.has_intercept:
            coefs[0] = family.null_intercept(y, weight, offset)
        return coefs

    def hold(self, places: Indices, coefs: Floats) -> None:
        """Fix these coefficients for good."""
        self.lasso.lower[places] = self.lasso.upper[places] = coefs
        self._holds_any = True
        if self._grouping is not None:
            self._group(np.setdiff1d(self.usable, places - 1))

    def gradient_size(self) -> float:
        """The size of the terms that a gradient sums, which its rounding is a share of."""
        family, y, weight, _ = self.inputs.rows
        if self.predictors > 1:
            return 1.0
        if family.is_survival:
            return math.sqrt(weight @ y[:, EVENT])
        size = math.sqrt(weight @ y**2) or 1.0
        if family.has_canonical_link:
            return size
        mean = np.asarray(weight @ y)
        return size * float(np.sqrt(family.curvature(family.link(mean)) / family.variance(mean)))

    def stepper(self, features: Indices, is_null: bool = False) -> tuple[Stepper, Indices]:
        """The middle loop on these features, and the place of each of its positions."""
        if self._grouping is not None and not is_null:
            features = self.penalty.with_their_groups(features)
        columns = self._columns(features, self.loss)
        places = _places(columns)
        return Stepper(columns, (self.lasso if is_null else self.penalty).on(places)), places

    def decrement(self, model: Models) -> float:
        """gᵀ H⁻¹ g over all usable features, at the model's one point."""
        from scipy.linalg.lapack import dposv  # numba has loaded it already

        if not self.is_plain_by_rows or not 0 < len(self.usable) <= LARGEST_GRAM:
            return math.inf
        columns = self._columns(self.usable, loss_of(self.inputs.rows))
        coefs = np.zeros(len(self.factor))
        coefs[0] = model.intercepts[0, 0] + model.coefs[0] @ self.matrix.shift[model.features]
        coefs[model.features + 1] = model.coefs[0] * self.matrix.deviation[model.features]
        point = self.lasso.on(places := _places(columns)).point_in(np.tile(coefs[places], 4))
        columns.evaluate(point)
        gram = columns.gram(np.arange(1, len(places)), point, False)
        gram.flat[:: len(gram) + 1] *= 1 + DAMPING
        _, step, failed = dposv(gram.T, point.gradient[1:], overwrite_a=True)
        return math.inf if failed else float(step @ point.gradient[1:])

    def screen(self, shared: Panels | None) -> BoundingScreen | ExactScreen:
        if self._grouping is not None or not self.is_dense:
            places = _places(columns := self._columns(self.usable, Loss(self.inputs.rows)))
            return ExactScreen(columns, self.penalty.on(places), self.lasso.lasso[places])
        reach, has_spreads = self.lasso.reach()
        usable = np.zeros(len(reach) - 1)
        usable[self.usable] = reach[1:][self.usable]
        by_predictor = usable[: self.predictors * self.p].reshape(self.predictors, -1)
        return BoundingScreen(self.matrix, by_predictor, has_spreads, shared)

    def _columns(self, features: Indices, loss: Any) -> Columns:
        kind: Any = dense.DenseColumns if self.is_dense else sparse.SparseColumns
        made: Columns = (kind if self.predictors == 1 else ClassColumns)(
            self.matrix, loss, features
        )
        return made

    def in_own_units(self, features: Indices, found: Floats) -> Models:
        """`found` has a line of standardised coefficients for each point, by position."""
        if self._grouping is not None:
            means = (self.mean - self.matrix.shift) / np.where(self.deviation, self.deviation, 1)
            features, found = self._grouping.shortest(features, found, means)
        intercepts, coefs = np.zeros((len(found), self.predictors)), np.empty(found.shape)
        units, used = (self.matrix.shift, self.matrix.deviation, self._bounds), features.copy()
        count = _to_own_units(found, *units, intercepts, used, coefs)
        if self.predictors > 1 or not self.inputs.rows.family.has_intercept:
            # The loss ignores a constant.
            intercepts -= intercepts.mean(axis=1, keepdims=True)
        return Models(intercepts, used[:count].copy(), coefs[:, :count].copy())

    def _by_place(self, by_column: Any, for_intercepts: Any) -> Any:
        table = np.empty(1 + self.predictors * self.p + self._intercepts, type(for_intercepts))
        table.fill(for_intercepts)
        table[1 : len(table) - self._intercepts].reshape(self.predictors, -1)[:] = by_column
        return table


def _places(columns: Columns) -> Indices:
    places = np.zeros(len(columns.features) + 1, dtype=np.int64)
    np.add(columns.features, 1, out=places[1:])
    return places


@scalar_kernel
def _to_own_units(
    found: Floats,
    shift: Floats,
    unit: Floats,
    bounds: Floats,
    intercepts: Floats,
    features: Indices,
    coefs: Floats,
) -> int:
    """Write the leading `features` and `coefs` of `Models`, and count them."""
    p, predictors, count = len(unit), intercepts.shape[1], 0
    for k in range(len(found)):
        intercepts[k, 0] = found[k, 0]
    for j in range(len(features)):
        feature, at, is_used = features[j], 1 + j, False
        for k in range(len(found)):
            is_used |= found[k, at] != 0
        if is_used and feature >= predictors * p:
            for k in range(len(found)):
                intercepts[k, feature - predictors * p] += found[k, at]
        elif is_used:
            predictor, column = feature // p, feature % p
            for k in range(len(found)):
                own = found[k, at] / unit[column]
                for side in range(len(bounds)):
                    bound = bounds[side, column]
                    own = bound if found[k, at] == bound * unit[column] else own  # exactly
                coefs[k, count] = own
                intercepts[k, predictor] -= own * shift[column]
            features[count], count = feature, count + 1
    return count


def sparse_if_mostly_zero(inputs: Inputs) -> Inputs:
    """One-hot columns often arrive dense. Convert them if that takes no more room than X does."""
    X, (fewest, share) = inputs.X, _MOSTLY_ZERO
    if is_sparse(X) or X.size < fewest or X.shape[0] < X.shape[1]:
        return inputs
    room = max(2**26, 0 if dense.is_mapped(X) else X.nbytes)
    share = min(share, room / (_BYTES_A_NONZERO * X.size))
    sample = X[:: max(len(X) // 64, 1)]
    if np.count_nonzero(sample) > share * sample.size or np.count_nonzero(X) > share * X.size:
        return inputs
    from scipy.sparse import csc_array

    flat = X.ravel("K")
    places = np.concatenate(
        [np.flatnonzero(flat[part] != 0) + part.start for part in blocks(X.size, 1)]
    )
    cells = np.unravel_index(places, X.shape, "C" if X.flags.c_contiguous else "F")
    return inputs._replace(X=csc_array((flat[places].astype(float), cells), shape=X.shape))
