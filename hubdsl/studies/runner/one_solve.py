"""One job, solved week by week on workers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from hubdsl.errors import Diagnostic
from hubdsl.jobs import Job
from hubdsl.results.result import Result
from hubdsl.solvers.decomposition.method import Decomposition
from hubdsl.solvers.engine import Progress
from hubdsl.studies.runner.run import Runner


def solve_on_workers(
    job: Job, workers: int | None, scheduler: str | None, progress: Callable[[Progress], None] | None
) -> Result:
    with Runner(workers, scheduler) as runner:
        decomposition = Decomposition(runner.block_workers())
        result = replace(job, decomposition=decomposition).run(progress)
    if not decomposition.setback:
        return result
    warning = Diagnostic(f"the model was finished in one process, as {decomposition.setback}", severity="warning")
    return replace(result, warnings=[*result.warnings, warning])
