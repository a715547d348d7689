"""Branch on the binaries that a solver took for whole although they let a flow through."""

from __future__ import annotations

import heapq
import math
from dataclasses import replace

import numpy as np

from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import EXACT, Control, Engine, Gap, Run

_MOST_NODES = 200
_LEAK = 1e-6


class LeakBranching:
    """An engine around another. A binary that is fixed has no tolerance, so each branch is exact in that one."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def solve(self, program: Program, control: Control, gap: Gap = EXACT, start: Array | None = None) -> Run:
        root = self._engine.solve(program, control, gap, start)
        nodes = [(root.bound, 0, program, root)]
        for count in range(1, _MOST_NODES):
            _, _, node, run = nodes[0]  # the one with the lowest bound
            if run.status != "optimal" or run.x is None or (column := _worst_leak(node, run.x)) is None:
                return run
            heapq.heappop(nodes)
            for side, branch in enumerate(_branches(node, column, run.x[column])):
                found = self._engine.solve(branch, control, gap)
                if found.status != "infeasible":
                    found = replace(found, bound=max(found.bound, run.bound))
                    heapq.heappush(nodes, (found.bound, 3 * count + side, branch, found))
            if not nodes:
                return Run("infeasible")
        reason = "a limit far above its flow defeats the solver's tolerance for whole numbers; give a closer one"
        return replace(nodes[0][3], status="stopped", reason=reason)


def _worst_leak(program: Program, x: Array) -> int | None:
    """The integer whose rounding breaks a row most."""
    rounded, matrix = x.copy(), program.matrix
    rounded[program.integers] = np.round(x[program.integers])
    activity = matrix.at(rounded)
    is_broken = np.maximum(program.row_lower - activity, activity - program.row_upper) > _LEAK
    is_free = (program.lower < program.upper)[matrix.columns]
    leaks = np.abs(matrix.coefficients * (x - rounded)[matrix.columns]) * (is_broken[matrix.rows] & is_free)
    return int(matrix.columns[leaks.argmax()]) if leaks.max(initial=0) > _LEAK else None


def _branches(program: Program, column: int, value: float) -> list[Program]:
    whole = float(round(value))
    branches = []
    for low, high in ((whole, whole), (whole + 1, math.inf), (-math.inf, whole - 1)):
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        if lower[column] <= upper[column]:
            branches.append(replace(program, lower=lower, upper=upper))
    return branches
