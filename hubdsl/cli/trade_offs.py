"""`hubdsl pareto`, `hubdsl evolve` and `hubdsl alternatives`."""

from __future__ import annotations

from typing import Any

import click

from hubdsl.cli.options import assignments, combined, model_options, solve_options
from hubdsl.cli.running_options import running_options
from hubdsl.cli.study_output import StudyCommand, output_options


def _weights(context: click.Context, option: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(weight) for weight in text.split(",")]
    except ValueError:
        raise click.BadParameter("write a number for each objective, as in 0.7,0.3") from None


def _share(context: click.Context, option: click.Parameter, text: str) -> float:
    is_percentage = text.rstrip().endswith("%")
    try:
        value = float(text.rstrip().removesuffix("%"))
    except ValueError:
        raise click.BadParameter("write a share, as in 5% or 0.05") from None
    if not is_percentage and value >= 1:
        raise click.BadParameter(f"write {value:g}%, or a share below 1")
    return value / 100 if is_percentage else value


_front_options = combined(
    click.option("--objectives", required=True, metavar="A,B",
                 help="Two to four metrics. Write max:NAME or min:NAME to set a sense."),
    click.option("--weights", metavar="A,B", callback=_weights, help="VIKOR's weights.  [default: equal]"),
    click.option("--v", type=click.FloatRange(0, 1), default=0.5, show_default=True,
                 help="VIKOR's weight of the summed regret against the largest."),
)  # fmt: skip


@click.command()
@model_options
@_front_options
@click.option("--points", type=click.IntRange(2), metavar="N",
              help="Levels of each bounded objective, ends included.  [default: 11, 6 or 4]")  # fmt: skip
@solve_options
@running_options
@output_options
def pareto(**options: Any) -> None:
    """Find the Pareto front, and choose a compromise."""
    from hubdsl.studies.trade_offs.pareto import pareto
    from hubdsl.views.report.study_view import with_units

    command = StudyCommand(**options)
    front = command.run(pareto)
    command.give(front, {"front": lambda: with_units(front)}, front.result)


@click.command()
@model_options
@_front_options
@click.option("--vary", multiple=True, required=True, metavar="NAME=LOW..HIGH", callback=assignments,
              help='Search this param or attribute, as in "pv.capacity=0..500 kW".')  # fmt: skip
@click.option("--algorithm", type=click.Choice(["nsga2", "nsga3"]), default="nsga2", show_default=True)
@click.option("--population", type=click.IntRange(4), default=20, show_default=True, help="Candidates a generation.")
@click.option("--generations", type=click.IntRange(1), default=10, show_default=True, help="The first included.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the random numbers.")
@solve_options
@running_options
@output_options
def evolve(**options: Any) -> None:
    """Search params for a heuristic front, by NSGA-II or NSGA-III."""
    from hubdsl.studies.trade_offs.nsga import evolve
    from hubdsl.views.report.study_view import with_units

    command = StudyCommand(**options)
    front = command.run(evolve)
    command.give(front, {"front": lambda: with_units(front)}, front.result)


@click.command()
@model_options
@click.option("--within", default="5%", show_default=True, metavar="SHARE", callback=_share,
              help="How far from its best the cost may be.")  # fmt: skip
@solve_options
@running_options
@output_options
def alternatives(**options: Any) -> None:
    """Find each capacity's range among the near-optimal designs."""
    from hubdsl.studies.trade_offs.alternatives import alternatives

    command = StudyCommand(**options)
    study = command.run(alternatives)
    command.give(study, {"ranges": lambda: study.table}, study.result)
