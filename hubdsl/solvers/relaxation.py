"""A method's own copy of a problem, with its rules and curves left out at first and added where an answer breaks them.

All that is added here holds for one objective, and may rest on its best value so far. It dies with the relaxation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Indices, Linear, Mask
from hubdsl.algebra.problem import Exclusion, Label, Rows
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.checked import solve_checked
from hubdsl.solvers.covers import cover_rule, cover_units
from hubdsl.solvers.engine import EXACT, Engine, Gap, Run
from hubdsl.solvers.envelopes import TANGENT_PRECISION, Envelope
from hubdsl.solvers.exclusions import add_binaries
from hubdsl.solvers.proofs import row_misses
from hubdsl.solvers.record import Task
from hubdsl.solvers.scaling import Scaling

_MOST_CUT_ROUNDS = 60
_NEWTON_ROUNDS = 2  # of cuts; they settle most flows that the balances fix
_SMALL_CURVES = 3000
_TANGENTS, _SEARCH_TANGENTS = 3, 9
_CURVE_TOLERANCE = 2e-7
_MARGIN = 1.01
_USEFUL_TANGENTS = 0.1  # what a round of them must lift the bound by, as a share of the allowed gap


class Relaxation:
    def __init__(self, task: Task, engine: Engine, sizes: Sizes) -> None:
        self.task, self.problem, self._engine, self._sizes = task, task.problem.copy(), engine, sizes
        self._gated: list[tuple[Indices, Linear]] = []
        self._steering: list[Rows] = []
        self._is_small, self.has_many_curves = task.program.curves < _SMALL_CURVES, task.program.has_many_curves
        self.envelopes: list[Envelope] = []
        if self.problem.curves:
            bounds = implied_bounds(self.problem)
            self.envelopes = [Envelope(self.problem, curve, bounds, sizes) for curve in self.problem.curves]
        if not self.has_many_curves:
            self.prepare_search()
        for envelope in self.envelopes:
            envelope.spread(_TANGENTS)

    def prepare_search(self) -> None:
        """A search over integers is dear to repeat, so it starts with more tangents than a linear solve."""
        for envelope in self.envelopes if self._is_small and self.task.program.integers.size else ():
            envelope.spread(_SEARCH_TANGENTS)

    def lay_tangents_anew(self, relaxed: Run, answers: list[Array], bounds: tuple[Array, Array]) -> None:
        """For a search: as close as each curve's worth in `relaxed` needs for the gap, so that one search may do."""
        assert relaxed.duals is not None
        duals = np.pad(relaxed.duals, (0, self.problem.row_count - len(relaxed.duals)))
        allowance = self.task.allowed(relaxed.bound, 1 / 2) / self.task.program.curves
        for envelope in self.envelopes:
            envelope.narrow(bounds)
            envelope.lay_anew(envelope.worth(duals) / allowance, answers)

    @property
    def has_integers(self) -> bool:
        return any(block.integer for block in self.problem.column_blocks)

    @property
    def sizes(self) -> Sizes:
        return self._sizes.padded(self.problem.column_count)

    def program(self) -> Program:
        return Program.of(self.problem, self.task.objective)

    def solve(self, program: Program, gap: Gap = EXACT, start: Array | None = None) -> Run:
        precision = self._precision(program)
        return solve_checked(self._engine, program, self._sizes, self.task.control, gap, start, precision)

    def scaling(self, program: Program) -> Scaling:
        return Scaling(program, self.sizes, self._precision(program))

    def _precision(self, program: Program) -> Array:
        precision = np.ones(len(program.matrix))
        for envelope in self.envelopes:
            for rows in envelope.tangents:
                precision[rows.positions] = TANGENT_PRECISION
        return precision

    def with_bounds(self, lower: Array, upper: Array) -> Program:
        """The linear program within these bounds.

        Gates and covers only steer a search over integers. One that is just met would take a share of the balances'
        duals, so each is moved out of the way.
        """
        program, sizes = self.program(), self.sizes
        for rows in self._steering:
            program.row_upper[rows.positions] += sizes.of_rows(rows.terms)
        return replace(program.relaxed(), lower=lower, upper=upper)

    def descend(self, lower: Array, upper: Array, until: Callable[[Run, Run], bool] | None = None) -> Run:
        """Solve the linear program, and add tangents until its answer lies on the curves.

        `until` is given each run and the one after it, and can end that sooner.
        """
        task, run = self.task, self.solve(self.with_bounds(lower, upper))
        # Flows converge as the root of the gap, so small models go on well past it.
        gap = min(task.gap.relative / 4, 1e-11 if self._is_small else 1.0)
        for done in range(_MOST_CUT_ROUNDS if self.envelopes else 0):
            if run.x is None or run.status != "optimal":
                break
            x = task.on_curves(run.x)
            if task.value(x) - task.value(run.x) <= gap * abs(task.value(x)) and self.keeps_curved_rows(x):
                break
            if not self.add_tangents(run.x, flanked=self.has_many_curves and done >= _NEWTON_ROUNDS):
                break
            if (closer := self.solve(self.with_bounds(lower, upper))).status == "stopped":
                break
            run, before = closer, run
            if (until and until(before, run)) or self._is_futile(before, run):
                break
        return run

    def _is_futile(self, before: Run, run: Run) -> bool:
        """Whether the tangents gain no more, and the answer rests on lying above curves, which they cannot mend."""
        if not self.has_many_curves or run.x is None or not self.has_settled(before, run):
            return False
        return not self.keeps_curved_rows(self.lowered(run.x))

    def has_settled(self, before: Run, run: Run) -> bool:
        return not run.bound - before.bound > self.task.allowed(run.bound, _USEFUL_TANGENTS)

    def lowered(self, x: Array) -> Array:
        """The same, but on the curves wherever it lay above them."""
        lowered = x.copy()
        for envelope in self.envelopes:
            steps = envelope.steps_above(x)
            lowered[envelope.curve.columns[steps]] -= envelope.error(x)[steps]
        return lowered

    def add_tangents(self, x: Array, flanked: bool = False) -> bool:
        return sum(envelope.cut_below(x, flanked) for envelope in self.envelopes) > 0

    def keeps_curved_rows(self, x: Array) -> bool:
        """Whether the model's own rows still hold, after the curves' columns were moved onto the curves."""
        program = self.task.program
        is_curved = np.zeros(len(program.costs), bool)
        for curve in self.problem.curves:
            is_curved[curve.columns] = True
        rows = program.matrix.rows[is_curved[program.matrix.columns]]
        return (
            not rows.size or row_misses(program, x[: len(is_curved)], self.task.sizes)[rows].max() <= _CURVE_TOLERANCE
        )

    def bound_further(self) -> bool:
        """An unbounded relaxation may only lack what the rules and curves imply. Add that; False if nothing is left."""
        if self._limit_ruled_columns():
            return True
        if sum(envelope.reach_further() for envelope in self.envelopes):
            return True
        return sum(envelope.start_chords() for envelope in self.envelopes) > 0

    def _limit_ruled_columns(self) -> bool:
        # The margin keeps these bounds from ever binding, where they would distort the marginal prices.
        implied = implied_bounds(self.problem)[1] * _MARGIN + self.sizes.typical
        is_ruled: Mask = np.zeros(self.problem.column_count, bool)
        for exclusion in self.problem.exclusions:
            is_ruled[np.concatenate(exclusion.members)] = True
        is_new = is_ruled & np.isfinite(implied) & np.isinf(self.problem.column_bounds()[1])
        for block in self.problem.column_blocks:
            block.upper = np.where(is_new[block.positions], implied[block.positions], block.upper)
        return bool(is_new.any())

    def enforce(self, exclusion: Exclusion, steps: Indices, upper: Array) -> None:
        """Give a rule binaries in these steps. `upper` holds finite bounds for its members."""
        members = [member[steps] for member in exclusion.members]
        switches, gates = add_binaries(self.problem, exclusion, steps, upper)
        self._gated += zip(members, switches, strict=True)
        self._steering += gates
        if len(members) == 2:
            self._steering += cover_rule(self.problem, exclusion.label, steps, members[0], switches[0], members[1])

    def cover_units(self) -> None:
        self._steering += cover_units(self.problem, self.problem.row_blocks[: len(self.task.problem.row_blocks)])

    def add_cuts(self, name: str, excess: Linear) -> None:
        """Add `excess <= 0`, which all schedules keep."""
        label = Label("objective", "search", name, grain=None, is_cut=True)
        self._steering.append(self.problem.add_rows(label, excess, "<=", 0.0))

    def with_integers_of(self, x: Array) -> Program:
        """The linear program that is left by the integers of `x`, and by the columns that they hold at zero."""
        program = self.program().with_integers_of(x)
        for columns, on in self._gated:
            program.upper[columns[on.at(x) < 0.5]] = 0.0
        return program
