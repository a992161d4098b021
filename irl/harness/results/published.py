"""A published run: its results in one small file, so that a reader can add a method to them.

The file holds the store's lines, gzipped: first the run, then only the results that it asked for.
"""

import gzip
import json
import zlib
from pathlib import Path
from typing import Any

from irl.contract.errors import StudyError
from irl.contract.source import Source
from irl.harness.results.runs import current_run, request_of, requested
from irl.harness.results.store import STORE_VERSION, Record, Store, holds_store, line_of
from irl.harness.study.plan import EarlierRun, Names, Plan, listed, make_plan
from irl.harness.study.schema import built_in_studies

ARCHIVE = "results.jsonl.gz"


def write_archive(store: Store, destination: Path) -> None:
    """The same results give the same bytes."""
    run = current_run(store) | {"version": STORE_VERSION}
    records = {id(record): record for _, _, record in requested(run, store) if record}
    used = {record["environment"] for record in records.values()}
    entries: list[dict[str, Any]] = [{"run": run}]
    entries += [{"environment": e} for key, e in store.environments.items() if key in used]
    entries += [{"record": _slim(record)} for record in records.values()]
    text = "".join(line_of(entry) + "\n" for entry in entries)
    draft = destination / f"{ARCHIVE}.draft"
    draft.write_bytes(gzip.compress(text.encode(), mtime=0))
    draft.replace(destination / ARCHIVE)


def _slim(record: Record) -> dict[str, Any]:
    """Without prints, and with the curves, which are only plotted, cut to six digits."""
    slim = {key: value for key, value in record.items() if key != "output"}
    if curve := record.get("curve"):
        slim["curve"] = {name: [float(f"{x:.6g}") for x in line] for name, line in curve.items()}
    return slim


class _Archive(Store):
    def __init__(self, file: Path) -> None:
        super().__init__(file)
        try:
            first, *others = gzip.decompress(file.read_bytes()).splitlines()
            self._run = json.dumps(json.loads(first)["run"])
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
            raise StudyError(f"{file} is damaged. Fetch it again.") from error
        self._read(others)

    def read_run(self) -> dict[str, Any]:
        return dict(json.loads(self._run))


def holds_results(folder: Path) -> bool:
    return holds_store(folder) or (folder / ARCHIVE).is_file()


def shown(folder: Path) -> str:
    """For a command in a report: with no folder of this machine's, and unlike a study's name."""
    text = (
        folder.resolve().name if folder.is_absolute() or ".." in folder.parts else folder.as_posix()
    )
    return f"./{text}" if text in built_in_studies() else text


def read_only(folder: Path) -> Store:
    """A run's folder or a published one. No lock is needed: a store's lines are only added."""
    if not holds_results(folder):
        raise StudyError(
            f"{folder} holds no stored results. Give a folder that `irl run` wrote, or a published "
            f"one with {ARCHIVE}."
        )
    return Store(folder / "store") if holds_store(folder) else _Archive(folder / ARCHIVE)


def plan_on_same_draws(folder: Path, methods: Names | None = None, **choices: Any) -> Plan:
    """Other methods, on every setting and replication of the run that this folder holds."""
    run = current_run(read_only(folder))
    if methods is None:
        raise StudyError(f"{folder} holds a finished run. Say with --methods what to add to it.")
    names = listed(methods)
    blocks = [
        _for_methods(block, names) | {"dataset": _findable(block["dataset"])}
        for block in run["study"]["settings"]
    ]
    draws = {
        s["cells"]["setting"]: max(request_of(s, method)["draws"] for method in s["fingerprints"])
        for s in run["settings"]
    }
    study = _for_methods(run["study"], names) | {"settings": blocks}
    stored = EarlierRun(shown(folder), draws)
    return make_plan(study, methods=methods, stored=stored, **choices)


def _for_methods(options: dict[str, Any], methods: list[str]) -> dict[str, Any]:
    tolerances = options.get("tolerances", {})
    names = {Path(method).stem for method in methods} & tolerances.keys()
    return options | {"methods": methods, "tolerances": {name: tolerances[name] for name in names}}


def _findable(dataset: str) -> str:
    """A run keeps only the name of a user's data set. Its file is looked for here."""
    file = f"{dataset}.py"
    return dataset if Source("data set", dataset).home and not Path(file).is_file() else file
