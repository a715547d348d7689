"""The rules besides a store's own limits that a reading can put out of reach, and how each of them gives way.

In the first solve, each takes its allowance from a part that is there for nothing else. Then it keeps what it took.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Mask, Value
from hubdsl.carried.formulas import is_budget
from hubdsl.carried.readings import put
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.kind import Kind
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.components.groups import leeway
from hubdsl.errors import Diagnostic, Place
from hubdsl.graph.model import Constraint, Flow, HubGraph, Part
from hubdsl.quantities import by_period
from hubdsl.quantities.formula import Formula, Total, as_formula
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN

NOISE = 1e-7  # of an amount's size, or in K


class _Slack(Kind):
    name, connection = "slack", "none"

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        if not part.flows["amount"].per_step:
            return {"amount": model.choice(part, "amount", upper=part["most"])}
        amount = model.column(part, "amount", upper=part["most"])
        if part["fades"]:
            model.require(part, "fades", amount, "<=", amount.delayed(), steps=np.arange(1, len(amount)))
        return {"amount": amount}


def slack(
    graph: HubGraph, name: str, place: Place, most: float = np.inf, per_step: bool = True, fades: bool = False
) -> Formula:
    """An amount from 0 to `most`, in a graph that is a copy. One that `fades` never grows."""
    part = graph.parts[name] = Part(name, _Slack(), "", place, flows={"amount": Flow(PLAIN, per_step=per_step)})
    put(part, "most", float(most))
    put(part, "fades", fades)
    return part.flow("amount")


def until(frame: Frame, is_missed: Array | Mask, at_ends: bool = False) -> str:
    """When a rule holds again that is missed in those steps of the horizon, or with `at_ends` as they end."""
    if (last := int(np.flatnonzero(is_missed)[-1])) < frame.steps[-1]:
        return f"before {frame.horizon.label(last + 1 + at_ends)}"
    return "in this horizon" if frame.has_end else "within the look-ahead"


class Allowance:
    rank: str
    """The goal of the first solve in which it counts."""

    def lift(self, graph: HubGraph) -> Formula:
        """Let the rule give way in a graph that is a copy. Gives the miss over the whole horizon."""
        raise NotImplementedError

    def keep(self, graph: HubGraph, nearest: Schedule, frame: Frame) -> Diagnostic | None:
        """Give another copy what the first solve took, with a warning if that is anything."""
        raise NotImplementedError


def _taken(nearest: Schedule, name: str) -> Any:
    return np.maximum(nearest.values[name, "amount"], 0.0)


def _with_margin(amounts: Array, size: float) -> tuple[Array, Mask]:
    """Room for the solver's precision where a rule is missed, and those steps."""
    noise = NOISE * max(size, float(amounts.sum()))
    is_missed = amounts > 2 * noise
    return amounts + is_missed * NOISE * size, is_missed


def _warning(message: str, place: Place) -> Diagnostic:
    return Diagnostic(message, place, severity="warning")


@dataclass(frozen=True)
class _Outage(Allowance):
    """It is lent the energy that the measured storages lack. `sizes` has theirs."""

    outage: Part
    sizes: Mapping[str, float]
    rank = "cover"

    def lift(self, graph: HubGraph) -> Formula:
        miss = as_formula(0.0)
        for store, size in self.sizes.items():
            lent = slack(graph, f"{self.outage.name}.{leeway.lent(store)}", self.outage.place)
            put(graph.parts[self.outage.name], leeway.lent(store), lent)
            miss += lent * (1 / size)
        return Formula.of(Total(miss))

    def keep(self, graph: HubGraph, nearest: Schedule, frame: Frame) -> Diagnostic | None:
        part, waived = graph.parts[self.outage.name], np.zeros(graph.horizon.steps)
        for store, size in self.sizes.items():
            lent, is_missed = _with_margin(_taken(nearest, f"{part.name}.{leeway.lent(store)}"), size)
            put(part, leeway.lent(store), lent)
            waived += is_missed
        if not waived.any():
            return None
        put(part, leeway.WAIVED, waived)
        message = f"too little is stored to ride through {part['duration']:g} h of {part.name} from every step"
        return _warning(f"{message} {until(frame, waived)}", part.place_of("duration"))


@dataclass(frozen=True)
class _Reserve(Allowance):
    reserve: Part
    rank = "cover"

    def lift(self, graph: HubGraph) -> Formula:
        short = slack(graph, f"{self.reserve.name}.{leeway.BELOW}", self.reserve.place)
        put(graph.parts[self.reserve.name], leeway.BELOW, short)
        return Formula.of(Total(short))

    def keep(self, graph: HubGraph, nearest: Schedule, frame: Frame) -> Diagnostic | None:
        part, taken = graph.parts[self.reserve.name], _taken(nearest, f"{self.reserve.name}.{leeway.BELOW}")
        short, is_missed = _with_margin(taken, float(np.max(nearest(part, "held") + taken)) or 1.0)
        put(part, leeway.BELOW, short)
        if not is_missed.any():
            return None
        message = f"{part.name} is up to {taken.max():.6g} {part.node.carrier.rate} short, and cannot be held in full"
        return _warning(f"{message} {until(frame, is_missed)}", part.place_of("requirement"))


