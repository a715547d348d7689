"""One job's outcome, and the solve that gives it, here or on a worker."""

from __future__ import annotations

import threading
from dataclasses import dataclass

from hubdsl.errors import AuditError, InfeasibleError, NoSolutionError, UnboundedError
from hubdsl.graph.fingerprint import loose_modules
from hubdsl.jobs import Job
from hubdsl.provenance import with_provenance
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Control
from hubdsl.solvers.isolation import forget
from hubdsl.solvers.route import Warm

_PACKING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Point:
    """What became of one job.

    With a `result`, `status` is the result's. Without, it is "infeasible", "unbounded", "no_solution",
    "audit_failed" or "interrupted", and `message` says why.
    """

    status: str
    result: Result | None = None
    message: str = ""


def solve_point(job: Job, inputs: str, control: Control, warm: Warm) -> Point:
    try:
        result = job.run_under(control, warm, explain=False)
    except InfeasibleError as error:
        return Point("infeasible", None, str(error))
    except UnboundedError as error:
        return Point("unbounded", None, str(error))
    except NoSolutionError as error:
        warm.engine = None  # whatever went wrong must not reach the next job
        forget(warm)
        status = "audit_failed" if isinstance(error, AuditError) else "no_solution"
        return Point("interrupted" if error.interrupted else status, None, str(error))
    return Point(result.status, with_provenance(result, job, inputs))


def packed(job: Job) -> bytes:
    """The job, with the code of every plug-in that is not an installed package."""
    import cloudpickle

    with _PACKING:
        known = cloudpickle.list_registry_pickle_by_value()
        kinds = list({part.kind for part in job.graph.parts.values()})
        modules = [module for module in loose_modules(kinds) if module.__name__ not in known]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(job)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
