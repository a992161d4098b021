"""An R file with the face of a Python method: the same three steps and the same declarations."""

import weakref
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from irl.contract.errors import NotInstalled, RError
from irl.contract.folds import fold_numbers
from irl.contract.loaded import Method, distribution_of, is_older
from irl.contract.r import code
from irl.contract.r.session import RSession, advice_to_install
from irl.contract.r.values import fit_from_r, problem_for_r, scalar
from irl.contract.types import Fit, Problem

_NUMBERS = count()


class Held:
    """A value that stays in R for as long as this stands for it."""

    def __init__(self, session: RSession, family: str, p: int) -> None:
        self.session, self.family, self.p, self.name = session, family, p, str(next(_NUMBERS))
        self.seconds, self.was_warm = 0.0, True  # of `run`, by R's own clock
        weakref.finalize(self, session.unwanted.append, self.name)


class Script:
    """`files` holds the method's own file first, and then those that it sources."""

    def __init__(self, files: dict[str, bytes], folder: Path) -> None:
        self._files, self._folder = files, folder
        self._session: RSession | None = None
        self._wants_folds = any("foldid" in code.essence(content) for content in files.values())
        self._named = sorted({name for file in files.values() for name in code.packages(file)})
        own = next(iter(files.values()))
        self.description = code.description(own)
        self.declared: dict[str, Any] = code.literal_declarations(own)
        self.versions: dict[str, str] = {}  # of R, of the packages named, and of all they need
        self.absent: str | None = None
        self._packages: list[str] = []
        self._uninstalled: list[str] = []
        try:
            self.session()
        except NotInstalled as error:
            self.absent = str(error)

    def session(self) -> RSession:
        """The one that is running, or else a new one."""
        if self._session is None or not self._session.is_alive:
            session = RSession()
            try:
                self._load(session)
            except BaseException:
                session.close()
                raise
            self._session = session
        return self._session

    def _load(self, session: RSession) -> None:
        try:
            session.ask("versions", packages=[])
        except RError as error:
            raise NotInstalled(f"needs an R that works, and Rscript failed: {error}") from None
        texts = {name: code.text_of(content) for name, content in self._files.items()}
        declared = session.ask("load", files=texts, home=str(self._folder))
        if not scalar(declared.pop("has_run")):
            raise RError("it must define run <- function(problem).")
        if isinstance(traits := declared.get("TRAITS"), dict):
            declared["TRAITS"] = {name: scalar(value) for name, value in traits.items()}
        for name in ("TOLERANCES", "VARIANTS", "FILES"):
            if declared.get(name) is not None:
                declared[name] = tuple(map(scalar, declared[name]))
        required = declared.pop("REQUIRES", None)
        if not isinstance(required, list | None):
            raise RError('REQUIRES must name packages, as in c("glmnet").')
        self.declared = declared
        self._packages = [*self._named, *map(distribution_of, required or ())]
        found = {k: v[0] for k, v in session.ask("versions", packages=self._packages).items()}
        self._uninstalled = [name for name in self._named if name not in found]
        self.versions = {
            name if name == "R" else f"R {name}": version
            for name, version in found.items()
            if version  # R's own packages have none
        }
        absent = [
            wanted
            for wanted in required or ()
            if distribution_of(wanted) not in found
            or is_older(found[distribution_of(wanted)] or found["R"], wanted)
        ]
        if absent:
            raise NotInstalled(advice_to_install(absent))

    def import_packages(self, is_sparse: bool) -> None:
        """Ahead of any time limit, as a Python method's libraries are."""
        self.session().ask("import", packages=self._packages + ["Matrix"] * is_sparse)

    def _ask(self, session: RSession, step: str, **request: Any) -> Any:
        try:
            return session.ask(step, **request)
        except RError as error:
            if self._uninstalled and session.is_alive:  # require() fails without an error
                error.args = (f"{error}. It {advice_to_install(self._uninstalled)}",)
            raise

    def prepare(self, problem: Problem) -> Held:
        state = Held(self.session(), problem.family, problem.train.X.shape[1])
        posed = problem_for_r(problem, fold_numbers(problem) if self._wants_folds else None)
        self._ask(state.session, "prepare", problem=posed, keep_as=state.name)
        state.session.ask("collect_garbage")  # ours, which the method must not pay for
        return state

    def run(self, state: Held) -> Held:
        raw = Held(state.session, state.family, state.p)
        timing = self._ask(state.session, "run", state=state.name, keep_as=raw.name)
        raw.seconds, raw.was_warm = scalar(timing["seconds"]), scalar(timing["was_warm"])
        return raw

    def read(self, state: Held, raw: Held) -> Fit:
        result = self._ask(state.session, "read", state=state.name, raw=raw.name)
        return fit_from_r(result, state.family, state.p)


@dataclass(frozen=True)
class RMethod(Method):
    script: Script = field(kw_only=True)

    def missing(self) -> str | None:
        return self.script.absent
