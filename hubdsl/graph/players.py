"""Who owns what in a game, and the rules that ownership must keep."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.errors import Fault
from hubdsl.graph.model import Goal, HubGraph, Part
from hubdsl.quantities.formula import MetricOf


def owner(graph: HubGraph, name: str) -> str | None:
    """The player in which a part, a node or a constraint stands."""
    head, dot, _ = name.partition(".")
    return head if dot and head in graph.players else None


def leader_of(graph: HubGraph) -> str:
    return next(name for name, player in graph.players.items() if player.role == "leader")


def trades_of(graph: HubGraph) -> list[Part]:
    return [part for part in graph.parts.values() if part.kind.name == "trade"]


def refuse_players(graph: HubGraph, what: str) -> None:
    if graph.players:
        message = f"{what} has one decision maker, but this model is a game between players"
        raise Fault(message, "use `solve`", graph.players[leader_of(graph)].place).as_error()


def goal_faults(goals: list[Goal]) -> Iterator[Fault]:
    for goal in goals:
        terms = goal.formula.terms
        if list(terms) != [(MetricOf("cost"),)] or np.any(goal.sign * terms[MetricOf("cost"),] <= 0):
            hint = "to make a player heed emissions, give it a `carbon_market` or a constraint"
            yield Fault("a game takes no objective, as each player maximises its own profit", hint, goal.place)


def ownership_faults(graph: HubGraph) -> Iterator[Fault]:
    if not graph.players:
        return
    first = next(iter(graph.players.values()))
    if graph.horizon.wraps:
        yield Fault("a game cannot be played on representative periods", "solve one period at a time", first.place)
    leaders = [player for player in graph.players.values() if player.role == "leader"]
    if not leaders:
        yield Fault("the game has no leader", "add `leader name { ... }`", first.place)
    for other in leaders[1:]:
        yield Fault(f"a game has one leader, and that is `{leaders[0].name}`", "make this a `follower`", other.place)
    if len(graph.players) == len(leaders) == 1:
        yield Fault("the game has no follower", "add `follower name { ... }`", first.place)
    yield from goal_faults(graph.goals)
    move = f"move it into one of the players: {', '.join(graph.players)}"
    for constraint in graph.constraints:
        if owner(graph, constraint.name) is None:
            yield Fault(f"the constraint `{constraint.name}` has no owner", move, constraint.place)
    for part in graph.parts.values():
        if part.kind.name == "trade":
            continue
        if (player := owner(graph, part.name)) is None:
            yield Fault(f"`{part.name}` has no owner", move, part.place)
            continue
        reached = [*(port.node.name for port in part.ports), *(end.name for end in part.between)]
        if foreign := [name for name in reached if owner(graph, name) != player]:
            message = f"`{part.name}` is connected to `{foreign[0]}`, which `{player}` does not own"
            yield Fault(message, "only a `trade` joins two players", part.place)
