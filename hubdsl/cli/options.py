"""The arguments and options that several commands share."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from hubdsl.solver_process import POOL

if TYPE_CHECKING:
    from hubdsl.hub import Hub

Command = TypeVar("Command", bound=Callable[..., Any])


def combined(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def assignments(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    values = {}
    for text in given:
        name, _, value = (piece.strip() for piece in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"write NAME=VALUE, not {text!r}")
        values[name] = value
    return values


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("it must be a finite number")
    return value


def _remember_variant(context: click.Context, option: click.Parameter, name: str | None) -> None:
    context.meta["hubdsl.variant"] = name


model_options = combined(
    click.argument("model", type=click.Path(path_type=Path)),
    click.option("--set", "values", multiple=True, metavar="NAME=VALUE", callback=assignments,
                 help="Give a param or a part.attribute its value."),
    click.option("--variant", metavar="NAME", expose_value=False, callback=_remember_variant,
                 help="Use this variant of the model."),
    click.option("--plugin", "plugins", multiple=True, type=click.Path(exists=True, dir_okay=False, path_type=Path),
                 help="Run this Python file first, for the metrics or kinds that it registers."),
)  # fmt: skip
goal_options = combined(
    click.option("--minimize", metavar="EXPR", help="Minimise this instead of the model's objective."),
    click.option("--maximize", metavar="EXPR", help="Maximise this instead of the model's objective."),
)
solve_options = combined(
    goal_options,
    click.option("--gap", type=click.FloatRange(0), default=1e-4, show_default=True, callback=_finite,
                 help="Stop within this share of the optimum."),
    click.option("--time-limit", type=click.FloatRange(0, min_open=True), metavar="SECONDS", callback=_finite,
                 help="Stop then, with the best schedule so far."),
    click.option("--backend", type=click.Choice(["highs", "pyomo"]), help="Reach HiGHS directly, or use Pyomo."),
    click.option("--strategy", type=click.Choice(["auto", "plain"]), default="auto", show_default=True,
                 help="`plain` hands the whole problem to the solver."),
    click.option("--solver", metavar="NAME", help="Any solver that Pyomo knows.  [default: highs]"),
)  # fmt: skip


state_option = click.option(
    "--state",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Start from a saved state, or from a saved result's state at this horizon's start.",
)
stage_option = click.option(
    "--stage", type=int, metavar="YEAR", help="Of a model with stages, show this one.  [default: the last]"
)


def load_model(model: Path, values: dict[str, str], plugins: tuple[Path, ...]) -> Hub:
    context = click.get_current_context()
    options = context.params
    if "gap" in options and not options.get("scheduler"):  # the command solves
        POOL.start_ahead()

    from hubdsl.hub import load
    from hubdsl.plugins import load_file

    if options.get("minimize") is not None and options.get("maximize") is not None:
        raise click.UsageError('give --minimize or --maximize; rank goals as in --minimize "cost then maximize ..."')
    if options.get("backend") == "highs" and options.get("solver") not in (None, "highs"):
        raise click.UsageError("another solver than HiGHS needs --backend pyomo")
    for path in plugins:
        load_file(path)
    return load(model, set=values, variant=context.meta.get("hubdsl.variant"))
