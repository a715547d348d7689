"""A path of stages as one problem: a formulation for each stage, which inherits what the earlier ones built."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hubdsl.algebra.linear import Linear, Value, add_up
from hubdsl.algebra.problem import Label, Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.path_schedule import PathMetrics, PathSchedule
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.translation import Translator
from hubdsl.graph.model import HubGraph, Part
from hubdsl.graph.side_by_side import all_stages, side_by_side
from hubdsl.graph.stages import shares, stage_of, weight
from hubdsl.quantities.formula import Formula, MetricOf
from hubdsl.quantities.shapes import Array


def formulate(graph: HubGraph, metrics: Metrics, **how: Any) -> Formulation:
    """A model with or without stages. `how` is as for `Formulation`."""
    if isinstance(metrics, PathMetrics):
        return PathFormulation(graph, metrics, **how)
    return Formulation(graph, metrics, **how)


class PathFormulation(Formulation):
    """`stages` holds each stage's formulation. Its own `graph` has them side by side, under their labels' names."""

    metrics: PathMetrics

    def __init__(
        self,
        graph: HubGraph,
        metrics: PathMetrics,
        *,
        problem: Problem | None = None,
        previous: Schedule | None = None,
        frame: Frame | None = None,
        **how: Any,
    ) -> None:
        self.path, self.metrics, self.problem, self.prefix = graph, metrics, problem or Problem(), ""
        self.frame = frame or Frame.whole(graph.horizon)
        self.stages: list[Formulation] = []
        self.timelines: list[int] = []
        self.translator = _PathTranslator(self)
        for number, stage in enumerate(graph.stages):
            inherited = {
                (part, flow): self.translator.linear(formula, Label("part", stage_of(stage).prefix + part, flow))
                for (part, flow), formula in stage.inherited.items()
            }
            self.timelines.append(self.problem.begin_timeline())
            about = previous.stages[number] if isinstance(previous, PathSchedule) else None
            own = metrics.stages[number]
            self.stages.append(
                Formulation(stage, own, self.problem, previous=about, frame=self.frame, inherited=inherited, **how)
            )
        self.horizon, self.is_full = self.stages[0].horizon, self.stages[0].is_full
        self.graph = side_by_side(graph, [model.graph for model in self.stages])
        self.whole_graph = self.graph if self.frame.is_whole else all_stages(graph)
        self.balances = {m.prefix + name: rows for m in self.stages for name, rows in m.balances.items()}
        self.reluctance = [amount for model in self.stages for amount in model.reluctance]
        self.cautions = list(dict.fromkeys(caution for model in self.stages for caution in model.cautions))
        self._homes = {m.prefix + name: (m, part) for m in self.stages for name, part in m.graph.parts.items()}
        for constraint in graph.constraints:
            label = Label("constraint", constraint.name, "holds", constraint.place, None, "constraint")
            self.problem.add_rows(
                label, self.translator.fraction(constraint.excess, label)[0], constraint.relation, 0.0
            )

    def values_of(self, part: Part) -> Mapping[str, Value]:
        model, own = self._homes[part.name]
        return model.values_of(own)

    def schedule(self, x: Array) -> PathSchedule:
        return PathSchedule(self.graph, self.path, self.metrics, [model.schedule(x) for model in self.stages])


class _PathTranslator(Translator):
    """Formulas of the path, as sums over the stages that are formulated so far."""

    def __init__(self, path: PathFormulation) -> None:
        self._path = path

    def fraction(self, formula: Formula, label: Label) -> tuple[Linear, Linear | None]:
        """A ratio is the sum of the stages' numerators over the sum of their divisors."""
        path = self._path
        if not path.metrics.has_ratio(formula):
            return self.linear(formula, label), None
        numerators, divisors = [], []
        for timeline, model in zip(path.timelines, path.stages, strict=True):
            with path.problem.in_timeline(timeline):
                numerator, divisor = model.translator.fraction(formula, label)
            assert divisor is not None
            numerators.append(numerator * weight(model.whole_graph))
            divisors.append(divisor * weight(model.whole_graph))
        return add_up(numerators), add_up(divisors)

    def metric(self, name: str, owner: str = "") -> Linear:
        return self.fraction(Formula.of(MetricOf(name, owner)), Label("objective", "metric", name, grain=None))[0]

    def linear(self, formula: Formula, label: Label) -> Linear:
        path = self._path
        terms: list[Value] = [formula.terms.get((), 0.0)]
        varying = Formula({monomial: factor for monomial, factor in formula.terms.items() if monomial})
        own = shares(varying, [model.whole_graph for model in path.stages])
        for timeline, model, share in zip(path.timelines, path.stages, own, strict=True):
            with path.problem.in_timeline(timeline):
                terms.append(model.translator.linear(share, label))
        return add_up(terms).merged()
