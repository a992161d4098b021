"""The two ways of measuring methods on one draw: for accuracy, and for speed."""

from collections.abc import Iterator

from irl.harness.results.store import Record, Row
from irl.harness.running.trial import Trial
from irl.harness.study.parts import Part

EQUAL_ACCURACY = 1e-3
_RUNGS_TO_TRY_AGAIN = 2  # a further variant starts this far above where the first one ended
_SHARE_FOR_REPEATS = 1 / 3  # of the time limit, for each method and mode


def run_protocol(trial: Trial) -> Iterator[Record]:
    return _speed(trial) if trial.task.setting.protocol == "speed" else _accuracy(trial)


def _accuracy(trial: Trial) -> Iterator[Record]:
    for method in trial.task.methods:
        tol = trial.options.tolerances.get(method.name)
        row = trial.fit(method, tol, memory=trial.options.memory)
        yield trial.record(method, [row | {"mode": "default"}])


def _speed(trial: Trial) -> Iterator[Record]:
    rows = {}
    for method in trial.task.methods:
        default = trial.fit(method, memory=True) | {"mode": "default"}
        rows[method.name] = [default, *_search(trial, method, default)]
    _repeat_interleaved(trial, rows)
    for method in trial.task.methods:
        yield trial.record(method, rows[method.name])


def _is_certified(row: Row) -> bool:
    return bool(row["status"] == "ok" and row["kkt"] <= EQUAL_ACCURACY)


def _search(trial: Trial, method: Part, default: Row) -> list[Row]:
    """A row for each tolerance tried, then one of mode "equal" for the outcome."""
    # Discoveries alone have no certificate that a tolerance could improve.
    if method.description.defaults_only or (default["status"], default.get("points")) == ("ok", 0):
        return []
    if default["status"] == "timeout":
        detail = "ran out of time at its default tolerance"
        return [default | {"mode": "equal", "status": "skipped", "detail": detail}]
    if default["status"] in ("unsupported", "no_data"):
        return [default | {"mode": "equal"}]
    rungs: list[Row] = []
    first, *others = method.description.variants or (None,)
    _climb(trial, method, first, 0, rungs)
    start = max(0, len(rungs) - 1 - _RUNGS_TO_TRY_AGAIN)
    for variant in others:
        _climb(trial, method, variant, start, rungs)
    certified = [row for row in rungs if _is_certified(row)]
    if certified:
        outcome = min(certified, key=lambda row: row["fit_seconds"])
    elif _is_certified(default) or not rungs:
        outcome = default
    else:  # a time-out is a bound, which says more than a miss
        outcome = next((row for row in rungs if row["status"] == "timeout"), rungs[-1])
    if outcome["status"] == "ok" and not _is_certified(outcome):
        detail = f"no tolerance brought the certificate to {EQUAL_ACCURACY:g}"
        outcome = outcome | {"status": "inaccurate", "detail": detail, "fit_seconds": None}
    return [*rungs, outcome | {"mode": "equal"}]


def _climb(trial: Trial, method: Part, variant: str | None, start: int, rungs: list[Row]) -> None:
    """Find the loosest tolerance that certifies. Give up once slower than another variant."""
    tolerances = method.description.tolerances
    best = min((row["fit_seconds"] for row in rungs if _is_certified(row)), default=float("inf"))

    def attempt(tol: float) -> Row:
        rungs.append(trial.fit(method, tol, variant, memory=True) | {"mode": "ladder"})
        return rungs[-1]

    for tol in tolerances[start:]:
        row = attempt(tol)
        if _is_certified(row) and tol == tolerances[start]:
            for looser in reversed(tolerances[:start]):
                if not _is_certified(attempt(looser)):
                    break
        if _is_certified(row) or row["status"] == "timeout" or row.get("fit_seconds", 0) > best:
            return


def _repeat_interleaved(trial: Trial, rows: dict[str, list[Row]]) -> None:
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
        timed: dict[tuple[str, float | None, str | None], Row] = {}  # two modes may be one fit
        for method, first in firsts:
            if method.name in stopped or repeat * first["fit_seconds"] > budget:
                continue
            key = method.name, first["tol"], first["variant"]
            row = timed[key] = timed.get(key) or trial.fit(method, *key[1:], memory=False)
            if first["mode"] == "equal" and row["status"] == "ok" and not _is_certified(row):
                detail = "this repeat missed the certificate"
                row = row | {"status": "inaccurate", "detail": detail, "fit_seconds": None}
            rows[method.name].append(row | {"mode": first["mode"], "replication": repeat})
            if row["status"] == "timeout":
                stopped.add(method.name)
