"""A block as HiGHS holds it: with its links taken out, and with slacks, so that all their values have a cost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Run
from hubdsl.solvers.highs import DEVEX, HighsEngine
from hubdsl.solvers.scaling import Scaling

_MISSED = 1e-7  # in the solver's units


@dataclass(frozen=True, eq=False)
class ElasticRun:
    """`run` has the block's own columns and rows. `cost` includes the penalties; if it `is_met`, there are none."""

    run: Run
    cost: float = np.inf
    is_met: bool = False


class Elastic:
    """Keeps its basis. The columns from `own` on are the links, and each may be missed in either direction.

    With `as_bounds`, a row that only holds one column to the links, as a flow to its capacity, becomes a bound, which
    is several times faster. A bound does not give way, so the balances do; that is enough for most models.
    """

    def __init__(self, program: Program, sizes: Sizes, own: int, as_bounds: bool) -> None:
        matrix, self._count = program.matrix, len(program.costs)
        is_link = matrix.columns >= own
        owns, links = (np.bincount(matrix.rows, side, len(matrix)) for side in (~is_link, is_link))
        is_bound = (owns == 1) & (links > 0) & ~program.is_balance & as_bounds
        self._rows, self._bound_rows = np.flatnonzero(~is_bound), np.flatnonzero(is_bound)
        bounded = matrix.with_terms(~is_link)[self._bound_rows]
        self._bounded, self._factors = bounded.columns, bounded.coefficients
        self._limits = matrix.with_terms(is_link)[self._bound_rows]

        inner = program.part(np.arange(self._count), self._rows, matrix[self._rows])
        slacks, self._amounts = _slacks(inner, sizes, own, with_balances=as_bounds)
        more = (0, len(self._amounts))
        self._program = replace(
            inner,
            costs=np.pad(inner.costs, more),
            lower=np.pad(inner.lower, more),
            upper=np.pad(inner.upper, more, constant_values=np.inf),
            matrix=(inner.matrix + slacks).merged(),
            steps=np.pad(inner.steps, more, constant_values=-1),
        )
        sizes = Sizes(
            np.append(sizes.typical, self._amounts), np.pad(sizes.origin, more), np.pad(sizes.is_switch, more)
        )
        self._scaling, self._engine = Scaling(self._program, sizes), HighsEngine(options=DEVEX)

    def solve(self, fixed: Program, penalty: float, control: Control) -> ElasticRun:
        """`fixed` is the block with its links fixed. To miss a typical amount of anything costs `penalty`."""
        count, scaling, bounded = self._count, self._scaling, self._bounded
        shift = self._limits.at(fixed.lower)
        ends = [(limits[self._bound_rows] - shift) / self._factors for limits in (fixed.row_lower, fixed.row_upper)]
        floors, ceilings = np.minimum(*ends), np.maximum(*ends)
        lower, upper = np.append(fixed.lower, self._program.lower[count:]), self._program.upper.copy()
        upper[:count] = fixed.upper
        np.maximum.at(lower, bounded, floors)
        np.minimum.at(upper, bounded, ceilings)
        if np.any(lower > upper):
            return ElasticRun(Run("infeasible"))
        costs = np.append(fixed.costs, penalty / self._amounts)
        program = replace(self._program, costs=costs, lower=lower, upper=upper)
        run = scaling.undone(self._engine.solve(scaling.program(program), control))
        if run.x is None or run.duals is None:
            return ElasticRun(Run(run.status))

        # A column's reduced cost is the dual of one of the rows that set the bound at which it stands.
        reduced = program.reduced_costs(run.duals)[bounded]
        binding = np.flatnonzero(np.where(reduced > 0, floors == lower[bounded], ceilings == upper[bounded]))
        binding = binding[np.unique(bounded[binding], return_index=True)[1]]
        duals = np.zeros(len(fixed.matrix))
        duals[self._rows], duals[self._bound_rows[binding]] = run.duals, (reduced / self._factors)[binding]
        x = np.where(lower == upper, lower, run.x)
        is_met = bool(np.all(x[count:] <= _MISSED * scaling.columns[count:]))
        return ElasticRun(Run("optimal", x[:count], duals=duals), program.value(np.maximum(x, lower)), is_met)


def _slacks(program: Program, sizes: Sizes, own: int, with_balances: bool) -> tuple[Linear, Array]:
    """Their terms, in columns that follow the program's, and the typical amount of each."""
    matrix, count = program.matrix, len(program.costs)
    linked, balances = matrix.with_terms(matrix.columns >= own), np.flatnonzero(program.is_balance & with_balances)
    amounts = np.append(sizes.typical[own:], sizes.of_rows(matrix)[balances])
    rows = np.append(linked.rows, balances)
    columns = count + np.append(linked.columns - own, count - own + np.arange(len(balances)))
    coefficients = np.append(linked.coefficients, np.ones(len(balances)))
    more = Linear(rows, columns, coefficients, matrix.constant)
    less = Linear(rows, columns + len(amounts), -coefficients, matrix.constant)
    return more + less, np.tile(amounts, 2)
