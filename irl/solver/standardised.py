"""A checked problem, in standardised units, from which working sets are cut."""

import numpy as np

from irl.problem.inputs import Inputs, check_deviations
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.threads import Team
from irl.solver.designs import dense, sparse
from irl.solver.designs.columns import Columns
from irl.solver.newton import Newton


class Problem:
    def __init__(self, inputs: Inputs, team: Team) -> None:
        self.X, self.rows, self.team = inputs.X, inputs.rows, team
        self.is_dense = isinstance(self.X, np.ndarray)
        self.entries = self.X.size if self.is_dense else self.X.nnz
        with np.errstate(invalid="ignore", over="ignore"):
            standardise = dense.standardise if self.is_dense else sparse.standardise
            self.standard = standardise(self.X, self.rows.weight, team)
        deviation = self.standard.deviation
        check_deviations(inputs, deviation)

        self.l1_ratio, self.factor = inputs.l1_ratio, inputs.penalty_factor
        usable = (deviation > 0) & np.isfinite(self.factor)
        self.fixed_scale: Floats | None = None  # η, unless it is IRL's
        if not isinstance(inputs.scaling, str):
            usable &= np.isfinite(inputs.scaling)
            self.fixed_scale = inputs.scaling / np.where(usable, deviation, 1)
        elif inputs.scaling == "static":
            self.fixed_scale = np.ones(len(deviation))
        self.usable = np.flatnonzero(usable)

    def newton(self, features: Indices, intercept: float, coefs: Floats) -> Newton:
        """Start a solver on these features, at these standardised coefficients."""
        kind = dense.DenseColumns if self.is_dense else sparse.SparseColumns
        columns: Columns = kind(self.X, self.standard, features, self.rows, self.team)
        features = columns.features
        factor = np.append(0.0, self.factor[features])
        penalty = np.outer([self.l1_ratio, 1 - self.l1_ratio], factor)
        scale = None if self.fixed_scale is None else np.append(1.0, self.fixed_scale[features])
        return Newton(columns, penalty, scale, np.append(intercept, coefs[features]))
