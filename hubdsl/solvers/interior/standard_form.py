"""A linear program as the interior-point method wants it: min c x, with A x = b and C x >= h.

C holds the columns' bounds, and the rows that limit one flow by capacities, which cost next to nothing to solve with.
Every other inequality gets a slack column. Fixed columns are taken out, since an interior has no room for them.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.reduction import Reduction

_FAR = 1e5  # a limit this many sizes away is left out; a schedule is checked against it later


def _with_free_capacities_large(program: Program, sizes: Sizes) -> Program:
    """A capacity that costs nothing and can only help would grow without end along the path."""
    free = np.flatnonzero((program.steps < 0) & (program.costs == 0) & ~program.is_held_down())
    return program.fixing(free, np.clip(_FAR**2 * sizes.typical[free], program.lower[free], program.upper[free]))


class StandardForm:
    """Columns, rows and costs are measured in their typical sizes. `steps` is -1 for a column of no step."""

    def __init__(self, whole: Program, sizes: Sizes) -> None:
        self._reduction = Reduction(_with_free_capacities_large(whole, sizes), sizes)
        program, sizes = self._reduction.program, self._reduction.sizes
        terms, count = program.matrix, len(program.costs)
        self._units, self._origin, self._row_units = sizes.typical, sizes.origin, sizes.of_rows(terms)
        entries = terms.coefficients * self._units[terms.columns] / self._row_units[terms.rows]
        matrix = sparse.csr_array(
            (entries, (terms.rows.astype(np.int32), terms.columns.astype(np.int32))), (len(terms), count)
        )
        at_origin = terms.at(self._origin)
        row_lower, row_upper = (
            (limit - at_origin) / self._row_units for limit in (program.row_lower, program.row_upper)
        )
        lower, upper = ((limit - self._origin) / self._units for limit in (program.lower, program.upper))
        self.cost_unit = float(np.abs(program.costs * self._units).sum()) / max(count, 1) or 1.0
        self.offset = program.value(self._origin) / self.cost_unit

        flows = np.bincount(terms.rows, program.steps[terms.columns] >= 0, len(terms))
        is_limit = (flows <= 1) & (row_lower < row_upper)
        self._limits, self._rows = np.flatnonzero(is_limit), np.flatnonzero(~is_limit)
        slack_rows = np.flatnonzero(~is_limit & (row_lower < row_upper))
        slacks = -sparse.eye_array(len(terms), format="csc")[:, slack_rows]
        matrix = sparse.hstack([matrix, slacks], "csr")
        self.A = matrix[self._rows]
        self.b = np.where(row_lower == row_upper, row_lower, 0.0)[self._rows]
        self.c = np.pad(program.costs * self._units / self.cost_unit, (0, len(slack_rows)))
        self.steps = np.pad(program.steps, (0, len(slack_rows)), constant_values=-1)
        self.timeline_steps = program.timeline_steps
        self.is_slack = np.arange(len(self.c)) >= count

        bounded = sparse.vstack([matrix[self._limits], sparse.eye_array(len(self.c))], "csr")
        low = np.concatenate([row_lower[self._limits], lower, row_lower[slack_rows]])
        high = np.concatenate([row_upper[self._limits], upper, row_upper[slack_rows]])
        far = _FAR * np.concatenate([np.ones(len(self._limits) + count), flows[slack_rows]])
        self._floors, self._ceilings = np.flatnonzero(low > -far), np.flatnonzero(high < far)
        self.C = sparse.vstack([bounded[self._floors], -bounded[self._ceilings]], "csr")
        self.h = np.concatenate([low[self._floors], -high[self._ceilings]])

    def point(self, x: Array) -> Array:
        """The whole program's columns."""
        return self._reduction.point(x[: len(self._units)] * self._units + self._origin)

    def duals(self, y: Array, z: Array) -> Array:
        """The whole program's duals, from those of A and of C."""
        pulls = np.zeros(len(self._limits) + len(self.c))
        pulls[self._floors] = z[: len(self._floors)]
        pulls[self._ceilings] -= z[len(self._floors) :]
        duals = np.zeros(len(self._row_units))
        duals[self._rows], duals[self._limits] = y, pulls[: len(self._limits)]
        return self._reduction.duals(duals * self.cost_unit / self._row_units)

    def own_point(self, whole: Array) -> Array:
        """The reverse of `point`. Each slack column takes up its row."""
        x = np.zeros(len(self.c))
        x[~self.is_slack] = (whole[self._reduction.columns] - self._origin) / self._units
        x[self.is_slack] = -((self.A @ x) @ self.A)[self.is_slack]
        return x

    def own_duals(self, whole: Array) -> tuple[Array, Array]:
        """The reverse of `duals`. The columns' bounds take up the reduced costs."""
        duals = whole[self._reduction.rows] * self._row_units / self.cost_unit
        y, of_limits = duals[self._rows], duals[self._limits]
        reduced = self.c - y @ self.A - self._by_side(of_limits, np.zeros(len(self.c))) @ self.C
        return y, self._by_side(of_limits, reduced)

    def _by_side(self, of_limits: Array, of_columns: Array) -> Array:
        pulls = np.append(of_limits, of_columns)
        return np.maximum(np.append(pulls[self._floors], -pulls[self._ceilings]), 0.0)
