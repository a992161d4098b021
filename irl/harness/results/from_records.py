"""From stored records to the tables that reports and users read."""

import json
from typing import Any

import numpy as np
import pandas as pd

from irl.contract.types import Traits
from irl.harness.results.runs import DRAWN, Run, current_run, request_of, requested, set_apart
from irl.harness.results.store import Row, Store
from irl.harness.results.tables import COLUMNS, CURVE_COLUMNS, Output, Results

_NOT_RUN = {"mode": "default", "status": "not_run", "detail": "the run was interrupted"}
_TEXT_COLUMNS = (
    *("draw_id", "family", "detail", "machine", "variant"),
    *("selected", "selected_names", "discoveries"),
)


def read_results(store: Store) -> Results:
    """The results that the folder's latest command asked for, and no others."""
    run = current_run(store)
    study = run["study"]
    rows: list[Row] = []
    curves = []
    environments = {}
    written: dict[tuple[str, str], list[str]] = {}
    _keep_parameters_apart(run, store)
    for setting, names, record in requested(run, store):
        if record is None:
            rows.append(setting["cells"] | names | _NOT_RUN)
            continue
        given: Row = {"time_limit": record["time_limit"]}
        if environment := store.environments.get(record["environment"]):
            given["machine"] = machine_of(environment)
            known = {"seed": str(study["seed"]), "machine": given["machine"]}
            environments[record["environment"]] = known | environment
        rows += [setting["cells"] | names | given | row for row in record["rows"]]
        for kind, text in record.get("output", {}).items():
            plugin = names["method"] if kind == "method" else setting["cells"]["dataset"]
            place = f"{names['setting']}, replication {names['replication']}"
            written.setdefault((plugin, text), []).append(place)
        wants_curves = request_of(setting, names["method"])["needs"]["curves"]
        if wants_curves and record.get("curve", {}).get("lambda"):
            points = {"point": range(len(record["curve"]["lambda"]))}
            curves.append(pd.DataFrame(names | points | record["curve"]))
    curve_table = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
    methods = run["methods"]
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
        traits={name: Traits(**method["traits"]) for name, method in methods.items()},
        descriptions={name: method["description"] for name, method in methods.items()},
    )


def machine_of(environment: dict[str, str]) -> str:
    """Before version 3 a machine was known by its processor alone."""
    return environment.get("machine") or f"{environment['CPU']}, {environment['cores']} cores"


def output_text(results: Results) -> str:
    """Free of control characters, since it may be shown on a terminal."""
    entries = []
    for plugin, (first, *others), text in results.output:
        again = f" (and the same in {len(others)} more)" if others else ""
        entries.append(f"=== {plugin}: {first}{again}\n{text}\n")
    return "".join(c if c.isprintable() or c in "\n\t" else " " for c in "\n".join(entries))


def _keep_parameters_apart(run: Run, store: Store) -> None:
    """A parameter that shares a column's name but not its meaning becomes `parameter_NAME`."""
    clashes = {
        (setting["cells"]["dataset"], name)
        for setting, _, record in requested(run, store)
        for name in DRAWN
        if record and name in setting["cells"] and name in record["rows"][0]
        if record["rows"][0][name] != setting["cells"][name]
    }
    for setting in run["settings"]:
        dataset = setting["cells"]["dataset"]
        set_apart(setting, [name for where, name in clashes if where == dataset])


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return np.nan if value is None else value


def _row_table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame([{name: _cell(value) for name, value in row.items()} for row in rows])
    table = table.reindex(columns=[*COLUMNS, *(name for name in table if name not in COLUMNS)])
    table["contended"] = table["contended"].eq(True)
    return table.astype({name: object for name in _TEXT_COLUMNS if table[name].isna().all()})
