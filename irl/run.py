"""`run_study`: runs a study from Python, and writes its report."""

import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from irl.harness.results.store import open_store
from irl.harness.running.runner import execute
from irl.harness.study.plan import Names, Plan, make_plan
from irl.report import kinds, write_report


class _Quiet:
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def note(self, message: str) -> None:
        pass

    def progress(self, done: int, total: int, setting: str) -> None:
        pass


def plan_study(study: str | os.PathLike[str] | Mapping[str, Any], **choices: Any) -> Plan:
    """A plan whose report can be written, so that a misspelt kind costs no run."""
    plan = make_plan(study, **choices)
    kinds.find(plan.study.report)
    return plan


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
    a second call resumes, and the report is written; without it nothing is left on disk.

    A study that cannot be run raises ValueError. A fit that fails is a row, with its `status`.
    """
    plan = plan_study(study, methods=methods, replications=replications, settings=settings)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        store = stack.enter_context(open_store(folder, create=True))
        results = execute(plan, store, _Quiet(), jobs=jobs, scheduler=scheduler)
        if out is not None:
            write_report(results, folder)
    return results.rows
