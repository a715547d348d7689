"""`hubdsl matrix`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hubdsl.cli.options import load_model, model_options, solve_options, stage_option
from hubdsl.cli.progress import solve_with_progress


@click.command()
@model_options
@click.option("--latex", is_flag=True, help="Write a LaTeX document.")
@click.option("--numbers", is_flag=True, help="Put in the efficiencies that are constant.")
@click.option("--hub", "hub_name", metavar="NAME", help='Show this hub alone; "" is the top level.')
@click.option("--step", type=click.IntRange(0), metavar="N", help="Solve, and show this step. The first is 0.")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write to this file instead of printing.")
@stage_option
@solve_options
def matrix(
    model: Path,
    values: dict[str, str],
    plugins: tuple[Path, ...],
    latex: bool,
    numbers: bool,
    hub_name: str | None,
    step: int | None,
    stage: int | None,
    output: Path | None,
    **options: Any,
) -> None:
    """Show the node balances and the coupling matrix."""
    from hubdsl.graph.stages import described, one_stage
    from hubdsl.results.path import of_stage
    from hubdsl.symbolic.layout import Layout
    from hubdsl.symbolic.operating_point import operating_point
    from hubdsl.views.matrix.content import describe
    from hubdsl.views.matrix.latex import as_latex
    from hubdsl.views.matrix.text import as_text
    from hubdsl.writing import check_target, replacing

    for name in options if step is None else ():
        if click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --step; without it nothing is solved")
    hub = load_model(model, values, plugins)
    graph, inputs = one_stage(hub.graph, stage), [model, *hub.input_files, *plugins]
    if step is not None and step >= graph.horizon.steps:
        raise click.BadParameter(f"the steps count from 0 to {graph.horizon.steps - 1}", param_hint="--step")
    if output:
        check_target(output, inputs)
    layouts = [Layout(graph, name) for name in (graph.hubs if hub_name is None else [hub_name])]
    if graph.stage and stage is None:
        click.echo(f"note: this is {described(graph.stage)}; --stage shows another", err=True)
    if step is None:
        for warning in hub.warnings:
            click.echo(str(warning), err=True)
        sections = [describe(layout, numbers) for layout in layouts]
    else:
        result = of_stage(solve_with_progress(hub, **options), graph.stage)
        if result.status != "optimal":
            click.echo(f"warning: this schedule is not proven optimal (status: {result.status})", err=True)
        sections = [describe(layout, True, operating_point(layout, result, step), step) for layout in layouts]
    text = as_latex(sections) if latex else as_text(sections)
    if output is None:
        click.echo(text)
        return
    with replacing(output, inputs) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")
    click.echo(f"Wrote {output}")
