"""What a parent asks of a worker, and what it gets back."""

from typing import Any, NamedTuple

from irl.contract.loading import Source


class DrawRequest(NamedTuple):
    dataset: Source
    digest: str  # of its code and libraries, as the plan found them
    arguments: dict[str, Any]
    seed: tuple[int, int]  # the setting's, and the replication
    n_lambdas: int
    lambda_min_ratio: float | None
    n_threads: int


class FitRequest(NamedTuple):
    draw: DrawRequest
    method: Source
    digest: str
    tol: float | None
    time_limit: float
    memory: bool
    curve: bool


class Answer(NamedTuple):
    cells: dict[str, Any]  # of a results row
    curve: dict[str, list[float]] | None = None
