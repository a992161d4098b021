"""What the gate finds, and the exit code that follows."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal, get_args

Status = Literal[
    "crashed",
    "vanished",
    "regressed",
    "noisy",
    "unconfirmed",
    "new",
    "improved",
    "unchanged",
    "skipped",
]
Pairs = tuple[tuple[float, float], ...]  # times of base and head, taken one just after the other
WORST_FIRST = get_args(Status)
COMPARED = ("regressed", "noisy", "unconfirmed", "improved", "unchanged")


class CannotJudge(Exception):
    """The gate could not measure at all."""


@dataclass(frozen=True)
class Finding:
    benchmark: str
    status: Status
    base: float | None = None
    head: float | None = None
    unit: str = ""
    detail: str = ""  # in what way it regressed, or why it has no figure
    p_values: tuple[float, ...] = ()  # of times: one for each measurement
    interval: tuple[float, float] | None = None  # of a time's ratio
    visible: float | None = None  # the smallest slowdown that this many pairs could show
    timings: tuple[Pairs, ...] = ()  # one for each measurement
    cause: tuple[str, ...] = ()

    @property
    def ratio(self) -> float | None:
        """Head over base, put so that above 1 is worse for a negative loss too."""
        if self.base is None or self.head is None:
            return None
        if self.base == 0:
            return 1.0 if self.head == 0 else math.copysign(math.inf, self.head)
        return 1 + (self.head - self.base) / abs(self.base)


@dataclass
class Verdict:
    base: str
    head: str
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str = ""
    subject: str = "regression"  # what was looked for

    def ranked(self) -> list[Finding]:
        return sorted(self.findings, key=_badness)

    def count(self, *statuses: str) -> int:
        return sum(finding.status in statuses for finding in self.findings)

    @property
    def obstacle(self) -> str:
        """Why the gate could not judge, or nothing if it could."""
        if self.error:
            return self.error.splitlines()[0]
        if broken := self.count("crashed", "vanished"):
            return f"{broken} of {len(self.findings)} benchmarks crashed or vanished."
        if self.count("noisy") and not self.count("regressed"):
            return f"the machine is too noisy to tell, for {self.count('noisy')} of the times."
        return "" if self.count(*COMPARED) else "nothing was measured on both sides."

    @property
    def exit_code(self) -> int:
        return 2 if self.obstacle else 1 if self.count("regressed") else 0


def short(name: str) -> str:
    """The start of a commit's hash, or any other name whole."""
    return name[:8] if re.fullmatch("[0-9a-f]{40,}", name) else name


def _badness(finding: Finding) -> tuple[int, float]:
    ratio = 1.0 if finding.ratio is None else finding.ratio
    return WORST_FIRST.index(finding.status), ratio if finding.status == "improved" else -ratio
