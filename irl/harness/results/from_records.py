"""From stored records to the tables that reports and users read."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from irl.harness.results.store import Record, Row, Store
from irl.harness.results.tables import COLUMNS, CURVE_COLUMNS, Output, Results
from irl.harness.study.fingerprint import digest
from irl.harness.study.plan import Plan, Setting

_NOT_RUN = {"mode": "default", "status": "not_run", "detail": "the run was interrupted"}
_TEXT_COLUMNS = ("family", "detail", "selected", "selected_names", "variant")
_DRAWN = ("family", "n", "p")
_NEW_IN_VERSION_2 = (
    "n_validation",
    "n_test",
    "variant",
    "f1",
    "deviance_explained",
    "auc",
    "points",
)


def cells_of(setting: Setting) -> Row:
    """The part of a results row that is known before anything is drawn."""
    own = (*_DRAWN, "density", "tau", "xi", "rho", "gamma")
    shown = {
        f"parameter_{name}" if name in COLUMNS and name not in own else name: value
        for name, value in setting.shown.items()
    }
    named = {"setting": setting.label, "group": setting.group, "dataset": setting.dataset.name}
    return shown | named | {"n_threads": setting.options.n_threads}


def describe_run(plan: Plan, command: str) -> dict[str, Any]:
    """All that is needed to render the results again, without the study file or its plug-ins."""
    settings = [
        {
            "cells": cells_of(setting),
            "draws": setting.draws,
            "needs": setting.options.model_dump(include={"time_limit", "curves"}),
            "fingerprints": {part.name: digest(setting.causes(part)) for part in setting.methods},
        }
        for setting in plan.settings
    ]
    return {"command": command, "study": plan.study.model_dump(), "settings": settings}


def read_results(store: Store) -> Results:
    """The results that the folder's latest command asked for, and no others."""
    run = store.read_run()
    study = run["study"]
    rows: list[Row] = []
    curves = []
    environments = {}
    written: dict[tuple[str, str], list[str]] = {}
    _keep_parameters_apart(run, store)
    for setting, names, record in _requested(run, store):
        if record is None:
            rows.append(setting["cells"] | names | _NOT_RUN)
            continue
        limit = {"time_limit": record["time_limit"]}
        rows += [setting["cells"] | names | limit | row for row in record["rows"]]
        for kind, text in record.get("output", {}).items():
            plugin = names["method"] if kind == "method" else setting["cells"]["dataset"]
            place = f"{names['setting']}, replication {names['replication']}"
            written.setdefault((plugin, text), []).append(place)
        if setting["needs"]["curves"] and "curve" in record:
            points = {"point": range(len(record["curve"]["lambda"]))}
            curves.append(pd.DataFrame(names | points | record["curve"]))
        if environment := store.environments.get(record["environment"]):
            environments[record["environment"]] = {"seed": str(study["seed"])} | environment
    curve_table = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
    return Results(
        name=study["name"],
        description=study["description"],
        report=study["report"],
        command=run["command"],
        study=study,
        rows=_row_table(rows),
        curves=curve_table.reindex(columns=CURVE_COLUMNS),
        environments=list(environments.values()),
        output=tuple(
            Output(who, [*dict.fromkeys(at)], text) for (who, text), at in written.items()
        ),
    )


def output_text(results: Results) -> str:
    """Free of control characters, since it may be shown on a terminal."""
    entries = []
    for plugin, (first, *others), text in results.output:
        again = f" (and the same in {len(others)} more)" if others else ""
        entries.append(f"=== {plugin}: {first}{again}\n{text}\n")
    return "".join(c if c.isprintable() or c in "\n\t" else " " for c in "\n".join(entries))


def _keep_parameters_apart(run: dict[str, Any], store: Store) -> None:
    """A parameter that shares a column's name but not its meaning becomes `parameter_NAME`."""
    clashes = {
        (setting["cells"]["dataset"], name)
        for setting, _, record in _requested(run, store)
        for name in _DRAWN
        if record and name in setting["cells"] and name in record["rows"][0]
        if record["rows"][0][name] != setting["cells"][name]
    }
    newer = _NEW_IN_VERSION_2 if run["version"] == 1 else ()
    for setting in run["settings"]:
        cells = setting["cells"]
        apart = {name for name in cells if name in newer or (cells["dataset"], name) in clashes}
        setting["cells"] = {f"parameter_{k}" if k in apart else k: cells[k] for k in cells}


def _requested(
    run: dict[str, Any], store: Store
) -> Iterator[tuple[dict[str, Any], Row, Record | None]]:
    for setting in run["settings"]:
        label = setting["cells"]["setting"]
        for method, fingerprint in setting["fingerprints"].items():
            for replication in range(setting["draws"]):
                names = {"setting": label, "method": method, "replication": replication}
                yield setting, names, store.find(fingerprint, replication, **setting["needs"])


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return np.nan if value is None else value


def _row_table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame([{name: _cell(value) for name, value in row.items()} for row in rows])
    table = table.reindex(columns=[*COLUMNS, *(name for name in table if name not in COLUMNS)])
    table["contended"] = table["contended"].eq(True)
    return table.astype({name: object for name in _TEXT_COLUMNS if table[name].isna().all()})
