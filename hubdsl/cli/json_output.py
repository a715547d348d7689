"""Under `--json`, standard output holds the JSON alone. What solvers and plug-ins print goes to standard error."""

from __future__ import annotations

import json
import os
import sys
from typing import Any

import click

_HELP = {"-h", "--help"}


def wants_json(arguments: list[str]) -> bool:
    return "--json" in arguments and not _HELP.intersection(arguments)


def divert_native_output() -> None:
    """Libraries in C and child processes write to descriptor 1, so `sys.stdout` moves to one of its own.

    It is never moved back, since C may hold its text in a buffer until the program ends.
    """
    if sys.stdout is not None and sys.stderr is not None:
        sys.stdout.flush()
        sys.stdout = open(os.dup(1), "w", encoding=sys.stdout.encoding)  # noqa: SIM115
        os.dup2(2, 1)


def print_json(record: dict[str, Any]) -> None:
    """The context's object is the true standard output."""
    click.echo(json.dumps(record, allow_nan=False), file=click.get_current_context().obj)
