"""Second stages, which start from a fitted path: one code for estimators and study methods."""

from typing import TYPE_CHECKING, Any

from irl.problem.families import family_of
from irl.problem.inputs import check_offset
from irl.problem.labels import by_column, column_labels
from irl.problem.matrix import check_matrix
from irl.problem.survival import check_survival
from irl.stages.candidate import Candidate

if TYPE_CHECKING:
    from irl.solver.result import LassoPath


def second_stage(name: str, first: "LassoPath", point: int, **arguments: Any) -> list[Candidate]:
    """Return one path for each setting of a second stage; held-out rows must choose among them.

    Parameters
    ----------
    name : {"adaptive", "relaxed"}
        "adaptive" weights each penalty by the coefficient at `point`, for three powers. "relaxed"
        blends every point up to `point` with its refit, in five shares.
    first : LassoPath
        What `irl.fit_path(**arguments)` returned.
    point : int
        A place on that path.
    **arguments
        Those of that call, with X and y by name too.

    Returns
    -------
    list of Candidate
        Each has its `setting`, and the `lambdas`, `intercepts` and `coefs` of its path.

    Examples
    --------
    >>> import irl
    >>> from irl.plugins import second_stage
    >>> given = {"X": [[0], [1], [2], [4]], "y": [0, 2, 1, 5], "family": "gaussian"}
    >>> paths = second_stage("relaxed", irl.fit_path(**given), 10, **given)
    >>> [path.setting for path in paths]
    [1.0, 0.75, 0.5, 0.25, 0.0]
    """
    from irl.stages import adaptive, relaxed  # numba and SciPy are slow to import

    if name not in ("adaptive", "relaxed"):
        raise ValueError(f"the second stage must be 'adaptive' or 'relaxed', not {name!r}")
    arguments = by_column(column_labels(arguments["X"]), first.coefs.shape[-1], arguments)
    arguments["X"] = X = check_matrix(arguments["X"])
    arguments.pop("rounding", None)  # of columns that are constant, and so never selected
    if arguments.get("offset") is not None:
        arguments["offset"] = check_offset(arguments["offset"], X.shape[0], first.classes)
    if family_of(first.family).is_survival:
        arguments["y"] = check_survival(arguments["y"], X.shape[0], arguments.pop("strata", None))
    stage = adaptive.reweighted if name == "adaptive" else relaxed.blended
    return stage(first, range(len(first.lambdas))[point], arguments)
