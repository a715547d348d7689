"""Everything that can be said about a model without solving it."""

from __future__ import annotations

from hubdsl.diagnosis.loops import loop_findings
from hubdsl.diagnosis.magnitudes import magnitude_findings
from hubdsl.diagnosis.reach import reach_findings
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph


def review(graph: HubGraph) -> list[Diagnostic]:
    """Beside a loop that makes energy, what can reach what has no meaning, so only the loop is told."""
    return [*(list(loop_findings(graph)) or reach_findings(graph)), *magnitude_findings(graph)]
