"""Solve and repair: minimise over a problem with "never both" rules and curves.

Each round solves a relaxation, which gives a bound, and repairs its answer into a true schedule. If the two are
within the gap, that is the end; else the relaxation gets binaries and cuts where that answer was wrong.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Indices, Linear, Mask
from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.errors import Fault
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.big_m import GENEROUS, generous_gates
from hubdsl.solvers.engine import Engine, Gap, Run
from hubdsl.solvers.envelopes import Envelope
from hubdsl.solvers.exclusions import Enforcement, broken, columns_to_close
from hubdsl.solvers.passes import Pace
from hubdsl.solvers.proofs import TOLERANCE
from hubdsl.solvers.record import Record, Task, Unbounded
from hubdsl.solvers.relax_and_fix import RelaxAndFix
from hubdsl.solvers.relaxation import Relaxation
from hubdsl.solvers.tangent_walk import TangentWalk

_MOST_ROUNDS = 200
_LEAST_SHARE = 1e-3
_TRIAL_LIMITS = (30.0, GENEROUS, GENEROUS**2)  # times a flow's size
_TRIAL_GAP = 1e-2
_WIDELY = 0.2  # of the steps
_SAFETY = 1e-6
_CUTOFF_NOISES = 1e3
_CAPPING_ROUNDS = 4
_CHAIN_ROUNDS = 300  # bounds pass through one row a round, and a feeder is a long chain of rows

OnBinaries = Callable[[Label, Indices], None]


@dataclass(frozen=True, eq=False)
class Repaired:
    """A repair's last run, and the bounds that it had by then."""

    run: Run
    lower: Array
    upper: Array


def close_broken_rules(
    problem: Problem,
    units: Array,
    solve: Callable[[Array, Array], Run],
    run: Run,
    lower: Array,
    upper: Array,
    guide: Array | None = None,
) -> Repaired:
    """Hold one side of each broken rule at zero and solve again, until none is broken."""
    upper = upper.copy()
    while run.x is not None and (closing := columns_to_close(problem, run.x, units, guide=guide)).size:
        if not upper[closing].any():
            return Repaired(Run("stopped"), lower, upper)
        upper[closing] = 0.0
        run = solve(lower, upper)
    return Repaired(run, lower, upper)


