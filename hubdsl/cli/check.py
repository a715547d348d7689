"""`hubdsl check`."""

from __future__ import annotations

from pathlib import Path

import click

from hubdsl.cli.options import load_model, model_options


@click.command()
@model_options
def check(model: Path, values: dict[str, str], plugins: tuple[Path, ...]) -> None:
    """Look for errors in a model and its data, without solving."""
    from hubdsl.errors import ModelError
    from hubdsl.quantities.display import counted

    hub = load_model(model, values, plugins)
    graph, findings = hub.graph, hub.check()
    for reading in graph.readings:
        click.echo(f"Read {reading}")
    if any(finding.severity == "error" for finding in findings):
        raise ModelError(findings)
    for warning in findings:
        click.echo(str(warning), err=True)
    size = f"{counted(len(graph.parts), 'part')}, {counted(graph.horizon.steps, 'step')}"
    size += f", {counted(len(graph.stages), 'stage')}" if graph.stages else ""
    click.echo(f"{model}: {size}, no errors, {counted(len(findings), 'warning')}")
