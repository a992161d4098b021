"""`run_study`: runs a study from Python, and writes its report."""

import os
import sys
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from irl.contract.errors import StudyError
from irl.harness.results.from_records import output_text
from irl.harness.results.published import plan_on_same_draws
from irl.harness.results.store import open_store
from irl.harness.results.tables import OUTPUT_FILE, Results
from irl.harness.running.runner import execute
from irl.harness.study.plan import Names, Plan, make_plan
from irl.harness.study.schema import built_in_studies
from irl.report import kinds, write_report

_MOST_SHOWN = 5_000  # characters of the plug-ins' output


class _Quiet:
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def note(self, message: str) -> None:
        pass

    def progress(self, done: int, total: int, setting: str) -> None:
        pass


def stored_run(study: str | os.PathLike[str] | Mapping[str, Any]) -> Path | None:
    """The folder of results that is given in a study's place, if one is."""
    if isinstance(study, Mapping) or study in built_in_studies():
        return None
    folder = Path(study).expanduser()
    return folder if folder.is_dir() else None


def check_apart(study: str | os.PathLike[str] | Mapping[str, Any], out: Path) -> None:
    if (folder := stored_run(study)) and out.resolve().is_relative_to(folder.resolve()):
        raise StudyError(f"{folder} is only read. Choose another folder for the new results.")


def plan_study(study: str | os.PathLike[str] | Mapping[str, Any], **choices: Any) -> Plan:
    """A plan whose report can be written, so that a misspelt kind costs no run."""
    if folder := stored_run(study):
        plan = plan_on_same_draws(folder, **choices)
    else:
        plan = make_plan(study, **choices)
    kinds.find(plan.study.report)
    return plan


def save_output(results: Results, out: Path) -> Path | None:
    """Write what the plug-ins printed, warned and raised, if they did."""
    file = out / OUTPUT_FILE
    file.unlink(missing_ok=True)
    if not results.output:
        return None
    file.write_text(output_text(results), encoding="utf-8")
    return file


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any] = "quick",
    *,
    out: str | os.PathLike[str] | None = None,
    methods: Names | None = None,
    replications: int | None = None,
    settings: Names | None = None,
    time_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Compare methods on the same data, as `irl run` does, and return a row for each fit.

    It works in a notebook, and in a script without a `__main__` guard.

    Parameters
    ----------
    study : str, path or mapping, default="quick"
        A built-in study's name, a study file in TOML, or a mapping with the keys of such a file.
        Or the folder of a finished or published run, to fit other `methods` to the same data.
    out : str or path, optional
        A folder in which results are stored as they finish, and the report is written. A second
        call computes only what is missing. Without it nothing is left on disk, and what the methods
        printed goes to standard error.
    methods : list of str or path, optional
        Built-in names, or files ending in .py or .R, in place of the study's methods. A block of
        settings that lists its own methods keeps those that are in both lists.
    replications : int, optional
        How many times to draw each setting's data, in place of the study's number.
    settings : list of str, optional
        Run only the settings with these labels, or in these groups.
    time_limit : float, optional
        Seconds after which a fit is stopped, in place of the study's limit.
    jobs : int, default=1
        How many fits run at once, in processes on this machine.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then run the fits.

    Returns
    -------
    pandas.DataFrame
        The rows of results.csv: one for each setting, method and replication. A fit that fails is a
        row too, and its `status` and `detail` say why.

    Raises
    ------
    ValueError
        If the study cannot be run. The message names the cause.

    Examples
    --------
    >>> import irl
    >>> setting = {"dataset": "simulation", "parameters": {"n": 100, "p": 20}}
    >>> rows = irl.run_study({"settings": [setting]}, methods=["irl", "static"], replications=1)
    >>> rows[["method", "status"]]
       method status
    0     irl     ok
    1  static     ok
    """
    plan = plan_study(
        study, methods=methods, replications=replications, settings=settings, time_limit=time_limit
    )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        check_apart(study, folder)
        store = stack.enter_context(open_store(folder, create=True))
        results = execute(plan, store, _Quiet(), jobs=jobs, scheduler=scheduler)
        if out is not None:
            save_output(results, folder)
            write_report(results, folder)
        elif text := output_text(results):
            rest = f"\n[The rest is left out. With out=, {OUTPUT_FILE} has it all.]"
            print(text[:_MOST_SHOWN] + rest * (len(text) > _MOST_SHOWN), file=sys.stderr)
    return results.rows
