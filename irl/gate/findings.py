"""What the gate finds, and the exit code that follows."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

Status = Literal[
    "crashed", "vanished", "regressed", "unconfirmed", "new", "improved", "unchanged", "skipped"
]
WORST_FIRST = get_args(Status)
COMPARED = ("regressed", "unconfirmed", "improved", "unchanged")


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
        return "" if self.count(*COMPARED) else "nothing was measured on both sides."

    @property
    def exit_code(self) -> int:
        return 2 if self.obstacle else 1 if self.count("regressed") else 0


def _badness(finding: Finding) -> tuple[int, float]:
    ratio = 1.0 if finding.ratio is None else finding.ratio
    return WORST_FIRST.index(finding.status), ratio if finding.status == "improved" else -ratio
