"""Join runs that were made apart into one, if their draws are the same. They are only read."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import combinations, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from irl.contract.errors import StudyError
from irl.contract.source import Source
from irl.harness.results.from_records import machine_of
from irl.harness.results.published import read_only, shown
from irl.harness.results.runs import Run, current_run, records_of, request_of
from irl.harness.results.store import Record, Store, holds_store
from irl.harness.study.plan import (
    DATA_CAUSE,
    FILES_CAUSE,
    HARNESS_CAUSE,
    METHOD_CAUSE,
    SETTING_CAUSE,
)
from irl.harness.workers.checksum import ROUNDING

# What runs from before these options were made with.
_ONCE_FIXED = {"decoys": 0, "target_fdr": 0.1, "method_seed": 0}
_GRID = ("n_lambdas", "lambda_min_ratio")
_OF_THE_DRAW = ("family", "n", "p", "n_validation", "n_test", "x_megabytes", "average_variance")
_NEVER_FITTED = ("not_installed", "no_data", "unsupported")


class _Input:
    def __init__(self, folder: Path, number: int) -> None:
        self.folder, self.store = folder, read_only(folder)
        self.run = current_run(self.store)
        self.study = self.run["study"]
        self.settings = {s["cells"]["setting"]: s for s in self.run["settings"]}
        self._number = number

    def records(self, label: str, method: str) -> list[Record | None]:
        return records_of(self.settings[label], method, self.store)

    def fitted(self, label: str, method: str) -> list[Record]:
        records = self.records(label, method)
        return [r for r in records if r and r["rows"][0]["status"] not in _NEVER_FITTED]

    def drawn(self, label: str) -> list[Record]:
        """The records whose data were drawn."""
        methods = self.settings[label]["fingerprints"]
        records = (record for method in methods for record in self.records(label, method))
        return [record for record in records if record and "n" in record["rows"][0]]

    def grids(self, label: str) -> set[tuple[Any, ...]]:
        """Those of the blocks that this setting may be from."""
        group = self.settings[label]["cells"]["group"]
        blocks = [b for b in self.study["settings"] if (b["group"] or b["dataset"]) == group]
        return {tuple(block[key] for key in _GRID) for block in blocks}

    def environment(self, record: Record) -> dict[str, str]:
        """An old run names only its processor, which does not show that it shares a machine."""
        known = self.store.environments.get(record["environment"], {"CPU": "?", "cores": "?"})
        return {"machine": f"{machine_of(known)}, run {self._number}"} | known


class Joined(NamedTuple):
    run: Run
    records: list[tuple[Record, dict[str, str]]]  # each with its environment
    doubts: list[str]

    def write(self, store: Store) -> None:
        store.clear()
        store.write_run(self.run)
        for record, environment in self.records:
            store.add(record.copy(), environment)


def join(folders: Sequence[Path], out: Path) -> Joined:
    """The first run gives the name, the kind of report and the order, and wins a tie."""
    inputs = [_Input(folder, number) for number, folder in enumerate(folders, 1)]
    _check_destination(folders, out)
    doubts = [doubt for pair in combinations(inputs, 2) for doubt in _compare(*pair)]
    _check_kinship(inputs)
    order = list(dict.fromkeys(label for one in inputs for label in one.run["order"]))
    records: dict[tuple[str, int], tuple[Record, dict[str, str]]] = {}
    settings = [
        _joined_setting(label, holders, records)
        for label in order
        if (holders := [one for one in inputs if label in one.settings])
    ]
    methods: dict[str, Any] = {}
    for one in inputs:
        methods |= {name: told for name, told in one.run["methods"].items() if name not in methods}
    commands = [one.run["command"] for one in inputs]
    if len(inputs) > 1:
        commands.append(shlex.join(["irl", "report", *map(shown, folders), "--out", "DIR"]))
    doubts = list(dict.fromkeys(doubts))
    study = _joined_study(inputs, list(methods), doubts)
    run = {"command": "\n".join(commands), "is_joined": True, "study": study, "order": order}
    return Joined(run | {"methods": methods, "settings": settings}, list(records.values()), doubts)


def _check_destination(folders: Sequence[Path], out: Path) -> None:
    for folder in folders:
        if out.resolve().is_relative_to(folder.resolve()):
            raise StudyError(f"--out would change {folder}, which is only read. Choose another.")
    is_joined = holds_store(out) and read_only(out).read_run().get("is_joined")
    if not is_joined and (holds_store(out) or (out / "store" / "records.jsonl").exists()):
        raise StudyError(
            f"{out} holds a run of its own, which would be lost. Choose another --out."
        )


def _check_kinship(inputs: list[_Input]) -> None:
    """Runs with no setting in common may still be parts of one study."""

    def marks(one: _Input) -> set[str]:
        return {*one.settings, *map(_identity, one.study["settings"])}

    known, waiting = marks(inputs[0]), inputs[1:]
    while kin := [one for one in waiting if known & marks(one)]:
        known = known.union(*map(marks, kin))
        waiting = [one for one in waiting if one not in kin]
    if waiting:
        raise StudyError(
            f"{inputs[0].folder} and {waiting[0].folder} cannot be joined: they have no setting "
            "in common, and are not parts of one study."
        )


def _identity(block: dict[str, Any]) -> str:
    keys = ("dataset", "group", "label", "parameters", "vary", *_GRID, "n_threads")
    newer = {"decoys": 0, "fdr": 0.1, "method_seed": 0}
    return repr([block[key] for key in keys] + [block.get(key, newer[key]) for key in newer])


def _compare(a: _Input, b: _Input) -> Iterator[str]:
    """Refuse a conflict by name, and yield what could not be checked."""

    def refuse(why: str) -> StudyError:
        return StudyError(f"{a.folder} and {b.folder} cannot be joined: {why}.")

    for key in ("seed", "protocol"):
        if a.study[key] != b.study[key]:
            raise refuse(f"their {key}s are {a.study[key]!r} and {b.study[key]!r}")
    for label in (label for label in a.settings if label in b.settings):
        if why := next(_differences(a, b, label), None):
            raise refuse(f"in the setting {label!r}, {why}")
        ours, theirs = a.drawn(label), b.drawn(label)
        if ours and theirs and not _is_checked(ours[0], theirs[0]):
            yield (
                "Some of these results are from an earlier version, which kept no checksum of its "
                "draws: their seeds, parameters and sizes agree, but their data were not compared."
            )
    for name in a.run["methods"].keys() & b.run["methods"].keys():
        codes = [
            {r["causes"][METHOD_CAUSE] for label in one.settings for r in _first(one, label, name)}
            for one in (a, b)
        ]
        # Parts of a study may need other libraries, and the report lists each part's.
        if all(codes) and codes[0] != codes[1] and not Source("method", name).home:
            raise refuse(f"each has a method {name!r}, with other code or libraries. Rename one")


def _first(one: _Input, label: str, method: str) -> list[Record]:
    return one.fitted(label, method)[:1] if method in one.settings[label]["fingerprints"] else []


def _differences(a: _Input, b: _Input, label: str) -> Iterator[str]:
    ours, theirs = (_ONCE_FIXED | one.settings[label]["cells"] for one in (a, b))
    for key in (key for key in ours if key in theirs and key not in ("group", "draw_id")):
        if ours[key] != theirs[key]:
            yield f"{key} is {ours[key]!r} in one and {theirs[key]!r} in the other"
    if "draw_id" in ours.keys() & theirs.keys() and ours["draw_id"] != theirs["draw_id"]:
        yield "the data set's parameters or files differ, and so do the draws"
    if a.grids(label).isdisjoint(b.grids(label)):
        yield f"the λ grids differ: see {' and '.join(_GRID)}"
    others = {record["replication"]: record for record in b.drawn(label)}
    for record in a.drawn(label):
        if (other := others.get(record["replication"])) and not _is_same_draw(record, other):
            yield (
                f"the draws of replication {record['replication']} differ: the data set's code, "
                "files or libraries are not the same"
            )
    for method in a.settings[label]["fingerprints"]:
        for record, other in zip(_first(a, label, method), _first(b, label, method), strict=False):
            if changed := [k for k, v in record["causes"].items() if other["causes"].get(k) != v]:
                yield (
                    f"both ran {method!r}, and {' and '.join(changed)} changed between them. "
                    "Leave it out of one run, or rename it"
                )


def _is_checked(a: Record, b: Record) -> bool:
    """By the data themselves, or else by all that they were made from."""
    is_made_alike = all(
        a["causes"].get(k) == b["causes"].get(k) for k in (SETTING_CAUSE, DATA_CAUSE)
    )
    return is_made_alike or ("checksum" in a and "checksum" in b)


def _is_same_draw(a: Record, b: Record) -> bool:
    if "checksum" in a and "checksum" in b:
        return abs(a["checksum"] - b["checksum"]) <= ROUNDING
    ours, theirs = a["causes"], b["causes"]
    if ours[HARNESS_CAUSE] == theirs[HARNESS_CAUSE]:  # between versions these always change
        # The data set's files come first in their cause, and the method's second.
        files = [causes.get(FILES_CAUSE, "")[:16] for causes in (ours, theirs)]
        if ours[DATA_CAUSE] != theirs[DATA_CAUSE] or files[0] != files[1]:
            return False
    cells = [(a["rows"][0].get(key), b["rows"][0].get(key)) for key in _OF_THE_DRAW]
    return ours[SETTING_CAUSE] == theirs[SETTING_CAUSE] and not any(
        x != y if isinstance(x, str) else abs(x - y) > ROUNDING * abs(x)
        for x, y in cells
        if x is not None and y is not None
    )


def _joined_setting(
    label: str, holders: list[_Input], kept: dict[tuple[str, int], tuple[Record, dict[str, str]]]
) -> dict[str, Any]:
    """Adds the setting's records to `kept`, by their fingerprints and replications."""
    joined = holders[0].settings[label] | {"fingerprints": {}, "requests": {}}
    for one in holders[1:]:
        joined["cells"] = one.settings[label]["cells"] | joined["cells"]
    for method in dict.fromkeys(m for one in holders for m in one.settings[label]["fingerprints"]):
        prints = {one: one.settings[label]["fingerprints"].get(method) for one in holders}
        runs = [one for one in holders if prints[one]]
        fingerprint = prints[next((one for one in runs if one.fitted(label, method)), runs[0])]
        runs = [one for one in runs if prints[one] == fingerprint]
        candidates = list(zip_longest(*(one.records(label, method) for one in runs)))
        for replication, records in enumerate(candidates):
            if found := [
                (r, one.environment(r)) for r, one in zip(records, runs, strict=True) if r
            ]:
                best = min(found, key=lambda pair: pair[0]["rows"][0]["status"] != "ok")
                kept.setdefault((str(fingerprint), replication), best)
        needs = [request_of(one.settings[label], method)["needs"] for one in runs]
        joined["fingerprints"][method] = fingerprint
        joined["requests"][method] = {
            "draws": len(candidates),
            "needs": {key: min(need[key] for need in needs) for key in ("time_limit", "curves")},
        }
    return dict(joined)


def _joined_study(inputs: list[_Input], methods: list[str], doubts: list[str]) -> dict[str, Any]:
    blocks: dict[str, dict[str, Any]] = {}
    for block in (block for one in inputs for block in one.study["settings"]):
        first = blocks.setdefault(_identity(block), dict(block))
        first["methods"] = list(dict.fromkeys([*first["methods"], *block["methods"]]))
    description = " ".join([inputs[0].study["description"], *doubts]).strip()
    joined = {"methods": methods, "description": description, "settings": list(blocks.values())}
    return dict(inputs[0].study | joined)
