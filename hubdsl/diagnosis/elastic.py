"""Let some rows give way, at a price, and find the least by which they must."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, add_up
from hubdsl.algebra.problem import Label, Rows
from hubdsl.compiler.formulation import Formulation
from hubdsl.errors import HubError
from hubdsl.quantities.shapes import Array, Number
from hubdsl.solvers.descent import descend
from hubdsl.solvers.engine import Control
from hubdsl.solvers.record import Infeasible, Outcome, Unbounded
from hubdsl.solvers.route import Route
from hubdsl.solvers.search import Search

_GAP, _LARGE_GAP, _LARGE_ROWS = 1e-5, 1e-3, 10_000
_FELT = 5e-3
_STATES = {"pressure": "pressure", "voltage": "voltage", "supply": "supply temperature", "return": "return temperature"}
STATE_LIMITS = {f"{end}_{limit}": state for end in ("min", "max") for limit, state in _STATES.items()}


@dataclass(frozen=True, eq=False)
class Miss:
    """Rows that are missed, at `index`, by `amounts`. A positive sign means that their left side is too low."""

    label: Label
    sign: int
    index: Indices
    amounts: Array

    @staticmethod
    def of(rows: Rows, sign: int, slack: Array, missed: Any) -> Miss:
        """A limit on the square of a state is missed by an amount of the state itself."""
        if rows.label.name.startswith("squared_") and rows.label.limit in STATE_LIMITS:
            limit = rows.lower if sign > 0 else rows.upper
            slack = np.abs(np.sqrt(limit) - np.sqrt(np.maximum(limit - sign * slack, 0.0)))
        return Miss(rows.label, sign, rows.index[missed], slack[missed])


class Elastic:
    def __init__(self, model: Formulation) -> None:
        self.model, self._problem = model, model.problem
        self._slacks: dict[tuple[Rows, int], Linear] = {}
        self._penalties: list[Linear] = []
        self.outcome: Outcome | None = None
        self._noise = 1e-7
        self.is_large = self._problem.row_count >= _LARGE_ROWS

    def loosen(self, rows: Rows, sign: int, price: Number, most: Number = np.inf) -> None:
        if np.isinf(rows.lower if sign > 0 else rows.upper).all():
            return
        label = Label("objective", "slack", rows.label.owner, grain=rows.label.grain)
        columns = rows.terms.columns
        with self._problem.in_timeline(self._problem.timeline_of(int(columns.max())) if columns.size else 0):
            slack = self._problem.add_columns(label, rows.index, 0.0, most)
        rows.terms = (rows.terms + slack * sign).merged()
        self._slacks[rows, sign] = slack + self._slacks.get((rows, sign), 0.0)
        # Later steps are a shade cheaper, so that a shortage shows when a storage runs out, and not before.
        self._penalties.append((slack * price * (1 + np.linspace(1e-3, 0, len(slack)))).summed())

    @property
    def penalty(self) -> Linear:
        """All misses, each at its price."""
        return add_up(self._penalties)

    @property
    def slacks(self) -> Mapping[tuple[Rows, int], Linear]:
        """By the rows that give way, and the sign of the miss."""
        return self._slacks

    def loosen_limits(self, price: Callable[[Label], float | None]) -> None:
        """Loosen each limit for which there is a price. Lower bounds on columns become rows for that."""
        for block in self._problem.column_blocks[:]:
            if block.lower_label and price(block.lower_label):
                self._problem.add_rows(block.lower_label, Linear.of_columns(block.positions), ">=", block.lower.copy())
                floor = block.lower / 100 if block.lower_label.limit in STATE_LIMITS else 0.0
                block.lower[:], block.lower_label = np.minimum(block.lower, floor), None
            if block.upper_label and block.upper_label.limit in STATE_LIMITS and price(block.upper_label):
                self._problem.add_rows(block.upper_label, Linear.of_columns(block.positions), "<=", block.upper.copy())
                block.upper[:], block.upper_label = np.inf, None
        for rows in self._problem.row_blocks:
            if rows.label.limit and (weight := price(rows.label)):
                self.loosen_both_ways(rows, weight)

    def loosen_both_ways(self, rows: Rows, price: float, most: Number = np.inf) -> None:
        """The price is for a unit of the column that weighs most in the rows."""
        price /= _largest_coefficient(rows)
        for sign in (1, -1):
            self.loosen(rows, sign, price, most)

    def solve(self, control: Control) -> bool:
        """False if no schedule is found even so."""
        self._objective = self.penalty
        search = Search(self._problem, control, Route(day=self.model.horizon.whole_steps(24)))
        try:
            with control.catching_interrupts():
                self.outcome = search.minimise(self._objective, _LARGE_GAP if self.is_large else _GAP)
        except (Infeasible, Unbounded, HubError):
            return False
        return True

    def solve_locally(self, start: Array, control: Control) -> bool:
        """The same with the full physics, from a start for the model's own columns. No limit is then named."""
        start = np.pad(start, (0, self._problem.column_count - len(start)))
        run = descend(self._problem, self.model.horizon.steps, control, self.penalty, None, start)
        if run.status == "optimal" and run.x is not None:
            self.outcome, self._noise = Outcome(run.x, 0.0), 1e-5
        return self.outcome is not None

    def misses(self) -> Iterator[Miss]:
        assert self.outcome is not None
        for (rows, sign), slack in self._slacks.items():
            amounts = slack.at(self.outcome.x)
            if (missed := amounts > self._noise).any():
                yield Miss.of(rows, sign, amounts, missed)

    def binding(self) -> list[tuple[Label, Indices]]:
        """The limits whose easing would lessen the misses, and where; a node stands for its lack of an outlet."""
        found: dict[tuple[str, str, str, str | None], tuple[Label, Indices]] = {}
        for label, index in self._priced():
            key = label.family, label.owner, label.limit, label.grain
            found[key] = label, np.union1d(index, found[key][1]) if key in found else index
        return list(found.values())

    def _priced(self) -> Iterator[tuple[Label, Indices]]:
        assert self.outcome is not None
        if self.outcome.duals is None:
            return
        problem, matrix = self._problem, self._problem.matrix()
        x = np.pad(self.outcome.x, (0, problem.column_count - len(self.outcome.x)))
        duals = np.pad(self.outcome.duals, (0, problem.row_count - len(self.outcome.duals)))
        pull = np.bincount(matrix.columns, matrix.coefficients * duals[matrix.rows], minlength=len(x))
        reduced = problem.costs(self._objective) - pull
        for block in problem.column_blocks:
            for label, bound, sign in ((block.upper_label, block.upper, -1), (block.lower_label, block.lower, 1)):
                binds = (sign * reduced[block.positions] > _FELT) & np.isclose(x[block.positions], bound)
                if label and binds.any():
                    yield label, block.index[binds]
        for rows in self.model.balances.values():
            if (full := duals[rows.positions] < -_FELT).any():
                yield rows.label, rows.index[full]
        for rows in problem.row_blocks:
            binds = np.abs(duals[rows.positions]) * _largest_coefficient(rows) > _FELT
            if rows.label.limit and not rows.label.is_cut and binds.any():
                yield rows.label, rows.index[binds]


def _largest_coefficient(rows: Rows) -> float:
    return float(np.abs(rows.terms.coefficients).max(initial=0)) or 1.0
