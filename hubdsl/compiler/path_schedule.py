"""The metrics and the numbers of a path of stages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.graph.model import HubGraph
from hubdsl.graph.stages import shares, stage_of, weight
from hubdsl.quantities.formula import Formula, MetricOf


class PathMetrics(Metrics):
    """The metrics that every stage has the data for. `stages` holds each one's own; the rest is the first stage's."""

    def __init__(self, graph: HubGraph) -> None:
        self.stages = [Metrics(stage) for stage in graph.stages]
        vars(self).update(vars(self.stages[0]))
        self.missing = {name: lack for own in reversed(self.stages) for name, lack in own.missing.items()}
        self.formulas = {name: metric for name, metric in self.formulas.items() if name not in self.missing}


def metrics_of(graph: HubGraph) -> Metrics:
    return PathMetrics(graph) if graph.stages else Metrics(graph)


class PathSchedule(Schedule):
    """A schedule for each stage of `path`. Its `graph` has them side by side, and its formulas are of the path."""

    def __init__(self, graph: HubGraph, path: HubGraph, metrics: PathMetrics, stages: Sequence[Schedule]) -> None:
        values = {
            (stage_of(own.graph).prefix + part, flow): numbers
            for own in stages
            for (part, flow), numbers in own.values.items()
        }
        super().__init__(graph, metrics, values, stages[0].is_full)
        self.path, self.stages = path, list(stages)

    def shares(self, formula: Formula) -> list[tuple[Schedule, Formula]]:
        return list(zip(self.stages, shares(formula, [own.graph for own in self.stages]), strict=True))

    def terms(self, formula: Formula) -> list[Any]:
        if not self.metrics.has_ratio(formula):
            return [term for own, share in self.shares(formula) for term in own.terms(share)]
        ratio = next(atom for atom in formula.atoms() if isinstance(atom, MetricOf))
        return [factor * self.metric(ratio.name) if monomial else factor for monomial, factor in formula.terms.items()]

    def metric_by_part(self, name: str) -> dict[str, float]:
        by_part: dict[str, float] = {}
        divisor = 0.0 if self.metrics.formulas[name].divisor is not None else 1.0
        for own in self.stages:
            metric, times = own.metrics.formulas[name], weight(own.graph, name)
            divisor += 0.0 if metric.divisor is None else times * float(own.evaluate(metric.divisor))
            for part, share in metric.by_part.items():
                by_part[part] = by_part.get(part, 0.0) + times * float(own.evaluate(share))
        return {part: share / (divisor if divisor > 1e-9 else np.nan) for part, share in by_part.items()}
