"""Each node's balance as a SymPy equation, read off the graph's edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy

from hubdsl.graph.model import HubGraph
from hubdsl.quantities.shapes import Number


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
        sides = []
        for edges in (graph.in_edges(node.key, data=True), graph.out_edges(node.key, data=True)):
            terms = []
            for sender, receiver, edge in edges:
                part, port = receiver if sender == node.key else sender, edge["port"]
                term = sympy.Symbol(edge["flow"])
                balances.flows[term] = part, port.flow
                if np.any(port.factor != 1):
                    factor = sympy.Symbol(f"η[{edge['flow']}]")
                    balances.factors[factor] = port.factor
                    term = sympy.Mul(factor, term, evaluate=False)
                terms.append(term)
            sides.append(sympy.Add(*terms, evaluate=False))
        balances.equations[node.name] = sympy.Eq(*sides, evaluate=False)
    return balances
