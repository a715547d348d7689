"""Find the plug-ins whose rows tie steps together without their kind declaring what it carries."""

from __future__ import annotations

import numpy as np

from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.path_schedule import PathMetrics
from hubdsl.graph.model import HubGraph, Part


def undeclared_states(graph: HubGraph, metrics: Metrics) -> list[Part]:
    foreign = {name: part for name, part in graph.parts.items() if not type(part.kind).__module__.startswith("hubdsl.")}
    if not foreign:
        return []
    if isinstance(metrics, PathMetrics):
        graph, metrics = graph.stages[0], metrics.stages[0]
    model = Formulation(graph, metrics, linear=True)
    steps, declared = model.problem.column_steps(), {key[0] for key in model.memory.keys if isinstance(key, tuple)}
    found = {}
    for rows in model.problem.row_blocks:
        if rows.label.family == "part" and rows.label.owner in foreign.keys() - declared:
            own = rows.index[rows.terms.rows] if rows.label.grain == "step" else -1
            if np.any((steps[rows.terms.columns] >= 0) & (steps[rows.terms.columns] != own)):
                found[rows.label.owner] = foreign[rows.label.owner]
    return list(found.values())
