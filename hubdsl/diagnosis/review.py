"""Everything that can be said about a model without solving it."""

from __future__ import annotations

from hubdsl.compiler.ledger import Metrics
from hubdsl.diagnosis.free_sizes import free_size_findings
from hubdsl.diagnosis.loops import loop_findings
from hubdsl.diagnosis.magnitudes import magnitude_findings
from hubdsl.diagnosis.night_sun import night_sun_findings
from hubdsl.diagnosis.reach import reach_findings
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Goal, HubGraph


def review(graph: HubGraph, metrics: Metrics, goals: list[Goal]) -> list[Diagnostic]:
    """Beside a loop that makes energy, what can reach what has no meaning, so only the loop is told."""
    flows = list(loop_findings(graph)) or reach_findings(graph)
    return [*flows, *magnitude_findings(graph), *night_sun_findings(graph), *free_size_findings(graph, metrics, goals)]
