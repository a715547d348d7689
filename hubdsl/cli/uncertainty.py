"""`hubdsl scenarios` and `hubdsl stochastic`."""

from __future__ import annotations

from typing import Any

import click

from hubdsl.cli.options import model_options, solve_options
from hubdsl.cli.running_options import running_options
from hubdsl.cli.study_output import StudyCommand, output_options


@click.command()
@model_options
@output_options
def scenarios(**options: Any) -> None:
    """Draw scenarios of what is uncertain, and reduce them to a few."""
    from hubdsl.studies.scenarios.study import scenarios

    command = StudyCommand(**options)
    study = scenarios(command.hub)
    for warning in study.warnings:
        click.echo(str(warning), err=True)
    command.give(study, {"scenarios": lambda: study.table})


@click.command()
@model_options
@solve_options
@click.option("--cvar", type=click.FloatRange(0, 1, min_open=True, max_open=True), metavar="LEVEL",
              help="Also weigh the worst outcomes: 0.95 means the worst 5 %.")  # fmt: skip
@click.option("--cvar-weight", type=click.FloatRange(0, 1), metavar="SHARE",
              help="How much they count beside the mean.  [default: 0.5]")  # fmt: skip
@click.option("--unseen", type=click.IntRange(0), metavar="N",
              help="Check on this many fresh scenarios.  [default: 100, if anything is decided ahead]")  # fmt: skip
@running_options
@output_options
def stochastic(**options: Any) -> None:
    """Take the decisions ahead that are best over the scenarios."""
    from hubdsl.studies.stochastic.study import stochastic

    command = StudyCommand(**options)
    study = command.run(stochastic)
    for warning in study.warnings:
        click.echo(str(warning), err=True)
    tables = {
        "outcomes": lambda: study.table,
        "decisions": lambda: study.decision_table,
        "scenarios": lambda: study.scenarios.table,
    }
    command.give(study, tables)
