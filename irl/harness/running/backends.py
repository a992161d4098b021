"""Where tasks run: on this machine, or on a Dask cluster.

Either way a thread drives worker processes, so the time limit is enforced by the same code.
"""

import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress

from irl.contract.errors import StudyError, describe
from irl.harness.results.store import Record
from irl.harness.running.environment import Software, describe_environment
from irl.harness.running.protocols import run_protocol
from irl.harness.running.trial import Task, Trial
from irl.harness.study.size import local_memory
from irl.harness.workers.pool import WorkersByThread

Finished = list[tuple[Record, dict[str, str]]]  # records still to be stored, with environments
_CONNECT_SECONDS = 10


class LocalBackend:
    def __init__(
        self,
        jobs: int,
        software: Software,
        keep: Callable[[Record, dict[str, str]], None],
        on_compile: Callable[[str], None],
    ) -> None:
        self._jobs, self._keep, self._on_compile = jobs, keep, on_compile
        self._environment = describe_environment(software)
        self._threads = ThreadPoolExecutor(jobs)
        self._workers = WorkersByThread()

    def capacity(self) -> int:
        return self._jobs

    def memory(self) -> float:
        return local_memory()

    def submit(self, task: Task) -> Future[Finished]:
        return self._threads.submit(self._run, task)

    def collect(self, future: Future[Finished]) -> Finished:
        return future.result()

    def _run(self, task: Task) -> Finished:
        trial = Trial(task, self._workers.mine(task.directory), self._on_compile)
        for record in run_protocol(trial):
            self._keep(record, self._environment)  # at once, not when the whole task ends
        return []

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown(cancel_futures=True)


class DaskBackend:
    """Only the client writes results. The scheduler gives a lost worker's tasks to another."""

    def __init__(self, address: str, software: Software) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise StudyError('a scheduler needs Dask: pip install "irl-lasso[dask]"') from error
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            message = f"cannot reach a Dask scheduler at {address} ({describe(error)})"
            raise StudyError(message) from error
        self._executor = self._client.get_executor(pure=False)
        self._software, self._run_id = software, uuid.uuid4().hex

    def capacity(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except Exception as error:
            raise _scheduler_lost() from error

    def memory(self) -> float:
        """That of the largest machine. Until a worker joins, this one stands in for it."""
        return float(max(self._client.run(local_memory).values(), default=local_memory()))

    def submit(self, task: Task) -> Future[Finished]:
        future: Future[Finished] = self._executor.submit(
            _run_on_cluster, self._run_id, self._software, _Sealed(task)
        )
        return future

    def collect(self, future: Future[Finished]) -> Finished:
        from distributed import KilledWorker

        try:
            return future.result()
        except CancelledError as error:
            raise _scheduler_lost() from error
        except KilledWorker as error:
            cause = "one task lost every Dask worker that tried it, perhaps for want of memory"
            raise StudyError(f"{cause}. Run the same command again to resume.") from error

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            self._executor.shutdown(wait=False)
            self._client.run(_end_run, self._run_id, on_error="ignore")
        self._client.close()


def _scheduler_lost() -> StudyError:
    return StudyError("the Dask scheduler was lost. Run the same command again to resume.")


class _Sealed:
    """Dask takes dataclasses and tuples apart in search of its own futures, but not this."""

    def __init__(self, task: Task) -> None:
        self.task = task


_CLUSTER_RUNS: dict[str, WorkersByThread] = {}


def _run_on_cluster(run_id: str, software: Software, sealed: _Sealed) -> Finished:
    from distributed import get_worker

    # Dask watches only its own process, so the fits' processes are held to its limit here.
    limit, threads = get_worker().memory_manager.memory_limit, get_worker().state.nthreads
    pool = _CLUSTER_RUNS.setdefault(run_id, WorkersByThread())
    workers = pool.mine(sealed.task.directory, limit / threads if limit else None)
    records = run_protocol(Trial(sealed.task, workers, on_compile=lambda method: None))
    return [(record, describe_environment(software)) for record in records]


def _end_run(run_id: str) -> None:
    # The closed entry stays, so that a task which starts late starts no process.
    _CLUSTER_RUNS.setdefault(run_id, WorkersByThread()).close()
