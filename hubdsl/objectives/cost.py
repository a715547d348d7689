"""`cost` is all payments less all revenue.

In a project of some `years`, it is the annuity of their present value, for the horizon's share of a year.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import ClassVar

from hubdsl.compiler.kind import Metric, register
from hubdsl.compiler.ledger import ESCALATION, Ledger
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Formula

_PAYING = ("market", "source", "converter", "modes", "storage", "link", "sink", "carbon_market", "certificate_market")


@register
class Cost(Metric):
    name = "cost"
    unit = "money"
    attributes: ClassVar[Mapping[str, tuple[Attribute, ...]]] = dict.fromkeys((*_PAYING, "reserve"), (ESCALATION,))

    def terms(self, ledger: Ledger) -> Iterable[tuple[Part, Formula]]:
        return [(entry.part, entry.total()) for entry in ledger.entries("payment")]
