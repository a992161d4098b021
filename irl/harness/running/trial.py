"""One draw, and fits to it: each in its method's worker, and scored by the judge."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from irl.contract.errors import StudyError
from irl.harness.results.store import Record, Row
from irl.harness.study.declared_files import content_digest
from irl.harness.study.fingerprint import plugin_digest
from irl.harness.study.parts import Part
from irl.harness.study.plan import Setting
from irl.harness.workers import judge, measure
from irl.harness.workers.describe import describe_plugin
from irl.harness.workers.pool import Workers


@dataclass(frozen=True)
class Task:
    """The methods that are still to be fitted to one draw."""

    setting: Setting
    replication: int
    methods: tuple[Part, ...]
    contended: bool
    directory: Path  # in which the run was started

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
        is_searched = self.setting.protocol == "speed" and not method.description.defaults_only
        modes = ("default", "equal") if is_searched else ("default",)
        return self.record(method, [cells | {"mode": mode} for mode in modes])


class Trial:
    def __init__(self, task: Task, workers: Workers, on_compile: Callable[[str], None]) -> None:
        self.task, self.options = task, task.setting.options
        self._workers, self._on_compile = workers, on_compile
        self._seed = (task.setting.seed, task.replication)
        self._problem, self._fit = workers.folder / "problem", workers.folder / "fit"
        self._drawn: Row | None = None
        self._checksum: float | None = None
        self._curves: dict[str, dict[str, list[float]] | None] = {}  # of each method's first fit
        self._output: dict[tuple[str, str], list[str]] = {}

    def fit(
        self, method: Part, tol: float | None = None, variant: str | None = None, *, memory: bool
    ) -> Row:
        drawn = self._drawn = self._drawn or self._draw()
        if "status" in drawn:
            return drawn
        self._verify(method)
        self._fit.unlink(missing_ok=True)
        seed = (*self._seed, self.options.method_seed) if self.options.method_seed else self._seed
        request = measure.FitRequest(
            *(method.source, method.libraries, self._problem, self._fit, seed),
            *(tol, variant, self.options.time_limit, memory),
            is_race=self.task.setting.protocol == "speed",
        )
        reply = self._workers.ask(
            method.source,
            partial(measure.fit, request),
            self.options.n_threads,
            partial(self._on_compile, method.name),
        )
        self._keep(method, reply.output)
        known = drawn | {"tol": tol, "variant": variant}
        if reply.failure or not self._fit.exists():
            return known | (reply.failure or reply.value)
        judged = self._workers.ask(None, partial(judge.score, self._fit, self.options.curves))
        self._keep(method, judged.output)
        if judged.failure:
            self._drawn = None  # the judge may have lost it
            detail = f"in scoring: {judged.failure['detail']}"
            return known | {"status": "crashed", "detail": detail}
        scores, curve = judged.value
        self._curves.setdefault(method.name, curve)
        return known | dict(reply.value) | dict(scores)

    def record(self, method: Part, rows: list[Row]) -> Record:
        record = self.task.record(method, rows)
        if self._checksum is not None:
            record["checksum"] = self._checksum
        if curve := self._curves.get(method.name):
            record["curve"] = curve
        for source in (self.task.setting.dataset.source, method.source):
            if texts := self._output.get((source.kind, source.name)):
                record.setdefault("output", {})[source.kind] = "\n".join(dict.fromkeys(texts))
            carried = {Path(source.path).name, *dict(source.helpers)}
            imported = self._workers.imported.get(source, {})
            if others := {name: imported[name] for name in imported.keys() - carried}:
                record.setdefault("imported", {})[source.kind] = others
        return record

    def _keep(self, part: Part, output: str) -> None:
        if output:
            self._output.setdefault((part.source.kind, part.name), []).append(output)

    def _draw(self) -> Row:
        setting, dataset = self.task.setting, self.task.setting.dataset
        self._verify(dataset)
        is_users = dataset.source.code is not None
        file = self._workers.folder / "draw" if is_users else None
        draw = partial(judge.draw, dataset.source, setting.arguments, self._seed, file)
        asked = self.options.model_dump(
            include={"n_lambdas", "lambda_min_ratio", "n_threads", "fdr"}
        )
        time_reading = self.options.memory or setting.protocol == "speed"
        pose = partial(
            judge.pose, file, self._problem, self.options.decoys, self._seed, asked, time_reading
        )
        for source, call in ((dataset.source if is_users else None, draw), (None, pose)):
            reply = self._workers.ask(source, call)
            self._keep(dataset, reply.output)
            if reply.failure:
                return reply.failure | {"status": "no_data"}
        for name, content in setting.contents.items():
            if content_digest(setting.arguments[name], trust_dates=True) != content:
                raise StudyError(
                    f"{setting.shown[name]} is not as it was when the run began. Run the command "
                    "again; on a cluster, first put the same file on every machine."
                )
        self._checksum = reply.value.pop("checksum")
        return dict(reply.value)

    def _verify(self, part: Part) -> None:
        if part.source in self._workers.verified:
            return
        here = part.description
        if part.source.is_r:  # only this machine's R can tell its versions
            asked = partial(describe_plugin, part.source)
            reply = self._workers.ask(part.source, asked, self.options.n_threads)
            self._keep(part, reply.output)
            if reply.failure:  # the fit will fail too, and say why
                return
            here = reply.value
        if plugin_digest(part.source, here.requires, here.r_versions) != part.digest:
            raise StudyError(
                f"a worker has other code or library versions for {part.name} than the run began "
                "with. Run the command again; on a cluster, first install the same versions "
                "everywhere."
            )
        self._workers.verified.add(part.source)
