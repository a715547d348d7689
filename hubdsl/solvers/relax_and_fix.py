"""Relax-and-fix: tighten the linear relaxation of a long horizon by cuts, round it, and close the gap in stretches."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Indices
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.big_m import GENEROUS
from hubdsl.solvers.diving import Choices
from hubdsl.solvers.engine import Gap, Run
from hubdsl.solvers.exclusions import ZERO, rival_pairs
from hubdsl.solvers.kink_cuts import Kinks
from hubdsl.solvers.passes import Pace, Passes
from hubdsl.solvers.record import Record
from hubdsl.solvers.relaxation import Relaxation
from hubdsl.solvers.rounding_cuts import rounding_cuts
from hubdsl.solvers.switched_bounds import SwitchedBounds

_MOST_CUT_ROUNDS = 8
_USEFUL_CUTS = 0.2  # what a round of cuts must gain for another to follow, as a share of the allowed gap
_TIME_FOR_CUTS = 1 / 4  # of what is left; the rest is needed for a first schedule

Polisher = Callable[[list[Array], Array], Array | None]
"""A `Polish` that is first given the relaxation's answers, which show where the rules need holding."""


class RelaxAndFix:
    def __init__(self, relaxation: Relaxation, record: Record, polish: Polisher, gap: Gap, pace: Pace) -> None:
        self._relaxation, self._record, self._polish, self._gap, self._pace = relaxation, record, polish, gap, pace
        self._control = relaxation.task.control
        self._answers: list[Array] = []

    def run(self) -> Run | None:
        """Offer schedules and bounds. Gives the relaxation's answer, if that was found to within the gap."""
        pairs, rules = rival_pairs(self._relaxation.problem)
        program, relaxed = self._tightened(pairs)
        if relaxed.status == "infeasible":
            return relaxed
        if relaxed.x is None or relaxed.duals is None or self._record.is_closed:
            return None
        choices = self._choices(program, relaxed.x, pairs, rules)
        polish = partial(self._polish, [*self._answers, relaxed.x])
        return Passes(self._relaxation, self._record, polish, self._gap, self._pace, program, relaxed, choices).run()

    def _tightened(self, pairs: Indices) -> tuple[Program, Run]:
        """Solve the linear relaxation, with rounds of cuts for as long as they pay."""
        relaxation, program = self._relaxation, self._relaxation.program()
        bounds = SwitchedBounds.of(program, pairs) if program.integers.size else None
        if bounds and len(products := bounds.exact_products(program)):
            relaxation.add_cuts("product", products)
            program = relaxation.program()
        kinks = Kinks.of(program, pairs, bounds) if any(rule.keep for rule in relaxation.problem.exclusions) else None
        control, began = self._control, self._control.seconds
        run = relaxation.solve(program.relaxed())
        self._record.offer_bound(run.bound)
        until = control.seconds + _TIME_FOR_CUTS * control.remaining
        for _ in range(_MOST_CUT_ROUNDS):
            lasted, began = control.seconds - began, control.seconds
            if run.x is None or began + lasted > until:
                break
            cuts = rounding_cuts(program, bounds, run.x) if bounds else []
            cuts += kinks.cuts(program, run.x) if kinks else []
            if not cuts:
                break
            for excess in cuts:
                relaxation.add_cuts("rounding", excess)
            tighter = relaxation.program()
            if (closer := relaxation.solve(tighter.relaxed())).status != "optimal":
                break
            self._answers.append(run.x)
            program, run, gain = tighter, closer, closer.bound - run.bound
            self._record.offer_bound(run.bound)
            if gain < _USEFUL_CUTS * self._gap.allowed(run.bound):
                break
        return program, run

    def _choices(self, program: Program, x: Array, pairs: Indices, rules: Indices) -> Choices:
        """In the model's units. A rule is gated on the days on which the relaxation breaks it, if it has limits."""
        sizes, reach = self._relaxation.sizes, program.upper[pairs]
        is_broken = np.all(x[pairs] > ZERO * self._relaxation.task.units[pairs], axis=0)
        days = program.steps[pairs[0]] // self._pace.day + 1
        keys = rules * (days.max(initial=0) + 1) + days
        is_troubled, generous = np.isin(keys, keys[is_broken]), GENEROUS * sizes.typical[pairs]
        if np.any(is_troubled & (reach > generous)):
            reach = implied_bounds(self._relaxation.problem)[1][pairs] * (1 + 1e-9)
        is_limited = np.all((reach > 0) & (reach <= generous), axis=0)
        reach = np.where(is_limited, reach, sizes.typical[pairs])
        return Choices(program.integers, pairs, reach, is_troubled & is_limited)
