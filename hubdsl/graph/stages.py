"""The stages of a path of investment, and formulas over the whole path.

Each stage has a graph of its own. A formula of the path is linear in two kinds of atom: a metric, which is summed
over all years, and `InStage`, which reads a figure of one stage's horizon.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from hubdsl.errors import Fault
from hubdsl.graph.model import Constraint, HubGraph, Stage
from hubdsl.quantities.formula import Atom, Formula, MetricOf, as_formula
from hubdsl.quantities.horizon import HOURS_PER_YEAR

DISCOUNTED = "cost"


@dataclass(frozen=True)
class StageMetric(MetricOf):
    """A metric within per_year(...): of the horizon of the stage in which it stands."""


@dataclass(frozen=True, eq=False)
class InStage:
    number: int
    inner: Formula


def in_stage(number: int, formula: Formula) -> Formula:
    """One figure of the horizon of the stage with this number, counted from 0, as a formula of the path."""
    return Formula.of(cast(Atom, InStage(number, formula)))


def is_of_path(atom: Any) -> bool:
    return isinstance(atom, InStage) or (isinstance(atom, MetricOf) and not isinstance(atom, StageMetric))


def spans_path(formula: Formula) -> bool:
    return any(map(is_of_path, formula.atoms()))


def metric_uses(formula: Formula) -> list[MetricOf]:
    """The metrics that a formula reads, in any stage."""
    atoms: list[Any] = list(formula.atoms())
    within = [use for atom in atoms if isinstance(atom, InStage) for use in metric_uses(atom.inner)]
    return [atom for atom in atoms if isinstance(atom, MetricOf)] + within


def metrics_in(formula: Formula) -> set[str]:
    return {use.name for use in metric_uses(formula)}


def stage_of(graph: HubGraph) -> Stage:
    assert graph.stage is not None
    return graph.stage


def weight(graph: HubGraph, metric: str = "") -> float:
    """How often a stage's horizon counts in a metric of the path. Only cost is discounted."""
    stage, rate = stage_of(graph), (graph.discount_rate or 0.0) if metric == DISCOUNTED else 0.0
    years = sum((1 + rate) ** (stage.first_year - year) for year in range(stage.year, stage.until))
    return float(years * HOURS_PER_YEAR / graph.horizon.hours)


def shares(formula: Formula, stages: Sequence[HubGraph]) -> list[Formula]:
    """A formula of the path, with no ratio in it, as one formula for each stage. Together they add up to it.

    A capacity that names no stage is that of the last, as among a result's capacities.
    """
    own = [as_formula(0.0) for _ in stages]
    for monomial, factor in formula.terms.items():
        atom: Any = monomial[0] if len(monomial) == 1 else None
        if isinstance(atom, InStage):
            if atom.number < len(stages):
                own[atom.number] += atom.inner * factor
        elif is_of_path(atom):
            for number, graph in enumerate(stages):
                own[number] += Formula.of(atom) * (factor * weight(graph, atom.name))
        else:
            own[-1] += Formula({monomial: factor})
    return own


def with_constraints(graph: HubGraph, constraints: Iterable[Constraint]) -> HubGraph:
    """A copy with further constraints. With stages, one that does not span the path holds in each stage."""
    other, added = copy.copy(graph), list(constraints)
    if graph.stages:
        in_each = [constraint for constraint in added if not spans_path(constraint.excess)]
        other.stages = tuple(with_constraints(stage, in_each) for stage in graph.stages)
        added = [constraint for constraint in added if constraint not in in_each]
    other.constraints = [*graph.constraints, *added]
    return other


def of_this_stage(formula: Formula) -> Formula:
    """The same formula, with each metric in it taken within one stage."""

    def marked(atom: Any) -> Any:
        if isinstance(atom, MetricOf):
            return StageMetric(**vars(atom))
        return (
            replace(atom, inner=of_this_stage(atom.inner))
            if spans_path(getattr(atom, "inner", as_formula(0.0)))
            else atom
        )

    terms = (Formula({tuple(map(marked, monomial)): factor}) for monomial, factor in formula.terms.items())
    return sum(terms, Formula({}))


def vintage_flow(attribute: str, name: str) -> str:
    """`added` for the capacity, and `power_added` for the power."""
    return name if attribute == "capacity" else f"{attribute}_{name}"


def one_stage(graph: HubGraph, year: int | None) -> HubGraph:
    """For what shows a single horizon: the stage that begins in `year`, by default the last."""
    stages = {stage_of(stage).year: stage for stage in graph.stages}
    if year is None:
        return graph.stages[-1] if stages else graph
    if year not in stages:
        hint = f"the stages begin in {', '.join(map(str, stages))}" if stages else "the model has no stages"
        raise Fault(f"no stage begins in {year}", hint).as_error()
    return stages[year]


def described(stage: Stage) -> str:
    return f"the stage {stage.year}" + f"–{stage.until - 1}" * (stage.until - stage.year > 1)


def refuse_stages(graph: HubGraph, what: str, instead: str = "") -> None:
    if graph.stages:
        hint = instead or "`solve`, `sweep`, `compare`, `pareto`, `myopic` and `typical-days` can"
        raise Fault(f"{what} cannot plan in stages", hint, stage_of(graph.stages[0]).place).as_error()
