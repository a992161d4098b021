"""From stored records to the tables that reports and users read."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from irl.contract.loading import load_method
from irl.contract.source import built_in
from irl.contract.types import Traits
from irl.harness.results.store import Record, Row, Store
from irl.harness.results.tables import COLUMNS, CURVE_COLUMNS, Output, Results
from irl.harness.study.fingerprint import digest
from irl.harness.study.plan import Plan, Setting

_NOT_RUN = {"mode": "default", "status": "not_run", "detail": "the run was interrupted"}
_TEXT_COLUMNS = (
    "draw_id",
    "family",
    "detail",
    "selected",
    "selected_names",
    "variant",
    "discoveries",
    "machine",
)
_DRAWN = ("family", "n", "p")
_NEW_COLUMNS = {  # by the version that brought them
    2: ("n_validation", "n_test", "variant", "f1", "deviance_explained", "auc", "points"),
    3: (
        *(
            "draw_id",
            "decoys",
            "target_fdr",
            "method_seed",
            "machine",
            "concordance",
            "discoveries",
        ),
        *("n_discoveries", "discovery_size", "true_discoveries", "false_discoveries"),
        *("false_share", "true_found", "decoys_selected", "decoy_discoveries", "decoy_share"),
    ),
}
# Results before version 3 hold no traits. In them these names can only be the built-in methods.
_BUILT_IN_AT_VERSION_2 = (
    *("irl", "static", "glmnet", "adelie", "glum", "skglm", "liblinear", "saga", "mcp", "pilot"),
    *("irl_cv", "irl_cv_whole", "static_cv", "glmnet_cv", "elastic_net"),
    *("adaptive", "adaptive_irl", "relaxed", "relaxed_irl"),
)


def cells_of(setting: Setting) -> Row:
    """The part of a results row that is known before anything is drawn."""
    own = (*_DRAWN, "density", "tau", "xi", "rho", "gamma")
    shown = {
        f"parameter_{name}" if name in COLUMNS and name not in own else name: value
        for name, value in setting.shown.items()
    }
    named = {"setting": setting.label, "group": setting.group, "dataset": setting.dataset.name}
    options = setting.options.model_dump(include={"n_threads", "decoys", "method_seed"})
    named["draw_id"] = "d" + digest([setting.seed, setting.contents, setting.options.decoys])[:12]
    return shown | named | options | {"target_fdr": setting.options.fdr}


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
    methods = {
        part.name: {
            "description": part.description.summary,
            "traits": part.description.traits._asdict(),
        }
        for setting in plan.settings
        for part in setting.methods
    }
    study = plan.study.model_dump()
    return {"command": command, "study": study, "methods": methods, "settings": settings}


def _methods_of(run: dict[str, Any]) -> dict[str, dict[str, Any]]:
    if "methods" in run:
        return dict(run["methods"])
    methods: dict[str, dict[str, Any]] = {}
    for name in (name for setting in run["settings"] for name in setting["fingerprints"]):
        methods[name] = {"description": "", "traits": {}}
        if name in _BUILT_IN_AT_VERSION_2 and name in built_in("method"):
            method = load_method(name)
            methods[name] = {"description": method.description, "traits": method.traits._asdict()}
    return methods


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
        if setting["needs"]["curves"] and record.get("curve", {}).get("lambda"):
            points = {"point": range(len(record["curve"]["lambda"]))}
            curves.append(pd.DataFrame(names | points | record["curve"]))
    curve_table = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
    methods = _methods_of(run)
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


def _keep_parameters_apart(run: dict[str, Any], store: Store) -> None:
    """A parameter that shares a column's name but not its meaning becomes `parameter_NAME`."""
    clashes = {
        (setting["cells"]["dataset"], name)
        for setting, _, record in _requested(run, store)
        for name in _DRAWN
        if record and name in setting["cells"] and name in record["rows"][0]
        if record["rows"][0][name] != setting["cells"][name]
    }
    newer = [n for version, new in _NEW_COLUMNS.items() if run["version"] < version for n in new]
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
