"""The master: the columns that tie the blocks together, and for each block the cuts that lie below its cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.checked import solve_checked
from hubdsl.solvers.decomposition.blocks import Answer
from hubdsl.solvers.decomposition.splitting import Placed, Split
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.highs import DEVEX, HighsEngine
from hubdsl.solvers.proofs import TOLERANCE, is_feasible

_INTERIOR = {"solver": "ipx", "run_crossover": "off", "presolve": "off", "ipm_iteration_limit": 100}
_NEW = 1e-10  # a cut must lift its block's cost by this share, or it is known already
_SEARCH_GAP = Gap(1e-8, 0.0)


class Master:
    """A point holds the values of its own columns. In `program`, one column for each block's cost follows them."""

    def __init__(self, split: Split, blocks: Sequence[Placed], control: Control) -> None:
        self._split, self._blocks, self._control = split, blocks, control
        self.own, self.sizes = split.master(), split.sizes.of_columns(split.columns)
        self._count, more = len(split.columns), (0, len(blocks))
        self._floors = np.array([_least_cost(placed.block.program) for placed in blocks])
        self.program = replace(
            self.own,
            costs=np.pad(self.own.costs, more, constant_values=1.0),
            lower=np.append(self.own.lower, self._floors),
            upper=np.pad(self.own.upper, more, constant_values=np.inf),
            steps=np.pad(self.own.steps, more, constant_values=-1),
        )
        turnovers = [np.abs(placed.block.program.costs * placed.block.sizes.typical).sum() for placed in blocks]
        typical = max(turnovers) or float(np.abs(self.own.costs * self.sizes.typical).sum()) / len(blocks) or 1.0
        self._all_sizes = Sizes(
            np.pad(self.sizes.typical, more, constant_values=typical),
            np.pad(self.sizes.origin, more),
            np.pad(self.sizes.is_switch, more),
        )
        self._cuts: list[tuple[int, Array]] = []
        """The block of each cut, and the duals that prove it."""
        self._simplex, self._search = HighsEngine(options=DEVEX), HighsEngine()

    def add_cuts(self, point: Array, answers: Sequence[Answer]) -> int:
        """Gives the number of cuts that were new."""
        known, columns, coefficients, intercepts = self._block_costs(point), [], [], []
        for number, (placed, answer) in enumerate(zip(self._blocks, answers, strict=True)):
            assert answer.slopes is not None and answer.duals is not None
            terms = answer.slopes * point[placed.links]
            if answer.intercept + terms.sum() - known[number] > _NEW * (abs(answer.intercept) + np.abs(terms).sum()):
                columns.append(np.append(placed.links, self._count + number))
                coefficients.append(np.append(-answer.slopes, 1.0))
                intercepts.append(answer.intercept)
                self._cuts.append((number, answer.duals))
        if count := len(intercepts):
            rows = np.repeat(np.arange(count), [len(own) for own in columns])
            cuts = Linear(rows, np.concatenate(columns), np.concatenate(coefficients), np.zeros(count))
            self.program = self.program.with_rows(cuts, np.array(intercepts), np.inf)
        return count

    def _block_costs(self, point: Array) -> Array:
        """What the cuts so far say of each block."""
        program, costs = self.program, self._floors.copy()
        heights = program.row_lower - program.matrix.at(np.pad(point, (0, len(costs))))
        np.maximum.at(costs, np.array([number for number, _ in self._cuts], int), heights[len(self.own.matrix) :])
        return costs

    def allows(self, point: Array) -> bool:
        """Whether the point keeps the master's own rows and bounds, whole or not."""
        return is_feasible(self.own.relaxed(), point, self.sizes)

    def close(self, columns: Indices) -> None:
        self.own, self.program = self.own.fixing(columns, 0.0), self.program.fixing(columns, 0.0)

    def within(self, program: Program, point: Array, radius: float) -> Program:
        """The program within a box. `radius` counts each column's size, or its value if that is larger."""
        reach = radius * np.maximum(self.sizes.typical, np.abs(point - self.sizes.origin))
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[: self._count] = np.maximum(self.own.lower, point - reach)
        upper[: self._count] = np.minimum(self.own.upper, point + reach)
        return replace(program, lower=lower, upper=upper)

    def lowest(self, program: Program) -> Run:
        """The least that the cuts allow, in `self.program` or a narrower one."""
        engine = self._search if program.integers.size else self._simplex
        return solve_checked(engine, program, self._all_sizes, self._control, _SEARCH_GAP)

    def inside(self, program: Program, level: float) -> Array | None:
        """A point well inside the set in which the cuts allow a cost of `level`."""
        count = len(program.costs)
        cost = Linear(np.zeros(count, np.int64), np.arange(count), program.costs, np.array([program.offset]))
        level_set = program.with_rows(cost, -np.inf, level).aimless()
        return solve_checked(HighsEngine(options=_INTERIOR), level_set, self._all_sizes, self._control).x

    def point(self, x: Array) -> Array:
        """Within its bounds, and whole where it nearly is."""
        point, integers = np.clip(x[: self._count], self.own.lower, self.own.upper), self.own.integers
        whole = np.round(point[integers])
        point[integers] = np.where(np.abs(point[integers] - whole) <= TOLERANCE, whole, point[integers])
        return point

    def prices(self, point: Array) -> Array | None:
        """Duals of the whole program, with the point's integers fixed.

        A block's own duals price it with its links held still. Mixed as the master's duals mix their cuts, they
        price the links too, and prove the same bound as the master.
        """
        if (weights := self.lowest(self.program.with_integers_of(point)).duals) is None:
            return None
        duals, own = np.zeros(len(self._split.whole.matrix)), len(self.own.matrix)
        duals[self._split.rows] = weights[:own]
        for cut in np.flatnonzero(weights[own:]):
            number, proof = self._cuts[cut]
            duals[self._blocks[number].rows] += weights[own + cut] * proof
        return duals


def _least_cost(program: Program) -> float:
    """What the columns' bounds alone allow."""
    used = np.flatnonzero(program.costs)
    costs = program.costs[used]
    return float(np.minimum(costs * program.lower[used], costs * program.upper[used]).sum())
