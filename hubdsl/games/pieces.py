"""A good first answer to the optimality conditions.

Once it is settled which of each multiplier and slack is zero, what is left is one convex piece. This search walks from
piece to piece while the leader gains. It proves nothing, but spares the branching much of its work.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Linear, add_up
from hubdsl.errors import HubError, NoSolutionError
from hubdsl.games.conditions import Conditions
from hubdsl.games.game import set_bounds
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.record import Infeasible, Outcome, Unbounded
from hubdsl.solvers.route import Warm

_PENALTIES = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
_STEPS_FOR_EACH_PENALTY, _MOST_PIECES = 6, 30
_ZERO, _GAP = 1e-7, 1e-7
_FAILURES = (Infeasible, Unbounded, NoSolutionError)


def binding(conditions: Conditions, x: Array) -> NDArray[np.bool_]:
    return x[conditions.slacks] <= x[conditions.multipliers]


def solve_piece(conditions: Conditions, x: Array, control: Control) -> Array | None:
    """The best answer in the piece in which `x` lies, with all the leader's rules and to the audit's precision."""
    problem, prices = conditions.problem.copy(), x[conditions.prices]
    set_bounds(problem, np.where(binding(conditions, x), conditions.slacks, conditions.multipliers), 0.0, 0.0)
    for follower in conditions.products:
        set_bounds(problem, conditions.prices[follower.priced], prices[follower.priced], prices[follower.priced])
    with suppress(*_FAILURES):
        search = conditions.game.job.search(problem, control)
        return search.minimise(conditions.cost_at(prices), conditions.game.job.options.gap / 10).x[: len(x)]
    return None


def first_answer(conditions: Conditions, control: Control) -> Array | None:
    if conditions.game.levers.size or not conditions.slacks.size:
        return None
    walk, starts = _Walk(conditions, control), [conditions.game.prices.fixed]
    found: list[Outcome] = []
    with suppress(*_FAILURES, HubError):
        starts += walk.penalty_path()
    for prices in starts[::-1]:
        with suppress(*_FAILURES, HubError):
            found.append(walk.descend(prices))
    if not found:
        return None
    best = min(found, key=lambda outcome: outcome.value)
    with control.grace():
        return solve_piece(conditions, best.x[: conditions.problem.column_count], control)


class _Walk:
    def __init__(self, conditions: Conditions, control: Control) -> None:
        self._conditions, self._control, self._warm = conditions, control, Warm()
        self._restart()

    def _restart(self) -> None:
        """Tangents pile up in a search, and slow it down."""
        self._problem = self._conditions.problem.copy()
        self._problem.exclusions = []
        self._search = self._conditions.game.job.search(self._problem, self._control, self._warm)

    def penalty_path(self) -> list[Array]:
        """Prices found with a rising penalty on multiplier times slack, by Frank and Wolfe's method."""
        cost, m, s = self._conditions.cost, self._conditions.multipliers, self._conditions.slacks
        size = self._conditions.problem.column_count
        path: list[Array] = []
        x = self._search.minimise(cost, _GAP).x[:size]
        for penalty in _PENALTIES:
            self._restart()
            for _ in range(_STEPS_FOR_EACH_PENALTY):
                slope = cost + (Linear.of_columns(m) * x[s] + Linear.of_columns(s) * x[m]).summed() * penalty
                move = self._search.minimise(slope, _GAP).x[:size] - x
                fall, bend = float(slope.at(x)[0] - slope.at(x + move)[0]), penalty * float(move[m] @ move[s])
                if fall <= 1e-6 * abs(float(cost.at(x)[0])):
                    break
                x = x + move * (min(1.0, fall / (2 * bend)) if bend > 0 else 1.0)
            if not path or not np.allclose(path[-1], x[self._conditions.prices], rtol=1e-3):
                path.append(x[self._conditions.prices])
        return path

    def descend(self, prices: Array) -> Outcome:
        """Start in the piece of the followers' answers to `prices`."""
        conditions = self._conditions
        m, s, game = conditions.multipliers, conditions.slacks, conditions.game
        self._restart()
        set_bounds(self._problem, conditions.prices, prices, prices)
        duality_gap = add_up(f.payment(prices) - payment for f, payment in conditions.payments.items())
        binds = binding(conditions, self._search.minimise(duality_gap + conditions.cost * 1e-4, _GAP).x)
        self._restart()
        problem, best = self._problem, None
        for _ in range(_MOST_PIECES):
            closed, free = np.where(binds, s, m), np.where(binds, m, s)
            set_bounds(problem, free, 0.0, np.inf)
            set_bounds(problem, closed, 0.0, 0.0)
            outcome = self._search.minimise(conditions.cost, _GAP)
            if best is not None and outcome.value > best.value - game.job.options.gap / 10 * abs(best.value):
                return min(best, outcome, key=lambda found: found.value)
            best = outcome
            if outcome.duals is None or self._control.stop_reason:
                break
            rows = problem.matrix()
            duals = np.append(outcome.duals, np.zeros(len(rows) - len(outcome.duals)))
            used = np.bincount(rows.columns, rows.coefficients * duals[rows.rows], minlength=problem.column_count)
            # Where both are zero, the answer lies in the next piece too, so crossing over cannot lose.
            crossing = (outcome.x[free] < _ZERO) & ((problem.costs(conditions.cost) - used)[closed] < -_ZERO)
            if not crossing.any():
                break
            binds = binds ^ crossing
        assert best is not None
        return best
