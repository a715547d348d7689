"""Findings about each stage, told once and with the stages that they concern."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Stage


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
