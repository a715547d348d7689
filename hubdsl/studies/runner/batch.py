"""The jobs of one run, dealt out so that each lane gets neighbours."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence

from hubdsl.jobs import Job
from hubdsl.provenance import inputs_hash
from hubdsl.studies.runner.checkpoints import Checkpoints
from hubdsl.studies.runner.point import Point


class Batch:
    """Shared by the lanes' threads. A lane with nothing left takes the far half of the longest stretch."""

    def __init__(
        self, jobs: Sequence[Job], checkpoints: Checkpoints | None, receive: Callable[[int, Point], None]
    ) -> None:
        self._jobs, self._checkpoints, self._receive = jobs, checkpoints, receive
        self._lock = threading.Lock()
        self._stretches: dict[object, range] = {None: range(len(jobs))}
        self.began, self.size = time.monotonic(), len(jobs)
        self.unfinished, self.reused = set(range(len(jobs))), 0
        self.failure: BaseException | None = None
        self.over = threading.Event()
        if not jobs:
            self.over.set()

    @property
    def waiting(self) -> int:
        """How many jobs no lane has begun."""
        return sum(map(len, list(self._stretches.values())))

    def work(self, lane: object, solve: Callable[[Job, str], Point], go_on: Callable[[], bool]) -> None:
        for index, job in self._dealt(lane, go_on):
            inputs = inputs_hash(job)
            point = found = self._checkpoints.find(job, inputs) if self._checkpoints else None
            if point is None:
                point = solve(job, inputs)
                if self._checkpoints:
                    self._checkpoints.keep(job, inputs, point)
            with self._lock:
                if not self.over.is_set():
                    self._receive(index, point)
                    self.unfinished.remove(index)
                    self.reused += found is not None
                if not self.unfinished:
                    self.over.set()

    def _dealt(self, lane: object, go_on: Callable[[], bool]) -> Iterator[tuple[int, Job]]:
        stretches = self._stretches
        while go_on():
            with self._lock:
                if self.over.is_set() or not self.waiting:
                    return
                if not stretches.get(lane):
                    owner, longest = max(stretches.items(), key=lambda pair: len(pair[1]))
                    kept = 0 if owner is None else len(longest) // 2
                    stretches[owner], stretches[lane] = longest[:kept], longest[kept:]
                index, stretches[lane] = stretches[lane][0], stretches[lane][1:]
                job = self._jobs[index]
            yield index, job

    def end(self, failure: BaseException | None = None) -> None:
        """Nothing is received after this."""
        with self._lock:
            if not self.over.is_set():
                self.failure = failure
            self.over.set()
