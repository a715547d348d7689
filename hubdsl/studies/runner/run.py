"""Solve many independent jobs: here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

from hubdsl.jobs import Job
from hubdsl.solvers.decomposition.blocks import InProcess, Workers
from hubdsl.solvers.engine import Control, Progress
from hubdsl.solvers.route import Warm
from hubdsl.studies.runner.batch import Batch
from hubdsl.studies.runner.block_pool import BlockPool
from hubdsl.studies.runner.checkpoints import Checkpoints
from hubdsl.studies.runner.lanes import Cluster, Lane, ProcessLane
from hubdsl.studies.runner.point import Point as Point
from hubdsl.studies.runner.point import solve_point

_WORTH_A_PROCESS_SECONDS = 4.0  # a few times what one takes to start
_FIRST_EXTRA_SECONDS = 1.0  # the first solve also pays for imports, and has no warm start
_SECONDS_PER_PART_AND_STEP = 2e-6  # a low guess, which serves until a solve has been timed
_SIZING_FACTOR = 20  # how much longer a solve takes if it chooses capacities
_TICK_SECONDS = 0.25


def _guessed_seconds(job: Job) -> float:
    parts = job.graph.parts
    factor = _SIZING_FACTOR if any(part.chosen for part in parts.values()) else 1
    return factor * _SECONDS_PER_PART_AND_STEP * len(parts) * job.graph.horizon.steps


class _Stop(Control):
    """Passes Ctrl-C on, whichever control had the signal."""

    def __init__(
        self, told: Callable[[], None], limit: float | None = None, progress: Callable[[Progress], None] | None = None
    ) -> None:
        super().__init__(limit, progress)
        self._told = told

    def interrupt(self) -> None:
        self._told()


class Runner:
    """Without `workers`, it solves here, and adds processes once the work left would repay their start.

    After Ctrl-C, `interrupted` is true, and every job not yet finished, in later runs too, is "interrupted".
    `reused` counts the points that came from checkpoints.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        checkpoint: str | PathLike[str] | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        if workers is not None and not (workers >= 1 and workers % 1 == 0):
            raise ValueError("`workers` must be a whole number from 1 up")
        self._workers, self._scheduler, self._progress = workers and int(workers), scheduler, progress
        self._checkpoints = None if checkpoint is None else Checkpoints(Path(checkpoint))
        self._cluster: Cluster | None = None
        self._processes: list[ProcessLane] = []
        self._warm = Warm()
        self._control: Control | None = None
        self._solved_here, self._pace = 0, 0.0
        self.interrupted, self.reused = False, 0

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *exception: object) -> None:
        self._release()

    def _release(self) -> None:
        for process in self._processes:
            process.close()
        if self._cluster is not None:
            self._cluster.close()
        self._processes, self._cluster, self._warm = [], None, Warm()

    def run(self, jobs: Sequence[Job], activity: str) -> list[Point]:
        """A point for each job, in their order."""
        points: dict[int, Point] = {}
        self.stream(jobs, activity, points.__setitem__)
        return [points[index] for index in range(len(jobs))]

    def stream(self, jobs: Sequence[Job], activity: str, receive: Callable[[int, Point], None]) -> None:
        """Like `run`, but holds nothing: each job is asked for when its turn comes, and each point is handed over.

        Both may happen in any order and in any thread, though never two at once.
        """
        self._batch = batch = Batch(jobs, self._checkpoints, receive)
        self._activity, self._ticked, self._hired = activity, -math.inf, set[Lane]()
        if self._scheduler is not None and self._cluster is None and not self.interrupted:
            self._cluster = Cluster(self._scheduler)
        try:
            with _Stop(self._interrupt).catching_interrupts():
                if self._scheduler is None and self._workers in (None, 1):
                    batch.work(self, self._solve_here, self._tick)
                while self._tick() and not batch.over.wait(_TICK_SECONDS):
                    pass
        finally:
            batch.end()
            if batch.unfinished:
                self._release()
        if batch.failure is not None and not self.interrupted:
            raise batch.failure
        self.reused += batch.reused
        self._report()
        for index in sorted(batch.unfinished):
            receive(index, Point("interrupted", None, "the study was interrupted before this point was solved"))

    def block_workers(self) -> Workers:
        """For a decomposed problem. Without `workers`, it uses processes only if the jobs so far were worth some."""
        if self._scheduler is not None:
            cluster = self._cluster = self._cluster or Cluster(self._scheduler)
            return BlockPool(lambda blocks: cluster.lanes()[: self._workers])
        wanted = self._workers or len(self._processes) + 1  # one more, as this process only waits
        return InProcess() if wanted == 1 else BlockPool(lambda blocks: self._process_lanes(min(wanted, blocks)))

    def _interrupt(self) -> None:
        self.interrupted = True
        if self._control is not None:
            Control.interrupt(self._control)

    def _solve_here(self, job: Job, inputs: str) -> Point:
        def meanwhile(progress: Progress) -> None:
            self._tick()

        self._control = control = _Stop(self._interrupt, job.options.time_limit, meanwhile)
        try:
            if self.interrupted:
                self._interrupt()
            elif not self._solved_here:
                self._pace = _guessed_seconds(job)
                self._hire()
            return solve_point(job, inputs, control, self._warm)
        finally:
            self._pace = self._lasted()
            self._control, self._solved_here = None, self._solved_here + 1

    def _lasted(self) -> float:
        """How long the solve here has run, as a guide to the next ones."""
        seconds = self._control.seconds if self._control else 0.0
        return max(seconds - _FIRST_EXTRA_SECONDS * (not self._solved_here), 0.0)

    def _tick(self) -> bool:
        """Take on the lanes that are due, report, and say whether to go on."""
        if self.interrupted or self._batch.over.is_set():
            return False
        if time.monotonic() - self._ticked >= _TICK_SECONDS:
            self._ticked = time.monotonic()
            self._hire()
            self._report()
        return True

    def _hire(self) -> None:
        for lane in self._lanes():
            if lane not in self._hired and self._batch.waiting:
                self._hired.add(lane)
                threading.Thread(target=self._drive, args=(lane, self._batch), daemon=True).start()

    def _lanes(self) -> Sequence[Lane]:
        if self._cluster is not None:
            return self._cluster.lanes()[: self._workers]
        wanted = self._worthwhile() if self._workers is None else 0 if self._workers == 1 else self._workers
        return self._process_lanes(min(wanted, self._batch.size))

    def _process_lanes(self, least: int) -> Sequence[Lane]:
        self._processes += [ProcessLane() for _ in range(least - len(self._processes))]
        return self._processes

    def _worthwhile(self) -> int:
        """How many processes the waiting jobs would keep busy, beside this one."""
        pace = max(self._pace, self._lasted())
        if not (busy := int(pace * self._batch.waiting / _WORTH_A_PROCESS_SECONDS)):
            return 0
        import loky

        return min(busy, self._batch.waiting, loky.cpu_count() - 1)

    def _drive(self, lane: Lane, batch: Batch) -> None:
        try:
            lane.start()
            batch.work(lane, lane.solve, lambda: not self.interrupted)
        except BaseException as failure:
            batch.end(failure)

    def _report(self) -> None:
        if self._progress is not None:
            batch = self._batch
            text = f"{self._activity}, {batch.size - len(batch.unfinished)} of {batch.size} done"
            idle = self._cluster is not None and not self._hired and batch.unfinished
            self._progress(Progress(time.monotonic() - batch.began, text + ", waiting for workers" * bool(idle)))
