"""Solve sparse linear equations in SymPy, one strongly connected component at a time.

Nothing is expanded, and a long term gets a short name, since written out it can double with each further node.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import networkx as nx
import sympy

from hubdsl.errors import Fault
from hubdsl.graph.model import Node
from hubdsl.symbolic.streams import symbol

Row = dict[Node, sympy.Expr]
"""A weighted sum over nodes."""

_MOST_SYMBOLS = 8
_MOST_IN_DIVISOR = 2


class Abbreviations:
    """Short names for long terms. Each term uses only the names before it."""

    def __init__(self) -> None:
        self._names: dict[sympy.Expr, sympy.Symbol] = {}

    def shorten(self, term: sympy.Expr, most: int = _MOST_SYMBOLS) -> sympy.Expr:
        if _size(term) <= most:
            return term
        return self._names.setdefault(term, symbol("g", str(len(self._names) + 1)))

    def over_one_divisor(self, term: sympy.Expr) -> sympy.Expr:
        """Turn 1 + x / (1 - x) into the familiar 1 / (1 - x); leave alone what would get no shorter."""
        return min(term, sympy.together(term.xreplace(self.terms)).xreplace(self._names), key=_size)

    @property
    def terms(self) -> dict[sympy.Symbol, sympy.Expr]:
        return {name: term for term, name in self._names.items()}


def _size(term: sympy.Expr) -> int:
    return sum(piece.is_Symbol for piece in sympy.preorder_traversal(term))


def combine(weights: Row, rows: Mapping[Node, Row]) -> Row:
    terms: dict[Node, list[sympy.Expr]] = {}
    for node, weight in weights.items():
        for source, gain in rows[node].items():
            terms.setdefault(source, []).append(weight * gain)
    return {source: sympy.Add(*pieces) for source, pieces in terms.items()}


def solve_gains(
    feeds: Mapping[Node, Row], sources: Iterable[Node], wanted: Iterable[Node], names: Abbreviations
) -> dict[Node, Row]:
    """Solve N = feeds · N + x for the wanted nodes' N, as sums over the x, which is zero except at the sources."""
    flow, sources = nx.DiGraph(), set(sources)
    flow.add_nodes_from(feeds)
    flow.add_edges_from((feeder, node) for node, row in feeds.items() for feeder in row)
    needed = {other for node in wanted for other in (node, *nx.ancestors(flow, node))}
    components = nx.condensation(flow)
    solved: dict[Node, Row] = {}
    for component in nx.topological_sort(components):
        members = [node for node in feeds if node in components.nodes[component]["members"] and node in needed]
        inner = {node: {n: gain for n, gain in feeds[node].items() if n in members} for node in members}
        outer = {}
        for node in members:
            outer[node] = combine({n: gain for n, gain in feeds[node].items() if n not in members}, solved)
            if node in sources:
                outer[node][node] = sympy.S.One
        solved |= _solve_component(inner, outer, names)
    return solved


def _solve_component(inner: dict[Node, Row], outer: dict[Node, Row], names: Abbreviations) -> dict[Node, Row]:
    """Gaussian elimination of N = inner · N + outer, taking first the nodes that add the fewest terms."""

    def add(row: Row, weight: sympy.Expr, other: Row) -> None:
        for key, gain in other.items():
            term = row.get(key, 0) + weight * gain
            row[key] = names.shorten(names.over_one_divisor(term) if row.get(key) == 1 else term)

    pending, divisors = list(inner), {}
    while pending:
        node = min(pending, key=lambda n: (len(inner[n]) * sum(n in inner[m] for m in pending), len(outer[n])))
        pending.remove(node)
        divisor = sympy.S.One - inner[node].pop(node, 0)
        if divisor.is_Number and abs(divisor) < 1e-12:
            message = f"a loop returns to `{node.name}` all that leaves it, so the inputs do not settle its flows"
            raise Fault(message, "leave the efficiencies as symbols", node.place).as_error()
        divisors[node] = names.shorten(divisor, _MOST_IN_DIVISOR)
        for other in (other for other in pending if node in inner[other]):
            weight = inner[other].pop(node) / divisors[node]
            add(inner[other], weight, inner[node])
            add(outer[other], weight, outer[node])
    solved: dict[Node, Row] = {}
    for node in reversed(divisors):
        add(outer[node], sympy.S.One, combine(inner[node], solved))
        solved[node] = {source: names.shorten(gain / divisors[node]) for source, gain in outer[node].items()}
    return solved
