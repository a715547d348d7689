"""What a plug-in's kind carries. It has declared that by asking the formulation for it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.linear import Linear, as_linear
from hubdsl.carried import units
from hubdsl.carried.readings import Readings
from hubdsl.carried.stores import Store
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import CELSIUS_ZERO, PLAIN, TEMPERATURE, Dimension


@dataclass(frozen=True, eq=False)
class _Declared:
    """`depth` steps of a series, or with None its total. `flow` is the part's flow that the series is, if any."""

    part: Part
    word: str
    series: Linear
    depth: int | None
    flow: str | None

    @property
    def name(self) -> str:
        return f"{self.part.name}.{self.word}" + "_so_far" * (self.depth is None)

    @property
    def dimension(self) -> Dimension | None:
        return self.part.flows[self.flow].dimension if self.flow and self.depth is not None else None


def _declared(graph: HubGraph, metrics: Metrics) -> tuple[Formulation | None, list[_Declared]]:
    parts = {
        name: part
        for name, part in graph.parts.items()
        if not type(part.kind).__module__.startswith("hubdsl.") and not Store.of(part) and not units.is_unit(part)
    }
    if not parts:
        return None, []
    model, found = Formulation(graph, metrics, linear=True), []
    for key, series, depth in model.memory.questions():
        if isinstance(key, tuple) and len(key) == 2 and key[0] in parts and depth != 0:
            values = model.values_of(part := parts[key[0]])
            flows = (name for name, flow in part.flows.items() if flow.per_step and _is_same(series, values[name]))
            found.append(_Declared(part, key[1], series, depth, next(flows, None)))
    return model, found


def _is_same(series: Linear, other: Linear | Array | float) -> bool:
    difference = (series - other).merged()
    return not np.any(difference.coefficients) and not np.any(difference.constant)


def tracks(schedule: Schedule) -> Iterator[tuple[str, Track]]:
    graph = schedule.graph
    model, declared = _declared(graph, schedule.metrics)
    if model is None:
        return
    x = _columns(model, schedule)
    for own in declared:
        values = schedule(own.part, own.flow) if own.flow else own.series.at(x)
        past = np.asarray(graph.start.get(own.name, ()), float)
        if own.depth is None:
            sums = so_far(values, np.zeros(len(values) + 1, np.int64), float(past[0]) if past.size else None)
            yield own.name, Track(sums, "", ends_with_horizon=True)
            continue
        values = np.concatenate([np.full(own.depth, np.nan), past, values])[-own.depth - len(values) :]
        unit = "" if own.dimension in (None, PLAIN) else "degC" if own.dimension == TEMPERATURE else str(own.dimension)
        yield own.name, Track(values - CELSIUS_ZERO * (unit == "degC"), unit, depth=own.depth * (own.depth > 1))


def _columns(model: Formulation, schedule: Schedule) -> Array:
    """Those that the schedule tells, as each is a flow by itself. The others are NaN."""
    x = np.full(model.problem.column_count, np.nan)
    for part in model.graph.parts.values():
        for name in part.flows:
            flow = as_linear(model.values_of(part)[name])
            if np.array_equal(flow.rows, np.arange(len(flow))) and np.all(flow.coefficients):
                x[flow.columns] = (schedule(part, name) - flow.constant) / flow.coefficients
    return x


def start(graph: HubGraph, metrics: Metrics, readings: Readings) -> None:
    for own in _declared(graph, metrics)[1]:
        if (values := readings.in_base_units(own.name, own.dimension)) is None:
            continue
        if own.dimension == TEMPERATURE and not readings.entries[own.name].unit:
            values = readings.taken[own.name] = values + CELSIUS_ZERO
        if (own.depth or 0) > 1 and readings.origin.step not in (None, graph.horizon.step):
            message = f"`{own.name}` has a value for each step of {readings.origin.step:g} h, and this model has others"
            raise Fault(message, "give a state of your own, with a value for each of its steps").as_error()
        if own.depth is None:
            readings.memory["sums"][own.part.name, own.word] = values[-1:]
        else:  # the audit knows the series by its flow
            readings.memory["recent"] |= {(own.part.name, word): values for word in (own.flow or own.word, own.word)}
