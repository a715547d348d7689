"""Solve many independent jobs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike

from hubdsl.errors import InfeasibleError, NoSolutionError, UnboundedError
from hubdsl.jobs import Job, Warm
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Control, Progress


@dataclass(frozen=True, eq=False)
class Point:
    """What became of one job.

    With a `result`, `status` is the result's. Without, it is "infeasible", "unbounded", "no_solution",
    "audit_failed" or "interrupted", and `message` says why.
    """

    status: str
    result: Result | None = None
    message: str = ""


class Runner:
    """After Ctrl-C, `interrupted` is true, and every job not yet finished, in later runs too, is "interrupted"."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        checkpoint: str | PathLike[str] | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self._progress, self._warm = progress, Warm()
        self.interrupted = False

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *exception: object) -> None:
        self._warm = Warm()

    def run(self, jobs: Sequence[Job], activity: str) -> list[Point]:
        """A point for each job, in their order."""
        return [self._solve(job) for job in jobs]

    def _solve(self, job: Job) -> Point:
        if self.interrupted:
            return Point("interrupted")
        control = Control(job.time_limit, self._progress)
        try:
            result = job.run_under(control, self._warm, explain=False)
        except InfeasibleError as error:
            return Point("infeasible", None, str(error))
        except UnboundedError as error:
            return Point("unbounded", None, str(error))
        except NoSolutionError as error:
            return Point("interrupted" if error.interrupted else "no_solution", None, str(error))
        finally:
            self.interrupted = control.stop_reason == "interrupted"
        return Point(result.status, result)