class SolveAndRepair:
    def __init__(self, task: Task, record: Record, engine: Engine, sizes: Sizes, on_binaries: OnBinaries) -> None:
        self._task, self._record, self._engine, self._on_binaries = task, record, engine, on_binaries
        self._relaxation = Relaxation(task, engine, sizes)
        self._enforcement = Enforcement(task.problem, task.units)
        self._best: Repaired | None = None
        self._pace: Pace | None = None

    def run(self, pace: Pace | None = None) -> Program | None:
        """Offer schedules and bounds until the gap is closed or nothing more can be done.

        With a `pace`, the horizon is searched in stretches before it is searched whole.
        Gives the program that the engine called infeasible, if that is how it ended. Raises Unbounded.
        """
        relaxation, record, control = self._relaxation, self._record, self._task.control
        self._shrink_big_ms()
        self._pace = pace
        if pace and relaxation.has_integers:
            relaxation.cover_units()
        if relaxation.has_many_curves and relaxation.has_integers:
            relaxed = None if pace else self._round_relaxed()
            if relaxed and record.is_closed:
                self._price_on_tangents()
                return None
            relaxation.prepare_search()
            if relaxed and relaxed.x is not None and relaxed.duals is not None and not control.stop_reason:
                answers = [relaxed.x, *([record.best.x] if record.best else [])]
                relaxation.lay_tangents_anew(relaxed, answers, self._far_bounds)
        share = 0.5 if relaxation.envelopes else 1.0
        for _ in range(_MOST_ROUNDS):
            run = self._solve_relaxation(share)
            if run.status == "infeasible":
                return relaxation.program()
            record.offer_bound(run.bound)
            record.doubt = run.reason or record.doubt
            if run.x is None:
                break
            is_linear = run.status == "optimal" and not relaxation.has_integers
            if is_linear and relaxation.has_many_curves and self._cap_curves(run.x):
                continue
            if self._breaks_rules_widely(run.x):
                self._search_stretches(share)
                if self._is_over:
                    break
            size = relaxation.problem.row_count
            with control.grace():
                closed = self._repair(relaxation, run)
            if closed.any() and not record.is_closed and not relaxation.has_integers:
                self._search_stretches(share)
            if self._is_over or run.status == "stopped":
                break
            self._tighten(run.x, closed)
            if relaxation.problem.row_count == size:  # only a closer search over the integers can help
                if share < _LEAST_SHARE or not relaxation.has_integers:
                    break
                share /= 10
        self._price_on_tangents()
        return None

    @property
    def _is_over(self) -> bool:
        return self._record.is_closed or bool(self._task.control.stop_reason)

    def _gap(self, share: float) -> Gap:
        task = self._task
        return Gap(task.gap.relative * share, max(task.gap.absolute, task.noise) * share)

    def _round_relaxed(self) -> Run | None:
        """Refine the tangents with the integers relaxed, and round those. Often that leaves nothing to search for.

        Gives the relaxed run, if it has an answer.
        """
        relaxation = self._relaxation
        for rounds_left in reversed(range(_CAPPING_ROUNDS)):
            relaxed = relaxation.descend(*relaxation.problem.column_bounds(), relaxation.has_settled)
            self._record.offer_bound(relaxed.bound)
            if relaxed.x is None or relaxed.status != "optimal":
                return None
            if not rounds_left or not self._cap_curves(relaxed.x):
                break
        assert relaxed.x is not None
        with self._task.control.grace(ahead=self._record.best is None):
            for whole in (np.round(relaxed.x), np.ceil(relaxed.x - TOLERANCE)):
                program = relaxation.with_integers_of(whole)
                if (run := relaxation.descend(program.lower, program.upper)).x is not None:
                    self._offer_repaired(relaxation, run, (program.lower, program.upper))
                    break
        return relaxed

    def _cap_curves(self, x: Array) -> bool:
        """In each step where a curve is pushed up, give one chord, which needs no binary, to all that have a range."""
        relaxation, steps = self._relaxation, self._task.program.steps
        if not (above := self._pushed_up(x)):
            return False
        pushed = np.concatenate([steps[envelope.curve.columns[own]] for envelope, own in above])
        sizes, is_capped = self._record.reach(x), False
        for envelope in relaxation.envelopes:
            envelope.narrow(self._far_bounds)
            is_limited = np.maximum(-envelope.low, envelope.high) <= GENEROUS * sizes.of_argument(envelope.curve)
            own = envelope.without_chords(np.flatnonzero(np.isin(steps[envelope.curve.columns], pushed) & is_limited))
            is_capped |= envelope.cut_above(own, envelope.low[own])
        return is_capped

    def _solve_relaxation(self, share: float) -> Run:
        relaxation, record = self._relaxation, self._record
        if relaxation.has_integers and (run := self._search_stretches(share)):
            return run
        while True:
            if relaxation.has_integers:
                run = relaxation.solve(relaxation.program(), self._gap(share), record.best.x if record.best else None)
            else:
                run = relaxation.descend(*relaxation.problem.column_bounds())
            if run.status != "unbounded":
                return run
            if not relaxation.bound_further():
                raise Unbounded(self._task.objective)

    def _search_stretches(self, share: float) -> Run | None:
        """Gives the relaxation's answer, if that leaves nothing to a search of the whole horizon."""
        relaxation, pace = self._relaxation, self._pace
        if pace is None:
            return None
        if not relaxation.envelopes:  # only closer envelopes give a second try anything new
            self._pace = None
        run = RelaxAndFix(relaxation, self._record, self._polish, self._gap(share), pace).run()
        return Run("stopped") if self._is_over else run

    def _breaks_rules_widely(self, x: Array) -> bool:
        """Then a repair of the whole horizon is slow and poor, and the stretches come first.

        That holds for tables and their like. Two opposite flows often overlap at no gain, and are soon repaired.
        """
        task = self._task
        if self._pace is None or self._relaxation.has_integers or self._relaxation.envelopes:
            return False
        return any(broken(rule, x, task.units).mean() > _WIDELY for rule in task.problem.exclusions if rule.keep)

    def _repair(self, relaxation: Relaxation, run: Run) -> Mask:
        """Offer the schedule that `run` leads to. Gives the columns that had to be closed for it."""
        assert run.x is not None
        bounds = relaxation.problem.column_bounds()
        if relaxation.problem.integers().size:
            program = relaxation.with_integers_of(run.x)
            run = relaxation.descend(*(bounds := (program.lower, program.upper)))
        return self._offer_repaired(relaxation, run, bounds).upper < bounds[1]

    def _polish(self, relaxed: list[Array], x: Array) -> Array | None:
        """Offer the best flows for the choices of `x`, which keeps the rules that `relaxed` broke. Gives them too."""
        relaxation, task = self._relaxation, self._task
        program = relaxation.with_integers_of(x)
        for answer in relaxed:
            program.upper[columns_to_close(task.problem, answer, task.units, guide=x)] = 0.0
        bounds = program.lower, program.upper
        return self._offer_repaired(relaxation, relaxation.descend(*bounds), bounds, x).run.x

    def _offer_repaired(
        self, relaxation: Relaxation, run: Run, bounds: tuple[Array, Array], guide: Array | None = None
    ) -> Repaired:
        task = self._task
        repaired = close_broken_rules(task.problem, task.units, relaxation.descend, run, *bounds, guide)
        x = repaired.run.x
        is_true = x is not None and relaxation.keeps_curved_rows(task.on_curves(x))
        if x is not None and is_true and self._record.offer_schedule(x, repaired.run.duals):
            self._best = repaired if relaxation is self._relaxation else None
        if x is not None and not is_true and any(envelope.steps_above(x).size for envelope in relaxation.envelopes):
            self._walk_tangents(x, *bounds)
        return repaired

    def _walk_tangents(self, x: Array, lower: Array, upper: Array) -> None:
        """Offer a schedule with the integers that these bounds fix, whose answer `x` lies above some curves."""
        task, count = self._task, self._task.problem.column_count
        walk = TangentWalk(Relaxation(task, self._engine, self._relaxation.sizes.of_columns(np.arange(count))), x)
        bounds = lower[:count], upper[:count]
        run = close_broken_rules(task.problem, task.units, walk.solve, walk.solve(*bounds), *bounds).run
        if run.x is not None and self._record.offer_schedule(run.x, run.duals):
            self._best = None

    def _price_on_tangents(self) -> None:
        """A chord has not the slope of its curve, so the duals come from one more solve, on the tangents."""
        relaxation, repaired, best = self._relaxation, self._best, self._record.best
        chorded = [envelope for envelope in relaxation.envelopes if envelope.has_chords]
        if repaired is None or best is None or best.duals is None or not chorded:
            return
        with self._task.control.grace(), ExitStack() as stack:
            for envelope in chorded:
                stack.enter_context(envelope.straightened(best.x))
            lower, upper = relaxation.problem.column_bounds()
            lower[: len(repaired.lower)], upper[: len(repaired.upper)] = repaired.lower, repaired.upper
            self._record.offer_prices(relaxation.solve(relaxation.with_bounds(lower, upper)).duals)

    def _tighten(self, x: Array, closed: Mask) -> None:
        relaxation = self._relaxation
        wanted = self._enforcement.wanted(x, closed)
        relaxation.add_tangents(x)
        above = [] if wanted else self._pushed_up(x)
        if not wanted and not above:
            return
        sizes = self._record.reach(x)
        upper = np.maximum(implied_bounds(relaxation.problem)[1], 0) * (1 + 1e-9)
        for exclusion, steps in wanted:
            for columns in (member[steps] for member in exclusion.members):
                if (loose := columns[upper[columns] > GENEROUS * sizes.typical[columns]]).size:
                    upper[loose] = np.minimum(upper[loose], self._most(Linear.of_columns(loose).summed(), sizes))
                self._require_finite(upper[columns], exclusion.label)
        for envelope, steps in above:
            envelope.narrow(self._far_bounds)
            self._narrow(envelope, steps, sizes)
        for exclusion, steps in wanted:
            relaxation.enforce(exclusion, steps, upper)
            self._on_binaries(exclusion.label, self._enforcement.mark(exclusion, steps))
        for envelope, steps in above:
            envelope.cut_above(steps, envelope.curve.argument.at(x)[steps])

    @cached_property
    def _far_bounds(self) -> tuple[Array, Array]:
        return implied_bounds(self._task.problem, rounds=_CHAIN_ROUNDS)

    def _pushed_up(self, x: Array) -> list[tuple[Envelope, Indices]]:
        """The curves above which `x` lies, if it gains by that."""
        task = self._task
        above = [(envelope, envelope.steps_above(x)) for envelope in self._relaxation.envelopes]
        above = [(envelope, steps) for envelope, steps in above if steps.size]
        lowered = self._relaxation.lowered(x)
        gains = task.value(lowered) - task.value(x) > task.allowed(task.value(x), 1 / 4)
        return above if above and (gains or not self._relaxation.keeps_curved_rows(lowered)) else []

    def _narrow(self, envelope: Envelope, steps: Indices, sizes: Sizes) -> None:
        """Chords need a range that is finite, and not generous."""
        curve, steps = envelope.curve, envelope.without_chords(steps)
        generous = GENEROUS * sizes.of_argument(curve)
        for ends, sign in ((envelope.low, -1), (envelope.high, 1)):
            for step in steps[sign * ends[steps] > generous[steps]].tolist():
                ends[step] = sign * min(sign * ends[step], self._most(curve.argument[step] * sign, sizes))
                self._require_finite(ends[step], curve.label)

    def _shrink_big_ms(self) -> None:
        """First by what the rows imply, and then by what any schedule that is worth having can use."""
        relaxation, problem = self._relaxation, self._relaxation.problem
        if not generous_gates(problem, relaxation.sizes):
            return
        lower, upper = implied_bounds(problem)
        for gates in generous_gates(problem, relaxation.sizes):
            gates.shrink(lower, upper)
        if not generous_gates(problem, relaxation.sizes):
            return
        if (relaxed := relaxation.solve(relaxation.program().relaxed())).x is None:
            return
        sizes = self._record.reach(relaxed.x)
        for gates in generous_gates(problem, sizes):
            columns = gates.rising_columns
            if columns.size and np.isfinite(lower[columns]).all():
                most = self._most((Linear.of_columns(columns) - lower[columns]).summed(), sizes)
                upper[columns] = np.minimum(upper[columns], lower[columns] + most)
                gates.shrink(lower, upper)

    def _most(self, amount: Linear, sizes: Sizes) -> float:
        """The greatest `amount` in any schedule that is no worse than the best one known; infinite if unproven."""
        if self._record.best is None:
            self._try_trial_limits(sizes)
        program, best = self._relaxation.program().relaxed(), self._record.best
        if best is not None:
            cutoff = best.value + _SAFETY * abs(best.value) + _CUTOFF_NOISES * self._task.noise
            program = program.with_rows(self._task.objective, -math.inf, cutoff)
        costs = -self._relaxation.problem.costs(amount)
        most = -self._relaxation.solve(replace(program, costs=costs, offset=-float(amount.constant[0]))).bound
        return most + _SAFETY * (abs(most) + float(sizes.of_rows(amount)[0]))

    def _try_trial_limits(self, sizes: Sizes) -> None:
        """Look for a first schedule, in a copy where no flow is far above its size. That copy proves no bound."""
        task = self._task
        implied = np.maximum(implied_bounds(task.problem)[1], 0)
        for factor in _TRIAL_LIMITS:
            trial = Relaxation(task, self._engine, sizes)
            for gates in generous_gates(trial.problem, sizes):
                gates.cap(factor * gates.sizes)
            for exclusion in task.problem.exclusions:
                is_loose = [implied[member] > GENEROUS * sizes.typical[member] for member in exclusion.members]
                if (steps := np.flatnonzero(np.any(is_loose, axis=0))).size:
                    trial.enforce(exclusion, steps, np.minimum(implied, factor * sizes.typical))
            if (run := trial.solve(trial.program(), Gap(max(task.gap.relative, _TRIAL_GAP), task.noise))).x is not None:
                self._repair(trial, run)
            if self._record.best is not None:
                return

    def _require_finite(self, limits: Array | float, label: Label) -> None:
        if np.isfinite(limits).all():
            return
        if self._task.control.stop_reason:
            raise Stopped
        rule = label.limit or label.name.replace("_", " ")
        message = f"`{label.owner}` needs a limit, or its {rule} cannot be enforced"
        raise Fault(message, "give it a capacity, a `max` in optimal(...), or a limit", label.place).as_error()


class Stopped(Exception):
    """The time ran out while a limit was being derived."""
