"""The hub graph, and the carriers, nodes and parts that it holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hubdsl.errors import Diagnostic, Place
from hubdsl.graph.project import Project
from hubdsl.partial_imports import import_up_to
from hubdsl.quantities.formula import ChoiceOf, FlowOf, Formula
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Array, Number
from hubdsl.quantities.units import ENERGY, TIME, Dimension

if TYPE_CHECKING:
    import networkx as nx

    from hubdsl.graph.part_kind import PartKind
else:
    nx = import_up_to("networkx", "DiGraph")


@dataclass(frozen=True, eq=False)
class Carrier:
    name: str
    place: Place
    amount: Dimension = ENERGY
    exergy: Number | None = None
    heating_values: tuple[Quantity, ...] = ()

    @property
    def is_energy(self) -> bool:
        return self.amount == ENERGY

    @property
    def rate(self) -> Dimension:
        return self.amount / TIME


@dataclass(frozen=True, eq=False)
class Node:
    """Where one carrier balances. `key` is its vertex in the graph: its name, unless a part has that too."""

    name: str
    key: str
    carrier: Carrier
    hub: str
    place: Place

    @property
    def short_name(self) -> str:
        return self.name.rpartition(".")[2]


@dataclass(frozen=True, eq=False)
class Share:
    """A value given as a share of something, such as the capacity, where an absolute one is allowed too."""

    value: Number


@dataclass(frozen=True)
class Sizing:
    """A capacity that the solve chooses. `min` and `max` count the existing capacity too.

    `unit`, `min_if_built` and `max_added` concern what is new, and with stages what each of them adds.
    """

    min: float = 0.0
    max: float = float("inf")
    existing: float = 0.0
    unit: float | None = None
    min_if_built: float | None = None
    max_added: float = float("inf")


@dataclass(frozen=True, eq=False)
class LoadTable:
    """A coefficient at each of several shares of the capacity."""

    loads: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Setting:
    """An attribute's value in base units, where it was given, and the quantity that it came from."""

    value: Any
    place: Place
    quantity: Quantity | None = None
    within_steps: Mapping[int, Number] | None = None
    """If it is read by the clock, its value by the seconds since each step began; `value` is the mean of each step."""


@dataclass(frozen=True, eq=False)
class Terminal:
    """One node in a part's connection. `written` is its name there, which differs inside a device."""

    node: Node
    flow: str
    written: str
    place: Place
    coefficient: Number | LoadTable | None = None


@dataclass(frozen=True)
class Flow:
    """Something that a part has a value of: in each step, or with `per_step = False` once.

    An event is counted, not integrated. An internal flow is there for the audit, and left out of results.
    """

    dimension: Dimension
    carrier: Carrier | None = None
    per_step: bool = True
    switched: bool = False
    """Whether it is zero while the part is off."""
    is_event: bool = False
    is_signed: bool = False
    """Whether it may be negative."""
    is_internal: bool = False
    shown: tuple[float, str] | None = None
    """The factor and the unit with which results give it, if not in base units."""


@dataclass(frozen=True, eq=False)
class Port:
    """An edge of the graph: `factor` times a part's flow enters the node (sign 1) or leaves it (sign -1)."""

    node: Node
    flow: str
    sign: int
    factor: Number = 1.0


@dataclass(eq=False)
class Part:
    """A market, converter, storage or the like. `part["capacity"]` gives an attribute's value or its default."""

    name: str
    kind: PartKind
    hub: str
    place: Place
    """Where it is declared."""
    device: str = ""
    inputs: list[Terminal] = field(default_factory=list)
    outputs: list[Terminal] = field(default_factory=list)
    two_way: bool = False
    children: list[Part] = field(default_factory=list)
    between: list[Part] = field(default_factory=list)
    settings: dict[str, Setting] = field(default_factory=dict)
    """The attributes that the model gives it."""
    flows: dict[str, Flow] = field(default_factory=dict)
    ports: list[Port] = field(default_factory=list)

    def __contains__(self, attribute: str) -> bool:
        return attribute in self.settings

    def __getitem__(self, attribute: str) -> Any:
        if attribute in self.settings:
            return self.settings[attribute].value
        known = self.kind.table.get(attribute)
        return known.default if known else None

    def get(self, attribute: str, otherwise: Any) -> Any:
        """An attribute's value if the model gives it, else `otherwise`."""
        return self.settings[attribute].value if attribute in self.settings else otherwise

    def __repr__(self) -> str:
        return f"<{self.kind.name} {self.name}>"

    @property
    def terminals(self) -> list[Terminal]:
        return self.inputs + self.outputs

    @property
    def node(self) -> Node:
        """Its node; of several, the first."""
        return (self.terminals or self.ports)[0].node

    @property
    def carrier(self) -> Carrier | None:
        """The carrier in whose units its attributes are given."""
        return self.kind.carrier(self)

    @property
    def is_user(self) -> bool:
        """Whether it is a load that serves a need, as a sink does not."""
        return self.kind.role == "load" and self.kind.name != "sink"

    @property
    def chosen(self) -> dict[str, str]:
        """Its `optimal(...)` attributes, by their names among a result's capacities."""
        names = (name for name, setting in self.settings.items() if isinstance(setting.value, Sizing))
        return {self.name if name == "capacity" else f"{self.name}.{name}": name for name in names}

    def place_of(self, attribute: str | None) -> Place:
        """Where an attribute is given, or else the part."""
        return self.settings[attribute].place if attribute in self.settings else self.place

    def flow(self, name: str) -> Formula:
        """One of its flows as a formula, for the ledger."""
        flow = self.flows[name]
        return Formula.of(FlowOf(self.name, name, flow.switched) if flow.per_step else ChoiceOf(self.name, name))


