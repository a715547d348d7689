"""The coupling form in numbers, at one step of a solved schedule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Protocol

import numpy as np
import sympy

from hubdsl.errors import Fault
from hubdsl.quantities.shapes import Array
from hubdsl.symbolic.elimination import Row
from hubdsl.symbolic.form import node_feeds, stream_rows
from hubdsl.symbolic.layout import Layout
from hubdsl.symbolic.streams import Stream, in_step, streams_of

_IDLE = 1e-9
_TOLERANCE = 1e-5


class Solved(Protocol):
    """What is needed of a `Result`."""

    @property
    def series(self) -> Mapping[str, Array]: ...


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """loads = matrix @ inputs - storage_matrix @ storages, in the order of the `Coupling`.

    `values` holds the efficiency symbols. `idle` holds the symbols that the step leaves open: the dispatch factors
    of a node that shares out nothing, taken as equal, and the variable efficiencies of an idle converter, taken as 0.
    """

    matrix: Array
    storage_matrix: Array
    inputs: Array
    storages: Array
    loads: Array
    dispatch_factors: dict[sympy.Symbol, float]
    values: dict[sympy.Symbol, float]
    idle: set[sympy.Symbol]


def operating_point(layout: Layout, result: Solved, step: int) -> OperatingPoint:
    _check_fit(layout, result, step)

    def flow(stream: Stream) -> float:
        return stream.value(result.series, step)

    values = {key: in_step(value, step) for key, value in layout.values.items()}
    dispatch, idle, rises = {}, set(), []
    for stream, factor in layout.dispatch.items():
        takers = layout.takers[stream.node]
        whole = sum(map(flow, takers))
        dispatch[factor] = flow(stream) / whole if whole > _IDLE else 1 / len(takers)
        idle |= set() if whole > _IDLE else {factor}
    for conversion in (conversion for conversion in layout.conversions if conversion.weights is None):
        whole = sum(map(flow, conversion.intake))
        values |= {ratio: flow(stream) / whole if whole > _IDLE else 0.0 for stream, ratio in conversion.ratios.items()}
        idle |= set() if whole > _IDLE else set(conversion.ratios.values())
    for store in layout.stores:
        values[store.factor] = in_step(store.factor_for(max(store.streams, key=flow)), step)
        rises.append(values[store.factor] * sum(-flow(s) if s.enters else flow(s) for s in store.streams))

    gains = _gains(layout, values | dispatch)
    point = OperatingPoint(
        gains[:, [layout.nodes.index(stream.node) for stream in layout.inputs]],
        gains[:, [layout.nodes.index(store.node) for store in layout.stores]]
        / [values[store.factor] for store in layout.stores],
        np.array([flow(stream) for stream in layout.inputs]),
        np.array(rises) + 0.0,
        np.array([flow(stream) for stream in layout.loads]),
        dispatch,
        values,
        idle,
    )
    _check_loads(layout, point, step)
    return point


def _gains(layout: Layout, values: dict[sympy.Symbol, float]) -> Array:
    """What each load gets of one unit put into each node."""
    numbers = {key: sympy.Float(value) for key, value in values.items()}

    def evaluated(rows: list[Row]) -> Array:
        table = [float(row[n].xreplace(numbers)) if n in row else 0.0 for row in rows for n in layout.nodes]
        return np.reshape(table, (len(rows), len(layout.nodes)))

    rows = stream_rows(layout)
    feeds = evaluated(list(node_feeds(layout, rows).values()))
    served, system = evaluated([rows[load] for load in layout.loads]), np.eye(len(feeds)) - feeds
    # Nodes from which nothing reaches a load stay out: a lossless loop among them would be singular.
    live = served.any(axis=0)
    for _ in layout.nodes:
        live |= feeds[live].any(axis=0)
    gains, system = np.zeros_like(served), system[np.ix_(live, live)]
    try:
        gains[:, live] = served[:, live] @ np.linalg.inv(system)
    except np.linalg.LinAlgError:
        gains[:, live] = served[:, live] @ np.linalg.pinv(system)
    return np.where(np.abs(gains) < 1e-14, 0.0, gains)


def _check_fit(layout: Layout, result: Solved, step: int) -> None:
    steps = layout.graph.horizon.steps
    if not isinstance(step, Integral) or not 0 <= step < steps:
        raise Fault(f"there is no step {step!r}", f"the steps count from 0 to {steps - 1}").as_error()
    for stream in (stream for part in layout.graph.parts.values() for stream in streams_of(part)):
        if len(result.series.get(stream.flow, ())) != steps:
            raise Fault(f"the result is of another model: it lacks {steps} steps of `{stream.flow}`").as_error()


def _check_loads(layout: Layout, point: OperatingPoint, step: int) -> None:
    given = point.matrix @ point.inputs - point.storage_matrix @ point.storages
    size = np.abs(np.concatenate([[1.0], point.inputs, point.storages, point.loads])).max()
    for load, got, wanted in zip(layout.loads, given, point.loads, strict=True):
        if not abs(got - wanted) <= _TOLERANCE * size:
            message = f"in step {step} the inputs and storages give {got:g} of `{load.name}`, which is {wanted:g}"
            hint = "a converter or a loop gives output without input, or the result is of another model"
            raise Fault(message, hint, load.part.place).as_error()
