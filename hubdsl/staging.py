"""Work a model out once for each of its stages, and join the graphs into that of the path."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any

from hubdsl.components.groups import vintages
from hubdsl.components.groups.standstill import lone_output
from hubdsl.diagnosis.by_stage import noting_stages
from hubdsl.errors import Diagnostic, ModelError, Report
from hubdsl.graph.model import Goal, HubGraph, Sizing
from hubdsl.graph.stages import stage_of
from hubdsl.interpreter.graph_builder import GraphBuilder
from hubdsl.interpreter.path_formulas import path_goals, take_path_constraints
from hubdsl.language import syntax

_SHARED: dict[str, Callable[[HubGraph], Any]] = {
    "the horizon": lambda graph: graph.horizon,
    "the discount rate": lambda graph: graph.discount_rate,
    "the physics of the networks": lambda graph: graph.physics,
    "which parts there are": lambda graph: {name: part.kind for name, part in graph.parts.items()},
}


def build_stages(
    make: Callable[[Report, int], GraphBuilder], statements: tuple[syntax.Statement, ...], report: Report
) -> tuple[HubGraph, list[GraphBuilder]]:
    """The model's graph, and each stage's builder. `make` gives the builder of the stage with a number."""
    builders = [make(report, 0)]
    graphs = [builders[0].build(statements)]
    if graphs[0].stage is None:
        return graphs[0], builders
    findings: list[Sequence[Diagnostic]] = [report.warnings]
    for number in range(1, len(builders[0].stages)):
        builders.append(make(own := Report(), number))
        try:
            graphs.append(builders[-1].build(statements))
            findings.append(own.warnings)
        except ModelError as error:
            findings.append(error.diagnostics)
    for finding in noting_stages(findings, builders[0].stages, known=findings[0]):
        report.add(finding)
    report.raise_errors()
    _check(graphs, report)
    report.raise_errors()
    vintages.link(graphs, report)
    constraints = take_path_constraints(graphs, report)
    path = copy.copy(graphs[0])
    path.stage, path.stages, path.inherited, path.constraints = None, tuple(graphs), {}, constraints
    path.goals = path_goals([graph.goals for graph in graphs], graphs, report)
    path.currency = next((graph.currency for graph in graphs if graph.currency), None)
    path.readings = list(dict.fromkeys(reading for graph in graphs for reading in graph.readings))
    for graph in graphs:
        graph.currency = path.currency
    report.raise_errors()
    return path, builders


def _check(graphs: Sequence[HubGraph], report: Report) -> None:
    first, place = graphs[0], stage_of(graphs[0]).place
    for what, read in _SHARED.items():
        for graph in [graph for graph in graphs if read(graph) != read(first)][:1]:
            hint = "a part that a stage lacks has a capacity of 0 there" if "parts" in what else ""
            report.error(f"{what} cannot change by stage, but does in {stage_of(graph).year}", place, hint)
    if len(currencies := sorted({graph.currency for graph in graphs if graph.currency})) > 1:
        report.error(f"the stages are in different currencies: {', '.join(currencies)}", place)
    for name, part in first.parts.items():
        if any("region" in own and lone_output(own) for own in (part, *part.children)):
            sizes = [graph.parts[name]["capacity"] for graph in graphs]
            least = {(size.unit, size.min_if_built) if isinstance(size, Sizing) else None for size in sizes}
            if len(least) > 1:  # whether it stands at all is told from the least that can be built
                message = f"`{name}` can run without its rated flow, so the least that is built cannot change by stage"
                report.error(message, part.place_of("capacity"), "keep one `unit` and `min_if_built` for all stages")
    if first.players:
        report.error("a game cannot be played in stages", place, "play each stage as a model of its own")
    if first.discount_rate is None:
        report.warn(
            "with no discount rate, all years' costs count alike", place, "add `economics { discount_rate = 5 % }`"
        )


def goals_of(
    builders: Sequence[GraphBuilder], graph: HubGraph, objective: syntax.Objective, report: Report
) -> list[Goal]:
    """The goals of an objective that is given from outside the model."""
    by_stage = [builder.goals(objective, report) for builder in builders]
    if not graph.stages:
        return by_stage[0]
    report.raise_errors()
    return path_goals(by_stage, graph.stages, report)
