"""Run a plan: find what the store lacks, hand it out, and keep what comes back."""

from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from irl.contract.errors import StudyError
from irl.contract.source import file_digest
from irl.harness.results.from_records import read_results
from irl.harness.results.runs import describe_run
from irl.harness.results.store import Record, Row, Store, ran_out_of_time, worth_retrying
from irl.harness.results.tables import Results
from irl.harness.running.backends import DaskBackend, Finished, LocalBackend
from irl.harness.running.environment import describe_environment, software_of
from irl.harness.running.trial import Task
from irl.harness.study.fingerprint import digest
from irl.harness.study.parts import Part
from irl.harness.study.plan import Plan, Setting
from irl.harness.study.size import check_size


class Observer(Protocol):
    """Called from several threads."""

    def warn(self, message: str) -> None: ...
    def note(self, message: str) -> None: ...
    def progress(self, done: int, total: int, setting: str) -> None: ...


def execute(
    plan: Plan, store: Store, observer: Observer, *, jobs: int = 1, scheduler: str | None = None
) -> Results:
    if jobs < 1:
        raise StudyError(f"jobs must be at least 1, not {jobs}.")
    if scheduler is not None and jobs > 1:
        raise StudyError("give jobs or a scheduler, not both: a cluster's size sets its jobs.")
    if plan.study.protocol == "speed" and jobs > 1:
        observer.warn("The speed protocol times one fit at a time, so it runs as one job.")
        jobs = 1
    command = plan.command + (f" --jobs {jobs}" if jobs > 1 else "")
    command += "" if scheduler is None else " --scheduler ADDRESS"
    run = _Execution(plan, store, observer, contended=jobs > 1 or scheduler is not None)
    backend = (
        LocalBackend(jobs, run.software, run.keep, run.announce_compilation)
        if scheduler is None
        else DaskBackend(scheduler, run.software)
    )
    with closing(backend):
        memory = backend.memory()
        for setting in plan.settings:
            check_size(setting, memory)
        store.write_run(describe_run(plan, command))
        run.work_through(backend)
    return read_results(store)


def _imports_changed(record: Record, setting: Setting, method: Part) -> list[str]:
    """Of the modules that a plug-in was seen to load, beyond those that its code spells out."""
    return [
        name
        for source in (setting.dataset.source, method.source)
        for name, content in record.get("imported", {}).get(source.kind, {}).items()
        if not (source.folder / name).is_file() or file_digest(source.folder / name) != content
    ]


class _Execution:
    def __init__(self, plan: Plan, store: Store, observer: Observer, *, contended: bool) -> None:
        self._plan, self._store, self._observer = plan, store, observer
        self._fingerprints = {
            (setting.label, method.name): digest(setting.causes(method))
            for setting in plan.settings
            for method in setting.methods
        }
        self.software = software_of(plan)
        self._out_of_time: dict[tuple[str, str], Row] = {}  # the cells of the rows to be skipped
        self._compiling: set[str] = set()
        self._stale: Counter[str] = Counter()
        self._waiting = deque(self._missing_tasks(contended))
        self._total = sum(len(task.methods) for task in self._waiting)
        self._kept: list[str] = []  # a list, since appending is safe across threads

    def _stored(self, setting: Setting, method: Part, replication: int) -> Record | None:
        fingerprint, options = self._fingerprints[setting.label, method.name], setting.options
        record = self._store.find(
            fingerprint, replication, time_limit=options.time_limit, curves=options.curves
        )
        if record is None or worth_retrying(record) or _imports_changed(record, setting, method):
            return None
        self._note_timeout(setting.label, record)
        return record

    def _note_timeout(self, label: str, record: Record) -> None:
        if ran_out_of_time(record):
            cells = {"status": "skipped", "detail": "ran out of time on another replication"}
            unbounded = {"time_limit": None} if "time_limit" in record["rows"][0] else {}
            self._out_of_time[label, record["method"]] = {**cells, **unbounded}

    def _missing_tasks(self, contended: bool) -> Iterator[Task]:
        # One replication of every setting comes first: an early stop leaves a balanced sample, and
        # parallel jobs do not each discover the same timeout.
        for replication in range(max(setting.draws for setting in self._plan.settings)):
            for setting in (s for s in self._plan.settings if replication < s.draws):
                methods = [m for m in setting.methods if not self._stored(setting, m, replication)]
                for method in methods:
                    self._count_if_stale(setting, method, replication)
                if methods:
                    yield Task(setting, replication, tuple(methods), contended, Path.cwd())

    def _count_if_stale(self, setting: Setting, method: Part, replication: int) -> None:
        old = self._store.latest_named(setting.label, method.name, replication)
        if old is None or worth_retrying(old):
            return
        causes = setting.causes(method)
        changed = [cause for cause, value in old["causes"].items() if causes.get(cause) != value]
        if changed := changed or _imports_changed(old, setting, method):
            self._stale[f"{method.name} are stale, as {' and '.join(changed)} changed"] += 1

    def _say_what_is_reused(self) -> None:
        if lines := self._store.damaged_lines:
            self._observer.note(f"Ignoring {lines} unfinished or damaged line(s) of the store.")
        for reason, count in self._stale.items():
            self._observer.warn(
                f"{count} stored result(s) of {reason}. They stay in the store, and new ones "
                "are computed for the report."
            )
        planned = sum(setting.draws * len(setting.methods) for setting in self._plan.settings)
        if planned > self._total:
            reused = planned - self._total
            self._observer.note(f"Reusing {reused} of {planned} results; {self._total} to compute.")

    def work_through(self, backend: LocalBackend | DaskBackend) -> None:
        self._say_what_is_reused()
        running: set[Future[Finished]] = set()
        said_idle = False
        while self._waiting or running:
            capacity = backend.capacity()
            if capacity == 0 and not said_idle:
                self._observer.note("The Dask cluster has no workers. Waiting for one.")
            said_idle = capacity == 0
            room = 1 if self._plan.study.protocol == "speed" else max(capacity, 1)
            while self._waiting and len(running) < room:
                task = self._still_to_run(self._waiting.popleft())
                self._observer.progress(len(self._kept), self._total, task.setting.label)
                if task.methods:
                    running.add(backend.submit(task))
            finished, running = wait(running, timeout=1, return_when=FIRST_COMPLETED)
            for future in finished:
                for record, environment in backend.collect(future):
                    self.keep(record, environment)
            self._observer.progress(len(self._kept), self._total, "")

    def _still_to_run(self, task: Task) -> Task:
        """Settle at once the methods that need no fit."""
        methods = []
        for method in task.methods:
            if self._stored(task.setting, method, task.replication):  # by an identical setting
                self._kept.append(method.name)
            elif cells := self._reason_not_to_fit(task.setting, method):
                self.keep(task.failure(method, cells), describe_environment(self.software))
            else:
                methods.append(method)
        return replace(task, methods=tuple(methods))

    def _reason_not_to_fit(self, setting: Setting, method: Part) -> Row | None:
        for part, status in ((setting.dataset, "no_data"), (method, "not_installed")):
            if part.description.missing:
                return {"status": status, "detail": part.description.missing}
        return self._out_of_time.get((setting.label, method.name))

    def keep(self, record: Record, environment: dict[str, str]) -> None:
        self._store.add(record, environment)
        self._kept.append(record["method"])
        self._note_timeout(record["setting"], record)

    def announce_compilation(self, method: str) -> None:
        if method not in self._compiling:
            self._compiling.add(method)
            self._observer.note(f"Compiling {method}. This can take a minute, and is not timed.")
