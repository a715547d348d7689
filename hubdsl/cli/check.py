"""`hubdsl check`."""

from __future__ import annotations

from pathlib import Path

import click

from hubdsl.cli.options import load_model, model_options


@click.command()
@model_options
def check(model: Path, values: dict[str, str], plugins: tuple[Path, ...]) -> None:
    """Look for errors in a model and its data, without solving."""
    hub = load_model(model, values, plugins)
    for warning in hub.warnings:
        click.echo(str(warning), err=True)
    graph = hub.graph
    for reading in graph.readings:
        click.echo(f"Read {reading}")
    click.echo(f"{model}: no errors in {len(graph.parts)} parts on {len(graph.balance_nodes)} nodes")
