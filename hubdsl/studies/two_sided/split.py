"""Split a hub into its users and its supply, and give each side a graph of its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import KINDS, Kind, kind_of
from hubdsl.compiler.ledger import Ledger, Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups.providers import is_built_in
from hubdsl.errors import Report
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import Constraint, Goal, HubGraph, Node, Part, Setting, Terminal
from hubdsl.quantities.formula import ChoiceOf, FlowOf, Formula, MetricOf
from hubdsl.quantities.shapes import Array

Loads = Mapping[tuple[str, str], Array]
"""The flow at each of the users' ports, by part and flow."""

# A habit ignores these, so it cannot be held to them.
_NOT_OF_HABIT = ("elasticity", "min_served", "max_served", "initial_temperature", "final_temperature", "final_level")
_TIE_HINT = "the scheme solves each side alone; restate this for one side, or use `hubdsl solve`"


class GivenLoad(Kind):
    """Stands in for a user while the supply is dispatched. It keeps the schedule, which a result does not."""

    name = "given_load"
    role = "load"
    schedule: Schedule

    def __init__(self, loads: Loads) -> None:
        super().__init__()
        self._loads = loads

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        return {flow: self._loads[part.name, flow] for flow in part.flows}

    def post(self, part: Part, ledger: Ledger) -> None:
        for port in part.ports:
            ledger.post_rate(part, "outflow", port.flow, part.flow(port.flow) * -port.sign, port.node.carrier)

    def audit(self, part: Part, checks: Checks) -> None:
        for flow in part.flows:
            checks.equal(part, flow, checks.value(part, flow), self._loads[part.name, flow])

    def indicators(self, part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
        self.schedule = schedule
        return {}


@dataclass(frozen=True, eq=False)
class Sides:
    graph: HubGraph
    users: list[Part]
    user_constraints: list[Constraint]

    def habits(self) -> Loads:
        return {
            (part.name, flow): np.array(np.broadcast_to(values, self.graph.horizon.steps), float)
            for part in self.users
            if part.is_user
            for flow, values in (kind_of(part).habit(part, self.graph) or {"served": part["profile"]}).items()
        }

    def loads_in(self, series: Mapping[str, Array]) -> Loads:
        return {(p.name, port.flow): series[f"{p.name}.{port.flow}"] for p in self.users for port in p.ports}

    def total(self, loads: Loads) -> Array:
        """The users' net load in each step, of all carriers together."""
        return np.sum([loads[p.name, port.flow] * -port.sign for p in self.users for port in p.ports], axis=0)

    def supply_graph(self, given: GivenLoad) -> HubGraph:
        stand_ins = [
            replace(part, kind=given, settings={}, flows={port.flow: part.flows[port.flow] for port in part.ports})
            for part in self.users
            if part.ports
        ]
        parts = [part for part in self.graph.parts.values() if part not in self.users]
        constraints = [rule for rule in self.graph.constraints if rule not in self.user_constraints]
        return self._derived(parts + stand_ins, constraints)

    def users_graph(self, price: Array) -> HubGraph:
        return self._derived(self.users + self._suppliers(price), self.user_constraints)

    def habit_graph(self, price: Array) -> HubGraph:
        """The users held to their habits. What is left to solve is what follows from those, such as a meter."""
        copies = {part: replace(part, settings=_habit_settings(part)) for part in self.users}
        for copy in copies.values():
            copy.between = [copies[end] for end in copy.between]
        parts = self.graph.parts
        held = [
            Constraint(
                f"{name}.{flow}_before",
                parts[name].flow(flow) - values,
                "==",
                parts[name].flows[flow].dimension,
                "step",
                parts[name].place,
            )
            for (name, flow), values in self.habits().items()
            if kind_of(parts[name]).habit(parts[name], self.graph)
        ]
        return self._derived([*copies.values(), *self._suppliers(price)], held)

    def _suppliers(self, price: Array) -> list[Part]:
        nodes = dict.fromkeys(port.node for part in self.users for port in part.ports)
        return [self._supplier(node, price) for node in nodes]

    def _supplier(self, node: Node, price: Array) -> Part:
        name = f"{node.name}_supply"
        while name in self.graph.parts or name in self.graph:
            name += "_"
        market = Part(name, KINDS["market"], node.hub, node.place, settings={"buy_price": Setting(price, node.place)})
        market.inputs = [Terminal(node, node.short_name, node.short_name, node.place)]
        market.kind.connect(market, Measures(self.graph.horizon, currency=self.graph.currency))
        return market

    def _derived(self, parts: list[Part], constraints: list[Constraint]) -> HubGraph:
        graph = HubGraph()
        for name in ("horizon", "currency", "discount_rate", "project", "carriers", "goals", "readings"):
            setattr(graph, name, getattr(self.graph, name))
        graph.constraints = constraints
        graph.connect(parts)
        return graph


def _habit_settings(part: Part) -> dict[str, Setting]:
    settings = {name: setting for name, setting in part.settings.items() if name not in _NOT_OF_HABIT}
    if "initial_level" in part:
        settings["final_level"] = Setting("free", part.place)
    if part.between:
        settings |= dict.fromkeys(settings.keys() & {"limit", "backward_limit"}, Setting(0.0, part.place))
    return settings


def split(graph: HubGraph, metrics: Metrics, goals: Sequence[Goal]) -> Sides:
    """Raise ModelError for whatever the scheme cannot treat."""
    report = Report()
    reads = {name: _read_by(part, metrics) for name, part in graph.parts.items()}
    users = {name for name, part in graph.parts.items() if part.is_user}
    if not users:
        report.error("the two-sided scheme needs users, and this model has no load", None)
    for part in (part for part in graph.parts.values() if is_built_in(part, "outage")):
        report.error(f"the outage `{part.name}` ties the users to the supply", part.place, "use `solve`")
    followers = [name for name, part in graph.parts.items() if part.between or part.kind.name == "meter"]
    while joining := {name for name in followers if name not in users and reads[name] & users}:
        users |= joining

    def tie(names: set[str]) -> str:
        """Empty if all are on one side."""
        ours, theirs = sorted(names & users), sorted(names - users)
        return f"ties the users (`{ours[0]}`) to the supply (`{theirs[0]}`)" if ours and theirs else ""

    for name, part in graph.parts.items():
        if found := tie(reads[name]) or tie(reads[name] | {name}):
            report.error(f"`{name}` {found}", part.place, _TIE_HINT)
        if part.is_user:
            _check_user(part, graph, report)
    involved = {rule: _named_in([rule.excess], metrics) for rule in graph.constraints}
    for rule, names in involved.items():
        if found := tie(names):
            report.error(f"the constraint `{rule.name}` {found}", rule.place, _TIE_HINT)
    for goal in goals:
        named = {atom.part for atom in goal.formula.atoms() if isinstance(atom, FlowOf | ChoiceOf)} & users
        if about := sorted(named) or ["utility"] * (MetricOf("utility") in goal.formula.atoms()):
            message = f"in the two-sided scheme the objective is the supply's, so it cannot name `{about[0]}`"
            report.error(message, goal.place, "users minimise their cost; give them a `cost_curve` instead")
    report.raise_errors()
    parts = [part for name, part in graph.parts.items() if name in users]
    return Sides(graph, parts, [rule for rule, names in involved.items() if names & users])


def _check_user(part: Part, graph: HubGraph, report: Report) -> None:
    if not all(port.node.carrier.is_energy for port in part.ports):
        report.error(f"the unit supply price is one of energy, but `{part.name}` is a load of matter", part.place)
    elif kind_of(part).habit(part, graph) is None and not (part.kind.name == "demand" and "profile" in part):
        lacking = next((name for name in ("setpoint", "profile") if name in part.kind.table), None)
        hint = f"give it a `{lacking}`" if lacking else "its kind needs the method `habit`"
        report.error(f"the scheme starts from the loads without response, and `{part.name}` has none", part.place, hint)


def _read_by(part: Part, metrics: Metrics) -> set[str]:
    """The other parts on which a part's equations and payments depend."""
    formulas = [setting.value for setting in part.settings.values() if isinstance(setting.value, Formula)]
    if part.kind.reads_ledger:
        formulas += [entry.amount for entry in metrics.ledger.entries("payment") if entry.part is part]
    named = [*part.between, *(part["held_by"] if is_built_in(part, "reserve") else ())]
    return (_named_in(formulas, metrics) | {other.name for other in named}) - {part.name}


def _named_in(formulas: Iterable[Formula], metrics: Metrics) -> set[str]:
    """A metric names the parts that have a share in it."""
    names: set[str] = set()
    for atom in (atom for formula in formulas for atom in formula.atoms()):
        if isinstance(atom, FlowOf | ChoiceOf):
            names.add(atom.part)
        elif isinstance(atom, MetricOf):
            metric = metrics.formulas[atom.name]
            divisor = [] if metric.divisor is None else metric.divisor.atoms()
            names |= set(filter(atom.covers, metric.by_part))
            names |= {inner.part for inner in divisor if isinstance(inner, FlowOf | ChoiceOf)}
    return names
