"""`hubdsl formulation`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from hubdsl.cli.options import goal_options, load_model, model_options


@click.command()
@model_options
@goal_options
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write to this file instead of printing.")
def formulation(
    model: Path, values: dict[str, str], plugins: tuple[Path, ...], output: Path | None, **goal: Any
) -> None:
    """Write the equations that are solved, as a LaTeX document."""
    from hubdsl.writing import replacing

    hub = load_model(model, values, plugins)
    text = hub.formulation(**goal)
    if output is None:
        click.echo(text)
        return
    with replacing(output, [model, *hub.input_files, *plugins]) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")
    click.echo(f"Wrote {output}")
