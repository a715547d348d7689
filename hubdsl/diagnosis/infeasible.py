"""Explain an infeasible model: which node, when, short or over by how much, and which limits bind."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.problem import Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.path import formulate
from hubdsl.diagnosis.by_stage import bears_on, stage_number
from hubdsl.diagnosis.elastic import STATE_LIMITS, Elastic, Miss
from hubdsl.diagnosis.reach import reach_findings, sink_hint
from hubdsl.errors import Diagnostic, Place
from hubdsl.graph.model import HubGraph, Node, Part, Share
from hubdsl.graph.stages import StageMetric
from hubdsl.quantities.display import amount, counted, number
from hubdsl.quantities.horizon import HOURS_PER_YEAR, PERIODS, Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import CELSIUS_ZERO
from hubdsl.solvers.engine import Control

Note = tuple[str, Place | None]
_MOST_MISSES, _MOST_NOTES, _LISTED_STEPS = 6, 10, 4
_LEVEL_EQUATION = "level_change"
_HELD_OFF, _HELD_ON = ("min_load", "min_down", "off_before", "min_up"), ("must_run", "min_up", "on_before", "min_down")


def explain_infeasible(
    make: Callable[[], Formulation], control: Callable[[], Control], lead: str = "the model is infeasible"
) -> list[Diagnostic]:
    """`make` compiles the model anew, and `control` gives the time for each of a few further solves."""
    balances = Elastic(make())
    graph = balances.model.whole_graph
    if any(part.kind.declares_node for part in graph.parts.values()):
        states = Elastic(make())
        # A cut holds only within the limits that give way here.
        states.model.problem.retire([rows for rows in states.model.problem.row_blocks if rows.label.is_cut])
        states.loosen_limits(lambda label: 1.0 if label.limit in STATE_LIMITS else None)
        if states.solve(control()) and (found := list(_described(states, lead))):
            return found
    if balances.is_large and (found := _caps_out_of_reach(make, control, lead)):
        return found
    _loosen_balances(balances, 1.0)
    limits = Elastic(make())
    if balances.solve(control()):
        found = list(_described(balances, lead))
        if any(label.family == "constraint" for label, _ in balances.binding()):
            limits.loosen_limits(lambda label: 1.0 if label.family == "constraint" else None)
            found += _described(limits, "with every node in balance instead") if limits.solve(control()) else ()
    else:  # the limits contradict each other, whatever the nodes get
        _loosen_balances(limits, 1e-7)
        limits.loosen_limits(lambda label: 1.0 if label.family == "constraint" else 100.0)
        found = list(_described(limits, lead, nodes=False)) if limits.solve(control()) else []
        found = found or _running_empty(Elastic(make()), control(), lead)
    unexplained = Diagnostic(f"{lead}, but the search for the cause found none in its time")
    return (found or [unexplained]) + [replace(finding, severity="note") for finding in reach_findings(graph)]


def _running_empty(elastic: Elastic, control: Control, lead: str) -> list[Diagnostic]:
    """That no level is below zero is no attribute, so the level's own equation gives way."""
    _loosen_balances(elastic, 1e-7)
    for rows in elastic.model.problem.row_blocks:
        if rows.label.name == _LEVEL_EQUATION:
            elastic.loosen(rows, -1, 1.0)
    return list(_described(elastic, lead, nodes=False)) if elastic.solve(control) else []


def _caps_out_of_reach(make: Callable[[], Formulation], control: Callable[[], Control], lead: str) -> list[Diagnostic]:
    """In a large model each solve is dear, so the usual cause is tried first: a cap on the whole horizon."""
    caps = Elastic(make())
    if all(constraint.grain for constraint in caps.model.graph.constraints):
        return []
    caps.loosen_limits(lambda label: 1.0 if label.family == "constraint" and label.grain is None else None)
    return list(_described(caps, lead)) if caps.solve(control()) else []


def explain_locally(model: Formulation, start: Array, control: Control, lead: str) -> list[Diagnostic]:
    """With the full physics. A voltage, pressure or temperature gives way first, and a balance only if it must."""
    elastic = Elastic(model)
    elastic.loosen_limits(lambda label: 1.0 if label.limit in STATE_LIMITS else None)
    _loosen_balances(elastic, 10.0)
    return list(_described(elastic, lead)) if elastic.solve_locally(start, control) else []


def missed_by_step(graph: HubGraph, metrics: Metrics, control: Control) -> Array:
    """By how much the nodes must be short or over in each step; zero if that is not the cause."""
    elastic, missed = Elastic(formulate(graph, metrics)), np.zeros(graph.horizon.steps)
    _loosen_balances(elastic, 1.0)
    for miss in elastic.misses() if elastic.solve(control) else ():
        missed[miss.index] += miss.amounts
    return missed


def _loads(graph: HubGraph, node: Node) -> list[Part]:
    return [part for part, _ in graph.ports_at(node) if part.is_user]


