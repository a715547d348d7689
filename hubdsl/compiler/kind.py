"""What a kind of part and a metric must provide, and the catalog in which they register."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar, TypeVar, cast

from hubdsl.errors import Diagnostic, Fault
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import HubGraph, Part
from hubdsl.graph.part_kind import PartKind
from hubdsl.quantities.formula import Formula
from hubdsl.quantities.shapes import Array, Number

if TYPE_CHECKING:
    from hubdsl.algebra.linear import Value
    from hubdsl.compiler.checks import Checks
    from hubdsl.compiler.formulation import Formulation
    from hubdsl.compiler.ledger import Ledger
    from hubdsl.compiler.schedule import Schedule
    from hubdsl.quantities.formula import Formula
    from hubdsl.quantities.shapes import Number


class Kind(PartKind):
    """A kind of part: its attributes, its equations, what it posts to the ledger, and how it is audited."""

    name: ClassVar[str]
    """The word that declares it in a model."""

    def formulate(self, part: Part, model: Formulation) -> Mapping[str, Value]:
        """Add variables and constraints, and give the value of each of `part.flows`."""
        return {}

    def relate(self, part: Part, model: Formulation) -> None:
        """Add the constraints that need formulas. Every part has its flows by now."""

    def defined_by(self, part: Part, name: str, model: Formulation | Schedule) -> Formula | None:
        """For a flow that is not linear in the columns. It costs rows only if a formula reads it; see also `reckon`."""
        return None

    def reckon(self, part: Part, schedule: Schedule) -> Mapping[str, Number]:
        """Those of its figures that follow from its flows, worked out again without the rows."""
        return {}

    def approximations(self, part: Part) -> Iterable[Diagnostic]:
        """A warning for each figure that its rows only approach, about `model.previous`. The answer is heuristic."""
        return ()

    def post(self, part: Part, ledger: Ledger) -> None:
        """Post payments, emissions, losses, and what crosses the hub's boundary."""

    def audit(self, part: Part, checks: Checks) -> None:
        """Check a schedule against the attributes, without the code in `formulate`."""

    def habit(self, part: Part, graph: HubGraph) -> Mapping[str, Number] | None:
        """For a load that can respond, its ports' flows as they would be without any response."""
        return None

    def indicators(self, part: Part, schedule: Schedule) -> Mapping[str, tuple[float, str]]:
        """Further figures for the result, each with its unit."""
        return {}

    def further_series(self, part: Part, schedule: Schedule) -> Mapping[str, tuple[Array, str]]:
        """Series for the result that are no flows, each with its unit."""
        return {}


def kind_of(part: Part) -> Kind:
    """A part's kind with its equations, which the graph knows nothing of."""
    return cast(Kind, part.kind)


def approximations(graph: HubGraph) -> list[Diagnostic]:
    return [found for part in graph.parts.values() for found in kind_of(part).approximations(part)]


class MissingData(Fault):
    """The model lacks what a metric needs."""


class Metric:
    """A figure that is reported for every model with the data for it, and that can be optimised or constrained."""

    name: ClassVar[str]
    """The word for it in objectives, constraints and results."""
    unit: ClassVar[str]
    """Its base unit: "kWh", "kg", "money", or "" for a plain number."""
    attributes: ClassVar[Mapping[str, tuple[Attribute, ...]]] = {}
    """Attributes that it adds, by the name of the kind of part."""

    def terms(self, ledger: Ledger) -> Iterable[tuple[Part, Formula | float]]:
        """Each part's shares of the metric over the horizon. Raise `MissingData` if they cannot be had."""
        raise NotImplementedError

    def divisor(self, ledger: Ledger) -> Formula | None:
        """For a ratio, what the sum of the terms is divided by. It must not be negative."""
        return None

    def caveats(self, ledger: Ledger) -> Iterable[tuple[Part, str]]:
        """Warnings for a model that optimises or constrains this metric."""
        return ()


KINDS: dict[str, Kind] = {}
METRICS: dict[str, Metric] = {}
SINGLE = ("horizon", "economics", "networks", "uncertainty")  # a model has at most one of each
REPLACEABLE = ("variable", "reserve", "outage")  # a device or a plug-in may have had these names first
RESERVED = (
    *SINGLE,
    "correlation",
    "carrier",
    "node",
    "hub",
    "leader",
    "follower",
    "device",
    "param",
    "constraint",
    "minimize",
    "maximize",
)


def is_ratio(metric: str) -> bool:
    return type(METRICS[metric]).divisor is not Metric.divisor


Registered = TypeVar("Registered", bound=type[Kind] | type[Metric])


def register(cls: Registered) -> Registered:
    """Make a `Kind` or a `Metric` available to every model loaded from now on. Works as a decorator."""
    if not isinstance(cls, type) or not issubclass(cls, Kind | Metric):
        raise TypeError("register takes a subclass of Kind or of Metric")
    name = getattr(cls, "name", "")
    known = (KINDS if issubclass(cls, Kind) else METRICS).get(name)
    if not name.isidentifier() or name in RESERVED:
        raise ValueError(f"{cls.__name__}.name must be a word that the language does not use already")
    if known is not None and type(known).__module__.startswith("hubdsl.") and name not in REPLACEABLE:
        raise ValueError(f"`{name}` is built in, and cannot be replaced")
    if issubclass(cls, Kind):
        KINDS[name] = cls()
    else:
        METRICS[name] = cls()
    for metric in METRICS.values():
        for kind in metric.attributes.keys() & KINDS.keys():
            own = {attribute.name for attribute in KINDS[kind].attributes}
            KINDS[kind].table |= {added.name: added for added in metric.attributes[kind] if added.name not in own}
    return cls
