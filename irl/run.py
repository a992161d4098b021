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
    jobs: int = 1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run a study and return the rows of results.csv.

    `study` is a built-in name, a TOML file, or a mapping with the keys of such a file. The other
    arguments are the options of `irl run`. With `out`, results are stored there as they finish,
    a second call resumes, and the report is written; without it no result is left on disk, and
    what the plug-ins wrote goes to standard error.

    A study that cannot be run raises ValueError. A fit that fails is a row, with its `status`.
    """
    plan = plan_study(study, methods=methods, replications=replications, settings=settings)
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
