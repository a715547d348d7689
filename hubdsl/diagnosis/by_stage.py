"""Findings about each stage, told once and with the stages that they concern."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from hubdsl.algebra.problem import Label
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph, Stage
from hubdsl.graph.stages import stage_of


def stage_number(graph: HubGraph, label: Label) -> int:
    """Of a block of a path. What spans the path, or a model without stages, comes before all."""
    prefixes = [stage_of(stage).prefix for stage in graph.stages]
    return next((number for number, prefix in enumerate(prefixes) if label.owner.startswith(prefix)), -1)


def bears_on(graph: HubGraph, limit: Label, missed: Label) -> bool:
    """Of another stage, only a limit on what is built before, or any such for a miss of the path, is worth a note."""
    its, own = stage_number(graph, limit), stage_number(graph, missed)
    return its in (own, -1) or (limit.grain is None and (own == -1 or (its < own and limit.family == "part")))


def noting_stages(
    findings: Sequence[Sequence[Diagnostic]], stages: Sequence[Stage], known: Sequence[Diagnostic] = ()
) -> list[Diagnostic]:
    """From each stage's findings. One that holds in all needs no note, and one that is `known` is left out."""
    years: dict[Diagnostic, list[str]] = {}
    for own, stage in zip(findings, stages, strict=True):
        for finding in dict.fromkeys(own):
            years.setdefault(finding, []).append(str(stage.year))
    return [
        finding
        if len(when) == len(stages)
        else replace(finding, notes=(*finding.notes, (f"in the stage{'s' * (len(when) > 1)} {', '.join(when)}", None)))
        for finding, when in years.items()
        if finding not in known
    ]
