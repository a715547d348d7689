"""Show on a terminal how a long solve is going, and its warnings afterwards."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from hubdsl.errors import Diagnostic
    from hubdsl.hub import Hub
    from hubdsl.results.result import Result
    from hubdsl.solvers.engine import Progress

_QUIET_SECONDS = 1.0
_CLEAR_LINE = "\r\x1b[K"


def _show(shown: list[Diagnostic], progress: Progress) -> None:
    if progress.warning:
        click.echo(f"{_CLEAR_LINE}{progress.warning}", err=True)
        shown.append(progress.warning)
    elif progress.seconds > _QUIET_SECONDS:
        gap = "" if progress.gap is None else f", gap {progress.gap:.3%}"
        figures = (("best", progress.best), ("bound", progress.bound))
        standing = "".join(f", {name} {value:,.7g}" for name, value in figures if value is not None)
        line = f"{progress.seconds:.0f} s: {progress.activity}{standing}{gap} (Ctrl-C keeps the best so far)"
        click.echo(_CLEAR_LINE + line[: shutil.get_terminal_size().columns - 1], err=True, nl=False)


@contextmanager
def showing_progress(shown: list[Diagnostic] | None = None) -> Iterator[Callable[[Progress], None] | None]:
    """Gives the function to pass as `progress`; None unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    try:
        yield partial(_show, [] if shown is None else shown)
    finally:
        click.echo(_CLEAR_LINE, err=True, nl=False)


def solve_with_progress(hub: Hub, solve: Callable[..., Result] | None = None, **options: Any) -> Result:
    shown: list[Diagnostic] = []
    with showing_progress(shown) as progress:
        result = (solve or hub.solve)(progress=progress, **options)
    for warning in result.warnings:
        if warning not in shown:
            click.echo(str(warning), err=True)
    return result
