"""`exergy` is the exergy destroyed, and `exergy_efficiency` the share that is not.

    exergy = X_in - X_out
    exergy_efficiency = X_out / X_in

$X_in$ is what is bought and what sources give; $X_out$ is what is served, sold or added to storage. Each counts at
its carrier's exergy factor, unless a source has its own. Carriers of matter count for nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from hubdsl.compiler.kind import Metric, MissingData, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Formula, Total, as_formula


def _crossing(ledger: Ledger) -> tuple[list[tuple[Part, Formula]], list[tuple[Part, Formula]]]:
    """The exergy that comes in, and the exergy that goes out."""
    entering: list[tuple[Part, Formula]] = []
    leaving: list[tuple[Part, Formula]] = []
    lacking = {}
    for entry in ledger.entries("inflow", "outflow", "stored"):
        carrier, part = entry.carrier, entry.part
        if carrier is None or not carrier.is_energy:
            continue
        factor = part["exergy"] if entry.account == "inflow" and "exergy" in part else carrier.exergy
        if factor is not None:
            (entering if entry.account == "inflow" else leaving).append((part, entry.total(factor)))
        else:
            lacking[carrier.name] = carrier
    if lacking:
        raise MissingData(
            f"no exergy factor is given for {', '.join(lacking)}",
            "give each such carrier `exergy`, or `temperature` and `ambient`",
            next(iter(lacking.values())).place,
        )
    return entering, leaving


def _exchanged(ledger: Ledger) -> Iterator[tuple[Part, Formula]]:
    """What each part takes from the nodes. These sum to zero, and move the destruction to where it happens."""
    energy = [
        (part, port) for part in ledger.graph.parts.values() for port in part.ports if port.node.carrier.is_energy
    ]
    if all(port.node.carrier.exergy is not None for _, port in energy):
        for part, port in energy:
            factor = port.node.carrier.exergy
            assert factor is not None
            yield part, Formula.of(Total(part.flow(port.flow) * (-port.sign * port.factor * factor)))


@register
class Exergy(Metric):
    name = "exergy"
    unit = "kWh"

    def terms(self, ledger: Ledger) -> Iterable[tuple[Part, Formula]]:
        entering, leaving = _crossing(ledger)
        return [*entering, *((part, -amount) for part, amount in leaving), *_exchanged(ledger)]


@register
class ExergyEfficiency(Metric):
    name = "exergy_efficiency"
    unit = ""

    def terms(self, ledger: Ledger) -> Iterable[tuple[Part, Formula]]:
        return _crossing(ledger)[1]

    def divisor(self, ledger: Ledger) -> Formula:
        return sum((amount for _, amount in _crossing(ledger)[0]), as_formula(0.0))
