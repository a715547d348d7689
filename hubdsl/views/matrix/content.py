"""What `hubdsl matrix` says of a hub, apart from how it is set."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from hubdsl.graph.model import Node
from hubdsl.quantities.display import number
from hubdsl.quantities.shapes import Number
from hubdsl.symbolic.form import balance_equations, derive_form
from hubdsl.symbolic.layout import Layout, Store, steady
from hubdsl.symbolic.operating_point import OperatingPoint
from hubdsl.symbolic.streams import Stream, symbol


@dataclass(frozen=True)
class Line:
    """`left = right`, or `left` alone, and a remark: after it, or as a label before it."""

    left: sympy.Expr
    right: sympy.Expr | None = None
    remark: str = ""
    is_labelled: bool = False


@dataclass(frozen=True)
class Table:
    """A matrix, with a row for each load. `operand` is the letter of the vector that it multiplies."""

    letter: str
    operand: str
    rows: list[str]
    columns: list[str]
    entries: sympy.Matrix

    def lines(self) -> list[Line]:
        """The entries that are not zero, for a table that is too wide."""
        return [
            Line(symbol(self.letter, f"{row}, {column}"), self.entries[i, j])
            for i, row in enumerate(self.rows)
            for j, column in enumerate(self.columns)
            if not (self.entries[i, j].is_Number and self.entries[i, j].is_zero)
        ]


@dataclass(frozen=True)
class Block:
    """In `heading`, what stands between dollar signs is mathematics."""

    heading: str
    content: list[Line] | Table


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]


class _Printer(StrPrinter):
    def _print_Symbol(self, expr: sympy.Symbol) -> str:
        return f"\0{expr.name}\0"

    def _print_Float(self, expr: sympy.Float) -> str:
        return number(float(expr))


def written(term: sympy.Expr, name: Callable[[str], str], arithmetic: Callable[[str], str]) -> str:
    """A term on one line. Names and the arithmetic between them are set apart, so that a name stays text."""
    pieces = _Printer({"order": "none"}).doprint(term).split("\0")
    return "".join(name(piece) if index % 2 else arithmetic(piece) for index, piece in enumerate(pieces))


def describe(layout: Layout, numbers: bool, point: OperatingPoint | None = None, step: int | None = None) -> Section:
    """With the point of a solved step, everything is in numbers."""
    form = "$L = C·P − S·Ė$" if layout.stores else "$L = C·P$"
    balances = balance_equations(layout, numbers and not point)
    flows = [
        Line(balances[n.name].lhs, balances[n.name].rhs, f"{n.name} ({n.carrier.rate})", True) for n in layout.nodes
    ]
    blocks = [Block("Node balances: what enters = what leaves", flows), *_vectors(layout, form, point)]
    if point:
        matrices = [sympy.Matrix(*m.shape, m.ravel().tolist()) for m in (point.matrix, point.storage_matrix)]
        rest = [Block("Dispatch factors $ν$", _dispatch(layout, point))]
    else:
        derived = derive_form(layout, numbers)
        matrices = [derived.matrix, derived.storage_matrix]
        rest = [
            Block("Abbreviations $g$", [Line(name, term) for name, term in derived.abbreviations.items()]),
            Block("Conditions on the dispatch factors $ν ≥ 0$", [Line(*c.args) for c in derived.conditions]),
        ]
    loads = [stream.name for stream in layout.loads]
    for heading, letter, operand, columns, entries in (
        ("Coupling matrix", "C", "P", [stream.name for stream in layout.inputs], matrices[0]),
        ("Storage matrix", "S", "Ė", [store.name for store in layout.stores], matrices[1]),
    ):
        if loads and columns:
            blocks.append(Block(f"{heading} ${letter}$", Table(letter, operand, loads, columns, entries)))
    blocks += [*rest, Block("Efficiencies", _efficiencies(layout, numbers, point))]
    title = f"Hub {layout.hub}" if layout.hub else "Top level" if len(layout.graph.hubs) > 1 else "Hub"
    return Section(title + (f", step {step}" if point else ""), [block for block in blocks if block.content])


def _vectors(layout: Layout, form: str, point: OperatingPoint | None) -> list[Block]:
    def where(node: Node, word: str) -> str:
        return f"{node.carrier.rate} {word if node in layout.nodes else 'to'} {node.name}"

    def lines(letter: str, entries: Sequence[Stream | Store], field: str, word: str) -> list[Line]:
        values = list(map(sympy.Float, getattr(point, field))) if point else [None] * len(entries)
        return [
            Line(symbol(letter, entry.name), value, where(entry.node, word))
            for entry, value in zip(entries, values, strict=True)
        ]

    return [
        Block(f"Loads {form}", lines("L", layout.loads, "loads", "from")),
        Block("Inputs $P$", lines("P", layout.inputs, "inputs", "into")),
        Block("Storages $Ė$: the rate of filling", lines("Ė", layout.stores, "storages", "at")),
    ]


def _dispatch(layout: Layout, point: OperatingPoint) -> list[Line]:
    return [
        Line(
            factor,
            sympy.Float(point.dispatch_factors[factor]),
            f"of {stream.node.name}" + ", which is idle: any share would do" * (factor in point.idle),
        )
        for stream, factor in layout.dispatch.items()
    ]


def _efficiencies(layout: Layout, numbers: bool, point: OperatingPoint | None) -> list[Line]:
    meanings = dict.fromkeys(layout.balances.factors, "")
    for conversion in layout.conversions:
        intake = conversion.intake
        for stream, ratio in conversion.ratios.items():
            taken = " + ".join(taken.node.name for taken in intake)
            meanings[ratio] = (
                f"{stream.node.carrier.amount} of {stream.node.name} per {intake[0].node.carrier.amount} of {taken}"
                + ", at the operating point" * (conversion.weights is None)
            )
    for store in layout.stores:
        meanings[store.factor] = ", ".join(
            f"1/{_span(store.efficiency(s))} while discharging".replace("1/1 ", "1 ")
            if s.enters
            else f"{_span(store.efficiency(s))} while charging"
            for s in store.streams
        )
    lines = []
    for key, meaning in meanings.items():
        value = point.values[key] if point else layout.values.get(key)
        if point and key in point.idle:
            lines.append(Line(key, None, "nothing flows this way; taken as 0"))
        elif isinstance(value, np.ndarray):
            lines.append(Line(key, None, f"varies in time, {_span(value)} {meaning}".strip()))
        elif value is None or point or not numbers:
            lines.append(Line(key, None if value is None else sympy.Float(value), meaning))
    return lines


def _span(value: Number) -> str:
    value = steady(value)
    return f"({number(value.min())} to {number(value.max())})" if isinstance(value, np.ndarray) else number(value)
