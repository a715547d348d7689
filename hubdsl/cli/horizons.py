"""`hubdsl rolling` and `hubdsl typical-days`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from hubdsl.cli.options import load_model, model_options, solve_options
from hubdsl.cli.progress import showing_progress
from hubdsl.cli.study_output import StudyOutput, output_options

_MOST_PANELS = 8


@click.command()
@model_options
@solve_options
@click.option("--window", default="24 h", show_default=True, help="How much of each solve is kept.")
@click.option("--look-ahead", default="24 h", show_default=True, help="How much further each solve sees.")
@output_options
def rolling(model: Path, values: dict[str, str], plugins: tuple[Path, ...], **options: Any) -> None:
    """Solve a window at a time, with a limited forecast."""
    from hubdsl.studies.rolling import rolling
    from hubdsl.views.report.printing import time_figure
    from hubdsl.views.report.schedule_charts import dispatch_charts
    from hubdsl.views.summary import summary

    hub = load_model(model, values, plugins)
    output = StudyOutput(hub, options)
    with showing_progress() as progress:
        result = rolling(hub, progress=progress, **options)
    text, charts = summary(result, hub.graph), dispatch_charts(result, hub.graph)[:_MOST_PANELS]
    output.give(result.to_dict(), text, {}, lambda: time_figure(charts), result)
    output.report(result)


@click.command()
@model_options
@solve_options
@click.option("--days", type=click.IntRange(1), default=12, show_default=True, help="How many, besides the peak days.")
@output_options
def typical_days(model: Path, values: dict[str, str], plugins: tuple[Path, ...], **options: Any) -> None:
    """Size on typical days, and check the design on the whole horizon."""
    from hubdsl.studies.typical_days import typical_days
    from hubdsl.views.summary import summary

    hub = load_model(model, values, plugins)
    output = StudyOutput(hub, options)
    with showing_progress() as progress:
        study = typical_days(hub, progress=progress, **options)
    text = f"{summary(study.result, hub.graph)}\n{study}"
    output.give(study.to_dict(), text, {"days": lambda: study.table}, study.plot, study.result)
    output.report(study)
