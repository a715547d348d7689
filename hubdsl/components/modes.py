"""A converter with modes, of which one runs at a time.

Each mode is a converter of its own. The whole has the capacity that they share, and their flows summed by node.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.components import curves
from hubdsl.components.capacity import CAPACITY, LIFETIME
from hubdsl.components.ratios import rated_terminal
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, FRACTION, Attribute, Measures
from hubdsl.graph.kind import Kind, register
from hubdsl.graph.model import Carrier, Flow, HubGraph, Part
from hubdsl.quantities.formula import as_formula

_RULE = "rule to run one mode at a time"


@register
class Modes(Kind):
    name = "modes"
    connection = "none"
    attributes = (
        *CAPACITY.attributes("kW", "the greatest rated flow of any mode"),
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

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from CAPACITY.faults(part, graph)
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
        model.exclude(part, "mode", *running, rule=_RULE)
        return values

    def post(self, part: Part, ledger: Ledger) -> None:
        CAPACITY.post(part, ledger)
        curves.post(part, ledger)
        running = sum((mode.flow(rated_terminal(mode).flow) for mode in part.children), as_formula(0.0))
        ledger.post_priced(part, "payment", "running_cost", running)

    def audit(self, part: Part, checks: Checks) -> None:
        running = [checks.value(mode, rated_terminal(mode).flow) for mode in part.children]
        checks.exclusive(part, _RULE, *running)
        checks.at_most(part, "capacity", np.max(running, axis=0), CAPACITY.audit(part, checks) * part["availability"])
        for name in (name for name, flow in part.flows.items() if flow.per_step):
            summed = sum(checks.value(mode, name) for mode in part.children if name in mode.flows)
            checks.equal(part, f"sum of {name}", checks.value(part, name), summed)
