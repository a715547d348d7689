"""A substitution lets users meet a need by another carrier.

The first demand falls by `forward` and the second rises by `factor` times as much. Or the second falls by `backward`
and the first rises by that divided by `factor`. Never both in one step.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups.capacity import absolute
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, POSITIVE, Attribute, Measures
from hubdsl.graph.model import Carrier, Flow, HubGraph, Part
from hubdsl.quantities.shapes import Number

_RULE = "rule not to substitute both ways at once"


def substitutions_of(demand: Part, graph: HubGraph) -> list[tuple[Part, str, Number]]:
    """Each substitution's flows, with what one unit of them adds to this demand."""
    found: list[tuple[Part, str, Number]] = []
    for part in graph.relations_of(demand):
        forward, backward = (-1.0, 1 / part["factor"]) if demand is part.between[0] else (part["factor"], -1.0)
        found += [(part, "forward", forward), (part, "backward", backward)]
    return found


@register
class Substitution(Kind):
    name = "substitution"
    connection = "parts"
    attributes = (
        Attribute("factor", "", "energy of the second demand per energy of the first", range=POSITIVE, required=True),
        Attribute("limit", "kW", "the most load that is replaced", required=True, share_of="that load's profile"),
        Attribute("backward_limit", "kW", "the same for the way back; else `limit`", share_of="that load's profile"),
        Attribute("running_cost", "money/kWh", "paid on the load that is replaced", range=ANY),
    )

    def carrier(self, part: Part, attribute: str = "") -> Carrier | None:
        return part.between[attribute == "backward_limit"].carrier if part.between else None

    def connect(self, part: Part, measures: Measures) -> None:
        for end in part.between:
            if end.kind.name != "demand" or not end.node.carrier.is_energy:
                raise Fault(f"a substitution joins two demands for energy, and `{end.name}` is none")
        if part.between[0] is part.between[1]:
            raise Fault("a substitution joins two different demands")
        carriers = [end.node.carrier for end in part.between]
        part.flows = {
            way: Flow(carrier.rate, carrier) for way, carrier in zip(("forward", "backward"), carriers, strict=True)
        }

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        if "backward_limit" in part and not part.two_way:
            yield Fault("`backward_limit` needs `<->`", place=part.place_of("backward_limit"))

    def _limits(self, part: Part) -> Iterator[tuple[str, str, Any]]:
        yield "forward", "limit", absolute(part["limit"], part.between[0]["profile"])
        name = "backward_limit" if "backward_limit" in part else "limit"
        yield "backward", name, absolute(part[name], part.between[1]["profile"]) * part.two_way

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        flows = {way: model.column(part, way) for way in part.flows}
        for way, attribute, most in self._limits(part):
            model.limit(part, flows[way], "<=", most, attribute)
        if part.two_way:
            model.exclude(part, "direction", *flows.values(), rule=_RULE)
        return dict(flows)

    def post(self, part: Part, ledger: Ledger) -> None:
        ledger.post_priced(part, "payment", "running_cost", part.flow("forward") + part.flow("backward"))

    def audit(self, part: Part, checks: Checks) -> None:
        for way, attribute, most in self._limits(part):
            checks.at_most(part, attribute, checks.value(part, way), most)
        checks.exclusive(part, _RULE, checks.value(part, "forward"), checks.value(part, "backward"))
