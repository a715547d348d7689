"""The options of every study that solves many points."""

from __future__ import annotations

from pathlib import Path

import click

from hubdsl.cli.options import combined

running_options = combined(
    click.option("--workers", type=click.IntRange(1), metavar="N",
                 help="Solve in this many processes.  [default: one for each core, where that pays]"),
    click.option("--scheduler", metavar="ADDRESS", help="Solve on the Dask cluster with this scheduler."),
    click.option("--checkpoint", type=click.Path(file_okay=False, path_type=Path),
                 help="Keep finished points in this folder, and reuse them."),
)  # fmt: skip
