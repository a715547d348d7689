"""`hubdsl evaluate`."""

from __future__ import annotations

import math
import re
from functools import partial
from pathlib import Path
from typing import Any

import click

from hubdsl.cli.options import assignments, combined, model_options, solve_options, state_option
from hubdsl.cli.study_output import StudyCommand, output_options

reading_options = combined(
    click.option("--column", "columns", multiple=True, metavar="FLOW=COLUMN", callback=assignments,
                 help="Take this flow from this column, and leave all columns aside that are not named so."),
    click.option("--read", multiple=True, metavar="OPTION=VALUE", callback=assignments,
                 help="An option of csv(...) for the file, such as fill=linear or stamps=end."),
    click.option("--tolerance", type=click.FloatRange(0, 1, max_open=True), metavar="SHARE",
                 help="How far a flow may be off, as a share of its peak.  [default: half its last digit]"),
)  # fmt: skip


@click.command()
@model_options
@click.argument("file", type=click.Path(path_type=Path))
@reading_options
@solve_options
@state_option
@output_options
def evaluate(file: Path, read: dict[str, str], state: Path | None, **options: Any) -> None:
    """Hold the flows in FILE, choose the rest, and compare with the optimum."""
    from hubdsl.results.saved import load_start
    from hubdsl.studies.evaluation.study import evaluate

    if math.isnan(options["tolerance"] or 0):
        raise click.BadParameter("it must be a number", param_hint="--tolerance")
    command = StudyCommand(**options, also_read=[file, state] if state else [file])
    start = load_start(state, command.hub.graph.horizon) if state else None
    settings = {name: _setting(name, read[name]) for name in read}
    study = command.run(partial(evaluate, schedule=file, read=settings, state=start))
    command.give(study, {"breaches": lambda: study.table}, study.result)


def _setting(name: str, text: str) -> Any:
    if text in ("true", "false"):
        return text == "true"
    if name == "only":
        return [piece.strip() for piece in text.split(",")]
    if name != "timezone" and (found := re.fullmatch(r"(-?\d+(?:\.\d+)?) *(s|min|h|d)?", text)):
        return (float(found[1]), found[2]) if found[2] else float(found[1])
    return text.strip('"')