@dataclass(frozen=True, eq=False)
class Constraint:
    """`excess` stands in `relation` to zero. It holds in each step, in each period, or with no `grain` once."""

    name: str
    excess: Formula
    relation: str
    dimension: Dimension
    grain: str | None
    place: Place


@dataclass(frozen=True, eq=False)
class Goal:
    sense: str
    formula: Formula
    dimension: Dimension
    text: str
    place: Place | None

    @property
    def sign(self) -> int:
        """The factor that makes it a goal to minimise."""
        return 1 if self.sense == "minimize" else -1


@dataclass(frozen=True, eq=False)
class Player:
    """A hub with interests of its own. `role` is "leader" or "follower"."""

    name: str
    role: str
    place: Place


@dataclass(frozen=True)
class Stage:
    """The years from `year` up to, but without, `until`, on a path that begins in `first_year`."""

    year: int
    until: int
    first_year: int
    place: Place

    @property
    def prefix(self) -> str:
        """What its names begin with where all stages stand side by side."""
        return stage_prefix(self.year)


def stage_prefix(year: int) -> str:
    return f"stage_{year}."


class HubGraph(nx.DiGraph):
    """Nodes and parts are the vertices, and flows the edges.

    A vertex has `kind`, `hub`, and its `node` or `part`. An edge has `carrier`, and `flow`, its name in results.
    """

    horizon: Horizon
    currency: str | None
    discount_rate: float | None
    project: Project | None = None
    physics: str = "linear"
    power_flow: str = "dc"
    line_losses: bool = False
    players: Mapping[str, Player] = {}
    stages: tuple[HubGraph, ...] = ()
    """Each stage's graph. This one then has the first stage's parts, and the constraints and goals of the path."""
    stage: Stage | None = None
    inherited: Mapping[tuple[str, str], Formula] = {}
    """In a stage, the flows that earlier stages settle, by part and name, as formulas of the path."""
    start: Mapping[str, Any] = {}
    """The state that it starts from, by name and in base units. Most of that is among its parts' settings too."""
    carried: Mapping[str, Mapping[Any, Any]] = {}
    """The rest of it, by the fields of the compiler's `State`."""
    carriers: dict[str, Carrier]
    balance_nodes: dict[str, Node]
    parts: dict[str, Part]
    constraints: list[Constraint]
    goals: list[Goal]
    warnings: list[Diagnostic]
    readings: list[str]

    def connect(self, parts: list[Part]) -> None:
        self.parts = {part.name: part for part in parts}
        self.balance_nodes = {port.node.name: port.node for part in parts for port in part.ports}
        self._ports: dict[str, list[tuple[Part, Port]]] = {name: [] for name in self.balance_nodes}
        for node in self.balance_nodes.values():
            self.add_node(node.key, kind="node", hub=node.hub, carrier=node.carrier.name, node=node)
        self._relations: dict[Part, list[Part]] = {}
        for part in parts:
            for end in part.between:
                self._relations.setdefault(end, []).append(part)
            if part.ports:
                self.add_node(part.name, kind=part.kind.name, hub=part.hub, part=part)
            for port in part.ports:
                ends = (part.name, port.node.key)[:: port.sign]
                self.add_edge(*ends, flow=f"{part.name}.{port.flow}", carrier=port.node.carrier.name, port=port)
                self._ports[port.node.name].append((part, port))

    def ports_at(self, node: Node) -> list[tuple[Part, Port]]:
        return self._ports[node.name]

    def relations_of(self, part: Part) -> list[Part]:
        """The parts, such as substitutions, that stand between this one and another."""
        return self._relations.get(part, [])

    @property
    def has_voltages(self) -> bool:
        """Whether the buses' voltages are worked out."""
        return self.physics == "full" or self.power_flow == "lindistflow"

    @property
    def hubs(self) -> list[str]:
        """The hubs that have nodes. The top level is the hub with the empty name."""
        return list(dict.fromkeys(node.hub for node in self.balance_nodes.values()))
