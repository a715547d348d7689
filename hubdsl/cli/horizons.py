"""`hubdsl rolling` and `hubdsl typical-days`."""

from __future__ import annotations

from typing import Any

import click

from hubdsl.cli.options import assignments, combined, model_options, solve_options
from hubdsl.cli.study_output import StudyCommand, output_options

_MOST_PANELS = 8


def _values(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    return assignments(context, option, given) or None


def _values_or_drawn(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    if "drawn" in given and len(given) > 1:
        raise click.BadParameter("give `drawn` or values, not both")
    return "drawn" if "drawn" in given else _values(context, option, given)


_settling_options = combined(
    click.option("--actual", multiple=True, metavar="NAME=VALUE|drawn", callback=_values_or_drawn,
                 help="What happened, where it differs from the model. The plans are settled on it."),
    click.option("--forecast", multiple=True, metavar="NAME=VALUE|drawn", callback=_values_or_drawn,
                 help="What the plans expect, where it differs from the model."),
    click.option("--seed", type=click.IntRange(0), help="For what is drawn.  [default: the model's]"),
    click.option("--hold", multiple=True, metavar="FLOW|commitment|none", callback=lambda _, __, given: given or None,
                 help="What corrections keep of a plan.  [default: commitment, and the model's `ahead`]"),
    click.option("--plan-step", metavar="DURATION", help="The step of a plan.  [default: the model's]"),
    click.option("--short-price", multiple=True, metavar="MARKET=PRICE", callback=_values,
                 help="Paid for what is taken beyond the planned position."),
    click.option("--long-price", multiple=True, metavar="MARKET=PRICE", callback=_values,
                 help="Earned for what is left of the planned position."),
)  # fmt: skip


@click.command()
@model_options
@solve_options
@click.option("--window", default="24 h", show_default=True, help="How much of each solve is kept.")
@click.option("--look-ahead", default="24 h", show_default=True, help="How much further each solve sees.")
@_settling_options
@output_options
def rolling(**options: Any) -> None:
    """Solve a window at a time, with a forecast that is limited or wrong."""
    from hubdsl.studies.rolling import rolling
    from hubdsl.studies.rolling.settlement import Settlement
    from hubdsl.views.report.printing import time_figure
    from hubdsl.views.report.schedule_charts import dispatch_charts
    from hubdsl.views.summary import summary

    command = StudyCommand(**options)
    result: Any = command.run(rolling)
    if isinstance(result, Settlement):
        text = f"{result}\n\nWhat was metered, at the model's own prices:\n{summary(result.result, command.hub.graph)}"
        command.give(result, {"settlement": lambda: result.table.reset_index()}, result.result, text=text)
        return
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
