"""`hubdsl sweep`."""

from __future__ import annotations

from typing import Any

import click

from hubdsl.cli.options import assignments, model_options, solve_options
from hubdsl.cli.running_options import running_options
from hubdsl.cli.study_output import StudyCommand, output_options


def _varied(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    if len(varied := assignments(context, option, given)) < len(given):
        raise click.BadParameter("a name comes twice; give all its values in one list")
    return varied


@click.command()
@model_options
@click.option("--vary", multiple=True, required=True, metavar="NAME=VALUES", callback=_varied,
              help='"10, 20, 50 kW", "10..50 kW by 10" or "10..50 kW in 5". Several make a grid.')  # fmt: skip
@click.option("--one-at-a-time", is_flag=True, help="Vary each name with the others as in the model.")
@click.option("--show", metavar="NAMES", help="The figures to print and plot, with commas.  [default: cost,carbon]")
@solve_options
@running_options
@output_options
def sweep(show: str | None, **options: Any) -> int:
    """Solve at many values of params and attributes."""
    from hubdsl.errors import ModelError
    from hubdsl.studies.sweep.result import showing
    from hubdsl.studies.sweep.study import sweep
    from hubdsl.views.report.study_view import with_units

    command = StudyCommand(**options)
    study = command.run(sweep)
    for warning in study.warnings:
        click.echo(warning, err=True)
    names = [name.strip() for name in show.split(",")] if show else None
    status = _exit_status({point.status for point in study.points}, any(point.figures for point in study.points))
    try:
        text = showing(study, names)
    except ModelError as error:  # the names are known only now, and a misspelt one must not cost the solves
        click.echo(str(error), err=True)
        names, text, status = None, str(study), 2

    tables = {"points": lambda: with_units(study), "figures": lambda: study.figures}
    command.give(study, tables, text=text, figure=lambda: study.plot(names), show=names)
    return status


def _exit_status(statuses: set[str], any_schedule: bool) -> int:
    if statuses & {"interrupted", "no_solution", "audit_failed"}:
        return 4
    return 0 if any_schedule else 3
