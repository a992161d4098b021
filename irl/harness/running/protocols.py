"""The two ways of measuring methods on one draw: for accuracy, and for speed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from irl.harness.results.store import Record, Row
from irl.harness.running.process import WorkerLost, Workers
from irl.harness.running.request import Answer, DrawRequest, FitRequest
from irl.harness.study.plan import Part, Setting

EQUAL_ACCURACY = 1e-3
_SHARE_FOR_REPEATS = 1 / 3  # of the time limit, for each method and mode


@dataclass(frozen=True)
class Task:
    """The methods that are still to be fitted to one draw."""

    setting: Setting
    replication: int
    methods: tuple[Part, ...]
    contended: bool = False

    def record(self, method: Part, rows: list[Row]) -> Record:
        return Record(
            setting=self.setting.label,
            method=method.name,
            replication=self.replication,
            causes=self.setting.causes(method),
            time_limit=self.setting.options.time_limit,
            rows=[{"contended": self.contended} | row for row in rows],
        )

    def failure(self, method: Part, cells: Row) -> Record:
        modes = ("default", "equal") if self.setting.protocol == "speed" else ("default",)
        return self.record(method, [cells | {"mode": mode} for mode in modes])


def run_task(task: Task, workers: Workers, on_compile: Callable[[str], None]) -> Iterator[Record]:
    trial = _Trial(task, workers, on_compile)
    return _speed(trial) if task.setting.protocol == "speed" else _accuracy(trial)


class _Trial:
    def __init__(self, task: Task, workers: Workers, on_compile: Callable[[str], None]) -> None:
        self.task, self.options = task, task.setting.options
        self._workers, self._on_compile = workers, on_compile
        self._draw = DrawRequest(
            task.setting.dataset.source,
            task.setting.dataset.digest,
            task.setting.arguments,
            (task.setting.seed, task.replication),
            self.options.n_lambdas,
            self.options.lambda_min_ratio,
            self.options.n_threads,
        )
        self._drawn: Row | None = None

    def _ask(self, method: Part, request: DrawRequest | FitRequest) -> Answer:
        # When speed is the point each method has its own process: no library disturbs another,
        # and killing one that overran costs the others no compilation.
        worker = method.name if self.task.setting.protocol == "speed" else ""
        try:
            answer: Answer = self._workers.ask(
                worker, self.options.n_threads, request, lambda: self._on_compile(method.name)
            )
        except WorkerLost as loss:
            return Answer(loss.cells)
        return answer

    def fit(self, method: Part, tol: float | None = None, *, memory: bool) -> Answer:
        if self._drawn is None:
            self._drawn = self._ask(method, self._draw).cells
        if "status" in self._drawn:
            return Answer(self._drawn | {"status": "no_data"})
        options = self.options
        request = FitRequest(
            self._draw,
            method.source,
            method.digest,
            tol,
            options.time_limit,
            memory,
            options.curves,
        )
        cells, curve = self._ask(method, request)
        return Answer(self._drawn | cells | {"tol": tol}, curve)


def _record(task: Task, method: Part, rows: list[Row], first: Answer) -> Record:
    record = task.record(method, rows)
    if first.curve is not None:
        record["curve"] = first.curve
    return record


def _accuracy(trial: _Trial) -> Iterator[Record]:
    for method in trial.task.methods:
        tol = trial.options.tolerances.get(method.name)
        answer = trial.fit(method, tol, memory=trial.options.memory)
        yield _record(trial.task, method, [answer.cells | {"mode": "default"}], answer)


def _speed(trial: _Trial) -> Iterator[Record]:
    defaults, rows = {}, {}
    for method in trial.task.methods:
        defaults[method.name] = trial.fit(method, memory=True)
        default = defaults[method.name].cells | {"mode": "default"}
        rows[method.name] = [default, *_ladder(trial, method, default)]
    _repeat_interleaved(trial, rows)
    for method in trial.task.methods:
        yield _record(trial.task, method, rows[method.name], defaults[method.name])


def _is_certified(row: Row) -> bool:
    return bool(row["status"] == "ok" and row["kkt"] <= EQUAL_ACCURACY)


def _ladder(trial: _Trial, method: Part, default: Row) -> list[Row]:
    """A row for each tolerance tried, then one of mode "equal" for the outcome."""
    if default["status"] == "timeout":
        detail = "ran out of time at its default tolerance"
        return [default | {"mode": "equal", "status": "skipped", "detail": detail}]
    if default["status"] in ("unsupported", "no_data"):
        return [default | {"mode": "equal"}]
    rungs = []
    for tol in method.tolerances:
        rungs.append(trial.fit(method, tol, memory=True).cells | {"mode": "ladder"})
        if _is_certified(rungs[-1]) or rungs[-1]["status"] == "timeout":
            break
    last = rungs[-1] if rungs else default
    if _is_certified(default) and not _is_certified(last):
        last = default
    if last["status"] == "ok" and not _is_certified(last):
        detail = f"no tolerance brought the certificate to {EQUAL_ACCURACY:g}"
        last = last | {"status": "inaccurate", "detail": detail, "fit_seconds": None}
    return [*rungs, last | {"mode": "equal"}]


def _repeat_interleaved(trial: _Trial, rows: dict[str, list[Row]]) -> None:
    """Take turns, so that a drift in the machine's speed falls on every method alike."""
    budget = _SHARE_FOR_REPEATS * trial.options.time_limit
    firsts = [
        (method, row)
        for method in trial.task.methods
        for row in rows[method.name]
        if row["mode"] != "ladder" and row["status"] == "ok"
    ]
    stopped = set()
    for repeat in range(1, trial.options.replications):
        for method, first in firsts:
            if method.name in stopped or repeat * first["fit_seconds"] > budget:
                continue
            row = trial.fit(method, first["tol"], memory=False).cells
            if first["mode"] == "equal" and row["status"] == "ok" and not _is_certified(row):
                detail = "this repeat missed the certificate"
                row |= {"status": "inaccurate", "detail": detail, "fit_seconds": None}
            rows[method.name].append(row | {"mode": first["mode"], "replication": repeat})
            if row["status"] == "timeout":
                stopped.add(method.name)
