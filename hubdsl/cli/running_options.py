"""The options of every study that solves many points."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from hubdsl.cli.options import combined


def _quieting_dask(context: click.Context, option: click.Parameter, address: str | None) -> str | None:
    if address is not None:  # Dask logs a traceback for a lost connection, which has its own error
        logging.getLogger("distributed.client").disabled = True
    return address


def _with_defaults(command: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(command)
    def run(**options: Any) -> Any:
        if options["checkpoint"] is None and options.get("out") is not None:
            options["checkpoint"] = options["out"] / "checkpoints"
        return command(**options)

    return run


scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", callback=_quieting_dask, help="Solve on the Dask cluster with this scheduler."
)
running_options = combined(
    click.option("--workers", type=click.IntRange(1), metavar="N",
                 help="Solve this many points at once.  [default: one for each core, where that pays]"),
    scheduler_option,
    click.option("--checkpoint", type=click.Path(file_okay=False, path_type=Path),
                 help="Keep finished points in this folder, and reuse them.  [default: checkpoints, under --out]"),
    _with_defaults,
)  # fmt: skip
