"""`loss` is the energy lost in converters, storages, links, networks and sinks. Curtailment is no loss."""

from __future__ import annotations

from collections.abc import Iterable

from hubdsl.compiler.kind import Metric, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Formula


@register
class Loss(Metric):
    name = "loss"
    unit = "kWh"

    def terms(self, ledger: Ledger) -> Iterable[tuple[Part, Formula]]:
        return [(entry.part, entry.total()) for entry in ledger.entries("loss")]
