"""Dives: decide what a relaxation left open, solve again, and go on. There is no going back.

Open are the fractional integers and the broken "never both" rules. Each has two sides, which are bounds on one column.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import highspy
import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Mask
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.exclusions import ZERO
from hubdsl.solvers.highs import DEVEX, HighsEngine

WHOLE = 1e-6
_OPTIMAL = highspy.HighsModelStatus.kOptimal
_OPTIONS = {"presolve": "off"} | DEVEX
# A unit that is switched on can still follow its load, so integers are rounded up sooner than down.
_UP_FROM = 0.3
_HOPELESS = 100  # a rise in cost, as a multiple of what one unit of every column costs


@dataclass(frozen=True, eq=False)
class Choices:
    """The columns that must be whole, and the two rows of `pairs`, of which only one may be above zero.

    `reach` is how large the columns of `pairs` can be. A search gives binaries only to the pairs that `is_gated` marks.
    """

    integers: Indices
    pairs: Indices
    reach: Array
    is_gated: Mask

    def fractional(self, x: Array) -> Indices:
        return self.integers[np.abs(x[self.integers] - np.round(x[self.integers])) > WHOLE]

    def is_broken(self, x: Array) -> Mask:
        return np.all(x[self.pairs] > ZERO, axis=0)

    def open_columns(self, x: Array) -> Indices:
        return np.concatenate([self.fractional(x), self.pairs[0, self.is_broken(x)]])

    def gated(self) -> Choices:
        kept = self.is_gated
        return Choices(self.integers, self.pairs[:, kept], self.reach[:, kept], kept[kept])

    def among(self, columns: Indices, is_wanted: Mask | bool = True) -> Choices:
        """Those of these columns that are wanted, numbered by their position among all of them."""
        position = np.full(max(columns.max(initial=0), self.integers.max(initial=0), self.pairs.max(initial=0)) + 1, -1)
        position[columns] = np.where(is_wanted, np.arange(len(columns)), -1)
        integers, pairs = position[self.integers], position[self.pairs]
        kept = np.all(pairs >= 0, axis=0)
        return Choices(integers[integers >= 0], pairs[:, kept], self.reach[:, kept], self.is_gated[kept])

    def as_integers(self, program: Program) -> Program:
        """`program` with these integers, and with one more column for each pair: 1 where its second may flow."""
        count, first = self.pairs.shape[1], len(program.costs)
        if not count:
            return replace(program, integers=self.integers)
        switches = first + np.arange(count)
        program = replace(
            program,
            costs=np.pad(program.costs, (0, count)),
            lower=np.pad(program.lower, (0, count)),
            upper=np.pad(program.upper, (0, count), constant_values=1.0),
            integers=np.append(self.integers, switches),
            steps=np.append(program.steps, program.steps[self.pairs[0]]),
        )
        on = Linear.of_columns(switches)
        for columns, reach, is_open in zip(self.pairs, self.reach, (1 - on, on), strict=True):
            program = program.with_rows(Linear.of_columns(columns) - is_open * reach, -np.inf, 0.0)
        return program

    def with_switches(self, x: Array) -> Array:
        """`x`, for the program that `as_integers` gives."""
        return np.append(x, x[self.pairs[1]] > ZERO)


@dataclass(frozen=True, eq=False)
class _Sides:
    """One side of each open choice."""

    columns: Indices
    lower: Array
    upper: Array

    def __getitem__(self, picked: Indices) -> _Sides:
        return _Sides(self.columns[picked], self.lower[picked], self.upper[picked])


class Dive:
    def __init__(self, program: Program, choices: Choices, control: Control) -> None:
        self._program, self._choices, self._control = program, choices, control
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._engine = HighsEngine(options=_OPTIONS, polls=False)

    def run(self, spacing: int) -> Array | None:
        """Between two solves, decide the first open choice in every `spacing` steps."""
        engine = self._engine
        is_solved = engine.load(self._program) and engine.run(self._control) == _OPTIMAL
        hopeless = engine.highs.getObjectiveValue() + _HOPELESS * (1 + float(np.abs(self._program.costs).sum()))
        engine.set_options({"objective_bound": hopeless})
        while is_solved:
            x = np.array(engine.highs.getSolution().col_value)
            near, far = self._sides(x)
            if not near.columns.size:
                return x
            steps = self._program.steps[near.columns]
            order = np.argsort(steps, kind="stable")
            picked = order[np.unique(steps[order] // spacing, return_index=True)[1]]
            is_solved = self._take_most(near[picked]) or self._take(far[picked[:1]])
        return None

    def _sides(self, x: Array) -> tuple[_Sides, _Sides]:
        """The nearer and the farther side of each open choice."""
        choices = self._choices
        integers, is_broken = choices.fractional(x), choices.is_broken(x)
        pairs, values = choices.pairs[:, is_broken], x[integers]
        shares = x[pairs] / choices.reach[:, is_broken]
        # The first side rounds down or keeps a pair's first column; the second rounds up or keeps its second.
        columns = np.hstack([[integers, integers], pairs[::-1]])
        lower, upper = self._lower[columns], self._upper[columns]
        upper[0, : len(integers)], lower[1, : len(integers)] = np.floor(values), np.ceil(values)
        upper[:, len(integers) :] = 0.0
        nearer = np.concatenate([values % 1 > _UP_FROM, shares[1] > shares[0]]).astype(int)
        each = np.arange(len(nearer))
        near, far = (_Sides(columns[side, each], lower[side, each], upper[side, each]) for side in (nearer, 1 - nearer))
        return near, far

    def _take_most(self, sides: _Sides) -> bool:
        """Take all, or else the first half, and so on."""
        count = len(sides.columns)
        while count and not self._take(sides[np.arange(count)]):
            count //= 2
        return count > 0

    def _take(self, sides: _Sides) -> bool:
        """Keep these bounds, if the rows can be kept with them."""
        highs, columns = self._engine.highs, sides.columns.astype(np.int32)
        highs.changeColsBounds(len(columns), columns, sides.lower, sides.upper)
        if not self._solve():
            highs.changeColsBounds(len(columns), columns, self._lower[columns], self._upper[columns])
            return False
        if np.array_equal(self._lower[columns], sides.lower) and np.array_equal(self._upper[columns], sides.upper):
            return False  # the solver's tolerance lets the choice stay open
        self._lower[columns], self._upper[columns] = sides.lower, sides.upper
        return True

    def _solve(self) -> bool:
        """A side that gives no quick answer counts as shut: to prove that it is can take a hundred dives' time."""
        self._control.report()
        if self._control.stop_reason:
            return False
        self._engine.highs.run()
        return bool(self._engine.highs.getModelStatus() == _OPTIMAL)
