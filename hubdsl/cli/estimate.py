"""`hubdsl elasticity`."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hubdsl.cli.json_output import print_json
from hubdsl.cli.options import assignments

if TYPE_CHECKING:
    from hubdsl.errors import Report
    from hubdsl.quantities.quantity import Quantity
    from hubdsl.studies.elasticity_estimate import ElasticityEstimate

_MOST_LISTED = 12


@dataclass(frozen=True)
class _History:
    load: Quantity
    price: Quantity
    step_seconds: int
    time_of_day: int | None
    """When it starts, in seconds; None without stamps."""


@click.command()
@click.argument("before", type=click.Path(path_type=Path))
@click.argument("after", type=click.Path(path_type=Path))
@click.option("--load", required=True, metavar="COLUMN", help="The column of loads, in both files.")
@click.option("--price", required=True, metavar="COLUMN", help="The column of prices, in both files.")
@click.option("--reach", required=True, type=click.IntRange(0, 500), metavar="N",
              help="A load responds to the prices up to N rows before and after it.")  # fmt: skip
@click.option("--daily", is_flag=True, help="Compare the periods' mean days, instead of pairing their rows.")
@click.option("--read", "options", multiple=True, metavar="NAME=VALUE", callback=assignments,
              help='An option of csv(...), as in --read dates=dmy or --read "step=15 min".')  # fmt: skip
@click.option("--json", "as_json", is_flag=True, help="Print the estimate as one JSON object.")
def elasticity(
    before: Path, after: Path, load: str, price: str, reach: int, daily: bool, options: dict[str, str], as_json: bool
) -> None:
    """Estimate price elasticities from two periods of history."""
    from hubdsl.errors import Fault, Report
    from hubdsl.studies.elasticity_estimate import estimate_elasticity

    report = Report()
    try:
        first, second = (_read(path, load, price, options, report) for path in (before, after))
        _check_alike(first, second)
    except Fault as fault:
        hint = fault.hint + "; here, give such an option as --read NAME=VALUE" * ("csv(" in fault.hint)
        raise Fault(fault.message, hint.replace("a path is relative to the model's folder", "")).as_error() from None
    for warning in report.warnings:
        click.echo(f"warning: {warning.message}", err=True)
    estimate = estimate_elasticity(
        load_before=first.load.magnitude,
        load_after=second.load.magnitude,
        price_before=first.price.magnitude,
        price_after=second.price.magnitude,
        reach=reach,
        step=timedelta(seconds=first.step_seconds),
        daily=daily,
    )
    if as_json:
        print_json(estimate.to_dict())
    else:
        click.echo(_summary(estimate))


def _option(name: str, text: str) -> Any:
    """As the language would give it to `csv`."""
    from hubdsl.quantities.quantity import Quantity

    number, _, unit = text.partition(" ")
    with suppress(ValueError):
        if name != "timezone":
            return Quantity(float(number)).with_unit(unit.strip()) if unit else Quantity(float(number))
    return {"true": True, "false": False}.get(text, text.strip('"'))


def _read(path: Path, load: str, price: str, given: dict[str, str], report: Report) -> _History:
    """The whole file, in steps as long as its rows."""
    from hubdsl.data.files import reported
    from hubdsl.data.time_columns import find_time_columns
    from hubdsl.data.timeline import place, unstamped
    from hubdsl.errors import Fault, Place, Source
    from hubdsl.interpreter.files import FileValues, read_options
    from hubdsl.limits import STEPS
    from hubdsl.quantities.horizon import Horizon

    files, values = FileValues(report), {name: _option(name, text) for name, text in given.items()}
    options = read_options(values)
    with reported(path, load):
        sheet = files.data.sheet(path, options)
        stamps = next(iter(find_time_columns(sheet, options).readings), None)
        if stamps is None:
            rows = unstamped(len(sheet.rows) + len(sheet.blanks), Horizon(1), options)
        else:
            rows = place(stamps, sheet.conventions, Horizon(1), options)
    if not rows.rows.size or not 0 < (steps := int(rows.ends.max() - rows.starts.min()) // rows.row_length) <= STEPS:
        raise Fault(f"{path.name} must span from 1 to {STEPS:,} steps", "check its time stamps")
    horizon, origin = Horizon(steps, rows.row_length), Place(Source(str(path), ""))
    columns = [files.series(str(path), column, values, horizon, None, origin) for column in (load, price)]
    has_clock = stamps is not None and stamps.calendar not in ("rows", "elapsed")
    time_of_day = round(int(stamps.clock.min()) / 60) * 60 % 86400 if stamps and has_clock else None
    return _History(columns[0], columns[1], rows.row_length, time_of_day)


def _check_alike(first: _History, second: _History) -> None:
    from hubdsl.data.problems import duration
    from hubdsl.errors import Fault

    if first.step_seconds != second.step_seconds:
        raise Fault(f"the files have rows of {duration(first.step_seconds)} and of {duration(second.step_seconds)}")
    if len({first.time_of_day, second.time_of_day} - {None}) > 1:
        raise Fault("the files start at different times of day, so their rows do not pair", "cut one to fit")
    for name, one, other in (("load", first.load, second.load), ("price", first.price, second.price)):
        if one.dimension != other.dimension:
            raise Fault(f"the {name} is {one.describe()} before, but {other.describe()} after")


def _summary(estimate: ElasticityEstimate) -> str:
    from hubdsl.quantities.display import counted, number
    from hubdsl.views.summary import aligned

    reach = len(estimate.coefficients) // 2
    rows = [
        [f"{lag:+d}" if lag else " 0", f"{value: .4f}", f"{error:.4f}"]
        for lag, value, error in zip(
            range(-reach, reach + 1), estimate.coefficients, estimate.standard_errors, strict=True
        )
    ]
    lines = [f"elasticity = {estimate.band}", "", *aligned([["lag", "elasticity", "standard error"], *rows]), ""]
    lines.append(
        f"The fit to {counted(estimate.observations, 'step')} has R² {estimate.r_squared:.3f}, "
        f"and misses the load by {number(100 * estimate.residual_deviation, 2)} % (one standard deviation)."
    )
    paired = {"both periods": estimate.outliers["before"]}
    for name, steps in (
        {f"the period {k}": v for k, v in estimate.outliers.items()} if estimate.wrap else paired
    ).items():
        listed = ", ".join(map(str, steps[:_MOST_LISTED])) + ", ..." * (len(steps) > _MOST_LISTED)
        where = f" (steps counted from 0: {listed})" * bool(steps)
        lines.append(f"Dropped from {name}: {counted(len(steps), 'outlier')}{where}.")
    return "\n".join(lines)
