"""Where a result came from: the versions, the options and a hash of the inputs."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from hubdsl import __version__
from hubdsl.graph.fingerprint import fingerprint
from hubdsl.jobs import Job
from hubdsl.results.result import Result


def inputs_hash(job: Job) -> str:
    return fingerprint(job.graph, job.metrics, list(job.goals))


def options_of(job: Job) -> dict[str, Any]:
    """How the job is solved. Its goals count among the inputs."""
    options = asdict(job.options) | {"only_careful": job.only_careful}
    del options["minimize"], options["maximize"]
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in options.items()}


@cache
def solver_version(name: str | None) -> str | None:
    """None if the solver does not tell."""
    try:
        if name in (None, "highs"):
            return metadata.version("highspy")
        from hubdsl.solvers.pyomo_solvers import PyomoSolver

        return PyomoSolver(str(name)).version()
    except Exception:
        return None


def with_provenance(result: Result, job: Job, inputs: str | None = None, **study_options: int) -> Result:
    provenance = {
        "hubdsl": __version__,
        "solver": {"name": job.options.solver or "highs", "version": solver_version(job.options.solver)},
        "options": options_of(job) | study_options,
        "inputs": inputs or inputs_hash(job),
    }
    return replace(result, provenance=provenance)
