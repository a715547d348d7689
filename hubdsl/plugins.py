"""Load the built-in kinds and metrics, and those of other packages and files."""

from __future__ import annotations

import importlib
import runpy
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from hubdsl.compiler.kind import register
from hubdsl.errors import Fault

ENTRY_POINTS = "hubdsl.plugins"


@cache
def load_built_in() -> None:
    for package in ("hubdsl.components", "hubdsl.networks", "hubdsl.objectives"):
        importlib.import_module(package)


@cache
def load_installed() -> None:
    """An entry point names a class to register, or a module that registers its own."""
    load_built_in()
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            if isinstance(loaded := entry.load(), type):
                register(loaded)
        except Exception as error:
            raise Fault(f"the plug-in `{entry.name}` ({entry.value}) failed to load: {error!r}").as_error() from error


def load_file(path: Path) -> None:
    load_built_in()
    try:
        runpy.run_path(str(path))
    except Exception as error:
        raise Fault(f"the plug-in {path} failed to load: {error!r}").as_error() from error
