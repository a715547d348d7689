"""A MATPOWER case as the optimal power flow that it states. Columns are those of format 2, counted from 1."""

from __future__ import annotations

import math

from hubdsl.errors import Fault, Place, Source
from hubdsl.importing.grid import Branch, Bus, Grid, Load, Unit
from hubdsl.importing.matpower_text import Case, Row, read_case

_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2


def read_matpower(source: Source) -> Grid:
    case = read_case(source)
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in case.matrices or (name in ("baseMVA", "bus") and not case.matrices[name]):
            raise Fault(f"the case has no `mpc.{name}`", place=Place(source)).as_error()
    if case.texts.get("version", ["2"]) not in (["2"], []):
        raise Fault("this is no case of MATPOWER's format 2", place=Place(source)).as_error()
    if not 0 < (base := case.matrices["baseMVA"][0])[1] < math.inf:
        raise base.error("`baseMVA` must be above 0")
    grid = Grid(base[1], "USD")
    names = _buses(case, grid)
    _branches(case, grid, names)
    _generators(case, grid, names)
    grid.note("The file's closing statements were recognised, and these converted", case.conversions)
    lines = enumerate(case.matrices.get("dcline", []), 1)
    grid.note("DC lines are left out, so the flows differ", (f"row {n}" for n, row in lines if row[3] > 0))
    grid.note("Fields that are not read", case.others)
    return grid


def _buses(case: Case, grid: Grid) -> dict[float, str]:
    """Gives the names by number, those of isolated buses too."""
    names: dict[float, str] = {}
    labels = iter(case.texts.get("bus_name", []))
    for row in case.matrices["bus"]:
        if row[1] in names or row[1] < 0 or not row[1].is_integer():
            raise row.error(f"{row[1]:g} cannot number this bus: each has a whole number of its own")
        name, label = names.setdefault(row[1], f"bus_{row[1]:.0f}"), next(labels, "")
        if not all(math.isfinite(row[column]) for column in (3, 4, 5, 6)):
            raise row.error("this bus's load or shunt is infinite")
        if row[2] == _ISOLATED:
            continue
        bus = Bus(name, label, row[10] or None, row[2] == _REFERENCE, None, row[13], row[12], complex(row[5], row[6]))
        grid.buses[name] = bus
        if row[3] or row[4]:
            grid.loads.append(Load(f"load_{row[1]:.0f}", name, complex(row[3], row[4])))
    grid.note("Isolated buses are left out, with all at them", (n for n in names.values() if n not in grid.buses))
    return names


def _bus_at(row: Row, column: int, names: dict[float, str]) -> str:
    if row[column] not in names:
        raise row.error(f"there is no bus {row[column]:.15g}")
    return names[row[column]]


def _branches(case: Case, grid: Grid, names: dict[float, str]) -> None:
    idle, emergency = [], []
    for number, row in enumerate(case.matrices["branch"], 1):
        name, first, second = f"branch_{number}", _bus_at(row, 1, names), _bus_at(row, 2, names)
        if row[11] <= 0 or first not in grid.buses or second not in grid.buses:
            idle.append(name)
            continue
        if not (row[3] or row[4]):
            raise row.error("this branch has no impedance")
        branch = Branch(name, first, second, complex(row[3], row[4]), row[5], row[6] or None, phase_shift=row[10])
        if row[9] or row[10] or grid.buses[first].nominal_voltage != grid.buses[second].nominal_voltage:
            branch.ratio = row[9] or 1.0
        if len(row.numbers) >= 13 and (row[12] or row[13]) and (row[12] > -360 or row[13] < 360):
            branch.min_angle, branch.max_angle = max(row[12], -360), min(row[13], 360)
        if {row[7], row[8]} - {0, row[6]}:
            emergency.append(name)
        grid.branches.append(branch)
    grid.note("Branches out of service are left out", idle)
    grid.note("Only rating A is kept", emergency)


def _generators(case: Case, grid: Grid, names: dict[float, str]) -> None:
    rows, costs = case.matrices["gen"], case.matrices.get("gencost", [])
    if costs and len(costs) not in (len(rows), 2 * len(rows)):
        raise costs[0].error(f"there are {len(costs)} costs for {len(rows)} generators")
    lost: dict[str, list[str]] = {}
    for index, row in enumerate(rows):
        unit = Unit(f"gen_{index + 1}", _bus_at(row, 1, names), row[10], row[9], row[5], row[4])
        if row[8] <= 0 or unit.bus not in grid.buses:
            lost.setdefault("Generators out of service are left out", []).append(unit.name)
            continue
        if unit.low > unit.high or unit.min_reactive > unit.max_reactive:
            raise row.error("this generator's least output is above its greatest")
        grid.units.append(unit)
        if costs:
            _read_cost(unit, costs[index])
        for what, is_there in {
            "Capability curves are left out": any(row.numbers[10:16]),
            "Ramp rates are left out": any(0 < rate < math.inf for rate in row.numbers[16:20]),
            "Start and stop costs are left out, as the units stay on": costs and any(costs[index].numbers[1:3]),
            "Costs of reactive power are left out": costs[len(rows) :] and any(costs[len(rows) + index].numbers[4:]),
            "These dispatchable loads keep their reactive limits, but no fixed power factor": (
                unit.low < 0 == unit.high and (unit.min_reactive or unit.max_reactive)
            ),
        }.items():
            if is_there:
                lost.setdefault(what, []).append(unit.name)
    for what, units in lost.items():
        grid.note(what, units)
    if not costs:
        grid.notes.append("The case has no costs, so any dispatch within the limits is optimal; Pg and Vg are not kept")


def _read_cost(unit: Unit, row: Row) -> None:
    if row[1] not in (_PIECEWISE, _POLYNOMIAL) or row[4] < 0 or not row[4].is_integer():
        raise row.error("a cost's model is 1 or 2, and its count a whole number")
    if row[1] == _POLYNOMIAL:
        unit.polynomial = [row[4 + k] for k in range(int(row[4]), 0, -1)]
        return
    unit.points = [(row[5 + 2 * k], row[6 + 2 * k]) for k in range(int(row[4]))]
    if len(unit.points) < 2 or any(a[0] >= b[0] for a, b in zip(unit.points, unit.points[1:], strict=False)):
        raise row.error("a piecewise cost needs two points or more, with rising outputs")
