"""`hubdsl rolling` and `hubdsl typical-days`."""

from __future__ import annotations

from typing import Any

import click

from hubdsl.cli.options import model_options, solve_options
from hubdsl.cli.study_output import StudyCommand, output_options

_MOST_PANELS = 8


@click.command()
@model_options
@solve_options
@click.option("--window", default="24 h", show_default=True, help="How much of each solve is kept.")
@click.option("--look-ahead", default="24 h", show_default=True, help="How much further each solve sees.")
@output_options
def rolling(**options: Any) -> None:
    """Solve a window at a time, with a limited forecast."""
    from hubdsl.studies.rolling import rolling
    from hubdsl.views.report.printing import time_figure
    from hubdsl.views.report.schedule_charts import dispatch_charts
    from hubdsl.views.summary import summary

    command = StudyCommand(**options)
    result = command.run(rolling)
    text, charts = summary(result, command.hub.graph), dispatch_charts(result, command.hub.graph)[:_MOST_PANELS]
    command.give(result, {}, result, text=text, figure=lambda: time_figure(charts))


@click.command()
@model_options
@solve_options
@click.option("--days", type=click.IntRange(1), default=12, show_default=True, help="How many, besides the peak days.")
@output_options
def typical_days(**options: Any) -> None:
    """Size on typical days, and check the design on the whole horizon."""
    from hubdsl.studies.typical_days import typical_days
    from hubdsl.views.summary import summary

    command = StudyCommand(**options)
    study = command.run(typical_days)
    text = f"{summary(study.result, command.hub.graph)}\n{study}"
    command.give(study, {"days": lambda: study.table}, study.result, text=text)
