"""Each flow $i$ of a converter is proportional to the rated flow, by default its first output.

    flow(i) = coefficient(i) / coefficient(rated) * flow(rated)

With `part_load(...)`, each flow is exact at the listed loads, and linear between them and down to zero.
"""

from __future__ import annotations

import numpy as np

from hubdsl.graph.model import LoadTable, Part, Terminal
from hubdsl.quantities.shapes import Array, Number


def rated_terminal(part: Part) -> Terminal:
    wanted = part["rated"]
    named = [t for t in part.terminals if wanted == t.written] + [t for t in part.terminals if wanted == t.flow]
    return (named or part.outputs)[0]


def tied_terminals(part: Part) -> list[Terminal]:
    """The terminals whose flows their coefficients tie to the rated flow."""
    return [] if "region" in part else part.outputs if "fuel" in part else part.terminals


def table_loads(part: Part) -> Array | None:
    """Every load at which some coefficient is listed, from zero; None if no coefficient is a table."""
    tables = [t.coefficient.loads for t in part.terminals if isinstance(t.coefficient, LoadTable)]
    return np.unique(np.concatenate([[0.0], *tables])) if tables else None


def coefficient(terminal: Terminal, load: float = 1.0) -> Number:
    value = terminal.coefficient
    if isinstance(value, LoadTable):
        return float(np.interp(load, value.loads, value.values))
    return 1.0 if value is None else value


def ratio(part: Part, terminal: Terminal, load: float = 1.0) -> Number:
    """The terminal's flow per rated flow, at a share of the capacity."""
    return coefficient(terminal, load) / coefficient(rated_terminal(part), load)