def _loosen_balances(elastic: Elastic, price: float) -> None:
    """A shortage is told where a load goes without, if that will do, and not at a node further up."""
    graph = elastic.model.graph
    for name, rows in elastic.model.balances.items():
        if loads := _loads(graph, graph.balance_nodes[name]):
            elastic.loosen(rows, 1, price, sum(part.get("profile", np.inf) for part in loads))
        elastic.loosen(rows, 1, 100 * price)
        elastic.loosen(rows, -1, 0.9 * price)


def _described(elastic: Elastic, lead: str, nodes: bool = True) -> Iterator[Diagnostic]:
    assert elastic.outcome is not None
    graph, binding = elastic.model.graph, elastic.binding()
    misses = [miss for miss in elastic.misses() if nodes or miss.label.family != "node"]
    misses.sort(key=lambda miss: (stage_number(graph, miss.label), -float(miss.amounts.sum())))
    schedule = elastic.model.schedule(elastic.outcome.x)
    states = {part: schedule(part, "on") > 0.5 for part in graph.parts.values() if "on" in part.flows}
    for count, miss in enumerate(misses[:_MOST_MISSES]):
        notes = dict.fromkeys([*_binding_notes(graph, miss, binding, states), *_commitment_notes(graph, miss, states)])
        shown = list(notes)[:_MOST_NOTES] + [(f"{len(notes) - _MOST_NOTES} more limits bind", None)] * (
            len(notes) > _MOST_NOTES
        )
        message, place, hint = (
            _node_miss(graph, miss) if miss.label.family == "node" else _limit_miss(elastic.model, miss)
        )
        if len(misses) == 1:
            message += _within_reach(elastic.model, miss)
        if not elastic.outcome.is_proven:
            message += " (in the best schedule found; less may be possible)"
        yield Diagnostic(f"{lead}: {message}" if count == 0 else f"also, {message}", place, hint, notes=tuple(shown))
    if len(misses) > _MOST_MISSES:
        yield Diagnostic(f"also at {', '.join(miss.label.owner for miss in misses[_MOST_MISSES:])}")


def _moment(horizon: Horizon, grain: str | None, index: int) -> str:
    if grain in (None, "step"):
        return f" at {horizon.label(index)}" if grain else ""
    if grain == "period" and horizon.wraps:
        return f" in {horizon.each[index].name}"
    if grain not in PERIODS:
        return f" in {grain} {index + 1}"
    return f" in the {grain} from {horizon.period_label(str(grain), index)}"


def _amounts(horizon: Horizon, miss: Miss, unit: str) -> str:
    def told(position: int) -> str:
        size = f"{number(miss.amounts[position], 5)} {unit}".strip()
        return f"by {size}{_moment(horizon, miss.label.grain, int(miss.index[position]))}"

    if len(miss.index) <= _LISTED_STEPS:
        return ", ".join(map(told, range(len(miss.index))))
    most = f", and most {told(int(miss.amounts.argmax()))}" * bool(miss.amounts.max() > miss.amounts[0] * (1 + 1e-6))
    return f"in {len(miss.index):,} {miss.label.grain}s: first {told(0)}{most}"


def _node_miss(graph: HubGraph, miss: Miss) -> tuple[str, Place | None, str]:
    node, horizon = graph.balance_nodes[miss.label.owner], graph.horizon
    message = f"{node.name} is {'short' if miss.sign > 0 else 'over'} {_amounts(horizon, miss, str(node.carrier.rate))}"
    if len(miss.index) > 1:
        lacking = float(miss.amounts @ horizon.weights[miss.index]) * horizon.step
        message += f"; {amount(lacking, str(node.carrier.amount))} in all"
    loads = _loads(graph, node)
    place = loads[0].place_of("profile") if loads else node.place
    return message, place, "" if miss.sign > 0 else sink_hint(node)


def _within_reach(model: Formulation, miss: Miss) -> str:
    """For a cap or a floor on one figure of the whole horizon, how near that figure can come."""
    if miss.label.family != "constraint" or miss.label.grain:
        return ""
    constraint = next(constraint for constraint in model.graph.constraints if constraint.name == miss.label.owner)
    factors = [factor for monomial, factor in constraint.excess.terms.items() if monomial]
    is_yearly = any(isinstance(atom, StageMetric) for atom in constraint.excess.atoms())
    scale = HOURS_PER_YEAR / model.horizon.hours if is_yearly else 1
    if len(factors) > 1 or abs(factors[0]) != scale or model.metrics.has_ratio(constraint.excess):
        return ""
    reached = -(constraint.excess.terms.get((), 0.0) + miss.sign * miss.amounts[0]) * np.sign(factors[0])
    word = "least" if miss.sign * factors[0] < 0 else "most"
    return f"; the {word} that can be reached is {number(float(reached), 6)} {constraint.dimension}".rstrip()


