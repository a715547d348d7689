"""A grid as the text of a model and its tables. A column that no row needs is left out, and so is its attribute."""

from __future__ import annotations

import csv
import io
import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hubdsl.importing.grid import Branch, Bus, Grid, Unit

Row = dict[str, Any]
_WIDTH = 116
_NO_ATTRIBUTES = re.compile(r"name|bus|from|to|label|(cost|output)_\d+|least")
_LOWEST_VOLTAGE, _HIGHEST_VOLTAGE = 0.3, 2.0  # a bus takes no limit beyond these

_HOW_TO_GO_ON = """\
# To add a hub, take the comment marks from these lines:
# hub site {{
#   demand machines: electricity {{ profile = 100 kW }}
# }}
# link connection: {bus} <-> site.electricity
"""


@dataclass
class Table:
    """A row's keys are its headers. A column gives the attribute of its name, unless `written` has another way."""

    name: str
    variable: str
    head: str
    rows: list[Row]
    written: dict[str, str]
    after: str = ""

    @property
    def headers(self) -> list[str]:
        return [header for header in self.rows[0] if any(row[header] not in (None, "") for row in self.rows)]

    def as_csv(self) -> str:
        text, headers = io.StringIO(), self.headers
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([headers, *([_cell(row[header]) for header in headers] for row in self.rows)])
        return text.getvalue()

    def as_loop(self) -> str:
        columns = [header.partition(" ")[0] for header in self.headers]
        values = {name: f"@.{name}" for name in columns if not _NO_ATTRIBUTES.fullmatch(name)} | self.written
        lines = [f"    {name} = {value}\n" for name, value in values.items() if value]
        body = f"  {self.head} {{\n{''.join(lines)}  }}\n{self.after}".replace("@", self.variable)
        return f'for {self.variable} in table("{self.name}.csv", header = 1) {{\n{body}}}\n'


def _cell(value: Any) -> str:
    if isinstance(value, str):  # a spreadsheet would run a label that begins like a formula
        text = " ".join("".join(c if c.isprintable() else " " for c in value).split())
        return f"'{text}" if text.startswith(tuple("=+-@")) else text
    return "" if value is None else f"{value + 0.0:.15g}"


def files_of(grid: Grid, origin: str) -> dict[str, str]:
    """Each file's text by its name, the model last. It adds to the grid's notes."""
    tables = [table for table in _tables(grid) if table.rows]
    notes = [textwrap.fill(_cell(note), _WIDTH, initial_indent="# - ", subsequent_indent="#   ") for note in grid.notes]
    heading = [f"# Imported from {_cell(origin)}.", *(["# It differs from that file:", *notes] if notes else [])]
    preamble = (
        "horizon { length = 1 h }\nnetworks { physics = linear }\ncarrier electricity\n\n"
        f'param base_power = {grid.base_power:.15g} MVA\nparam load_factor = 1 "scales every load; may be a series"\n'
    )
    example = _HOW_TO_GO_ON.format(bus=grid.loads[-1].bus if grid.loads else next(iter(grid.buses)))
    model = "\n".join(["\n".join(heading) + "\n", preamble, *(table.as_loop() for table in tables), example])
    return {f"{table.name}.csv": table.as_csv() for table in tables} | {"model.hub": model}


def _tables(grid: Grid) -> Iterator[Table]:
    size = sum(abs(load.power) for load in grid.loads) + sum(abs(u.high) for u in grid.units if u.high < math.inf)
    plenty = 10.0 ** math.ceil(math.log10(10 * max(size, grid.base_power)))
    units = _Units(grid, plenty)
    yield _buses(grid, units)
    for name, kind, is_line in (("lines", "line", True), ("transformers", "power_transformer", False)):
        rows = [_branch_row(branch) for branch in grid.branches if (branch.ratio is None) == is_line]
        yield Table(name, name[0], kind + " {@.name}: {@.from} <-> {@.to}", rows, {"base_power": "base_power"})
    for name, head, attribute, sign in (
        ("loads", "demand", "profile", 1),
        ("negative_loads", "source", "capacity", -1),
    ):
        rows = [
            {"name": load.name, "bus": load.bus, "power [MW]": sign * load.power.real, "label": load.label}
            for load in grid.loads
            if sign * load.power.real > 0
        ]
        written = {"power": "", attribute: "@.power * load_factor", "must_take": "true" if sign < 0 else ""}
        yield Table(name, "d", head + " {@.name}: {@.bus}", rows, written)
    yield from units.tables()
    rows = [
        {"name": store.name, "bus": store.bus}
        | {f"{name} [MWh]": getattr(store, name) for name in ("capacity", "min_level", "initial_level")}
        | {f"{name} [MW]": getattr(store, name) for name in ("charge_limit", "discharge_limit")}
        | {"label": store.label}
        for store in grid.stores
    ]
    yield Table("storages", "s", "storage {@.name}: {@.bus}", rows, {})
    grid.note(f"{plenty:g} MW or Mvar stands for no limit", units.capped)


