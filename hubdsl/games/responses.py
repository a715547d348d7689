"""What the followers do at given prices, and what the leader then earns."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from hubdsl.algebra.problem import Label
from hubdsl.games.game import Equilibrium, Follower, Game, set_bounds
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.record import Infeasible, Outcome, Unbounded
from hubdsl.solvers.route import Warm

_FOLLOWER_GAP = 1e-8
_TIE = 1e-9  # of a follower's turnover


class Responses:
    """Keeps a solver loaded for each player, so that each solve starts from the last one's basis."""

    def __init__(self, game: Game, control: Control) -> None:
        self._game, self.control = game, control
        self._warm: dict[str, Warm] = defaultdict(Warm)

    def best(self, follower: Follower, prices: Array, given: Array) -> Outcome:
        """A follower alone, with all its rules. `given` holds the levers' values among the whole model's columns."""
        problem = follower.alone.problem.copy()
        levers = given[follower.levers]
        set_bounds(problem, np.searchsorted(follower.seen, follower.levers), levers, levers)
        search = self._game.job.search(problem, self.control, self._warm[follower.name])
        outcome = search.minimise(follower.alone.project(follower.cost + follower.payment(prices)), _FOLLOWER_GAP)
        return replace(outcome, x=follower.alone.expand(outcome.x))

    def settle(self, prices: Array, levers: Array) -> Equilibrium | None:
        """Of the followers' best answers, those that suit the leader best. None if it can meet none of them."""
        game, problem = self._game, self._game.problem.copy()
        given = np.zeros(problem.column_count)
        given[game.levers] = levers
        set_bounds(problem, game.levers, levers, levers)
        problem.curves = [curve for curve in problem.curves if game.owner_of(curve.label) == game.leader]
        for follower in game.followers:
            try:
                answer = self.best(follower, prices, given)
            except (Infeasible, Unbounded):
                return None
            if not answer.is_proven and self.control.stop_reason:
                return None
            label, x = Label("objective", follower.name, "best_answer", grain=None), answer.x
            # A strictly convex cost has the same argument in all best answers, so what is left is linear.
            for curve in follower.curves:
                bent = np.flatnonzero(curve.weight > 0)
                set_bounds(problem, curve.columns, x[curve.columns], x[curve.columns])
                problem.add_rows(label, curve.argument[bent], "==", curve.argument.at(x)[bent])
            cost = follower.cost + follower.payment(prices)
            turnover = float(np.abs(cost.coefficients * x[cost.columns]).sum())
            problem.add_rows(label, cost, "<=", answer.value + _TIE * turnover)
        try:
            search = game.job.search(problem, self.control, self._warm[game.leader])
            outcome = search.minimise(game.leader_cost(prices), game.job.options.gap / 10)
        except Infeasible:
            return None
        return Equilibrium(prices, outcome.x[: len(given)], outcome.value)
