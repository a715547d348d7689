"""A converter with modes, of which one runs at a time.

Each mode is a converter of its own. They share one capacity, and their flows are summed by node. A mode runs while any
of its flows is above zero, or while it is on.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import commitment, curves, standstill
from hubdsl.components.groups.capacity import CAPACITY
from hubdsl.components.groups.investment import LIFETIME
from hubdsl.components.groups.ratios import rated_terminal
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, FRACTION, Attribute, Measures
from hubdsl.graph.model import Carrier, Flow, HubGraph, Part
from hubdsl.quantities.formula import as_formula

_RULE = "rule to run one mode at a time"


@register
class Modes(Kind):
    name = "modes"
    connection = "none"
    attributes = (
        *CAPACITY.attributes("kW", "the nominal power: the maximum rated flow of any mode"),
        LIFETIME,
        Attribute("availability", "", "the share of the capacity that can be used", 1.0, FRACTION, needs=("capacity",)),
        Attribute("running_cost", "money/kWh", "paid on the rated flow of any mode", range=ANY),
        *curves.ATTRIBUTES,
    )

    def carrier(self, part: Part, attribute: str = "") -> Carrier | None:
        return part.children[0].carrier if part.children else None

    def connect(self, part: Part, measures: Measures) -> None:
        if len(part.children) < 2:
            raise Fault("a converter with modes needs two or more")
        for terminal in (terminal for mode in part.children for terminal in mode.terminals):
            part.flows[terminal.flow] = Flow(terminal.node.carrier.rate, terminal.node.carrier)
        CAPACITY.connect(part, rated_terminal(part.children[0]).node.carrier.rate)

    def after_formulas(self, part: Part) -> None:
        for mode in part.children:
            if "on" not in mode.flows and _burns_at_no_load(mode):
                _make_switched(mode)

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from CAPACITY.faults(part, graph)
        for mode in part.children:
            yield from standstill.faults(part, mode)
        if part.settings and len({rated_terminal(mode).node.carrier.amount for mode in part.children}) > 1:
            yield Fault("the modes' rated flows differ in their units", "give each mode its own attributes")

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        flows = [model.values_of(mode) for mode in part.children]
        values: dict[str, Value] = {
            name: add_up(own[name] for own in flows if name in own)
            for name, flow in part.flows.items()
            if flow.per_step
        }
        running: list[Linear] = [
            as_linear(own[rated_terminal(mode).flow]) for own, mode in zip(flows, part.children, strict=True)
        ]
        if (capacity := CAPACITY.formulate(part, model, values)) is not None:
            model.require(part, "shared_capacity", add_up(running), "<=", capacity * part["availability"], "capacity")
            for own, mode in zip(flows, part.children, strict=True):
                if lone := standstill.lone_output(mode):
                    standstill.formulate(part, mode, model, as_linear(own[lone]), capacity)
        switches = [own["on"] for own in flows if "on" in own]
        if len(switches) > 1:
            model.require(part, "one_mode_on", add_up(switches), "<=", 1.0, _RULE)
        if len(switches) < len(flows):
            model.exclude(part, "mode", *(_activity(mode, model) for mode in part.children), rule=_RULE)
        return values

    def post(self, part: Part, ledger: Ledger) -> None:
        CAPACITY.post(part, ledger)
        curves.post(part, ledger)
        running = sum((mode.flow(rated_terminal(mode).flow) for mode in part.children), as_formula(0.0))
        ledger.post_priced(part, "payment", "running_cost", running)

    def audit(self, part: Part, checks: Checks) -> None:
        running = [checks.value(mode, rated_terminal(mode).flow) for mode in part.children]
        capacity = CAPACITY.audit(part, checks)
        checks.at_most(part, "capacity", np.max(running, axis=0), capacity * part["availability"])
        for mode in part.children:
            standstill.audit(part, mode, checks, capacity)
        _audit_one_at_a_time(part, checks)
        for name in (name for name, flow in part.flows.items() if flow.per_step):
            summed = sum(checks.value(mode, name) for mode in part.children if name in mode.flows)
            checks.equal(
                part, f"sum of {name}", checks.value(part, name), summed, typical=checks.typical.flow(part, name)
            )


def _burns_at_no_load(mode: Part) -> bool:
    idle = mode["fuel"].at_no_load(mode.name) if "fuel" in mode else None
    return idle is not None and bool(np.any(idle))


def _make_switched(mode: Part) -> None:
    """Fuel is burnt only in the mode that runs, so the mode must be able to be off."""
    for terminal in mode.terminals:
        mode.flows[terminal.flow] = replace(mode.flows[terminal.flow], switched=True)
    commitment.connect(mode)
    mode.settings["fuel"] = replace(mode.settings["fuel"], value=mode["fuel"].with_switch(mode.name))


def _activity(mode: Part, model: Formulation) -> Linear:
    """A column that is above zero exactly while the mode runs."""
    own = model.values_of(mode)
    if "on" in own:
        return as_linear(own["on"])
    if "fuel" not in mode:
        return as_linear(own[rated_terminal(mode).flow])
    activity = model.column(mode, "activity")
    model.require(mode, "is_activity", activity, "==", add_up(own[terminal.flow] for terminal in mode.terminals))
    return activity


def _audit_one_at_a_time(part: Part, checks: Checks) -> None:
    never_on = np.zeros(checks.horizon.steps, bool)
    on = np.array([checks.value(mode, "on") > 0.5 if "on" in mode.flows else never_on for mode in part.children])
    largest = np.array([np.max([checks.value(mode, t.flow) for t in mode.terminals], axis=0) for mode in part.children])
    checks.exclusive(part, _RULE, *largest)
    checks.never(part, _RULE, on.sum(axis=0) > 1)
    checks.at_most(part, _RULE, np.where(on.any(axis=0) & ~on, largest, 0.0).max(axis=0), 0.0)
