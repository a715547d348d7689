"""`hubdsl scenarios` and `hubdsl stochastic`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from hubdsl.cli.options import load_model, model_options, solve_options
from hubdsl.cli.progress import showing_progress
from hubdsl.cli.running_options import running_options
from hubdsl.cli.study_output import StudyOutput, output_options


@click.command()
@model_options
@output_options
def scenarios(model: Path, values: dict[str, str], plugins: tuple[Path, ...], **options: Any) -> None:
    """Draw scenarios of what is uncertain, and reduce them to a few."""
    from hubdsl.studies.scenarios.study import scenarios

    hub = load_model(model, values, plugins)
    output = StudyOutput(hub, options)
    study = scenarios(hub)
    for warning in study.warnings:
        click.echo(str(warning), err=True)
    output.give(study.to_dict(), str(study), {"scenarios": lambda: study.table}, study.plot)
    output.report(study)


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
def stochastic(model: Path, values: dict[str, str], plugins: tuple[Path, ...], **options: Any) -> None:
    """Take the decisions ahead that are best over the scenarios."""
    from hubdsl.studies.stochastic.study import stochastic

    hub = load_model(model, values, plugins)
    output = StudyOutput(hub, options)
    with showing_progress() as progress:
        study = stochastic(hub, progress=progress, **options)
    for warning in study.warnings:
        click.echo(str(warning), err=True)
    tables = {
        "outcomes": lambda: study.table,
        "decisions": lambda: study.decision_table,
        "scenarios": lambda: study.scenarios.table,
    }
    output.give(study.to_dict(), str(study), tables, study.plot)
    output.report(study)
