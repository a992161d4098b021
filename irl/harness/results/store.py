"""A run's folder: what was asked for, and an append-only log of what has been computed.

store/run.json        the latest command's plan, replaced atomically
store/records.jsonl   one line a result; a line counts once its newline is on disk
store/lock            held by the one command that is using the folder
"""

import json
import os
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from filelock import FileLock, Timeout

from irl.contract.errors import StudyError
from irl.harness.study.fingerprint import digest

STORE_VERSION = 3
Row = dict[str, Any]
# Another attempt may end otherwise: a package is installed, a file appears, memory is free.
_WORTH_RETRYING = ("crashed", "not_installed", "no_data")


class Record(TypedDict):
    """What one method did on one draw."""

    setting: str
    method: str
    replication: int
    causes: dict[str, str]  # see Setting.causes; their hash is the record's fingerprint
    time_limit: float
    rows: list[Row]
    curve: NotRequired[dict[str, list[float]]]
    environment: NotRequired[str]
    # These two are by "method" and "data set", and came with version 2.
    output: NotRequired[dict[str, str]]  # prints, warnings and tracebacks
    imported: NotRequired[dict[str, dict[str, str]]]  # hashes of modules that no import names
    checksum: NotRequired[float]  # of the draw; came with version 3


def ran_out_of_time(record: Record) -> bool:
    return any(row["status"] in ("timeout", "skipped") for row in record["rows"])


def worth_retrying(record: Record) -> bool:
    return record["rows"][0]["status"] in _WORTH_RETRYING


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._log = folder / "records.jsonl"
        self._lock = threading.Lock()
        self._by_fingerprint: dict[tuple[str, int], list[Record]] = defaultdict(list)
        self._by_name: dict[tuple[str, str, int], Record] = {}
        self.environments: dict[str, dict[str, str]] = {}
        self.damaged_lines = 0
        if self._log.exists():
            with self._log.open("rb") as log:
                self._read(log)

    def _read(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            try:
                entry = json.loads(line)
                _check_version(entry["version"], self._folder)
                self._remember(entry)
            except StudyError:
                raise
            except (ValueError, KeyError, TypeError):
                self.damaged_lines += bool(line.strip())

    def clear(self) -> None:
        """For a folder whose results all came from other folders, which still have them."""
        self._log.unlink(missing_ok=True)
        for known in (self._by_fingerprint, self._by_name, self.environments):
            known.clear()

    def _remember(self, entry: dict[str, Any]) -> None:
        if "environment" in entry:
            self.environments[digest(entry["environment"])] = entry["environment"]
            return
        record: Record = entry["record"]
        self._by_name[record["setting"], record["method"], record["replication"]] = record
        self._by_fingerprint[digest(record["causes"]), record["replication"]].append(record)

    def _append(self, entry: dict[str, Any]) -> None:
        text = line_of(entry)
        with self._log.open("ab+") as log:
            # A killed run may have left half a line: end it, so that it spoils no other.
            if log.tell():
                log.seek(-1, os.SEEK_END)
                text = text if log.read(1) == b"\n" else "\n" + text
            log.write(text.encode() + b"\n")
        self._remember(entry)

    def add(self, record: Record, environment: dict[str, str]) -> None:
        record["environment"] = digest(environment)
        with self._lock:
            if record["environment"] not in self.environments:
                self._append({"environment": environment})
            self._append({"record": record})

    def find(
        self, fingerprint: str, replication: int, *, time_limit: float, curves: bool
    ) -> Record | None:
        """The newest record that answers this request."""
        for record in reversed(self._by_fingerprint.get((fingerprint, replication), [])):
            deserves_more_time = ran_out_of_time(record) and record["time_limit"] < time_limit
            lacks_curve = curves and "curve" not in record and record["rows"][0]["status"] == "ok"
            if not (deserves_more_time or lacks_curve):
                return record
        return None

    def latest_named(self, setting: str, method: str, replication: int) -> Record | None:
        return self._by_name.get((setting, method, replication))

    def write_run(self, run: dict[str, Any]) -> None:
        draft = self._folder / "run.json.draft"
        with draft.open("w", encoding="utf-8") as file:
            json.dump({"version": STORE_VERSION} | run, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._folder / "run.json")

    def read_run(self) -> dict[str, Any]:
        path = self._folder / "run.json"
        try:
            run: dict[str, Any] = json.loads(path.read_bytes())
            version = int(run["version"])
        except (ValueError, KeyError, TypeError) as error:
            advice = "Run the study again: it will reuse the stored results."
            raise StudyError(f"{path} is damaged. {advice}") from error
        _check_version(version, self._folder)
        return run


def line_of(entry: dict[str, Any]) -> str:
    return json.dumps({"version": STORE_VERSION} | entry, separators=(",", ":"))


def holds_store(out: Path) -> bool:
    return (out / "store" / "run.json").is_file()


def _check_version(version: int, folder: Path) -> None:
    if version > STORE_VERSION:
        raise StudyError(
            f"the results in {folder.parent} have format version {version}, and this irl-lasso "
            f"reads up to {STORE_VERSION}. Upgrade irl-lasso, or choose another folder."
        )


@contextmanager
def open_store(out: Path, *, create: bool) -> Iterator[Store]:
    """Hold the folder's lock, which the system releases however the process ends."""
    folder = out / "store"
    if not create and not holds_store(out):
        raise StudyError(f"{out} holds no stored results. Give a folder that `irl run` wrote.")
    if out.is_file():
        raise StudyError(f"{out} is a file. Give a folder for the results.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout as error:
        raise StudyError(f"another run is using {out}. Wait, or choose another folder.") from error
    try:
        yield Store(folder)
    finally:
        lock.release()
