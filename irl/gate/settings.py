"""The "gate" section of asv.conf.json."""

import re
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from irl.gate.findings import CannotJudge

Margin = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Threshold(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    means: str  # what a regression is called
    relative: Margin = 0.0
    absolute: Margin = 0.0
    floor: Margin | None = None  # no figure up to this one is a regression

    def is_exceeded(self, base: float, head: float) -> bool:
        if self.floor is not None and head <= self.floor:
            return False
        return head > base + self.relative * abs(base) + self.absolute


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    exclude: tuple[re.Pattern[str], ...] = ()
    pairs: int = Field(ge=6)
    most_pairs: int = Field(default=200, ge=20, le=1000)
    significance: float = Field(gt=0, lt=1)
    anchor: str | None = None
    thresholds: dict[str, Threshold]

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if missing := sorted({"time", "peakmem", "other"} - set(self.thresholds)):
            raise ValueError(f"thresholds lacks {', '.join(missing)}")
        # The smallest p-value of the signed-rank test is that of head losing every pair, and the
        # level is shared among up to a thousand tests.
        if 0.5 ** (most := max(self.pairs, self.most_pairs)) >= self.significance / 1000:
            raise ValueError(f"{most} pairs can never reach significance {self.significance}")
        return self

    def covers(self, label: str) -> bool:
        return not any(pattern.search(label) for pattern in self.exclude)

    def threshold(self, name: str) -> Threshold:
        """That of the benchmark's function, else that of its prefix, else "other"."""
        function = name.rpartition(".")[2]
        prefix = function.partition("_")[0].removesuffix("raw")
        key = next(key for key in (function, prefix, "other") if key in self.thresholds)
        return self.thresholds[key]


def parse_settings(section: Any) -> Settings:
    try:
        return Settings.model_validate(section)
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, ('gate', *e['loc'])))}: {e['msg']}" for e in error.errors())
        raise CannotJudge(f"asv.conf.json is not valid. {'; '.join(faults)}") from None