def _buses(grid: Grid, units: _Units) -> Table:
    drawn: dict[str, float] = defaultdict(float)
    for load in grid.loads:
        drawn[load.bus] += load.power.imag
    rows = []
    for bus in grid.buses.values():
        low, high = units.reactive_range_of(bus)
        rows.append(
            {"name": bus.name, "nominal_voltage [kV]": bus.nominal_voltage, "reference": float(bus.reference)}
            | _voltages(bus)
            | {
                "reactive_load [Mvar]": drawn[bus.name],
                "min_reactive [Mvar]": low,
                "max_reactive [Mvar]": high,
                "shunt [Mvar]": bus.shunt.imag or None,
                "shunt_conductance [MW]": bus.shunt.real or None,
                "x": bus.x,
                "y": bus.y,
                "label": bus.label,
            }
        )
    written = {"reference": "@.reference == 1", "reactive_load": "@.reactive_load * load_factor"}
    return Table("buses", "b", "bus {@.name}: electricity", rows, written)


def _voltages(bus: Bus) -> Row:
    low = bus.min_voltage if (bus.min_voltage or 0) >= _LOWEST_VOLTAGE else None
    high = min(bus.max_voltage, _HIGHEST_VOLTAGE) if bus.max_voltage else None
    if setpoint := bus.setpoint or (low if low == high else None):
        low = high = None
    return {"setpoint": setpoint, "min_voltage": low, "max_voltage": high}


