"""What a user must be told of a cross-validated choice before trusting it."""

from collections.abc import Iterator

import numpy as np

from irl.estimators.scoring import SCORINGS
from irl.estimators.validation.cross_validation import CrossValidation, Stage
from irl.problem.messages import ForPython, Message, Parameter, RowNumber

_LOWER_END = Message(" Pass a smaller ", Parameter("lambda_min_ratio"), ".")
_LOOK_AHEAD = 3  # values of λ past the best, in which one wild prediction doubles the curve


def refuse_infinite(validation: CrossValidation, stage: Stage) -> None:
    if not np.isfinite(stage.curve.mean).any():
        fault = f"the cross-validated {_label(validation)} is infinite at every λ"
        if validation.scorer.family.is_survival:
            raise ValueError(f"{fault}. Look for a wild value in X")
        why = ", so it cannot choose one: the prediction for "
        raise ValueError(Message(fault, why, _blame(validation.worst_row(0)[0])))


def doubts(
    validation: CrossValidation, stage: Stage, last: Stage, is_grid_given: bool
) -> Iterator[str]:
    """Judge the first `stage`, on which a second rests, and the end of the `last` one's grid."""
    curve, path, what = stage.curve, stage.path, f"the cross-validated {_label(validation)}"
    loss, best = curve.loss, curve.best
    second = last.candidate.narrow_path if last.candidate else None
    ahead = min(best + _LOOK_AHEAD, len(loss) - 1)
    if curve.is_flat():
        yield (
            f"{what} is flat: it is {curve.mean[0]:.4g} at every λ, so it cannot choose one, and "
            "the largest is kept. Check that the features vary and that the grid reaches them."
        )
    elif curve.improves_past(-1):
        is_whole = path.stop_reason == "completed" and not is_grid_given
        yield Message(
            f"{what} is still improving at the end of the grid, λ={path.lambdas[-1]:.3g}, so a "
            f"smaller λ may be better.",
            _LOWER_END if is_whole else ForPython(" Pass lambdas that go lower."),
        )
    elif (
        curve.sign > 0 and loss[ahead] > 2 * loss[best] and not validation.scorer.family.is_survival
    ):
        row, share = validation.worst_row(ahead)
        if share > 0.5:
            yield Message(
                f"one row decides {what}, which soars just below the chosen λ: ", _blame(row)
            )
    elif second and second.stop_reason == "completed" and last.curve.improves_past(-1):
        yield Message(
            f"{what} is still improving at the end of the second stage's grid.", _LOWER_END
        )
    if is_grid_given and curve.improves_past(0) and _is_penalised_in(validation, path.coefs[0]):
        yield f"{what} is best at the largest λ given, so a larger one may be better."


def _is_penalised_in(validation: CrossValidation, coefs: np.ndarray) -> bool:
    factors = validation.options["penalty_factor"]
    return bool(np.any(coefs * (1 if factors is None else np.ravel(factors) > 0)))


def _label(validation: CrossValidation) -> str:
    return SCORINGS[validation.scorer.name].label


def _blame(row: int) -> str:
    return Message(RowNumber(row), " is far off when it is held out. Look for a wild value in it.")
