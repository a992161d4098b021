"""The families that glmnet has no C++ path for: as in R, its own IRLS loop calls the C++ lasso."""

from typing import Any

from irl.plugins import Problem, family_of


def general_model(problem: Problem, **arguments: Any) -> Any:
    from glmnet.glmnet import GLMNet, GLMNetControl
    from statsmodels.genmod import families

    family: Any = family_of(problem.family)
    log = families.links.Log()
    if family.name == "negative_binomial":
        theirs = families.NegativeBinomial(log, alpha=1 / family.theta)
    elif family.name == "tweedie":
        theirs = families.Tweedie(log, var_power=family.power)
    else:
        theirs = families.Gamma(log)
    control = GLMNetControl(maxit=2**31 - 1)
    if problem.tol is not None:
        control.thresh, control.epsnr, control.mxitnr = problem.tol, problem.tol, 1000
    return GLMNet(family=theirs, control=control, standardize=False, **arguments)
