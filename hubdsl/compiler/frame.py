"""The stretches of time over which a model is formulated, and the model as it looks from within them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Indices
from hubdsl.graph.model import HubGraph, Node, Part, Port, Share, Terminal
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Array

_End = TypeVar("_End", Terminal, Port)


@dataclass(frozen=True, eq=False)
class Frame:
    """Position i of the frame is step `steps[i]` of the horizon, and counts `weights[i]` times.

    Stretches begin at the positions `firsts`. If the frame `wraps`, each ends where it began. Else there is one, and
    `has_start` and `has_end` say whether the model's own rules for the horizon's ends apply to it.
    `stand_ins`, for typical days, gives the position that stands in for each step of the horizon.
    """

    horizon: Horizon
    steps: Indices
    firsts: Indices
    weights: Array
    wraps: bool = False
    has_start: bool = False
    has_end: bool = False
    stand_ins: Indices | None = None

    @staticmethod
    def whole(horizon: Horizon) -> Frame:
        wraps = horizon.wraps
        return Frame(horizon, np.arange(horizon.steps), horizon.firsts, horizon.weights, wraps, not wraps, not wraps)

    @staticmethod
    def window(horizon: Horizon, first: int, end: int) -> Frame:
        steps = np.arange(first, min(end, horizon.steps))
        return Frame(
            horizon, steps, np.zeros(1, np.int64), np.ones(len(steps)), False, first == 0, end >= horizon.steps
        )

    @staticmethod
    def of_days(horizon: Horizon, stand_ins: Indices) -> Frame:
        """Day `stand_ins[d]` stands in for day d. Neighbours that stand only for themselves are one stretch."""
        days, counts = np.unique(stand_ins, return_counts=True)
        if len(days) == len(stand_ins):
            return Frame.whole(horizon)
        length = horizon.whole_steps(24)
        goes_on = np.append(False, (np.diff(days) == 1) & (counts[1:] == 1) & (counts[:-1] == 1))
        steps = (days[:, None] * length + np.arange(length)).ravel()
        positions = (np.searchsorted(days, stand_ins)[:, None] * length + np.arange(length)).ravel()[: horizon.steps]
        weights = np.bincount(positions, minlength=len(steps)).astype(float)
        return Frame(horizon, steps, np.flatnonzero(~goes_on) * length, weights, wraps=True, stand_ins=positions)

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def is_whole(self) -> bool:
        return len(self) == self.horizon.steps and np.array_equal(self.steps, np.arange(len(self)))

    @cached_property
    def lengths(self) -> Indices:
        return np.diff(self.firsts, append=len(self))

    @cached_property
    def stretches(self) -> Indices:
        """The stretch of each position."""
        return np.repeat(np.arange(len(self.firsts)), self.lengths)

    @cached_property
    def elapsed(self) -> Indices:
        """The steps since the horizon began or, where stretches wrap, since the position's own did."""
        return np.arange(len(self)) - self.firsts[self.stretches] if self.wraps else self.steps

    @property
    def share_so_far(self) -> float:
        """The share of the horizon that has passed at the frame's end."""
        return 1.0 if self.wraps else (int(self.steps[-1]) + 1) / self.horizon.steps

    def wrapped(self, lag: int) -> Indices:
        """The position `lag` steps before each, around its own stretch."""
        return self.firsts[self.stretches] + (self.elapsed - lag) % self.lengths[self.stretches]

    def with_past(self, lag: int) -> Indices:
        """The positions that have `lag` steps before them."""
        return np.flatnonzero(self.wraps | (self.steps >= lag))

    def take(self, value: Any) -> Any:
        """A series at the frame's steps. Anything else stays as it is."""
        if value is None or isinstance(value, float):
            return value
        if isinstance(value, Share):
            return Share(self.take(value.value))
        if isinstance(value, Quantity):
            return replace(value, magnitude=self.take(value.magnitude))
        is_series = isinstance(value, np.ndarray) and value.shape == (self.horizon.steps,)
        return value[self.steps] if is_series and not self.is_whole else value

    def view(self, graph: HubGraph) -> HubGraph:
        """The same model with a value for each position in every series. Formulas are left to the translator."""
        if self.is_whole:
            return graph
        view, parts = HubGraph(), {name: replace(part) for name, part in graph.parts.items()}
        for name in vars(graph).keys() - vars(view).keys():
            setattr(view, name, getattr(graph, name))
        view.horizon = _Picked(len(self), self.horizon.step_seconds, self.horizon.start, self.horizon.timezone, self)
        used = {end.node for part in parts.values() for end in part.terminals}
        used |= {port.node for part in parts.values() for port in part.ports}
        nodes = {node: self._node(node) for node in used}
        for part in parts.values():
            self._narrow(part, parts, nodes)
        view.connect(list(parts.values()))
        return view

    def _node(self, node: Node) -> Node:
        if not node.carrier.heating_values:
            return node
        heating_values = tuple(map(self.take, node.carrier.heating_values))
        return replace(node, carrier=replace(node.carrier, heating_values=heating_values))

    def _narrow(self, part: Part, parts: dict[str, Part], nodes: dict[Node, Node]) -> None:
        def narrowed(value: Any) -> Any:
            return parts[value.name] if isinstance(value, Part) else self.take(value)

        def at_node(end: _End, name: str) -> _End:
            """Most hold no series, and are kept as they are."""
            node, value = nodes[end.node], self.take(own := getattr(end, name))
            return end if node is end.node and value is own else replace(end, node=node, **{name: value})

        part.inputs, part.outputs = ([at_node(t, "coefficient") for t in ends] for ends in (part.inputs, part.outputs))
        part.ports = [at_node(port, "factor") for port in part.ports]
        part.children, part.between = list(map(narrowed, part.children)), list(map(narrowed, part.between))
        part.settings = {
            name: own if (value := narrowed(own.value)) is own.value else replace(own, value=value)
            for name, own in part.settings.items()
        }


@dataclass(frozen=True)
class _Picked(Horizon):
    """A frame's positions, each with the time and the period of its own step."""

    frame: Any = field(default=None, compare=False)

    @property
    def hours(self) -> float:
        return float(self.frame.horizon.hours)

    def label(self, step: int) -> str:
        return str(self.frame.horizon.label(int(self.frame.steps[step])))

    def periods(self, period: str) -> NDArray[np.int64]:
        return np.asarray(self.frame.horizon.periods(period)[self.frame.steps])

    def period_label(self, period: str, number: int) -> str:
        return str(self.frame.horizon.period_label(period, number))
