"""Everything that can be said about a model without solving it."""

from __future__ import annotations

from dataclasses import replace

from hubdsl.compiler.kind import approximations
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.path_schedule import PathMetrics
from hubdsl.components.groups.island import outage_warnings
from hubdsl.components.tariffs.attribute import guess_warnings
from hubdsl.diagnosis.by_stage import noting_stages
from hubdsl.diagnosis.free_sizes import free_size_findings
from hubdsl.diagnosis.loops import loop_findings
from hubdsl.diagnosis.magnitudes import magnitude_findings
from hubdsl.diagnosis.night_sun import night_sun_findings
from hubdsl.diagnosis.reach import reach_findings
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.graph.stages import shares, stage_of


def review(graph: HubGraph, metrics: Metrics, goals: list[Goal]) -> list[Diagnostic]:
    """Beside a loop that makes energy, what can reach what has no meaning, so only the loop is told."""
    if isinstance(metrics, PathMetrics):
        return _review_stages(graph, metrics, goals)
    flows = list(loop_findings(graph)) or reach_findings(graph)
    flows = [*flows, *approximations(graph), *guess_warnings(graph), *outage_warnings(graph)]
    return [*flows, *magnitude_findings(graph), *night_sun_findings(graph), *free_size_findings(graph, metrics, goals)]


def _review_stages(path: HubGraph, metrics: PathMetrics, goals: list[Goal]) -> list[Diagnostic]:
    """A part that cannot run in some stages only has retired, or is yet to come, which needs no warning."""
    weighed = [*(goal.formula for goal in goals), *(constraint.excess for constraint in path.constraints)]
    idle = [{found for found in reach_findings(stage) if found.severity == "warning"} for stage in path.stages]
    in_passing, findings = set.union(*idle) - set.intersection(*idle), []
    for number, stage in enumerate(path.stages):
        own = [replace(goals[0], formula=shares(formula, path.stages)[number]) for formula in weighed]
        findings.append([found for found in review(stage, metrics.stages[number], own) if found not in in_passing])
    return noting_stages(findings, [stage_of(stage) for stage in path.stages])
