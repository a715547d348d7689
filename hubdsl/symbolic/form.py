"""Derive C, S and the conditions on the dispatch factors.

A node shares out N, what enters it less what its storages draw. Each taker gets ν · N, and a conversion gives
η times its intake to each output.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy

from hubdsl.graph.model import Node
from hubdsl.symbolic.elimination import Abbreviations, Row, combine, solve_gains
from hubdsl.symbolic.layout import Layout
from hubdsl.symbolic.streams import Stream, symbol


@dataclass(frozen=True)
class Form:
    """`abbreviations` defines, in order, the short names that stand in the rest."""

    matrix: sympy.ImmutableMatrix
    storage_matrix: sympy.ImmutableMatrix
    conditions: list[sympy.Eq]
    abbreviations: dict[sympy.Symbol, sympy.Expr]

    def replaced(self, terms: dict[sympy.Symbol, sympy.Expr], abbreviations: dict[sympy.Symbol, sympy.Expr]) -> Form:
        conditions = [sympy.Eq(*(side.xreplace(terms) for side in c.args), evaluate=False) for c in self.conditions]
        matrices = (m.applyfunc(lambda entry: entry.xreplace(terms)) for m in (self.matrix, self.storage_matrix))
        return Form(next(matrices), next(matrices), conditions, abbreviations)

    def written_out(self) -> Form:
        terms: dict[sympy.Symbol, sympy.Expr] = {}
        for name, term in self.abbreviations.items():
            terms[name] = term.xreplace(terms)
        return self.replaced(terms, {})

    def tidied(self) -> Form:
        """Without the abbreviations that nothing uses, and with the rest numbered anew."""
        used = set().union(*(x.free_symbols for x in (*self.matrix, *self.storage_matrix, *self.conditions)))
        for name, term in reversed(self.abbreviations.items()):
            if name in used:
                used |= term.free_symbols
        kept = [name for name in self.abbreviations if name in used]
        names = {name: symbol("g", str(number)) for number, name in enumerate(kept, 1)}
        return self.replaced(names, {names[name]: self.abbreviations[name].xreplace(names) for name in kept})


def constants(layout: Layout) -> dict[sympy.Symbol, sympy.Expr]:
    """The symbols that have one value in all steps."""
    return {
        key: sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value)
        for key, value in layout.values.items()
        if isinstance(value, float)
    }


def stream_rows(layout: Layout) -> dict[Stream, Row]:
    """Each taker and each output of a conversion, as a sum over the nodes' N."""
    rows = {s: {node: layout.dispatch.get(s, sympy.S.One)} for node, takers in layout.takers.items() for s in takers}
    for conversion in layout.conversions:
        intake = _total([rows[stream] for stream in conversion.intake])
        for stream in conversion.gives:
            rows[stream] = {node: conversion.ratios[stream] * share for node, share in intake.items()}
    return rows


def node_feeds(layout: Layout, rows: dict[Stream, Row]) -> dict[Node, Row]:
    """What the conversions give to each node."""
    return {node: _total([row for s, row in rows.items() if s.enters and s.node is node]) for node in layout.nodes}


def _total(rows: list[Row]) -> Row:
    total: Row = {}
    for row in rows:
        for node, gain in row.items():
            total[node] = total.get(node, 0) + gain
    return total


def derive_form(layout: Layout, numbers: bool) -> Form:
    known = constants(layout) if numbers else {}
    rows = {s: {node: gain.xreplace(known) for node, gain in row.items()} for s, row in stream_rows(layout).items()}
    draws = {store: 1 / known.get(store.factor, store.factor) for store in layout.stores}
    supplies: Row = _total(
        [{stream.node: symbol("P", stream.name)} for stream in layout.inputs]
        + [{store.node: -symbol("Ė", store.name) * draw} for store, draw in draws.items()]
    )
    dead_ends = [node for node, takers in layout.takers.items() if not takers]
    ties = [(conversion, stream) for conversion in layout.conversions for stream in conversion.tied]
    shown = layout.loads + [stream for conversion, _ in ties for stream in conversion.takes]
    names = Abbreviations()
    gains = solve_gains(node_feeds(layout, rows), supplies, dead_ends + [n for s in shown for n in rows[s]], names)

    def amount(row: Row) -> sympy.Expr:
        return sympy.Add(*(gain * supplies[node] for node, gain in combine(row, gains).items()))

    sides = [
        (sympy.Add(*(layout.dispatch[stream] for stream in takers)), 1)
        for takers in layout.takers.values()
        if len(takers) > 1
    ]
    for conversion, stream in ties:
        ratio, intake = conversion.ratios[stream], _total([rows[taken] for taken in conversion.intake])
        sides.append((amount(rows[stream]), known.get(ratio, ratio) * amount(intake)))
    sides += [(amount({node: sympy.S.One}), 0) for node in dead_ends]
    served = [combine(rows[load], gains) for load in layout.loads]
    from_inputs = [row.get(stream.node, 0) for row in served for stream in layout.inputs]
    from_stores = [row.get(store.node, 0) * draw for row in served for store, draw in draws.items()]
    return Form(
        sympy.ImmutableMatrix(len(served), len(layout.inputs), from_inputs),
        sympy.ImmutableMatrix(len(served), len(draws), from_stores),
        [sympy.Eq(left, right, evaluate=False) for left, right in sides if left != right],
        names.terms,
    ).tidied()


def balance_equations(layout: Layout, numbers: bool) -> dict[str, sympy.Eq]:
    known = constants(layout) if numbers else {}
    return {
        name: sympy.Eq(*(side.xreplace(known) for side in equation.args), evaluate=False)
        for name, equation in layout.balances.equations.items()
    }
