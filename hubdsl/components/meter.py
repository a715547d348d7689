"""A meter reads a sum of other parts' flows, so that a cost or an emission can depend on that sum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import curves, evenness
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part
from hubdsl.quantities.units import ENERGY, TIME


@register
class Meter(Kind):
    name = "meter"
    connection = "none"
    attributes = (
        Attribute(
            "reads", "kW", "an expression of flows, which becomes the flow `reading`", takes="formula", required=True
        ),
        *evenness.ATTRIBUTES,
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        part.flows = {"reading": Flow(ENERGY / TIME, is_signed=True)}
        evenness.connect(part, "reading")

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        if any(getattr(atom, "part", None) == part.name for atom in part["reads"].atoms()):
            yield Fault("a meter cannot read itself", place=part.place_of("reads"))

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        reading = model.column(part, "reading", lower=-np.inf)
        return {"reading": reading} | evenness.formulate(part, model, reading)

    def relate(self, part: Part, model: Formulation) -> None:
        model.require(part, "reads", model.values_of(part)["reading"], "==", model.linear(part, "reads", part["reads"]))

    def post(self, part: Part, ledger: Ledger) -> None:
        curves.post(part, ledger)
        evenness.post(part, ledger, "reading")

    def audit(self, part: Part, checks: Checks) -> None:
        checks.equal(part, "reads", checks.value(part, "reading"), checks.value.evaluate(part["reads"]))
        evenness.audit(part, checks, "reading")
