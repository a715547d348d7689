"""`hubdsl solve` and `hubdsl export`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from hubdsl.cli.options import goal_options, load_model, model_options, solve_options
from hubdsl.cli.progress import solve_with_progress


@click.command()
@model_options
@solve_options
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), help="Write the JSON and tables to this folder."
)
def solve(
    model: Path, values: dict[str, str], plugins: tuple[Path, ...], as_json: bool, out: Path | None, **options: Any
) -> None:
    """Find the best schedule, and audit it."""
    from hubdsl.output.files import check_target
    from hubdsl.output.summary import summary
    from hubdsl.output.tables import FILES, write_result

    hub = load_model(model, values, plugins)
    inputs = [model, *hub.input_files]
    for target in [out / name for name in FILES] if out else ():
        check_target(target, inputs)
    result = solve_with_progress(hub, **options)
    click.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else summary(result, hub.graph))
    if out:
        write_result(result, out, inputs)


@click.command()
@model_options
@goal_options
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="A .lp or .mps file.  [default: the model's name, .lp]"
)
def export(model: Path, values: dict[str, str], plugins: tuple[Path, ...], output: Path | None, **goal: Any) -> None:
    """Write the optimisation problem as LP or MPS."""
    hub = load_model(model, values, plugins)
    hub.export(output := output or Path(f"{model.stem}.lp"), **goal)
    click.echo(f"Wrote {output}")
