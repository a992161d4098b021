"""The Gaussian lasso by plain coordinate descent, stopped on the size of a sweep's change."""

import numpy as np

from irl.plugins import Fit

TOLERANCES = (1e3, 1e-10, 1e-14)


def run(problem):
    X, y = problem.train.X, problem.train.y
    centres, scales = X.mean(axis=0), X.std(axis=0)
    Z = (X - centres) / scales
    gram, pull = Z.T @ Z / len(y), Z.T @ y / len(y)
    b, path = np.zeros(X.shape[1]), []
    for penalty in problem.lambdas:
        change = np.inf
        while change > (problem.tol or 1e-2):
            before = b.copy()
            for j in range(b.size):
                z = pull[j] - gram[j] @ b + b[j]
                b[j] = np.sign(z) * max(abs(z) - penalty, 0)
            change = np.abs(b - before).max()
        path.append(b / scales)
    coefs = np.array(path)
    return Fit(problem.lambdas, y.mean() - coefs @ centres, coefs)
