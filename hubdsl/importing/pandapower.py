"""A pandapower network: as its optimal power flow if it has costs, and else as its power flow."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

from hubdsl import limits
from hubdsl.errors import Source
from hubdsl.importing.grid import Bus, Grid, Load, Store, Unit
from hubdsl.importing.pandapower_branches import line_circuit, switch_circuit, transformer_circuit
from hubdsl.importing.pandapower_text import Element, coordinates, read_net

_READ = ("bus", "line", "trafo", "switch", "load", "sgen", "gen", "ext_grid", "shunt", "storage")
_ALSO_READ = ("poly_cost", "pwl_cost", "bus_geodata")


def read_pandapower(source: Source) -> Grid:
    return _Reader(*read_net(source)).read()


class _Reader:
    def __init__(self, net: Element, tables: dict[str, list[Element]]) -> None:
        self.net, self.tables = net, defaultdict(list, tables)
        self.grid = Grid(net.positive("sn_mva", 1.0), "EUR")
        self.has_costs = bool(self.tables["poly_cost"] or self.tables["pwl_cost"])
        self.buses: dict[float, Bus | None] = {}
        """By index. Buses that a switch joins are one, and one out of service is None."""
        self.lost: dict[str, list[str]] = defaultdict(list)

    def read(self) -> Grid:
        self._buses()
        self._branches()
        self._shunts()
        self._injections()
        self._storages()
        self._costs()
        for name, elements in self.tables.items():
            if name not in _READ + _ALSO_READ and (used := [e for e in elements if e.flag("in_service", True)]):
                is_equipment = any("bus" in column for column in used[0].cells)
                what = "Left out, so the flows differ" if is_equipment else "Tables that are not read"
                self.lost[what].append(f"{name} ({len(used)})")
        for what, names in self.lost.items():
            self.grid.note(what, names)
        if any(branch.rating and branch.rating < math.inf for branch in self.grid.branches):
            self.grid.notes.append("Limits on current became limits on apparent power, at nominal voltage")
        if not self.has_costs:
            self.grid.notes.append(
                "The network has no costs, so it is read as a power flow: units keep their set points, their limits "
                "are left out, and external grids are free of charge"
            )
        return self.grid

    def _bus(self, element: Element, column: str = "bus") -> Bus | None:
        if element.number(column) not in self.buses:
            raise element.error(f"is at bus {element.number(column):.15g}, which is not there")
        return self.buses[element.number(column)]

    def _in_service(self, table: str) -> Iterator[tuple[Element, Bus]]:
        for element in self.tables[table]:
            if (bus := self._bus(element)) and element.flag("in_service", True):
                yield element, bus
            else:
                self.lost["Left out, as out of service"].append(element.name)

    def _switches(self, kind: str, is_closed: bool) -> list[Element]:
        return [s for s in self.tables["switch"] if s.cells.get("et") == kind and s.flag("closed", True) == is_closed]

    def _buses(self) -> None:
        from networkx.utils import UnionFind

        places = {row.index: (row.number("x", None), row.number("y", None)) for row in self.tables["bus_geodata"]}
        for row in self.tables["bus"]:
            if row.index < 0 or row.index in self.buses:
                raise row.error("needs an index of its own, from 0 up")
            bus = Bus(row.name, row.label, row.positive("vn_kv"))
            bus.min_voltage, bus.max_voltage = row.number("min_vm_pu", None), row.number("max_vm_pu", None)
            x, y = places.get(row.index) or coordinates(row)
            if x is not None and y is not None and abs(x) + abs(y) < limits.MAGNITUDE:
                bus.x, bus.y = x, y
            self.buses[row.index] = bus if row.flag("in_service", True) else None
            if self.buses[row.index] is None:
                self.lost["Left out, as out of service"].append(row.name)
        joined = UnionFind()
        for switch in self._switches("b", is_closed=True):
            if (first := self._bus(switch)) and (second := self._bus(switch, "element")):
                if first.nominal_voltage != second.nominal_voltage:
                    raise switch.error("joins buses of different voltages")
                if switch.number("z_ohm", 0) <= 0:
                    joined.union(switch.number("bus"), switch.number("element"))
        for indices in map(sorted, joined.to_sets()):
            kept, *others = group = [member for index in indices if (member := self.buses[index])]
            kept.min_voltage = max((bus.min_voltage for bus in group if bus.min_voltage), default=None)
            kept.max_voltage = min((bus.max_voltage for bus in group if bus.max_voltage), default=None)
            self.buses |= dict.fromkeys(indices, kept)
            self.lost["Closed switches make buses one"] += [f"{bus.name} is {kept.name}" for bus in others]
        self.grid.buses = {bus.name: bus for bus in self.buses.values() if bus}

    def _branches(self) -> None:
        grid = self.grid
        for table, kind, columns in (("line", "l", ("from_bus", "to_bus")), ("trafo", "t", ("hv_bus", "lv_bus"))):
            opened = {(s.number("element"), s.number("bus")) for s in self._switches(kind, is_closed=False)}
            for element in self.tables[table]:
                if (ends := self._ends(element, columns, opened)) is None:
                    self.lost["Left out, as out of service"].append(element.name)
                    continue
                if table == "line":
                    branch, *shunts = line_circuit(element, *ends, grid.base_power, self.net.positive("f_hz", 50))
                else:
                    branch, *shunts = transformer_circuit(element, *ends, grid.base_power)
                if not branch.impedance:
                    raise element.error("has no impedance")
                if element.flag("tap_dependency_table") or element.flag("tap_dependent_impedance"):
                    self.lost["Tables of values by tap are left out, so the flows differ"].append(element.name)
                loading = element.number("max_loading_percent", 0 if self.has_costs else 100)
                branch.rating = branch.rating * loading / 100 if branch.rating and loading else None
                branch.label = element.label
                grid.branches.append(branch)
                for bus, shunt in zip(ends, shunts, strict=True):
                    bus.shunt += shunt
        for switch in self._switches("b", is_closed=True):
            if (
                switch.number("z_ohm", 0) > 0
                and (first := self._bus(switch))
                and (last := self._bus(switch, "element"))
            ):
                grid.branches.append(switch_circuit(switch, first, last, grid.base_power))

    def _ends(
        self, branch: Element, columns: tuple[str, str], opened: set[tuple[float, float]]
    ) -> tuple[Bus, Bus] | None:
        """A branch that is open at one end is still charged from the other, so that end gets a bus of its own."""
        buses = [self._bus(branch, column) for column in columns]
        joined = [
            None if (branch.index, branch.number(c)) in opened else b for b, c in zip(buses, columns, strict=True)
        ]
        if not branch.flag("in_service", True) or not any(joined) or (branch.table == "trafo" and not all(buses)):
            return None
        if not all(joined):
            like = buses[joined.index(None)] or next(filter(None, joined))
            loose = Bus(f"{branch.name}_open", nominal_voltage=like.nominal_voltage)
            self.grid.buses[loose.name] = loose
            joined[joined.index(None)] = loose
        first, second = filter(None, joined)
        return first, second

    def _shunts(self) -> None:
        for shunt, bus in self._in_service("shunt"):
            scale = ((bus.nominal_voltage or 1.0) / shunt.positive("vn_kv", bus.nominal_voltage)) ** 2
            bus.shunt += complex(shunt.number("p_mw", 0), -shunt.number("q_mvar")) * shunt.number("step", 1) * scale
            if shunt.flag("step_dependency_table"):
                self.lost["Tables of values by step are left out, so the flows differ"].append(shunt.name)

    def _is_controllable(self, element: Element, default: bool = False) -> bool:
        return self.has_costs and element.flag("controllable", default)

    def _injections(self) -> None:
        for load, bus in self._in_service("load"):
            if self._is_controllable(load):
                low, high, least, most = _ranges(load)
                self.grid.units.append(Unit(load.name, bus.name, -high, -low, -most, -least, load.label))
                continue
            self.grid.loads.append(Load(load.name, bus.name, _set_power(load), load.label))
            if any(load.number(column, 0) for column in load.cells if column.startswith("const_")):
                self.lost["These loads no longer vary with the voltage"].append(load.name)
        for table in ("ext_grid", "gen", "sgen"):
            for element, bus in self._in_service(table):
                self.grid.units.append(Unit(element.name, bus.name, *self._unit(element, bus), element.label))
                if element.flag("reactive_capability_curve"):
                    self.lost["Capability curves are left out"].append(element.name)

    def _unit(self, element: Element, bus: Bus) -> tuple[float, float, float, float]:
        """Its ranges of power and reactive power. It may hold its bus's voltage too."""
        is_slack = element.table == "ext_grid" or element.flag("slack")
        bus.reference |= is_slack
        ranges = _ranges(element) if self.has_costs else (-math.inf, math.inf, -math.inf, math.inf)
        if self._is_controllable(element, default=element.table == "gen"):
            if (low := element.number("min_vm_pu", None)) is not None:
                bus.min_voltage = max(low, bus.min_voltage or low)
            if (high := element.number("max_vm_pu", None)) is not None:
                bus.max_voltage = min(high, bus.max_voltage or high)
            return ranges
        if element.table == "sgen":
            power = _set_power(element)
            return power.real, power.real, power.imag, power.imag
        if bus.setpoint not in (None, voltage := element.positive("vm_pu")):
            raise element.error("holds its bus at another voltage than a unit beside it does")
        bus.setpoint = voltage
        if element.table == "ext_grid" or (is_slack and not self.has_costs):
            return ranges
        return _set_power(element).real, _set_power(element).real, ranges[2], ranges[3]

    def _storages(self) -> None:
        for row, bus in self._in_service("storage"):
            if (capacity := row.number("max_e_mwh", 0)) <= 0:
                self.lost["Storages without `max_e_mwh` are left out"].append(row.name)
                continue
            share, size = row.number("soc_percent", None), row.number("sn_mva", abs(row.number("p_mw", 0)) or None)
            initial, least = None if share is None else capacity * share / 100, row.number("min_e_mwh", 0) or None
            charge, lowest = row.number("max_p_mw", size), row.number("min_p_mw", size and -size)
            limits = charge and max(charge, 0), lowest and max(-lowest, 0)
            self.grid.stores.append(Store(row.name, bus.name, capacity, least, initial, *limits, row.label))
            self.lost["The solve runs these storages, without their set points or reactive power"].append(row.name)

    def _costs(self) -> None:
        units = {unit.name: unit for unit in self.grid.units if unit.low < unit.high or unit.name.startswith("gen")}
        for cost in self.tables["poly_cost"] + self.tables["pwl_cost"]:
            name = f"{cost.cells.get('et')}_{cost.number('element'):.0f}"
            is_reactive = cost.cells.get("power_type") == "q"
            if is_reactive or any(cost.number(column, 0) for column in cost.cells if column.startswith("cq")):
                self.lost["Costs of reactive power are left out"].append(name)
            if name not in units:
                self.lost["Costs are left out where there is no unit to dispatch"].append(name)
                continue
            sign = -1 if cost.cells.get("et") == "load" else 1  # a load's cost is of what it draws
            if cost.table == "poly_cost":
                constant, slope, square = (cost.number(c, 0) for c in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"))
                units[name].polynomial = [constant, sign * slope, square]
            elif not is_reactive:
                units[name].points = sorted((sign * power, paid) for power, paid in _corners(cost))


def _set_power(element: Element) -> complex:
    power = complex(element.number("p_mw"), element.number("q_mvar", 0)) * element.number("scaling", 1)
    if not math.isfinite(abs(power)):
        raise element.error("has an infinite power")
    return power


def _ranges(element: Element) -> tuple[float, float, float, float]:
    low, least = (element.number(column, -math.inf) for column in ("min_p_mw", "min_q_mvar"))
    high, most = (element.number(column, math.inf) for column in ("max_p_mw", "max_q_mvar"))
    if low > high or least > most:
        raise element.error("has a least power above its greatest")
    return low, high, least, most


def _corners(cost: Element) -> list[tuple[float, float]]:
    """From pieces of (from, to, price), the first of which would pass through zero."""
    try:
        pieces = [(float(start), float(end), float(price)) for start, end, price in cost.cells["points"]]
        corners = [(pieces[0][0], pieces[0][0] * pieces[0][2])]
    except (KeyError, TypeError, ValueError, IndexError):
        raise cost.error("needs `points` of (from, to, price)") from None
    for start, end, price in pieces:
        if start != corners[-1][0] or end <= start:
            raise cost.error("needs pieces that follow on each other")
        corners.append((end, corners[-1][1] + (end - start) * price))
    return corners
