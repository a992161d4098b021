"""A checked problem, in standardised units, from which working sets are cut."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.problem.inputs import Inputs, check_deviations, is_constant
from irl.problem.matrix import blocks, is_sparse
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import scalar_kernel
from irl.solver.compiled.point import LASSO, LOWER, RIDGE, UPPER
from irl.solver.compiled.state import FOUND_COEFS
from irl.solver.compiled.threads import Team
from irl.solver.designs import dense, sparse
from irl.solver.designs.classes import ClassColumns
from irl.solver.designs.columns import Columns, Source
from irl.solver.designs.screening import Panels, Screen
from irl.solver.stepper import Stepper

# A dense X with this many entries, of which at most this share is not 0, is solved as sparse.
_MOSTLY_ZERO = 500_000, 0.08
_BYTES_A_NONZERO = 40  # in all of the sparse solver's copies
_NO_BOUNDS = np.empty((0, 1))


class Models(NamedTuple):
    """Points of a path in X's own units, on the features that any of them uses."""

    intercepts: Floats  # (points, predictors)
    features: Indices  # k p + j for column j in linear predictor k
    coefs: Floats  # (points, features)


class Problem:
    """Features are numbered as in `ClassColumns`. Tables by feature have the intercept first."""

    def __init__(self, inputs: Inputs, team: Team) -> None:
        X, kept, rows = inputs.X, inputs.kept, inputs.rows
        self.rows, self.l1_ratio, self.is_dense = rows, inputs.l1_ratio, not is_sparse(X)
        if self.is_dense:
            mean, variance = dense.moments(X, kept, rows.weight, team)
        else:
            X = X if len(kept) == X.shape[0] else X[kept]
            mean, variance = sparse.moments(X, rows.weight)
        deviation = np.sqrt(variance)
        check_deviations(inputs, deviation)
        deviation[is_constant(mean, deviation)] = 0
        self.mean, self.deviation, self.p = mean, deviation, X.shape[1]
        self.entries = len(kept) * self.p if self.is_dense else X.nnz

        shift, unit = mean, deviation
        if not inputs.fit_intercept:
            shift, unit = 0 * mean, np.where(deviation > 0, np.hypot(mean, deviation), 0)
        elif not self.is_dense:  # a column with no zeros to lose is centred outright
            shift = np.where(np.diff(X.indptr) == len(kept), mean, 0)
        self.source = Source(X, kept, rows, shift, unit, inputs.fit_intercept, team, {})

        self.predictors = 1 if inputs.classes is None else len(inputs.classes)
        self._intercepts = self.predictors * (inputs.classes is not None and inputs.fit_intercept)
        self._bounds = _NO_BOUNDS if inputs.bounds is None else inputs.bounds
        self.is_irl = isinstance(inputs.scaling, str) and inputs.scaling == "irl"
        scale = deviation if isinstance(inputs.scaling, str) else inputs.scaling
        is_usable = (deviation > 0) & np.isfinite(inputs.penalty_factor) & np.isfinite(scale)
        if not self.is_dense and inputs.l1_ratio == 1 and inputs.bounds is None and not shift.any():
            # The lasso may give one column all that its copies share, and text has thousands.
            first = sparse.distinct_columns(
                X, np.flatnonzero(is_usable), [inputs.penalty_factor, scale]
            )
            is_usable = np.bincount(first, minlength=self.p) > 0
        self.usable = self._by_feature(is_usable, True)[1:].nonzero()[0]
        self.factor = self._by_feature(inputs.penalty_factor, 0.0)
        self.unpenalised = self.usable[self.factor[1:][self.usable] == 0]
        self._fixed_scale = None if self.is_irl else self._by_feature(scale / unit, 1.0)
        self.penalty, self.holds_any = np.empty((4, len(self.factor))), False
        self.penalty[LASSO] = self.l1_ratio * self.factor
        self.penalty[RIDGE] = (1 - self.l1_ratio) * self.factor
        self.penalty[LOWER], self.penalty[UPPER] = -np.inf, np.inf
        for line, bound in enumerate(self._bounds, LOWER):
            self.penalty[line] = self._by_feature(bound * unit, self.penalty[line, 0])

    def null_coefs(self) -> Floats:
        """A start for the model with no penalised feature."""
        family, y, weight, offset = self.rows
        coefs = np.zeros(len(self.factor))
        if self._intercepts:
            coefs[-self._intercepts :] = (
                np.log(np.bincount(y.astype(int), weight)) - weight @ offset
            )
        elif self.source.has_intercept:
            coefs[0] = family.null_intercept(y, weight, offset)
        return coefs

    def hold(self, places: Indices, coefs: Floats) -> None:
        """Fix these coefficients for good."""
        self.penalty[LOWER:, places], self.holds_any = coefs, True

    def gradient_size(self) -> float:
        """The size of the terms that a gradient sums, which its rounding is a share of."""
        family, y, weight, _ = self.rows
        if self.predictors > 1:
            return 1.0
        size = math.sqrt(weight @ y**2) or 1.0
        if family.name in ("gaussian", "logistic", "poisson"):
            return size
        mean = np.asarray(weight @ y)
        return size * float(family.curvature(family.link(mean)) / mean)

    def stepper(self, features: Indices) -> tuple[Stepper, Indices]:
        """The middle loop on these features, and the place of each of its own in our tables."""
        kind = dense.DenseColumns if self.is_dense else sparse.SparseColumns
        columns: Columns = (kind if self.predictors == 1 else ClassColumns)(self.source, features)
        places = np.zeros(len(features) + 1, dtype=np.int64)
        np.add(columns.features, 1, out=places[1:])
        scale = None if self._fixed_scale is None else self._fixed_scale[places]
        return Stepper(columns, self.penalty.take(places, 1), scale), places

    def screen(self, shared: Panels | None) -> Screen:
        size, reach = self.predictors * self.p, np.zeros(len(self.factor) - 1)
        scale = 1.0 if self._fixed_scale is None else self._fixed_scale[1:]
        reach[self.usable] = (1 / (self.penalty[LASSO, 1:] * scale))[self.usable]
        reach[self.unpenalised] = 0
        return Screen(self.source, reach[:size].reshape(self.predictors, -1), self.is_irl, shared)

    def in_own_units(self, features: Indices, found: Floats) -> Models:
        intercepts, coefs = np.zeros((len(found), self.predictors)), np.empty(found.shape)
        units, used = (self.source.shift, self.source.deviation, self._bounds), features.copy()
        count = _to_own_units(found, *units, intercepts, used, coefs)
        if self.predictors > 1:
            intercepts -= intercepts.mean(axis=1, keepdims=True)
        return Models(intercepts, used[:count].copy(), coefs[:, :count].copy())

    def _by_feature(self, by_column: Any, for_intercepts: Any) -> Any:
        table = np.full(1 + self.predictors * self.p + self._intercepts, for_intercepts)
        table[1 : len(table) - self._intercepts].reshape(self.predictors, -1)[:] = by_column
        return table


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
        intercepts[k, 0] = found[k, FOUND_COEFS]
    for j in range(len(features)):
        feature, at, is_used = features[j], FOUND_COEFS + 1 + j, False
        for k in range(len(found)):
            is_used |= found[k, at] != 0
        if is_used and feature >= predictors * p:
            for k in range(len(found)):
                intercepts[k, feature - predictors * p] += found[k, at]
        elif is_used:
            predictor, column = feature // p, feature % p
            for k in range(len(found)):
                own = found[k, at] / unit[column]
                for bound in bounds[:, column]:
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
