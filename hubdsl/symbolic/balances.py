"""Each node's balance as a SymPy equation, read off the parts' ports."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hubdsl.graph.model import HubGraph, Part, Port
from hubdsl.partial_imports import import_up_to
from hubdsl.quantities.shapes import Number

if TYPE_CHECKING:
    import sympy
else:
    sympy = import_up_to("sympy", "Symbol")


@dataclass(frozen=True, eq=False)
class Balances:
    """`equations` say, by node, that what enters equals what leaves.

    `flows` gives the part and flow that a symbol stands for, and `factors` the values of the other symbols.
    """

    equations: dict[str, sympy.Eq]
    flows: dict[sympy.Symbol, tuple[str, str]]
    factors: dict[sympy.Symbol, Number]


def node_balances(graph: HubGraph) -> Balances:
    balances = Balances({}, {}, {})
    for node in graph.balance_nodes.values():
        sides: dict[int, list[sympy.Expr]] = {1: [], -1: []}
        # Not the edges: of a part's several ports to one node, they hold only the last.
        for part, port in graph.ports_at(node):
            term = sympy.Symbol(f"{part.name}.{port.flow}")
            balances.flows[term] = part.name, port.flow
            if np.any(port.factor != 1):
                factor = _factor_symbol(part, port)
                balances.factors[factor] = port.factor
                term = sympy.Mul(factor, term, evaluate=False)
            sides[port.sign].append(term)
        entering, leaving = (sympy.Add(*terms, evaluate=False) for terms in sides.values())
        balances.equations[node.name] = sympy.Eq(entering, leaving, evaluate=False)
    return balances


def _factor_symbol(part: Part, port: Port) -> sympy.Symbol:
    """η for the share of a flow that arrives, as in the coupling form; any other factor is named by its node."""
    others = [other for other in part.ports if other.flow == port.flow and other is not port]
    is_share = port.sign > 0 and [(o.sign, bool(np.all(o.factor == 1))) for o in others] == [(-1, True)]
    if is_share and part.kind.role == "exchange":
        return sympy.Symbol(f"η[{part.name}.{port.flow}]")
    return sympy.Symbol(f"{'a' if port.sign > 0 else 'b'}[{part.name}.{port.flow}@{port.node.name}]")
