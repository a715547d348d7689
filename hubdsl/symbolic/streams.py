"""A part's ports as streams: flows that keep one direction, measured at the node."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from hubdsl.graph.model import Node, Part, Port
from hubdsl.quantities.shapes import Array, Number


def symbol(letter: str, name: str) -> sympy.Symbol:
    return sympy.Symbol(f"{letter}[{name}]")


def split_symbol(name: str) -> tuple[str, str]:
    """The letter and the name in a symbol's text. A flow in a balance has no letter."""
    letter, bracket, rest = name.partition("[")
    return (letter, rest[:-1]) if bracket else ("", name)


def in_step(value: Number, step: int) -> float:
    return float(value[step] if isinstance(value, np.ndarray) and value.ndim else value)


@dataclass(frozen=True, eq=False)
class Stream:
    """A signed flow makes two streams; `direction` is -1 in the one for its negative values."""

    name: str
    part: Part
    port: Port
    direction: int = 1

    @property
    def node(self) -> Node:
        return self.port.node

    @property
    def enters(self) -> bool:
        """Whether it enters its node."""
        return self.port.sign == self.direction

    @property
    def flow(self) -> str:
        """Its flow's name in results."""
        return f"{self.part.name}.{self.port.flow}"

    def value(self, series: Mapping[str, Array], step: int) -> float:
        return max(0.0, self.direction * float(series[self.flow][step])) * in_step(self.port.factor, step)


def streams_of(part: Part) -> list[Stream]:
    streams = []
    for port in part.ports:
        name = f"{part.name}.{port.flow}"
        is_signed = part.flows[port.flow].is_signed
        twins = [other for other in part.ports if other.flow == port.flow and other.sign == port.sign]
        place = f"@{port.node.name}" * (len(twins) > 1 or (is_signed and len(part.ports) > 1))
        streams.append(Stream(name + place, part, port))
        if is_signed:
            streams.append(Stream(f"{name}.reverse{place}", part, port, -1))
    return streams
