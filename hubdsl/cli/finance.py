"""`hubdsl finance`."""

from __future__ import annotations

from typing import Any

import click

from hubdsl.cli.options import model_options, solve_options
from hubdsl.cli.study_output import StudyCommand, output_options


@click.command()
@model_options
@click.option("--baseline", metavar="VARIANT", help="The variant without the project.  [default: no cash flows at all]")
@solve_options
@output_options
def finance(**options: Any) -> None:
    """Give a project's cash flows, net present value, rate of return and payback."""
    from hubdsl.studies.finance.result import SUMS
    from hubdsl.studies.finance.study import finance
    from hubdsl.views.plotting import axis_label

    command = StudyCommand(**options)
    study = command.run(finance)
    for warning in study.baseline_result.warnings if study.baseline_result else ():
        is_intended = "its capacity is zero" in warning.message  # which is how a baseline leaves a part out
        if not is_intended and str(warning) not in map(str, study.result.warnings):
            click.echo(str(warning), err=True)
    units = {name: axis_label(name, study.result.currency or "") for name in (*study.cash_flows, *SUMS)}
    command.give(study, {"finance": lambda: study.table.rename(columns=units)}, study.result)
