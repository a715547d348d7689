"""`hubdsl solve` and `hubdsl export`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hubdsl.cli.json_output import print_json
from hubdsl.cli.options import combined, goal_options, load_model, model_options, solve_options, state_option
from hubdsl.cli.progress import solve_with_progress
from hubdsl.cli.running_options import scheduler_option
from hubdsl.cli.study_output import out_options, tables_target

if TYPE_CHECKING:
    from hubdsl.hub import Hub
    from hubdsl.results.result import Result

_FOR_GAMES = ("method", "seed", "population", "generations")
game_options = combined(
    click.option("--method", type=click.Choice(["exact", "evolution"]),
                 help="For a game: use this method alone.  [default: exact if the followers are convex]"),
    click.option("--seed", type=click.IntRange(0), help="For a game's evolution.  [default: 0]"),
    click.option("--population", type=click.IntRange(5), help="For a game's evolution.  [default: 12]"),
    click.option("--generations", type=click.IntRange(0), help="For a game's evolution.  [default: 10]"),
)  # fmt: skip
worker_options = combined(
    click.option("--workers", type=click.IntRange(1), metavar="N",
                 help="Solve a linear model week by week, or a game's evolution, in this many processes."),
    scheduler_option,
)  # fmt: skip


@click.command()
@model_options
@solve_options
@worker_options
@game_options
@state_option
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
@out_options
def solve(model: Path, values: dict[str, str], plugins: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Find the best schedule, or a game's equilibrium, and audit it."""
    from hubdsl.graph.players import refuse_players
    from hubdsl.views.summary import summary
    from hubdsl.views.tables import RESULT_TABLES, write_result

    hub = load_model(model, values, plugins)
    inputs = [model, *hub.input_files]
    if (file := options.pop("state")) is not None:
        from hubdsl.results.saved import load_start

        refuse_players(hub.graph, "a solve from a state")
        options["state"] = load_start(file, hub.graph.horizon)
        inputs.append(file)
    out, form = tables_target(options, inputs, "result", RESULT_TABLES)
    result = solve_hub_or_game(hub, options)
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo(summary(result, hub.graph))
    if out:
        write_result(result, out, inputs, form)


def solve_hub_or_game(hub: Hub, options: dict[str, Any]) -> Result:
    if for_games := {name: value for name in _FOR_GAMES if (value := options.pop(name)) is not None}:
        from hubdsl.hub import solve_game

        if not hub.graph.players:
            raise click.UsageError(f"--{next(iter(for_games))} is for a game, and this model has no players")
        if options.pop("scheduler") is not None:
            raise click.UsageError("--scheduler is not for a game; use --workers for its evolution")
        return solve_with_progress(hub, partial(solve_game, hub, **for_games), **options)
    return solve_with_progress(hub, **options)


@click.command()
@model_options
@goal_options
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="A .lp or .mps file.  [default: the model's name, .lp]"
)
def export(model: Path, values: dict[str, str], plugins: tuple[Path, ...], output: Path | None, **goal: Any) -> None:
    """Write the optimisation problem as LP or MPS."""
    hub = load_model(model, values, plugins)
    hub.export(output := output or Path(f"{model.stem}.lp"), **goal)
    click.echo(f"Wrote {output}")
