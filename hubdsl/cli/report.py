"""`hubdsl report`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from hubdsl.cli.options import load_model, model_options, solve_options
from hubdsl.cli.solve import game_options, solve_hub_or_game, worker_options
from hubdsl.cli.study_output import out_options, tables_target


@click.command()
@model_options
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The page.  [default: the model's name, .html]")
@click.option("--plots", type=click.Path(file_okay=False, path_type=Path), help="Write each plot to this folder too.")
@click.option("--plot-format", type=click.Choice(["svg", "pdf", "png"]), help="For --plots.  [default: svg]")
@out_options
@solve_options
@worker_options
@game_options
def report(
    model: Path,
    values: dict[str, str],
    plugins: tuple[Path, ...],
    output: Path | None,
    plots: Path | None,
    plot_format: str | None,
    **options: Any,
) -> None:
    """Solve, and write the result as one HTML page that works offline."""
    from hubdsl.hub import model_of
    from hubdsl.views.headline import headline
    from hubdsl.views.report.writing import check_page_target, write_page, write_plots
    from hubdsl.views.tables import RESULT_TABLES, write_result

    if plot_format and not plots:
        raise click.UsageError("--plot-format needs --plots")
    hub = load_model(model, values, plugins)
    inputs = [*model_of(hub).protected, *plugins]
    check_page_target(output := output or Path(f"{model.stem}.html"), inputs)
    out, form = tables_target(options, inputs, "result", RESULT_TABLES)
    result = solve_hub_or_game(hub, options)
    click.echo(headline(result))
    write_page(hub, result, output, inputs)
    click.echo(f"Wrote {output}")
    if plots:
        click.echo(f"Wrote {len(write_plots(hub, result, plots, format=plot_format or 'svg'))} plots to {plots}")
    if out:
        write_result(result, out, inputs, form)
