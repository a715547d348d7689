"""Say which surplus makes a solve slow, by tempting a storage or a link to burn energy."""

from __future__ import annotations

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.problem import Label
from hubdsl.diagnosis.reach import sink_hint
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph

_SLOW_STEPS = 24


def surplus_warning(graph: HubGraph, rule: Label, steps: Indices) -> Diagnostic | None:
    """`steps` are those in which the part's "never both" rule needs integers."""
    part = graph.parts.get(rule.owner) if rule.family == "part" and rule.limit.startswith("rule never") else None
    if part is None or part.kind.role not in ("storage", "exchange") or len(steps) < _SLOW_STEPS:
        return None
    nodes = list(dict.fromkeys(port.node for port in part.ports))
    feeders = [other for node in nodes for other, port in graph.ports_at(node) if port.sign > 0]
    pushers = [
        other
        for other in dict.fromkeys(feeders)
        if len(other.outputs) > 1 or other["must_take"] or "on" in other.flows or np.any(other.get("buy_price", 0) < 0)
    ]
    origin = f" from {', '.join(other.name for other in pushers)}" if pushers else ""
    node = next((port.node for other in pushers for port in other.ports if port.node in nodes), nodes[0])
    message = (
        f"a surplus of {node.name}{origin} lacks a sink, so `{part.name}` would burn it but for its {rule.limit}; "
        f"that takes integers in {len(steps)} steps from {graph.horizon.label(int(steps[0]))} on, which is slow"
    )
    return Diagnostic(message, part.place, sink_hint(node), "warning")