def _branch_row(branch: Branch) -> Row:
    is_symmetric = branch.max_angle and branch.min_angle == -branch.max_angle
    return {
        "name": branch.name,
        "from": branch.first,
        "to": branch.second,
        "resistance": branch.impedance.real,
        "reactance": branch.impedance.imag,
        "susceptance": branch.susceptance or None,
        "ratio": branch.ratio,
        "phase_shift [deg]": branch.phase_shift or None,
        "rating [MVA]": _finite(branch.rating),
        "min_angle [deg]": None if is_symmetric else branch.min_angle,
        "max_angle [deg]": branch.max_angle,
        "label": branch.label,
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


class _Units:
    """A unit that only feeds in is a source. One that can draw is a market, and its bus has its reactive range."""

    def __init__(self, grid: Grid, plenty: float) -> None:
        self.grid, self.plenty, self.money = grid, plenty, grid.currency
        self.capped: list[str] = []
        self._at: dict[str, list[Unit]] = defaultdict(list)
        for unit in grid.units:
            self._at[unit.bus].append(unit)

    def _limit(self, value: float, owner: str) -> float:
        if math.isfinite(value):
            return value
        self.capped.append(owner)
        return math.copysign(self.plenty, value)

    def reactive_range_of(self, bus: Bus) -> tuple[float | None, float | None]:
        markets = [unit for unit in self._at[bus.name] if unit.low < 0]
        low, high = sum(unit.min_reactive for unit in markets), sum(unit.max_reactive for unit in markets)
        if bus.reference and len(markets) == len(self._at[bus.name]):  # unlimited unless it is said
            return _finite(low), _finite(high)
        return self._limit(low, bus.name) or None, self._limit(high, bus.name) or None

    def tables(self) -> Iterator[Table]:
        for suffix, is_piecewise in (("", False), ("_piecewise", True)):
            units = [unit for unit in self.grid.units if bool(unit.points) == is_piecewise]
            if sources := [unit for unit in units if unit.low >= 0]:
                yield self._sources("generators" + suffix, sources)
            if markets := [unit for unit in units if unit.low < 0]:
                yield self._markets("exchanges" + suffix, markets)

    def _sources(self, name: str, units: list[Unit]) -> Table:
        costs, curve = self._costs(units, "output")
        rows = []
        for unit, (constant, slope, columns) in zip(units, costs, strict=True):
            rows.append(
                {
                    "name": unit.name,
                    "bus": unit.bus,
                    "capacity [MW]": self._limit(unit.high, unit.name),
                    "min_load [MW]": unit.low if 0 < unit.low < unit.high else None,
                    "must_take": float(0 < unit.low == unit.high),
                    "must_run": 1.0 if constant or 0 < unit.low < unit.high else None,
                    "min_reactive [Mvar]": self._limit(unit.min_reactive, unit.name),
                    "max_reactive [Mvar]": self._limit(unit.max_reactive, unit.name),
                    f"on_cost [{self.money}/h]": constant or None,
                    f"running_cost [{self.money}/MWh]": slope,
                }
                | columns
                | {"label": unit.label}
            )
        written = {"cost_curve": curve, "must_take": "@.must_take == 1"}
        if not any(row["must_take"] for row in rows):
            rows, written = [row | {"must_take": None} for row in rows], {"cost_curve": curve}
        return Table(name, "g", "source {@.name}: {@.bus}", rows, written)

    def _markets(self, name: str, units: list[Unit]) -> Table:
        costs, curve = self._costs(units, "(buy - sell)")
        rows = []
        for unit, (constant, slope, columns) in zip(units, costs, strict=True):
            rows.append(
                {
                    "name": unit.name,
                    "bus": unit.bus,
                    "buy_limit [MW]": self._limit(max(unit.high, 0), unit.name)
                    if curve
                    else _finite(max(unit.high, 0)),
                    "sell_limit [MW]": self._limit(-unit.low, unit.name) if curve else _finite(-unit.low),
                    "least [MW]": max(-unit.high, 0.0) if any(other.high < 0 for other in units) else None,
                    f"price [{self.money}/MWh]": slope,
                    f"constant [{self.money}/h]": constant if any(cost[0] for cost in costs) else None,
                }
                | columns
                | {"label": unit.label}
            )
        curve = " + ".join(filter(None, ["@.constant" if any(cost[0] for cost in costs) else "", curve]))
        written = {"price": "", "constant": "", "buy_price": "@.price", "sell_price": "@.price", "cost_curve": curve}
        after = "  constraint {@.name}_draws: {@.name}.sell >= @.least\n" if any(u.high < 0 for u in units) else ""
        return Table(name, "e", "market {@.name}: {@.bus}", rows, written, after)

    def _costs(self, units: list[Unit], flow: str) -> tuple[list[tuple[float, float, Row]], str]:
        """Each unit's constant, slope and further columns, and the curve that reads those."""
        costs: list[tuple[float, float, Row]] = []
        if not units[0].points:
            powers = sorted({k for unit in units for k, factor in enumerate(unit.polynomial) if factor and k > 1})
            for unit in units:
                factors = defaultdict(float, enumerate(unit.polynomial))
                costs.append(
                    (factors[0], factors[1], {f"cost_{k} [{self.money}/MW^{k}/h]": factors[k] for k in powers})
                )
            return costs, " + ".join(f"@.cost_{k} * {flow}^{k}" for k in powers)
        spanning = [
            _spanning(unit.points, self._limit(min(unit.low, 0), unit.name), self._limit(max(unit.high, 0), unit.name))
            for unit in units
        ]
        count = max(map(len, spanning))
        for points in spanning:
            constant = _height(points, 0.0)
            columns: Row = {}
            for k, (output, cost) in enumerate(_padded(points, count), 1):
                columns |= {f"output_{k} [MW]": output, f"cost_{k} [{self.money}/h]": cost - constant}
            costs.append((constant, 0.0, columns))
        corners = "".join(f"      (@.output_{k}, @.cost_{k}),\n" for k in range(1, count + 1))
        return costs, f"interpolate({flow}, [\n{corners}    ])"


Points = list[tuple[float, float]]


def _height(points: Points, x: float) -> float:
    """Beyond the ends, the outer pieces go on."""
    k = sum(corner < x for corner, _ in points[1:-1])
    (x0, y0), (x1, y1) = points[k : k + 2]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _spanning(points: Points, low: float, high: float) -> Points:
    first, last = min(low, points[0][0]), max(high, points[-1][0])
    return [(first, _height(points, first)), *points[1:-1], (last, _height(points, last))]


def _padded(points: Points, count: int) -> Points:
    """The same curve with more corners, since all rows of a table have as many."""
    (x0, _), (x1, _), added = points[-2], points[-1], count - len(points)
    between = (x0 + (x1 - x0) * k / (added + 1) for k in range(1, added + 1))
    return [*points[:-1], *((x, _height(points, x)) for x in between), points[-1]]
