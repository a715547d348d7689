"""`hubdsl two-sided`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hubdsl.cli.json_output import print_json
from hubdsl.cli.options import load_model, model_options, solve_options
from hubdsl.cli.progress import showing_progress

if TYPE_CHECKING:
    from hubdsl.studies.two_sided.study import TwoSided

_MOST_STEPS = 24
_ROWS = {"supply": "supply", "users": "users", "bill": "  of which their bill", "total": "both, without the bill"}


@click.command("two-sided")
@model_options
@solve_options
@click.option("--json", "as_json", is_flag=True, help="Print the costs, prices and stages as one JSON object.")
def two_sided(model: Path, values: dict[str, str], plugins: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Let users reschedule against the unit supply price."""
    from hubdsl.studies.two_sided.study import two_sided as run

    hub = load_model(model, values, plugins)
    with showing_progress() as progress:
        outcome = run(hub, progress=progress, **options)
    for warning in outcome.warnings:
        click.echo(str(warning), err=True)
    if as_json:
        print_json(outcome.to_dict())
    else:
        click.echo(_summary(outcome))


def _summary(outcome: TwoSided) -> str:
    from hubdsl.quantities.display import number
    from hubdsl.views.summary import aligned

    money, horizon = outcome.currency or "money", outcome.stages["joint"].horizon
    costs = [[f"cost [{money}]", "before", "after", "joint optimum"]]
    costs += [
        [title, *(f"{getattr(side, name):,.2f}" for side in outcome.costs.values())] for name, title in _ROWS.items()
    ]
    prices = [[f"unit supply price [{money}/kWh]", "before", "after"]]
    prices += [
        [horizon.label(step), number(outcome.price[step], 3), number(outcome.price_after[step], 3)]
        for step in range(min(horizon.steps, _MOST_STEPS))
    ]
    lines = ["The two-sided scheme is a procedure: its outcome is neither an optimum nor an equilibrium."]
    lines += [
        f"The solve {name} is not proven optimal: {result.status.replace('_', ' ')}."
        for name, result in outcome.stages.items()
        if result.status != "optimal"
    ]
    lines += ["", *aligned(costs), "", *aligned(prices)]
    if horizon.steps > _MOST_STEPS:
        lines.append(f"  ... and {horizon.steps - _MOST_STEPS:,} more steps; --json gives them all")
    checks = sum(result.audit.checks for result in outcome.stages.values())
    return "\n".join([*lines, "", f"Every bill is at the price before. The audits passed {checks:,} checks."])
