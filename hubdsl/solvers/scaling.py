"""Put a program into units that suit a solver's absolute tolerances, and its answer back into the model's.

All factors are powers of two, so no digit is lost. What is of a fitting size already stays as it is.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array, Number
from hubdsl.solvers.engine import Gap, Run

# The sizes that are left alone, and the size that others are given.
_FLOWS = (1.0, 8192.0, 64.0)
_COSTS = (2.0**-7, 8192.0, 1.0)


def _unit(size: Number, fitting: tuple[float, float, float]) -> Array:
    least, most, wanted = fitting
    return np.where((size >= least) & (size <= most), 1.0, np.exp2(np.round(np.log2(size / wanted))))


def flow_unit(size: Number) -> Array:
    """The unit in which a solver gets a column or a row of this size. Its tolerances are shares of that."""
    return _unit(size, _FLOWS)


def typical_cost(costs: Array, units: Array) -> float:
    """What one of the solver's units of a column typically costs."""
    used = np.flatnonzero(costs)
    ordered = np.sort(np.abs(costs[used]) * units[used])  # for the median, which np.median is slow to find
    return float(ordered[(used.size - 1) // 2] + ordered[used.size // 2]) / 2 if used.size else 1.0


def cost_unit(costs: Array, units: Array) -> float:
    return float(_unit(typical_cost(costs, units), _COSTS))


class Scaling:
    def __init__(self, program: Program, sizes: Sizes, precision: Number = 1.0) -> None:
        """Each row is kept `precision` times as closely as usual."""
        matrix = program.matrix
        self._origin, self.columns = sizes.origin, flow_unit(sizes.typical)
        self.rows = flow_unit(sizes.of_rows(matrix)) / precision
        self.cost = cost_unit(program.costs, self.columns)
        self._at_origin = matrix.at(self._origin) if self._origin.any() else 0.0
        coefficients = matrix.coefficients * self.columns[matrix.columns] / self.rows[matrix.rows]
        self._matrix = Linear(matrix.rows, matrix.columns, coefficients, matrix.constant)

    def program(self, program: Program) -> Program:
        """Any program with the same matrix."""
        return replace(
            program,
            costs=program.costs * self.columns / self.cost,
            offset=program.value(self._origin) / self.cost,
            lower=self.point(program.lower),
            upper=self.point(program.upper),
            matrix=self._matrix,
            row_lower=(program.row_lower - self._at_origin) / self.rows,
            row_upper=(program.row_upper - self._at_origin) / self.rows,
        )

    def point(self, x: Array) -> Array:
        return (x - self._origin[: len(x)]) / self.columns[: len(x)]

    def gap(self, gap: Gap) -> Gap:
        return Gap(gap.relative, gap.absolute / self.cost)

    def undone(self, run: Run) -> Run:
        return replace(
            run,
            x=None if run.x is None else run.x * self.columns + self._origin,
            bound=run.bound * self.cost,
            duals=None if run.duals is None else run.duals * self.cost / self.rows,
        )