def _limit_miss(model: Formulation, miss: Miss) -> tuple[str, Place | None, str]:
    graph, label = model.graph, miss.label
    if label.family == "constraint":
        constraint = next(constraint for constraint in graph.constraints if constraint.name == label.owner)
        unit, is_ratio = str(constraint.dimension), model.metrics.has_ratio(constraint.excess)
        how = "" if is_ratio else f" {_amounts(graph.horizon, miss, unit)}"  # its row is multiplied out
        return f"the constraint `{label.owner}` is missed{how}", label.place, ""
    part = graph.parts[label.owner]
    if label.name == _LEVEL_EQUATION:
        lacking = _amounts(graph.horizon, miss, str(part.node.carrier.amount))
        return f"{part.name} runs empty: it is short {lacking}", part.place, ""
    if label.limit in STATE_LIMITS:
        unit = {"pressure": "bar", "voltage": "p.u."}.get(
            STATE_LIMITS[label.limit], "kW" if label.name.startswith("own") else "K"
        )
        missed = f"its {label.limit} is missed {_amounts(graph.horizon, miss, unit)}"
        return f"the {STATE_LIMITS[label.limit]} at {part.name} cannot be held: {missed}", label.place, ""
    given = part.kind.table[label.limit].unit if label.limit in part.kind.table else ""
    carrier = part.carrier
    unit = (
        {"kWh": str(carrier.amount), "kW": str(carrier.rate), "kW/h": str(carrier.rate)}.get(given, "")
        if carrier
        else ""
    )
    how = (
        _amounts(graph.horizon, miss, unit) if unit else _moment(graph.horizon, label.grain, int(miss.index[0])).strip()
    )
    return f"{label.owner}'s {label.limit} cannot be kept: it is missed {how}", label.place, ""


def _binding_notes(
    graph: HubGraph, miss: Miss, binding: list[tuple[Label, Indices]], states: dict[Part, np.ndarray]
) -> Iterator[Note]:
    """Limits that bind in the same steps come first. The capacity of a unit that is off is not what holds it."""
    ranked = []
    for label, index in (pair for pair in binding if bears_on(graph, pair[0], miss.label)):
        part = graph.parts[label.owner] if label.family == "part" else None
        if part in states and label.limit in ("capacity", "availability") and label.grain == "step":
            index = index[states[part][index]]
        if (label.owner, label.limit) != (miss.label.owner, miss.label.limit) and index.size:
            shared = np.intersect1d(index, miss.index) if label.grain == miss.label.grain else index
            ranked.append((not shared.size, -len(index), label, part, int((shared if shared.size else index)[0])))
    for _, count, label, part, first in sorted(ranked, key=lambda entry: entry[:2]):
        when = _moment(graph.horizon, label.grain, first)
        when += f" and in {counted(-count - 1, f'more {label.grain}')}" * (count < -1)
        if label.family == "node":
            yield f"{label.owner} can take no more{when}; {sink_hint(graph.balance_nodes[label.owner])}", label.place
        elif part is None:
            yield f"the constraint `{label.owner}` binds{when}", label.place
        else:
            yield f"{part.name}'s {_limit_text(part, label.limit, first)} binds{when}", label.place


def _limit_text(part: Part, attribute: str, step: int) -> str:
    if attribute == "availability":
        share = number(100 * _at(part[attribute], step))
        return f"{_limit_text(part, 'capacity', step)}, at an availability of {share} %,"
    value, carrier = part[attribute], part.carrier
    given = part.kind.table[attribute].unit if attribute in part.kind.table else ""
    if isinstance(value, Share):
        return f"{attribute} of {number(100 * _at(value.value, step))} %{'/h' * given.endswith('/h')}"
    if given == "degC" and not isinstance(value, str):
        return f"{attribute} of {number(_at(value, step) - CELSIUS_ZERO)} degC"
    unit = given if given == "h" or (carrier and carrier.is_energy and given.startswith("kW")) else ""
    return (
        f"{attribute} of {number(_at(value, step))} {unit}"
        if unit and isinstance(value, float | np.ndarray)
        else attribute
    )


def _at(value: float | np.ndarray, step: int) -> float:
    return float(value[step] if isinstance(value, np.ndarray) else value)


def _commitment_notes(graph: HubGraph, miss: Miss, states: dict[Part, np.ndarray]) -> Iterator[Note]:
    """Duals cannot see why a unit is on or off, so name the rules of those upstream that are in the wrong state."""
    if miss.label.family != "node" or not states:
        return
    import networkx as nx

    upstream = nx.ancestors(graph, graph.balance_nodes[miss.label.owner].key)
    for part, on in states.items():
        wrong = miss.index[on[miss.index] != (miss.sign > 0)]
        rules = [name for name in (_HELD_OFF if miss.sign > 0 else _HELD_ON) if name in part]
        for rule in rules if wrong.size and part.name in upstream else ():
            state = f"{'off' if miss.sign > 0 else 'on'} at {graph.horizon.label(int(wrong[0]))}"
            yield (
                f"`{part.name}` is {state}; its {_limit_text(part, rule, int(wrong[0]))} may be why",
                part.place_of(rule),
            )
