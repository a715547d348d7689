"""Turn a point inside a linear program into a schedule at a vertex, a block of time at a time.

What is decided once keeps its value. A row that spans several blocks is shared out among them as the point uses it, so
the blocks are independent, each has a solution, and together they cost no more than the point. Blocks keep one
shape, so that each starts from the basis of the one before.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Run
from hubdsl.solvers.highs import DEVEX, THREADS, HighsEngine
from hubdsl.solvers.reduction import Reduction
from hubdsl.solvers.scaling import Scaling


class Blocks:
    def __init__(self, program: Program, sizes: Sizes, x: Array, length: int, control: Control) -> None:
        """Each block has `length` steps."""
        once = np.flatnonzero(program.steps < 0)
        self._reduction, self._control = Reduction(program.fixing(once, x[once]), sizes, program.steps >= 0), control
        reduced = self._reduction.program
        self._scaling = Scaling(reduced, self._reduction.sizes)
        self._program = self._scaling.program(reduced)
        self._x = self._scaling.point(np.clip(x[self._reduction.columns], reduced.lower, reduced.upper))
        self._parts = _split(self._program, self._x, self._program.steps // length)
        self._length, self.failed = length, np.zeros(int(program.steps.max()) // length + 1, bool)
        self._engines = [HighsEngine(options={"presolve": "off"} | DEVEX, polls=False) for _ in range(THREADS)]
        self._solved_within = np.full(len(self._x), np.nan)

    def solve(self, lower: Array, upper: Array) -> Run:
        """The best schedule within these bounds of the whole program. Only blocks that they change are solved again.

        A block that has no solution is noted in `failed`, and its columns are left at zero.
        """
        upper = np.minimum(self._program.upper, self._scaling.point(upper[self._reduction.columns]))

        def solve_blocks(engine: HighsEngine, numbers: Indices) -> None:
            for own, part in (self._parts[number] for number in numbers):
                block = part.steps[0] // self._length
                if not self.failed[block] and not np.array_equal(self._solved_within[own], upper[own]):
                    run = engine.solve(replace(part, upper=upper[own]), self._control)
                    self.failed[block], self._solved_within[own] = run.status != "optimal", upper[own]
                    self._x[own] = run.x if run.status == "optimal" else 0.0

        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(solve_blocks, self._engines, np.array_split(np.arange(len(self._parts)), THREADS)))
        if self._control.stop_reason and self.failed.any():
            return Run("stopped")
        x = self._scaling.undone(Run("optimal", self._x)).x
        assert x is not None
        return Run("optimal", self._reduction.point(x))


def _split(program: Program, x: Array, blocks: Indices) -> list[tuple[Indices, Program]]:
    """Each block's columns, and its program. A share is what one row has in one block."""
    matrix, count = program.matrix, int(blocks.max(initial=0)) + 1
    keys, term_shares = np.unique(blocks[matrix.columns] * len(matrix) + matrix.rows, return_inverse=True)
    share_blocks, rows = np.divmod(keys, max(len(matrix), 1))
    used = np.bincount(term_shares, matrix.coefficients * x[matrix.columns], len(keys))
    activity, sharers = matrix.at(x)[rows], np.bincount(rows)[rows]
    # What the point leaves of a row, or misses it by, goes to the shares that have flows to make it up with.
    freedom = np.bincount(term_shares) - 1 + 1e-9
    part_of_rest = freedom / np.bincount(rows, freedom)[rows]
    lower, upper = (
        np.where(sharers > 1, used + (limit[rows] - activity) * part_of_rest, limit[rows])
        for limit in (program.row_lower, program.row_upper)
    )
    term_order, column_order = np.argsort(term_shares, kind="stable"), np.argsort(blocks, kind="stable")
    share_edges = np.searchsorted(share_blocks, np.arange(count + 1))
    term_edges = np.searchsorted(term_shares[term_order], share_edges)
    parts = []
    for block, columns in enumerate(np.split(column_order, np.searchsorted(blocks[column_order], np.arange(1, count)))):
        terms, shares = term_order[term_edges[block] : term_edges[block + 1]], slice(*share_edges[block : block + 2])
        places = term_shares[terms] - shares.start, np.searchsorted(columns, matrix.columns[terms])
        part = program.part(
            columns, rows[shares], Linear(*places, matrix.coefficients[terms], np.zeros(len(rows[shares])))
        )
        if columns.size:
            parts.append((columns, replace(part, row_lower=lower[shares], row_upper=upper[shares])))
    return parts
