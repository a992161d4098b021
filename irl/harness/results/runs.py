"""What a run asked for, as store/run.json holds it: enough to report on it without its files."""

from collections.abc import Collection, Iterator
from typing import Any

from irl.contract.loading import load_method
from irl.contract.source import RESERVED_METHODS, built_in
from irl.harness.results.store import Record, Row, Store
from irl.harness.results.tables import COLUMNS
from irl.harness.study.fingerprint import digest
from irl.harness.study.plan import Plan, Setting

Run = dict[str, Any]
DRAWN = ("family", "n", "p")
_NEW_COLUMNS = {  # by the version that brought them
    2: ("n_validation", "n_test", "variant", "f1", "deviance_explained", "auc", "points"),
    3: (
        *("draw_id", "decoys", "target_fdr", "method_seed", "machine", "concordance"),
        *("discoveries", "n_discoveries", "discovery_size", "true_found", "false_share"),
        *("true_discoveries", "false_discoveries"),
        *("decoys_selected", "decoy_discoveries", "decoy_share"),
    ),
}


def cells_of(setting: Setting) -> Row:
    """The part of a results row that is known before anything is drawn."""
    own = (*DRAWN, "density", "tau", "xi", "rho", "gamma")
    shown = {
        f"parameter_{name}" if name in COLUMNS and name not in own else name: value
        for name, value in setting.shown.items()
    }
    named = {"setting": setting.label, "group": setting.group, "dataset": setting.dataset.name}
    options = setting.options.model_dump(include={"n_threads", "decoys", "method_seed"})
    named["draw_id"] = "d" + digest([setting.seed, setting.contents, setting.options.decoys])[:12]
    return shown | named | options | {"target_fdr": setting.options.fdr}


def describe_run(plan: Plan, command: str) -> Run:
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
    run = {"command": command, "study": plan.study.model_dump(), "order": plan.labels}
    return run | {"methods": methods, "settings": settings}


def current_run(store: Store) -> Run:
    """The store's run, with what later versions of the format have added."""
    run = store.read_run()
    newer = [n for version, new in _NEW_COLUMNS.items() if run["version"] < version for n in new]
    for setting in run["settings"]:
        set_apart(setting, newer)
    if "methods" not in run:
        names = dict.fromkeys(name for s in run["settings"] for name in s["fingerprints"])
        run["methods"] = {name: _declared_today(name) for name in names}
    run.setdefault("order", [setting["cells"]["setting"] for setting in run["settings"]])
    return run


def _declared_today(name: str) -> dict[str, Any]:
    """Results before version 3 hold no traits, but a reserved name says whose they are."""
    if name not in RESERVED_METHODS or name not in built_in("method"):
        return {"description": "", "traits": {}}
    method = load_method(name)
    return {"description": method.description, "traits": method.traits._asdict()}


def set_apart(setting: dict[str, Any], names: Collection[str]) -> None:
    """These parameters share a column's name but not its meaning."""
    cells = setting["cells"]
    setting["cells"] = {f"parameter_{k}" if k in names else k: cells[k] for k in cells}


def request_of(setting: dict[str, Any], method: str) -> dict[str, Any]:
    """A method's `draws` and `needs`: its setting's, unless it came from another run."""
    own = setting.get("requests", {}).get(method, setting)
    return {"draws": own["draws"], "needs": own["needs"]}


def records_of(setting: dict[str, Any], method: str, store: Store) -> list[Record | None]:
    """One for each replication; None where it was not run."""
    fingerprint, request = setting["fingerprints"][method], request_of(setting, method)
    return [store.find(fingerprint, k, **request["needs"]) for k in range(request["draws"])]


def requested(run: Run, store: Store) -> Iterator[tuple[dict[str, Any], Row, Record | None]]:
    for setting in run["settings"]:
        label = setting["cells"]["setting"]
        for method in setting["fingerprints"]:
            for replication, record in enumerate(records_of(setting, method, store)):
                names = {"setting": label, "method": method, "replication": replication}
                yield setting, names, record
