"""The compiled model, shared out among the players by the labels of its blocks."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, add_up
from hubdsl.algebra.problem import Curve, Label, Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import approximations
from hubdsl.errors import Fault
from hubdsl.games.convexity import has_convex_kinks
from hubdsl.games.prices import Prices
from hubdsl.games.subproblem import Subproblem
from hubdsl.graph.model import Part
from hubdsl.graph.players import leader_of, owner, trades_of
from hubdsl.jobs import Job
from hubdsl.quantities.shapes import Array, Power

_NONE = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Prices, the columns of the whole model, and the leader's cost: its profit with the sign turned."""

    prices: Array
    x: Array
    cost: float


class Game:
    def __init__(self, job: Job) -> None:
        for found in approximations(job.graph):
            raise Fault(f"a game needs exact costs, but {found.message}", place=found.place).as_error()
        self.job, self.graph = job, job.graph
        self.leader, self.prices = leader_of(job.graph), Prices(job.graph)
        self.model = model = Formulation(job.graph, job.metrics)
        self.problem = model.problem
        self.part_rules = [rule.label for rule in self.problem.exclusions if rule.label.family == "part"]
        shares: dict[str, list[Linear]] = {name: [] for name in self.graph.players}
        for name, share in job.metrics.formulas["cost"].by_part.items():
            part = self.graph.parts[name]
            shares[self.decider(part)].append(model.translator.linear(share, model.label(part, "cost")))
        self.costs = {name: add_up(own).merged() for name, own in shares.items()}
        blocks = self.problem.column_blocks
        self.owners = np.repeat([self.owner_of(block.label) for block in blocks], [len(b.index) for b in blocks])
        self.followers = [Follower(self, name) for name in self.graph.players if name != self.leader]
        self.levers = np.unique(np.concatenate([follower.levers for follower in self.followers]))

    def decider(self, part: Part) -> str:
        """The player who chooses a part's flows. For a trade that is the follower, wherever it is declared."""
        names = [port.node.name for port in part.ports] if part.kind.name == "trade" else [part.name]
        return next((str(found) for name in names if (found := owner(self.graph, name)) != self.leader), self.leader)

    def owner_of(self, label: Label) -> str:
        if label.family == "part":
            return self.decider(self.graph.parts[label.owner])
        return owner(self.graph, label.owner) or self.leader

    def leader_cost(self, prices: Array) -> Linear:
        return self.costs[self.leader] - add_up(follower.payment(prices) for follower in self.followers)

    def at_fixed_prices(self) -> Game:
        game = copy.copy(self)
        game.prices = copy.copy(self.prices)
        game.prices.lower = game.prices.upper = self.prices.fixed
        return game


class Follower:
    """Its `levers` are the leader's columns that its rows or costs refer to, and that it takes as given.

    It pays `weights` times the prices at `priced` times the columns `traded`.
    """

    def __init__(self, game: Game, name: str) -> None:
        self.name, self.cost, whole = name, game.costs[name], game.problem
        self.place = game.graph.players[name].place
        self.own = np.flatnonzero(game.owners == name)
        self.rows = [block for block in whole.row_blocks if game.owner_of(block.label) == name]
        self.curves = [curve for curve in whole.curves if game.owner_of(curve.label) == name]
        self.levers = self._levers(game)
        trades = [trade for trade in trades_of(game.graph) if game.decider(trade) == name]
        flows = [game.model.translator.linear(t.flow("delivered"), game.model.label(t, "cost")) for t in trades]
        signs = [1.0 if owner(game.graph, trade.outputs[0].node.name) == name else -1.0 for trade in trades]
        self.traded = np.concatenate([_NONE, *(flow.columns for flow in flows)])
        self.priced = np.concatenate([_NONE, *map(game.prices.of, trades)])
        self.weights = np.repeat(signs, game.graph.horizon.steps) * game.graph.horizon.step
        self.is_quadratic = all(self._is_square_in_cost(curve, whole) for curve in self.curves)
        self.obstacle = self._obstacle(game)

        self.seen = np.union1d(self.own, self.levers)
        self.alone = Subproblem(whole, self.seen, self.rows)

    def payment(self, prices: Array) -> Linear:
        return Linear(
            np.zeros(len(self.traded), np.int64), self.traded, self.weights * prices[self.priced], np.zeros(1)
        )

    def _levers(self, game: Game) -> Indices:
        uses = [(block.label.owner, block.label.place, block.terms) for block in self.rows]
        uses += [(curve.label.owner, curve.label.place, curve.argument) for curve in self.curves]
        found = [_NONE]
        for name, place, terms in [*uses, (self.name, self.place, self.cost)]:
            owners = game.owners[terms.columns]
            if others := set(owners.tolist()) - {self.name, game.leader}:
                message = f"`{name}` depends on what the follower `{min(others)}` decides"
                raise Fault(message, "a follower may refer to its own flows and to the leader's", place).as_error()
            found.append(terms.columns[owners == game.leader])
        return np.unique(np.concatenate(found))

    def _is_square_in_cost(self, curve: Curve, whole: Problem) -> bool:
        users = [*(block.terms for block in self.rows), *(other.argument for other in self.curves)]
        is_used = any(np.isin(terms.columns, curve.columns).any() for terms in users)
        return curve.shape == Power(2) and not is_used and bool(np.all(whole.costs(self.cost)[curve.columns] >= 0))

    def _obstacle(self, game: Game) -> str:
        """Why its problem is not a convex linear or quadratic one; empty if it is."""
        graph = game.graph
        for block in game.problem.column_blocks:
            if block.integer and game.owner_of(block.label) == self.name and np.any(block.lower < block.upper):
                return f"`{block.label.owner}` has integer decisions"
        if not self.is_quadratic:
            curve = next(curve for curve in self.curves if not self._is_square_in_cost(curve, game.problem))
            return f"`{curve.label.owner}` has a curve that is not a convex quadratic cost"
        for label in game.part_rules:
            if game.owner_of(label) == self.name and not label.limit.startswith("rule never"):
                return f"`{label.owner}` has modes, a table or a region"
        for name, share in game.job.metrics.formulas["cost"].by_part.items():
            if owner(graph, name) == self.name and not has_convex_kinks(share):
                return f"the cost of `{name}` is not convex"
        for constraint in graph.constraints:
            signs = np.array({"<=": [1.0], ">=": [-1.0], "==": [1.0, -1.0]}[constraint.relation])
            if owner(graph, constraint.name) == self.name and not has_convex_kinks(constraint.excess, signs):
                return f"the constraint `{constraint.name}` is not convex"
        return ""


def set_bounds(problem: Problem, columns: Indices, lower: Array | float, upper: Array | float) -> None:
    lowers, uppers = problem.column_bounds()
    lowers[columns], uppers[columns] = lower, upper
    for block in problem.column_blocks:
        block.lower, block.upper = lowers[block.positions], uppers[block.positions]
