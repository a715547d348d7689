"""A program with its capacities taken out: what a trial design costs to run, and how that changes with the design.

A row that only holds a flow below a capacity becomes a bound on that flow's column, which the simplex method handles
far faster. Each balance may be missed at a penalty, so that a design that cannot meet demand still has a cost and a
slope.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.highs import DEVEX, HighsEngine
from hubdsl.solvers.weekly_basis import start_from_weeks

_MISSED = 1e-7


@dataclass(frozen=True, eq=False)
class Trial:
    """`x` and `duals` are the whole program's, and so is `cost`, with the penalties for what is not met."""

    x: Array
    duals: Array
    cost: float
    is_met: bool


class Dispatch:
    def __init__(self, program: Program, design: Indices, day: int) -> None:
        matrix, self._whole, self._day = program.matrix, program, day
        in_design = np.isin(matrix.columns, design)
        own, tied = (np.bincount(matrix.rows, side, len(matrix)) for side in (~in_design, in_design))
        is_bound = (own == 1) & (tied > 0)
        self._rows, self._bound_rows = np.flatnonzero((own > 0) & ~is_bound), np.flatnonzero(is_bound)
        self._pull = matrix.with_terms(in_design)
        single = ~in_design & is_bound[matrix.rows]
        self._bounded, self._factors = matrix.columns[single], matrix.coefficients[single]
        flows: Linear = matrix.with_terms(~in_design)[self._rows]
        inner = replace(program.part(np.arange(len(program.costs)), self._rows, flows), offset=program.offset)
        balances = np.flatnonzero(inner.is_balance)
        self._inner = inner.with_slacks(np.tile(balances, 2), np.repeat([1.0, -1.0], len(balances)), 0.0)
        self._engine = HighsEngine(options=DEVEX)

    def run(self, lower: Array, upper: Array, penalty: float | None, control: Control) -> Trial | None:
        """The best dispatch within bounds that fix the design. With no `penalty`, no balance may be missed."""
        whole, count = self._whole, len(lower)
        shift = self._pull.at(lower)
        row_lower, row_upper = whole.row_lower - shift, whole.row_upper - shift
        ends = row_lower[self._bound_rows] / self._factors, row_upper[self._bound_rows] / self._factors
        floors, ceilings = np.minimum(*ends), np.maximum(*ends)
        slacks = (0, len(self._inner.costs) - count)
        lower, upper = np.pad(lower, slacks), np.pad(upper, slacks, constant_values=np.inf if penalty else 0.0)
        np.maximum.at(lower, self._bounded, floors)
        np.minimum.at(upper, self._bounded, ceilings)
        if np.any(lower > upper + _MISSED):
            return None
        loaded = self._engine.loaded
        inner = replace(
            self._inner,
            costs=loaded.costs if loaded and not penalty else np.pad(whole.costs, slacks, constant_values=penalty or 0),
            lower=lower,
            upper=np.maximum(upper, lower),
            row_lower=row_lower[self._rows],
            row_upper=row_upper[self._rows],
        )
        if loaded is None:
            start_from_weeks(self._engine, inner, self._day, control)
        run = self._engine.solve(inner, control)
        if run.x is None or run.duals is None:
            return None
        # A column's reduced cost goes to one row that sets the bound at which it stands.
        reduced = inner.reduced_costs(run.duals)[self._bounded]
        binds = np.flatnonzero(np.where(reduced > 0, floors >= lower[self._bounded], ceilings <= upper[self._bounded]))
        binds = binds[np.unique(self._bounded[binds], return_index=True)[1]]
        duals = np.zeros(len(shift))
        duals[self._rows], duals[self._bound_rows[binds]] = run.duals, reduced[binds] / self._factors[binds]
        return Trial(run.x[:count], duals, inner.value(run.x), bool(run.x[count:].max(initial=0) <= _MISSED))
