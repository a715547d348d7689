"""Each player's profit and emissions, from the schedule's flows, and the check that no follower would deviate."""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.compiler.checks import TOLERANCE, Checks
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.typical_sizes import peak
from hubdsl.errors import AuditError
from hubdsl.games.game import Equilibrium, Game
from hubdsl.games.responses import Responses
from hubdsl.graph.players import owner, trades_of
from hubdsl.results.audit import Audit, audit
from hubdsl.solvers.engine import Control
from hubdsl.solvers.record import Infeasible, Unbounded


def shares(game: Game, by_part: dict[str, float]) -> dict[str, float]:
    """A metric by player."""
    found = dict.fromkeys(game.graph.players, 0.0)
    for name, share in by_part.items():
        found[game.decider(game.graph.parts[name])] += share
    return found


def checked(game: Game, found: Equilibrium, control: Control) -> tuple[Schedule, Audit, dict[str, dict[str, Any]]]:
    """The schedule, its audit and the players' accounts. Raises AuditError unless it is an equilibrium."""
    graph, schedule = game.graph, game.model.schedule(found.x)
    report, checks = audit(schedule), Checks(schedule)
    by_part = schedule.metric_by_part("cost")
    costs, turnover = shares(game, by_part), shares(game, {name: abs(cost) for name, cost in by_part.items()})
    carbon = shares(game, schedule.metric_by_part("carbon")) if "carbon" in schedule.metrics.formulas else {}
    received, worth = dict.fromkeys(graph.players, 0.0), 0.0
    for trade in trades_of(graph):
        prices, terms = found.prices[game.prices.of(trade)], trade.get("same_price_as", trade)
        highest = max(peak(terms["min_price"]), peak(terms["max_price"]))
        checks.at_least(terms, "min_price", prices, terms["min_price"], highest)
        checks.at_most(terms, "max_price", prices, terms["max_price"], highest)
        checks.at_most(terms, "max_average_price", prices.mean(), terms.get("max_average_price", np.inf), highest)
        worth += peak(prices) * checks.typical.part(trade) * graph.horizon.step
        for port in trade.ports:
            paid = port.sign * prices * schedule(trade, port.flow) * graph.horizon.step
            player = str(owner(graph, port.node.name))
            received[player] -= float(paid.sum())
            turnover[player] += float(np.abs(paid).sum())
    profits = {name: received[name] - costs[name] + 0.0 for name in graph.players}
    place, size = graph.players[game.leader].place, sum(turnover.values())
    typical = worth or None  # of one step's trades, which counts where next to nothing is paid
    checks.require(
        "the rule that payments between players sum to zero", place, abs(sum(received.values())), size, typical
    )
    checks.require("the value of the leader's profit", place, abs(profits[game.leader] + found.cost), size, typical)
    gains, responses = {}, Responses(game, control)
    for follower in game.followers:
        try:
            gain = -responses.best(follower, found.prices, found.x).bound - profits[follower.name]
        except (Infeasible, Unbounded):
            gain = np.inf
        checks.require(f"the rule that {follower.name} answers as best it can", follower.place, gain, size, typical)
        gains[follower.name] = gain if gain > TOLERANCE**2 * size else 0.0
    if checks.findings:
        raise AuditError(checks.findings)
    players = {
        name: {
            "role": player.role,
            "profit": profits[name],
            "received": received[name],
            "carbon": carbon.get(name),
            "gain_by_deviating": gains.get(name),
        }
        for name, player in graph.players.items()
    }
    return schedule, Audit(report.checks + checks.count, max(report.largest_error, checks.worst)), players
