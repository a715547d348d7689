"""`utility` is what the load served is worth to price-responsive demands. `cost` counts it as revenue."""

from __future__ import annotations

from collections.abc import Iterable

from hubdsl.compiler.kind import Metric, MissingData, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Formula


@register
class Utility(Metric):
    name = "utility"
    unit = "money"

    def terms(self, ledger: Ledger) -> Iterable[tuple[Part, Formula]]:
        if not (entries := [entry for entry in ledger.entries("payment") if entry.label == "utility"]):
            raise MissingData("no demand has a `utility`")
        return [(entry.part, -entry.total()) for entry in entries]
