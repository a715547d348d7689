"""Show on a terminal how a long solve is going, and its warnings afterwards."""

from __future__ import annotations

import shutil
import sys
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from hubdsl.hub import Hub
    from hubdsl.results.result import Result
    from hubdsl.solvers.engine import Progress

_QUIET_SECONDS = 1.0
_CLEAR_LINE = "\r\x1b[K"


def _show(progress: Progress) -> None:
    if progress.seconds > _QUIET_SECONDS:
        gap = "" if progress.gap is None else f", gap {progress.gap:.3%}"
        line = f"{progress.seconds:.0f} s: {progress.activity}{gap} (Ctrl-C keeps the best so far)"
        click.echo(_CLEAR_LINE + line[: shutil.get_terminal_size().columns - 1], err=True, nl=False)


def solve_with_progress(hub: Hub, **options: Any) -> Result:
    on_terminal = sys.stderr.isatty()
    try:
        result = hub.solve(progress=_show if on_terminal else None, **options)
    finally:
        if on_terminal:
            click.echo(_CLEAR_LINE, err=True, nl=False)
    for warning in result.warnings:
        click.echo(str(warning), err=True)
    return result
