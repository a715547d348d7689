"""Find loops of converters that give out more energy than they take, with nothing coming in."""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

import numpy as np

from hubdsl.algebra.linear import add_up
from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.program import Program
from hubdsl.components.groups.ratios import ratio, table_loads
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph, Node, Part
from hubdsl.quantities.display import number
from hubdsl.quantities.shapes import Number

_MOST_STEPS = 2000
Activity = tuple[Part, dict[Node, Number]]


def loop_findings(graph: HubGraph) -> Iterator[Diagnostic]:
    movers = [name for name, part in graph.parts.items() if part.kind.role in ("conversion", "exchange")]
    inner = graph.subgraph([*movers, *(node.key for node in graph.balance_nodes.values())])
    for group in _groups_in_loops(inner):
        activities = [activity for name in movers if name in group for activity in _activities(graph.parts[name])]
        if any(np.any(_energy(yields) > 1e-9) for _, yields in activities):
            yield from _free_energy(graph, activities)


def _groups_in_loops(graph: HubGraph) -> list[set[str]]:
    """Most hubs have no loop, and need not wait for NetworkX's algorithms to load."""
    try:
        TopologicalSorter(graph.pred).prepare()
    except CycleError:
        import networkx as nx

        return list(nx.strongly_connected_components(graph))
    return []


def _energy(yields: dict[Node, Number]) -> Number:
    return sum((amount for node, amount in yields.items() if node.carrier.is_energy), 0.0)


def _activities(part: Part) -> Iterator[Activity]:
    """Each way in which a part can run, with what it then adds to each node per unit of flow."""
    if part.kind.is_network:  # at best it loses nothing
        for sign in (1.0, -1.0)[: 1 + part.two_way]:
            yield part, {part.inputs[0].node: -sign, part.outputs[0].node: sign}
    elif part.kind.role == "exchange":
        for flow in dict.fromkeys(port.flow for port in part.ports):
            yield part, {port.node: port.sign * port.factor for port in part.ports if port.flow == flow}
    elif "fuel" not in part:
        loads = table_loads(part)
        for load in [1.0] if loads is None else loads[1:]:
            yield part, {t.node: ratio(part, t, load) * (1 if t in part.outputs else -1) for t in part.terminals}


def _free_energy(graph: HubGraph, activities: list[Activity]) -> Iterator[Diagnostic]:
    """Run the parts as hard as pays, with no node left short. Any energy left over came from nothing."""
    from hubdsl.solvers.engine import Control
    from hubdsl.solvers.highs import HighsEngine
    from hubdsl.solvers.isolation import isolated

    steps = np.arange(graph.horizon.steps)
    gains = np.column_stack([np.broadcast_to(a, steps.shape) for _, yields in activities for a in yields.values()])
    steps = np.sort(np.unique(gains, axis=0, return_index=True)[1])
    steps = steps[np.argsort(-gains[steps].sum(axis=1), kind="stable")[:_MOST_STEPS]]
    problem, label = Problem(), Label("objective", "loop", "flow")
    flows = [problem.add_columns(label, len(steps), 0.0, 1.0) for _ in activities]
    nets = {}
    for node in dict.fromkeys(node for _, yields in activities for node in yields):
        amounts = (np.broadcast_to(yields.get(node, 0.0), graph.horizon.steps)[steps] for _, yields in activities)
        nets[node] = add_up(flow * amount for flow, amount in zip(flows, amounts, strict=True))
        problem.add_rows(label, nets[node], ">=", 0.0)
    surplus = add_up(net for node, net in nets.items() if node.carrier.is_energy)
    effort = add_up(flows) * 1e-7  # keeps parts that add nothing out of the answer
    program = Program.of(problem, effort - surplus)
    x = isolated(lambda link: HighsEngine().solve(program, link.control).x, Control())
    if x is None or (made := surplus.at(x)).max() < 1e-5:
        return
    worst = int(made.argmax())
    parts = list(
        dict.fromkeys(part for (part, _), flow in zip(activities, flows, strict=True) if flow.at(x)[worst] > 1e-7)
    )
    when = f" at {graph.horizon.label(int(steps[worst]))}" if len(steps) > 1 else ""
    notes = tuple((f"`{part.name}` is in the loop", part.place) for part in parts[1:])
    names = ", ".join(part.name for part in parts)
    message = f"the loop through {names} makes energy from nothing{when}: {number(made[worst], 3)} kWh in each turn"
    yield Diagnostic(
        message, parts[0].place, "check the coefficients, or give heat of another grade its own carrier", notes=notes
    )
