"""glmstar's estimator for each family, with the response in the form that it takes.

For the families that have no C++ path, its own IRLS loop calls the C++ lasso, as in R.
"""

from typing import Any

import numpy as np

from irl.plugins import Problem, family_of, row_weights

from ._standardised import refuse_if, survival_columns

PATHS = {
    "logistic": "LogNet",
    "poisson": "FishNet",
    "gaussian": "GaussNet",
    "multinomial": "MultiClassNet",
    "cox": "CoxNet",
}
_GENERAL = {
    "gamma": lambda theirs, ours, log: theirs.Gamma(log),
    "negative_binomial": lambda theirs, ours, log: theirs.NegativeBinomial(log, 1 / ours.theta),
    "tweedie": lambda theirs, ours, log: theirs.Tweedie(log, var_power=ours.power),
}
_NO_LIMIT = 2**31 - 1


def model_and_response(problem: Problem, **arguments: Any) -> tuple[Any, Any]:
    import glmnet
    from glmnet.paths.fastnet import FastNetControl

    family, train = family_of(problem.family), problem.train
    refuse_if(family.name not in PATHS | _GENERAL, f"the {problem.family} family")
    weights = len(train.y) * row_weights(train)
    if family.is_survival:
        response, columns = _survival(problem, weights)
    else:
        offsets = [] if train.offset is None else [train.offset]
        response = np.column_stack([train.y, weights, *offsets])
        places = list(range(2, response.shape[1]))
        offset_id = places[0] if len(places) == 1 else places or None
        columns = {"response_id": 0, "weight_id": 1, "offset_id": offset_id}
    if family.name in _GENERAL:
        return _general(problem, **columns, **arguments), response
    control = FastNetControl(maxit=_NO_LIMIT)
    if problem.tol is not None:
        control.thresh = problem.tol
    return getattr(glmnet, PATHS[family.name])(control=control, **columns, **arguments), response


def _survival(problem: Problem, weights: Any) -> tuple[Any, dict[str, Any]]:
    import pandas as pd
    from glmnet.cox import CoxFamily

    family: Any = family_of(problem.family)
    train = problem.train
    start, stop, event = survival_columns(problem)
    columns = {"event": stop, "status": event, "weight": weights, "offset": train.offset}
    columns |= {"start": start if start.any() else None, "strata": train.strata}
    given = {name: name for name, column in columns.items() if column is not None}
    theirs = CoxFamily(family.ties, start_id=given.get("start"), strata_id=given.get("strata"))
    response = pd.DataFrame({name: columns[name] for name in given})
    return response, {"family": theirs, "weight_id": "weight", "offset_id": given.get("offset")}


def _general(problem: Problem, **arguments: Any) -> Any:
    from glmnet.glmnet import GLMNet, GLMNetControl
    from statsmodels.genmod import families

    family = family_of(problem.family)
    theirs = _GENERAL[family.name](families, family, families.links.Log())
    control = GLMNetControl(maxit=_NO_LIMIT)
    if problem.tol is not None:
        control.thresh, control.epsnr, control.mxitnr = problem.tol, problem.tol, 1000
    return GLMNet(family=theirs, control=control, standardize=False, **arguments)
