"""The game as one problem: the whole model, and each follower's optimality conditions.

A follower minimises f(y) + price · traded, over rows a·y >= b. Integers and "never both" rules are left out. With a
multiplier m for each row,

    gradient of f + price = sum of m · a,    m >= 0,    m · (a·y - b) = 0

The first, times y, gives the payment without a product:  price · traded = sum of m · b - y · gradient of f.
"""

from __future__ import annotations

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, add_up, as_linear
from hubdsl.algebra.problem import Label
from hubdsl.games.game import Equilibrium, Follower, Game
from hubdsl.quantities.shapes import Array


class Conditions:
    """Of `multipliers[i]` and `slacks[i]`, one must be zero; `problem` leaves that out.

    The leader's cost is `cost`, less the payments of the followers in `products`. Those have levers, which would
    stand in b, so that duality would only swap one product for another.
    """

    def __init__(self, game: Game) -> None:
        self.game, self.problem = game, game.problem.copy()
        problem, prices = self.problem, game.prices
        problem.exclusions = [rule for rule in problem.exclusions if game.owner_of(rule.label) == game.leader]
        for block in problem.column_blocks:
            block.integer &= game.owner_of(block.label) == game.leader
        label = Label("objective", game.leader, "price", grain=None)
        self.prices = self._columns(label, len(prices.lower), prices.lower, prices.upper)
        for at, cap in prices.caps:
            problem.add_rows(label, Linear.of_columns(self.prices[at]).summed(), "<=", cap * len(at))
        self.multipliers = self.slacks = np.empty(0, np.int64)
        self.products = [follower for follower in game.followers if follower.levers.size and follower.traded.size]
        payments = {follower: self._add(follower) for follower in game.followers}
        self.payments = {f: payment for f, payment in payments.items() if f.traded.size and f not in self.products}
        self.cost = (game.costs[game.leader] - add_up(self.payments.values())).merged()

    def cost_at(self, prices: Array) -> Linear:
        """The leader's cost, with any products taken at these prices."""
        return self.cost - add_up(follower.payment(prices) for follower in self.products)

    def equilibrium(self, x: Array) -> Equilibrium:
        prices = x[self.prices]
        return Equilibrium(prices, x[: self.game.problem.column_count], float(self.cost_at(prices).at(x)[0]))

    def _columns(self, label: Label, count: int, lower: Array | float = 0.0, upper: Array | float = np.inf) -> Indices:
        return self.problem.add_columns(label, count, lower, upper).columns if count else np.empty(0, np.int64)

    def _add(self, follower: Follower) -> Linear:
        """State one follower's conditions, and give its payment as duality has it."""
        whole, label = self.game.problem, Label("objective", follower.name, "optimality", grain=None)
        size, costs = whole.column_count, whole.costs(follower.cost)
        squares = np.concatenate([np.empty(0, np.int64), *(curve.columns for curve in follower.curves)])
        chosen = np.setdiff1d(follower.own, squares)
        if not chosen.size:
            return as_linear(0.0)
        # Entry j of each of these vectors is a term of the derivative by column j.
        gradient = [
            as_linear(costs),
            Linear(follower.traded, self.prices[follower.priced], follower.weights, 0 * costs),
        ]
        payment = [-(Linear.of_columns(chosen) * costs[chosen]).summed()]
        for curve in follower.curves:
            z, weight = curve.argument, costs[curve.columns]
            slope = z * (2 * weight * curve.weight)
            if z.columns.size:
                gradient.append((slope[z.rows] * z.coefficients).summed(z.columns, size))
            payment.append((slope * z.constant - Linear.of_columns(curve.columns) * (2 * weight)).summed())
        lower, upper = (bounds[chosen] for bounds in whole.column_bounds())
        limits = [(Linear.of_columns(chosen), lower, upper), *((r.terms, r.lower, r.upper) for r in follower.rows)]
        for terms, low, high in limits:
            is_equation = low == high
            sides = [(is_equation, 1.0, low), (~is_equation, 1.0, low), (~is_equation, -1.0, high)]
            for number, (applies, sign, bound) in enumerate(sides):
                if not (at := np.flatnonzero(applies & np.isfinite(bound))).size:
                    continue
                a, b = terms[at] * sign, bound[at] * sign
                m = self._columns(label.named("multiplier"), len(at), 0.0 if number else -np.inf)
                gradient.append(Linear(a.columns, m[a.rows], -a.coefficients, np.zeros(size)))
                payment.append((Linear.of_columns(m) * b).summed())
                if number:
                    slack = self._columns(label.named("slack"), len(at))
                    self.problem.add_rows(label, a - b, "==", Linear.of_columns(slack))
                    self.multipliers, self.slacks = np.append(self.multipliers, m), np.append(self.slacks, slack)
        self.problem.add_rows(label, add_up(gradient)[chosen], "==", 0.0)
        return add_up(payment)
