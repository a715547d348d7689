"""A power network as the readers give it: in MW, Mvar, kV and degrees, with impedances per unit of `base_power`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

_MOST_NAMED = 8


@dataclass
class Bus:
    name: str
    label: str = ""
    nominal_voltage: float | None = None
    reference: bool = False
    setpoint: float | None = None
    min_voltage: float | None = None
    max_voltage: float | None = None
    shunt: complex = 0j
    """Its admittance to earth, as MW drawn and Mvar supplied at nominal voltage."""
    x: float | None = None
    y: float | None = None


@dataclass
class Branch:
    """A transformer has a `ratio`, and a line has none."""

    name: str
    first: str
    second: str
    impedance: complex
    susceptance: float = 0.0
    rating: float | None = None
    min_angle: float | None = None
    max_angle: float | None = None
    ratio: float | None = None
    phase_shift: float = 0.0
    label: str = ""


@dataclass
class Load:
    name: str
    bus: str
    power: complex
    label: str = ""


@dataclass
class Unit:
    """It feeds in between `low` and `high`, which may be negative or infinite."""

    name: str
    bus: str
    low: float
    high: float
    min_reactive: float = 0.0
    max_reactive: float = 0.0
    label: str = ""
    polynomial: list[float] = field(default_factory=list)
    """The hourly cost's coefficients, the constant first."""
    points: list[tuple[float, float]] = field(default_factory=list)
    """Or the corners of that cost, which goes straight on beyond them."""


@dataclass
class Store:
    name: str
    bus: str
    capacity: float
    min_level: float | None
    initial_level: float | None
    charge_limit: float | None
    discharge_limit: float | None
    label: str = ""


@dataclass
class Grid:
    base_power: float
    currency: str
    buses: dict[str, Bus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    stores: list[Store] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What is not carried over as it stands in the file."""

    def note(self, what: str, names: Iterable[str]) -> None:
        if listed := list(dict.fromkeys(names)):
            more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
            self.notes.append(f"{what}: {', '.join(listed[:_MOST_NAMED])}{more}")

    def fold_loops(self) -> None:
        """A branch with both ends at one bus is a shunt there."""
        loops = [branch for branch in self.branches if branch.first == branch.second]
        for loop in loops:
            ratio, shift = loop.ratio or 1.0, math.radians(loop.phase_shift)
            series = (1 / ratio**2 + 1 - 2 * math.cos(shift) / ratio) / loop.impedance if loop.impedance else 0
            self.buses[loop.first].shunt += (series + 0.5j * loop.susceptance * (1 / ratio**2 + 1)) * self.base_power
        self.branches = [branch for branch in self.branches if branch.first != branch.second]
        self.note("Branches from a bus to itself became shunts", (loop.name for loop in loops))

    def settle_islands(self) -> None:
        """Give each island one reference, and leave out those that nothing can feed."""
        import networkx as nx

        joined = nx.Graph((branch.first, branch.second) for branch in self.branches)
        joined.add_nodes_from(self.buses)
        dead, chosen, demoted = set(), [], []
        for island in nx.connected_components(joined):
            references = [bus for bus in self.buses.values() if bus.reference and bus.name in island]
            units = [unit for unit in self.units if unit.bus in island and unit.high > 0]
            if not references and not any(unit.low < unit.high for unit in units):
                dead |= island
            elif not references:
                chosen.append(max(units, key=lambda unit: unit.high).bus)
                self.buses[chosen[-1]].reference = True
            for bus in references[1:]:
                bus.reference = False
                demoted.append(bus.name)
        self.note("Made the reference of an island that had none", chosen)
        self.note("An island has one reference, so the angle is free at", demoted)
        self.note("Left out, as nothing can feed their island", (name for name in self.buses if name in dead))
        attached: list[Load | Unit | Store] = [*self.loads, *self.units, *self.stores]
        self.note("Left out with those buses", (each.name for each in attached if each.bus in dead))
        self.buses = {name: bus for name, bus in self.buses.items() if name not in dead}
        self.branches = [branch for branch in self.branches if branch.first not in dead]
        self.loads = [load for load in self.loads if load.bus not in dead]
        self.units = [unit for unit in self.units if unit.bus not in dead]
        self.stores = [store for store in self.stores if store.bus not in dead]
