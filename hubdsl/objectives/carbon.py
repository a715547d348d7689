"""`carbon` is all emissions, before allowances. Selling energy earns no credit."""

from __future__ import annotations

from collections.abc import Iterable

from hubdsl.compiler.kind import Metric, MissingData, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Formula


@register
class Carbon(Metric):
    name = "carbon"
    unit = "kg"

    def terms(self, ledger: Ledger) -> Iterable[tuple[Part, Formula]]:
        if not (emissions := ledger.entries("emission")):
            buyers = [entry.part.name for entry in ledger.entries("inflow")]
            raise MissingData("no part has `carbon` or a `carbon_curve`", f"give `carbon` to {', '.join(buyers[:8])}")
        return [(entry.part, entry.total()) for entry in emissions]

    def caveats(self, ledger: Ledger) -> Iterable[tuple[Part, str]]:
        emitters = {entry.part.name for entry in ledger.entries("emission")}
        for entry in ledger.entries("inflow"):
            users = {part.name for part, _ in ledger.graph.ports_at(entry.part.node) if part.kind.role == "conversion"}
            if entry.label == "buy" and entry.part.name not in emitters and not users & emitters:
                yield (
                    entry.part,
                    f"`{entry.part.name}` has no `carbon`, so what it buys counts as free of emissions",
                )
