"""`hubdsl draw`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hubdsl.cli.options import load_model, model_options, solve_options, stage_option
from hubdsl.cli.progress import solve_with_progress


@click.command()
@model_options
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="A .svg, .png, .pdf or .dot file.  [default: the model's name, .svg]",
)
@click.option("--solved", is_flag=True, help="Solve first, and show the flows' totals and the chosen capacities.")
@click.option(
    "--view",
    type=click.Choice(["auto", "flow", "bars", "network", "overview"]),
    default="auto",
    show_default=True,
    help="Left to right, a bar for each carrier, a single-line diagram, or a box for each hub.",
)
@click.option("--hub", "hub_name", metavar="NAME", help='Draw this hub alone; "" is the top level.')
@click.option("--fold-devices", is_flag=True, help="Draw each device as one box.")
@stage_option
@solve_options
def draw(
    model: Path,
    values: dict[str, str],
    plugins: tuple[Path, ...],
    output: Path | None,
    solved: bool,
    view: str,
    hub_name: str | None,
    fold_devices: bool,
    stage: int | None,
    **options: Any,
) -> None:
    """Draw the hub as a diagram."""
    from hubdsl.graph.stages import one_stage
    from hubdsl.views.diagram.choice import build_diagram, print_warning
    from hubdsl.views.diagram.rendering import check_diagram_target, write_diagram
    from hubdsl.views.diagram.scene import build_scene

    context = click.get_current_context()
    for name in options:
        if not solved and context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --solved")
    hub = load_model(model, values, plugins)
    output = output or Path(f"{model.stem}.svg")
    inputs = [model, *hub.input_files, *plugins]
    check_diagram_target(output, inputs)
    graph = one_stage(hub.graph, stage)
    shown: dict[str, Any] = {"view": view, "hub": hub_name, "fold_devices": fold_devices}
    if solved and (view != "auto" or hub_name is not None):
        build_diagram(graph, **shown)  # a wrong hub or view is told before the solve, as a wrong year is
    result = solve_with_progress(hub, **options) if solved else None
    diagram = build_diagram(graph, result, **shown)
    write_diagram(diagram, output, inputs)
    click.echo(f"Wrote {output}")
    if output.suffix.lower() != ".dot":
        scene = build_scene(graph, result, hub_name, fold_devices)
        if warning := print_warning(diagram, scene, view):
            click.echo(f"warning: {warning}", err=True)
    if result is not None and result.status != "optimal":
        click.echo(f"warning: the schedule drawn is not proven optimal (status {result.status})", err=True)
