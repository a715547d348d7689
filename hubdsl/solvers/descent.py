"""One descent to a local optimum of the full physics, in a solver process."""

from __future__ import annotations

from functools import partial

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Run
from hubdsl.solvers.exclusions import columns_to_close
from hubdsl.solvers.isolation import Link, isolated


def descend(
    problem: Problem, steps: int, control: Control, numerator: Linear, divisor: Linear | None, start: Array
) -> Run:
    """With the integers of `start` fixed, solve; then close the lesser side of every rule, and solve again."""
    return isolated(partial(_descend, problem, steps, numerator, divisor, start), control)


def _descend(problem: Problem, steps: int, numerator: Linear, divisor: Linear | None, start: Array, link: Link) -> Run:
    from hubdsl.solvers.ipopt import Ipopt  # Pyomo is slow to import

    ipopt = Ipopt(problem, steps, link.control)
    lower, upper = problem.column_bounds()
    lower[problem.integers()] = upper[problem.integers()] = np.round(start[problem.integers()])
    run = ipopt.run(numerator, divisor, lower, upper, start)
    if run.status != "optimal" or run.x is None or not columns_to_close(problem, run.x).size:
        return run
    for guide in (run.x, start):
        closed = upper.copy()
        closed[columns_to_close(problem, guide, everywhere=True)] = 0.0
        if (repaired := ipopt.run(numerator, divisor, lower, closed, guide)).status == "optimal":
            break
    return repaired