@dataclass(frozen=True)
class _Owed(Allowance):
    """No more can be overdue than `owed`, which is what the frame begins with."""

    demand: Part
    side: str
    owed: float
    rank = "owed"

    def lift(self, graph: HubGraph) -> Formula:
        overdue = slack(graph, f"{self.demand.name}.{self.side}", self.demand.place, self.owed, fades=True)
        put(graph.parts[self.demand.name], self.side, overdue)
        return Formula.of(Total(overdue * (1 / self.owed)))

    def keep(self, graph: HubGraph, nearest: Schedule, frame: Frame) -> Diagnostic | None:
        part, overdue = graph.parts[self.demand.name], _taken(nearest, f"{self.demand.name}.{self.side}")
        if not (is_late := _with_margin(overdue, self.owed)[1]).any():
            return None
        put(part, self.side, overdue * is_late)
        what = "that it owes" if self.side == leeway.OVERDUE else "that it was served early"
        when = until(frame, is_late, at_ends=True)
        amount = f"{self.owed:.6g} {part.node.carrier.amount}"
        return _warning(f"{part.name} is late with the {amount} {what}, and cannot make it all up {when}", part.place)


@dataclass(frozen=True)
class _Budget(Allowance):
    """With `sign` 1 its left side ends too high. Only the period under way gives way, which is the one of `step`."""

    constraint: Constraint
    sign: int
    most: float
    step: int
    rank = "budgets"

    @property
    def _name(self) -> str:
        return f"{self.constraint.name}.{leeway.ABOVE if self.sign > 0 else leeway.BELOW}"

    @property
    def _size(self) -> float:
        return float(np.max(np.abs(self.constraint.excess.terms.get((), 0.0)))) or 1.0

    def _give(self, graph: HubGraph, amount: Formula | float) -> None:
        eased: Any = amount * float(self.sign)
        if grain := self.constraint.grain:
            is_open = np.arange(by_period.count(graph.horizon, grain)) == graph.horizon.periods(grain)[self.step]
            eased = eased * is_open.astype(float)
        graph.constraints = [
            replace(own, excess=own.excess - eased) if own.name == self.constraint.name else own
            for own in graph.constraints
        ]

    def lift(self, graph: HubGraph) -> Formula:
        self._give(graph, miss := slack(graph, self._name, self.constraint.place, self.most, per_step=False))
        return miss * (1 / self._size)

    def keep(self, graph: HubGraph, nearest: Schedule, frame: Frame) -> Diagnostic | None:
        rule, horizon = self.constraint, graph.horizon
        if (miss := float(_taken(nearest, self._name))) <= NOISE * self._size:
            return None
        self._give(graph, miss + NOISE * max(miss, self._size) * (rule.relation != "=="))
        amount = f"{miss:.6g}" + f" {rule.dimension}" * (rule.dimension != PLAIN)
        message = f"after what has been counted so far, the constraint {rule.name} is missed by at least {amount}"
        periods = horizon.periods(rule.grain) if rule.grain else np.zeros(horizon.steps)
        later = np.flatnonzero(periods > periods[self.step])
        when = f", and holds again from {horizon.label(int(later[0]))}" if len(later) else " in this horizon"
        return _warning(message + when, rule.place)


def allowances(
    graph: HubGraph, metrics: Metrics, frame: Frame, carried: State | None, sizes: Mapping[str, float]
) -> Iterator[Allowance]:
    """Those of the rules that depend on a reading. `sizes` has one for each store that was measured."""
    storages = {name: size for name, size in sizes.items() if graph.parts[name].kind.name == "storage"}
    for part in graph.parts.values():
        if part.kind.name == "outage" and "loses" in part and "duration" in part and storages:
            yield _Outage(part, storages)
        elif part.kind.name == "reserve" and "held_by" in part and "requirement" in part:
            if "shortfall_cost" not in part and (sizes or measured_units(graph, carried)):
                yield _Reserve(part)
        elif part.kind.name == "demand" and "shift" in part:
            yield from _of_shifts(part, graph.horizon.step, carried or State())
    for constraint in graph.constraints if graph.start or not frame.has_start else ():
        if is_budget(constraint, metrics):
            yield from _of_budget(constraint, graph, int(frame.steps[0]))


def measured_units(graph: HubGraph, carried: State | None) -> list[str]:
    """Those whose output or hours on or off are given."""
    keys = [name.rpartition(".")[::2] for name in graph.start]
    keys += [key for key in (carried.recent if carried else ()) if isinstance(key, tuple)]
    return list(dict.fromkeys(key[0] for key in keys if key[-1] in ("output", "on", "on_for", "off_for")))


def _of_shifts(part: Part, step: float, carried: State) -> Iterator[Allowance]:
    owed = part.get("owed_before", 0.0) + step * float(np.sum(carried.sums.get((part.name, "owed"), 0.0)))
    for side, sign in ((leeway.OVERDUE, 1), (leeway.AHEAD, -1)):
        overdue = float(np.sum(carried.recent.get((part.name, side), np.empty(0))[-1:]))
        if (amount := overdue + max(owed * sign, 0.0)) > NOISE:
            yield _Owed(part, side, amount)


def _of_budget(constraint: Constraint, graph: HubGraph, first: int) -> Iterator[Allowance]:
    """What was used is all that can be overspent, or the fault is the model's. A quota may lag by any amount."""
    used = float(np.sum(graph.start.get(f"{constraint.name}.so_far", 0.0)))
    if first and constraint.grain and len(set(graph.horizon.periods(constraint.grain)[first - 1 : first + 1])) > 1:
        return
    for sign in {"<=": (1,), ">=": (-1,), "==": (1, -1)}[constraint.relation] if first or used else ():
        yield _Budget(constraint, sign, np.inf if first or used * sign < 0 else used * sign, first)
