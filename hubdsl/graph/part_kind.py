"""What the graph knows of a kind of part."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, Literal

from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute, Measures
from hubdsl.graph.model import Carrier, HubGraph, Part

Role = Literal["supply", "conversion", "storage", "load", "exchange", "none"]


class PartKind:
    """Its attributes and its connections. `compiler.kind.Kind` adds its equations."""

    name: ClassVar[str]
    attributes: ClassVar[tuple[Attribute, ...]] = ()
    connection: ClassVar[Literal["node", "conversion", "link", "parts", "none"]] = "node"
    role: ClassVar[Role] = "none"
    """Its place in the coupling form and in the diagram."""
    is_network: ClassVar[bool] = False
    declares_node: ClassVar[bool] = False
    """Whether its declaration is that of a node, whose state it holds."""
    relinearises: ClassVar[bool] = False
    """Whether its linear form gains by `model.previous`, the schedule of a solve before."""
    reads_ledger: ClassVar[bool] = False
    """Whether it posts after the other parts, since it reads what they posted."""
    is_variable: ClassVar[bool] = False
    """Whether its bare name stands for its one flow, `value`."""

    def __init__(self) -> None:
        self.table = {attribute.name: attribute for attribute in self.attributes}

    def carrier(self, part: Part, attribute: str = "") -> Carrier | None:
        """The carrier in whose units an attribute is given."""
        return part.node.carrier if part.terminals else None

    def connect(self, part: Part, measures: Measures) -> None:
        """Fill `part.flows` and `part.ports`. Attributes that take formulas are read afterwards."""

    def after_formulas(self, part: Part) -> None:
        """Add the flows that depend on what its formulas say."""

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        """The contradictions that show without solving."""
        return iter(())
