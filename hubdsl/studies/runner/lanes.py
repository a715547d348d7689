"""Lanes do one piece of work after another somewhere else: in a local process, or on a worker of a Dask cluster."""

from __future__ import annotations

import os
import secrets
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from hubdsl import __version__
from hubdsl.errors import Fault, missing_extra
from hubdsl.jobs import Job
from hubdsl.processes import process_pool
from hubdsl.studies.runner.point import Point, packed
from hubdsl.studies.runner.worker import solve_packed

_CONNECTING_SECONDS = 10
_DIED = Point("no_solution", None, "error: each worker that tried this point died; it may not fit in memory")

T = TypeVar("T")


class WorkerDied(Exception):
    pass


class Lane(Protocol):
    def start(self) -> None:
        """Return once a job can begin."""

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run a function of the module `worker`, with the lane's name as its first argument. Raises WorkerDied."""

    def solve(self, job: Job, inputs: str) -> Point: ...


class ProcessLane:
    def __init__(self) -> None:
        self._executor: Any = None
        self._started: Any = None
        self._lock, self._closed = threading.Lock(), False

    def _launched(self) -> Any:
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._executor is None:
                self._executor = process_pool(1)
                if hasattr(signal, "pthread_sigmask"):  # the process inherits it, so Ctrl-C cannot hit its imports
                    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                self._started = self._executor.submit(os.getpid)
            return self._executor

    def start(self) -> None:
        self._launched()
        try:
            self._started.result()
        except BrokenExecutor as error:
            raise Fault(f"a worker process did not start: {error}", "try one worker").as_error() from None

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        try:
            return self._launched().submit(function, "", *arguments).result()
        except BrokenExecutor:
            self._end_process()
            raise WorkerDied from None

    def solve(self, job: Job, inputs: str) -> Point:
        payload = packed(job)
        for _ in range(2):
            with suppress(WorkerDied):
                return self.call(solve_packed, payload, inputs)
        return _DIED

    def _end_process(self) -> None:
        with self._lock:
            if self._executor is not None:
                self._executor.shutdown(kill_workers=True)
            self._executor = None

    def close(self) -> None:
        self._closed = True
        self._end_process()


class Cluster:
    """A lane for each thread of each worker. Jobs and results travel through the scheduler."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("solving on a cluster", "distributed", "cluster").as_error() from None
        self.address, self._lanes = address, dict[tuple[str, int], ClusterLane]()
        try:
            if not address.strip():
                raise ValueError("the address is empty")
            self.client = Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False, direct_to_workers=False)
        except (OSError, ValueError, RuntimeError) as error:
            hint = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
            raise Fault(f"cannot reach a Dask scheduler at {address!r}: {error}", hint).as_error() from None

    def lanes(self) -> list[Lane]:
        """Those of the workers that are there now."""
        try:
            if self.client.status != "running":
                raise OSError
            seats = [(worker, seat) for worker, threads in self.client.nthreads().items() for seat in range(threads)]
        except OSError:
            raise self.lost() from None
        return [self._lanes.setdefault(seat, ClusterLane(self, seat[0])) for seat in seats]

    def lost(self) -> Exception:
        hint = "start again; a study resumes if it has a checkpoint folder"
        return Fault(f"the connection to the scheduler at {self.address} was lost", hint).as_error()

    def close(self) -> None:
        names = [lane.name for lane in self._lanes.values()]

        def release() -> None:
            from hubdsl.studies.runner.worker import forget

            forget(names)

        if self.client.status == "running":
            with suppress(Exception):  # it only frees the workers' memory
                self.client.run(release, on_error="ignore", callback_timeout=_CONNECTING_SECONDS)
        self.client.close()


class ClusterLane:
    def __init__(self, cluster: Cluster, worker: str) -> None:
        self._cluster, self._worker, self.name = cluster, worker, secrets.token_hex(8)

    def start(self) -> None:
        pass

    def solve(self, job: Job, inputs: str) -> Point:
        try:
            return self.call(solve_packed, packed(job), inputs)
        except WorkerDied:
            return _DIED

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        from distributed import KilledWorker

        def hubdsl_work(version: str, name: str, *arguments: Any) -> Any:
            """Nested, so that it travels as code, and the scheduler needs no hubdsl."""
            try:
                import hubdsl
            except ImportError:
                return "no hubdsl"
            if hubdsl.__version__ != version:
                return f"hubdsl {hubdsl.__version__}"
            from hubdsl.studies.runner import worker

            return getattr(worker, name)(*arguments)

        arguments = __version__, function.__name__, self.name, *arguments
        try:
            answer = self._cluster.client.submit(
                hubdsl_work, *arguments, workers=[self._worker], allow_other_workers=True, pure=False
            ).result()
        except KilledWorker:
            raise WorkerDied from None
        except Exception as error:
            if isinstance(error, CancelledError) or self._cluster.client.status != "running":
                raise self._cluster.lost() from None
            raise
        if isinstance(answer, str):
            raise Fault(f"a worker has {answer}", f"install hubdsl {__version__} on every worker").as_error()
        return answer
