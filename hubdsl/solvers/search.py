"""Minimise one linear objective over a problem with "never both" rules and curves.

Each round solves a relaxation, which gives a bound, and repairs its answer into a true schedule. If the two are
within the gap, the search ends; else the relaxation gets binaries and cuts where that answer was wrong.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Label, Problem
from hubdsl.errors import Diagnostic, Fault, NoSolutionError
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Engine, Gap, Run
from hubdsl.solvers.envelopes import Envelope
from hubdsl.solvers.exclusions import Enforcement, add_binaries, columns_to_close

_MOST_ROUNDS = 200
_MOST_CUT_ROUNDS = 60
_ROW_TOLERANCE = 2e-7
_SMALL_CURVES = 3000


class Infeasible(Exception):
    pass


class Unbounded(Exception):
    def __init__(self, objective: Linear) -> None:
        self.objective = objective


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best schedule found. `duals` are per unit of the objective, with integers and repairs fixed."""

    x: Array
    value: float
    bound: float = -math.inf
    duals: Array | None = None
    is_proven: bool = False


class Search:
    def __init__(self, problem: Problem, engine: Engine, control: Control) -> None:
        self.on_binaries: Callable[[Label, Indices], None] = lambda rule, steps: None
        self.problem, self._engine, self._control = problem, engine, control
        self._enforcement = Enforcement(problem)
        self._envelopes: list[Envelope] = []
        self._closed = np.empty(0, bool)

    def minimise(self, objective: Linear, gap: float, known: Array | None = None, absolute: float = 0.0) -> Outcome:
        """`known` is a schedule that keeps every row. Raises Infeasible, Unbounded or NoSolutionError."""
        objective = objective.merged()
        typical = float(np.median(np.abs(objective.coefficients))) if objective.columns.size else 1.0
        # Solvers' tolerances are absolute, so costs that are all tiny or all huge are rescaled.
        scale = 1.0 if 1e-3 <= typical <= 1e4 else 1 / typical
        self._objective = objective * scale
        self._gap = Gap(gap, max(absolute, 1e-7 * min(typical, 1 / scale)) * scale, float(self._objective.constant[0]))
        self._bound = -math.inf
        self._best = None if known is None else Outcome(known, self._value(known))
        self._envelop_curves()
        reason = self._search()
        if (best := self._best) is None:
            why = {"interrupted": "it was interrupted", "time_limit": "the time limit was reached"}
            reason = why.get(self._control.stop_reason, reason or "the solver could not keep the rows to its tolerance")
            raise NoSolutionError([Diagnostic(f"the solve ended before it had a usable schedule: {reason}")])
        duals = None if (duals := self._true_duals(best)) is None else duals / scale
        return Outcome(best.x, best.value / scale, min(self._bound, best.value) / scale, duals, self._is_closed())

    def _search(self) -> str:
        """Run rounds until the gap is closed or nothing more can be done. Gives the solver's complaint, if any."""
        share = 0.5 if self.problem.curves else 1.0
        for _ in range(_MOST_ROUNDS):
            run = self._relaxation(share)
            if run.status == "infeasible" and self._best is None:
                raise Infeasible
            self._bound = max(self._bound, run.bound + self._gap.offset)
            if run.x is None:
                return run.reason
            size = self.problem.row_count
            with self._control.grace(), self.problem.easing_aids():
                self._repair(run)
            if self._is_closed() or self._control.stop_reason or run.status == "stopped":
                return run.reason
            self._tighten(run)
            if self.problem.row_count == size:
                if share < 1e-3 or not self.problem.integers().size:
                    break
                share /= 10
        return ""

    def _value(self, x: Array) -> float:
        return float(self._objective.at(x)[0])

    def _is_closed(self) -> bool:
        best = self._best
        return best is not None and best.value - self._bound <= self._allowed(best.value, self._gap.relative)

    def _allowed(self, value: float, gap: float) -> float:
        return max(gap * abs(value), self._gap.absolute, 1e-11 * abs(value))

    def _run(self, lower: Array, upper: Array, gap: Gap | None) -> Run:
        if self._control.stop_reason:
            return Run("stopped")
        start = self._best.x if self._best and gap else None
        return self._engine.run(self.problem.costs(self._objective), lower, upper, gap, start)

    def _envelop_curves(self) -> None:
        if new := self.problem.curves[len(self._envelopes) :]:
            bounds = implied_bounds(self.problem)
            is_small = sum(len(curve.columns) for curve in self.problem.curves) < _SMALL_CURVES
            tangents = 9 if is_small and self.problem.integers().size else 3
            self._envelopes += [Envelope(self.problem, curve, *bounds, tangents) for curve in new]

    def _relaxation(self, share: float) -> Run:
        while True:
            bounds = self.problem.column_bounds()
            gap = replace(self._gap, relative=self._gap.relative * share, absolute=self._gap.absolute * share)
            run = self._run(*bounds, gap) if self.problem.integers().size else self._descend(*bounds)
            if run.status != "unbounded":
                return run
            if not self._hem_in():
                raise Unbounded(self._objective)

    def _hem_in(self) -> bool:
        """An unbounded relaxation may only lack what the rules and curves imply. Add that; False if nothing is left."""
        implied = implied_bounds(self.problem)[1]
        ruled = np.zeros(self.problem.column_count, bool)
        for exclusion in self.problem.exclusions:
            ruled[np.concatenate(exclusion.members)] = True
        added = False
        for block in self.problem.column_blocks:
            open_ended = ruled[block.positions] & np.isinf(block.upper) & np.isfinite(implied[block.positions])
            # The margin keeps these bounds from ever binding, where they would distort the marginal prices.
            block.upper[open_ended] = implied[block.positions][open_ended] * 1.01 + 1
            added |= bool(open_ended.any())
        added = added or any([envelope.reach_further() for envelope in self._envelopes])  # noqa: C419 (all must run)
        return added or any([envelope.start_chords() for envelope in self._envelopes])  # noqa: C419

    def _descend(self, lower: Array, upper: Array) -> Run:
        """Solve the linear problem, and add tangents until its answer lies on the curves."""
        size = sum(len(envelope.curve.columns) for envelope in self._envelopes)
        # Flows converge as the root of the gap, so small models go on well past it.
        gap = min(self._gap.relative / 4, 1e-11 if size < _SMALL_CURVES else 1.0)
        run = self._run(lower, upper, replace(self._gap, is_relaxed=True))
        for _ in range(_MOST_CUT_ROUNDS if self._envelopes else 0):
            if run.x is None or run.status != "optimal":
                break
            x = self._on_curves(run.x)
            if self._value(x) - self._value(run.x) <= gap * abs(self._value(x)) and self._keeps_rows(x):
                break
            if not any([envelope.cut_below(run.x) for envelope in self._envelopes]):  # noqa: C419
                break
            if (closer := self._run(lower, upper, None)).status == "stopped":
                break
            run = closer
        return run

    def _on_curves(self, x: Array) -> Array:
        x = x.copy()
        for curve in self.problem.curves:
            x[curve.columns] = curve.value(curve.argument.at(x))
        return x

    def _keeps_rows(self, x: Array) -> bool:
        """Whether the model's own rows still hold after the curves' columns were moved onto the curves."""
        moved = np.zeros(len(x), bool)
        for curve in self.problem.curves:
            moved[curve.columns] = True
        for block in self.problem.row_blocks if self.problem.curves else ():
            terms = block.terms
            if not block.label.is_cut and moved[terms.columns].any():
                sizes = np.bincount(terms.rows, np.abs(terms.coefficients * x[terms.columns]), minlength=len(terms))
                tolerance = _ROW_TOLERANCE * np.maximum(sizes / 100, 1)
                if np.any((terms.at(x) < block.lower - tolerance) | (terms.at(x) > block.upper + tolerance)):
                    return False
        return True

    def _repair(self, run: Run) -> None:
        """Close one side of each broken rule and solve again, until none is broken. Keep the result if it is best."""
        assert run.x is not None
        lower, upper = self.problem.column_bounds()
        integers = self.problem.integers()
        self._closed = np.zeros(len(lower), bool)
        lower[self._engine.held] = upper[self._engine.held] = run.x[self._engine.held]
        if integers.size:
            lower[integers] = upper[integers] = np.round(run.x[integers])
            upper[self._enforcement.switched_off(run.x)] = 0.0
            run = self._descend(lower, upper)
        while run.x is not None and (closing := columns_to_close(self.problem, run.x)).size:
            if self._closed[closing].all():
                return
            upper[closing], self._closed[closing] = 0.0, True
            if np.any(lower > upper):
                return
            run = self._descend(lower, upper)
        if run.x is not None and self._keeps_rows(x := self._on_curves(run.x)):
            best = self._best
            if best is None or self._value(x) < best.value + (1e-9 * abs(best.value) if best.duals is None else 0):
                self._best = Outcome(x, self._value(x), duals=run.duals)
                self._best_bounds = lower, upper

    def _true_duals(self, best: Outcome) -> Array | None:
        """A chord has not the slope of its curve, so the duals come from one more solve, on the tangents at `best`."""
        chorded = [envelope for envelope in self._envelopes if envelope.has_chords]
        if best.duals is None or not chorded:
            return best.duals
        with self._control.grace(), self.problem.easing_aids(), ExitStack() as stack:
            for envelope in chorded:
                stack.enter_context(envelope.straightened(best.x))
            lower, upper = self.problem.column_bounds()
            lower[: len(best.x)], upper[: len(best.x)] = self._best_bounds
            return self._run(lower, upper, None).duals

    def _tighten(self, run: Run) -> None:
        x = run.x
        assert x is not None
        wanted = self._enforcement.wanted(x, self._closed)
        for envelope in self._envelopes:
            envelope.cut_below(x)
        above = self._pushed_up(x) if not wanted else []
        if not wanted and not above:
            return
        lower, upper = implied_bounds(self.problem)
        upper = np.maximum(upper, 0) * (1 + 1e-9)
        for exclusion, steps in wanted:
            columns = np.concatenate([member[steps] for member in exclusion.members])
            if (endless := columns[np.isinf(upper[columns])]).size:
                upper[endless] = self._most(Linear.of_columns(endless).summed(), exclusion.label, run)
        for envelope, steps in above:
            for ends, sign in ((envelope.low, -1), (envelope.high, 1)):
                for step in steps[np.isinf(ends[steps])]:
                    ends[step] = sign * self._most(envelope.curve.argument[int(step)] * sign, envelope.curve.label, run)
        for exclusion, steps in wanted:
            self.on_binaries(exclusion.label, self._enforcement.enforce(exclusion, steps, upper))
        for envelope, steps in above:
            envelope.cut_above(steps, envelope.curve.argument.at(x)[steps])

    def _pushed_up(self, x: Array) -> list[tuple[Envelope, Indices]]:
        """The curves above which `x` lies, if it gains by that."""
        above = [(envelope, steps) for envelope in self._envelopes if (steps := envelope.steps_above(x)).size]
        lowered = x.copy()
        for envelope, steps in above:
            lowered[envelope.curve.columns[steps]] -= envelope.error(x)[steps]
        gains = self._value(lowered) - self._value(x) > self._allowed(self._value(x), self._gap.relative / 4)
        return above if above and (gains or not self._keeps_rows(lowered)) else []

    def _find_any(self, size: float) -> None:
        """Look for a first schedule under trial limits. They are lifted again, so they cut off no optimum."""
        implied = np.maximum(implied_bounds(self.problem)[1], 0)
        for trial in (10 * size, 1000 * size):
            with self.problem.collecting() as added:
                for exclusion in self.problem.exclusions:
                    endless = np.any([np.isinf(implied[member]) for member in exclusion.members], axis=0)
                    if endless.any():
                        add_binaries(self.problem, exclusion, np.flatnonzero(endless), np.minimum(implied, trial))
            run = self._run(*self.problem.column_bounds(), replace(self._gap, relative=0.1))
            if run.x is not None:
                with self.problem.easing_aids():
                    self._repair(run)
            self.problem.retire(added)
            if self._best is not None:
                return

    def _most(self, amount: Linear, label: Label, run: Run) -> float:
        """The greatest `amount` in any schedule that is no worse than the best one known."""
        if self._best is None and run.x is not None:
            self._find_any(float(np.abs(run.x).max()) + 1)
        cutoff = math.inf if self._best is None else self._best.value + 1e-6 * abs(self._best.value) + 1e-6
        rows = self.problem.add_rows(
            Label("objective", "search", "cutoff", grain=None, is_cut=True), self._objective, "<=", cutoff
        )
        most = self._engine.run(-self.problem.costs(amount), *self.problem.column_bounds(), None)
        rows.upper[:] = np.inf
        if most.status == "stopped":
            raise NoSolutionError([Diagnostic("the solve was stopped before it had a usable schedule")])
        if most.x is None:
            rule = label.limit or label.name.replace("_", " ")
            message = f"`{label.owner}` needs a limit, or its {rule} cannot be enforced"
            raise Fault(message, "give it a capacity, a `max` in optimal(...), or a limit", label.place).as_error()
        return float(amount.at(most.x)[0]) + 1e-6 * abs(float(amount.at(most.x)[0])) + 1e-6
