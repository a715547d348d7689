"""What the model's own formulas carry: budgets so far, values in the step before, and variables that are set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubdsl.carried import amounts
from hubdsl.carried.readings import Readings
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.variable import Variable, as_column, rounded
from hubdsl.errors import Fault
from hubdsl.graph.model import Constraint, HubGraph, Part
from hubdsl.quantities import by_period
from hubdsl.quantities.formula import ChoiceOf, Formula, Previous, ValueOf
from hubdsl.quantities.horizon import PERIODS
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN, Dimension


def tracks(schedule: Schedule) -> Iterator[tuple[str, Track]]:
    graph, horizon = schedule.graph, schedule.graph.horizon
    for constraint in graph.constraints:
        if is_budget(constraint, schedule.metrics):
            name, period = f"{constraint.name}.so_far", constraint.grain
            periods = horizon.calendar(period, horizon.clock) if period else np.zeros(horizon.steps + 1, np.int64)
            shared = amounts.counted(constraint.excess, graph.carried.get("sums", {}), schedule.metrics)
            before = float(graph.start[name][0]) if name in graph.start else shared or None
            used = so_far(amounts.by_step(constraint.excess, schedule), periods, before)
            yield name, Track(used, unit_of(constraint.dimension), ends_with_horizon=not period)
    for owner, atoms in _looking_back(graph).items():
        name = f"{owner}.previous"
        rows = np.column_stack([np.broadcast_to(schedule.evaluate(atom.inner), horizon.steps) for atom in atoms])
        rows = np.vstack([graph.start.get(name, np.full(len(atoms), np.nan)), rows])
        if name not in graph.start:
            rows[: max(atom.inner.lag for atom in atoms) + 1] = np.nan
        yield name, Track(rows if len(atoms) > 1 else rows[:, 0], "")
    for part in _variables(graph):
        name, per = f"{part.name}.value", part["per"]
        values = np.append(np.nan, np.broadcast_to(rounded(part, schedule(part, "value")), horizon.steps))
        if per in PERIODS:
            values[1:][np.diff(horizon.calendar(per, horizon.clock)) != 0] = np.nan
        values[0] = graph.start[name][0] if name in graph.start else np.nan
        yield name, Track(values, unit_of(part.flows["value"].dimension), ends_with_horizon=per not in PERIODS)


def start(graph: HubGraph, metrics: Metrics, readings: Readings) -> None:
    graph.constraints = [_with_use_so_far(own, metrics, readings) for own in graph.constraints]
    for owner, atoms in _looking_back(graph).items():
        if (values := readings.in_base_units(f"{owner}.previous", None)) is None:
            continue
        if len(values) != len(atoms):
            raise Fault(
                f"`{owner}.previous` in the state needs {len(atoms)} values, one for each previous(...)"
            ).as_error()
        readings.memory["recent"] |= {atom: values[[k]] for k, atom in enumerate(atoms)}
    for part in _variables(graph):
        if (values := readings.in_base_units(f"{part.name}.value", part.flows["value"].dimension)) is None:
            continue
        name, value = as_column(part, single(f"{part.name}.value", values))
        if part["per"] in PERIODS:
            later = np.full(by_period.count(graph.horizon, part["per"]) - 1, -np.inf)
            readings.memory["sums"][part.name, "value"] = np.append(value, later)
        else:
            readings.memory["decided"][part.name, name] = value


def _with_use_so_far(constraint: Constraint, metrics: Metrics, readings: Readings) -> Constraint:
    name = f"{constraint.name}.so_far"
    if not is_budget(constraint, metrics) or (used := readings.in_base_units(name, constraint.dimension)) is None:
        return constraint
    more = single(name, used) - amounts.counted(constraint.excess, readings.memory["sums"], metrics)
    if constraint.grain is None:
        return replace(constraint, excess=constraint.excess + more)
    is_first = np.arange(by_period.count(readings.horizon, constraint.grain)) == 0
    return replace(constraint, excess=constraint.excess + more * is_first)


def single(name: str, values: Array) -> float:
    if len(values) != 1:
        raise Fault(f"`{name}` in the state is one value, not a list").as_error()
    return float(values[0])


def unit_of(dimension: Dimension) -> str:
    return "" if dimension == PLAIN else str(dimension)


def is_budget(constraint: Constraint, metrics: Metrics) -> bool:
    """Whether it is a sum of totals or of metrics, with perhaps some figures that the solve chooses."""
    atoms = [atom for monomial in constraint.excess.terms for atom in monomial]
    sums = [
        atom
        for atom in atoms
        if amounts.is_plain_sum(atom, metrics) and getattr(atom, "period", None) == constraint.grain
    ]
    is_linear = all(len(monomial) < 2 for monomial in constraint.excess.terms)
    return bool(sums) and is_linear and all(atom in sums or isinstance(atom, ChoiceOf | ValueOf) for atom in atoms)


def _looking_back(graph: HubGraph) -> dict[str, list[Previous]]:
    formulas = [(own.name, own.excess) for own in graph.constraints] + [("objective", g.formula) for g in graph.goals]
    for part in graph.parts.values():
        formulas += [(part.name, own.value) for own in part.settings.values() if isinstance(own.value, Formula)]
    found: dict[str, dict[Previous, None]] = {}
    for owner, formula in formulas:
        for atom in (atom for atom in formula.atoms() if isinstance(atom, Previous)):
            found.setdefault(owner, {})[atom] = None
    return {owner: list(atoms) for owner, atoms in found.items()}


def _variables(graph: HubGraph) -> list[Part]:
    return [part for part in graph.parts.values() if isinstance(part.kind, Variable) and part["per"] != "step"]
