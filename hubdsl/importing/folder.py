"""From another tool's file to a folder with a model and its tables."""

from __future__ import annotations

from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from hubdsl.data.encoding import decode
from hubdsl.errors import Fault, Source
from hubdsl.importing.matpower import read_matpower
from hubdsl.importing.model_text import files_of
from hubdsl.importing.pandapower import read_pandapower
from hubdsl.writing import replacing

_READERS = {".m": read_matpower, ".json": read_pandapower}


def import_network(file: str | PathLike[str], folder: str | PathLike[str], *, overwrite: bool = False) -> list[str]:
    """Write `folder`/model.hub and its tables from a MATPOWER case (.m) or a pandapower network (.json).

    Gives a list of what differs from the file. No code from it is run, and no file is replaced unless `overwrite`.
    """
    file, folder = Path(file), Path(folder)
    if (read := _READERS.get(file.suffix.lower())) is None:
        raise Fault(f"cannot import {file}", "it takes a MATPOWER case (.m) or pandapower's JSON (.json)").as_error()
    grid = read(Source(str(file), _text_of(file)))
    grid.fold_loops()
    grid.settle_islands()
    if not grid.buses:
        raise Fault(f"{file} has no bus that anything feeds").as_error()
    files = files_of(grid, file.name)
    if not overwrite and (taken := [name for name in files if (folder / name).exists()]):
        hint = "choose another folder, or replace them with --overwrite"
        raise Fault(f"{folder} already has {', '.join(taken)}", hint).as_error()
    with ExitStack() as stack:  # none takes its place before all are written
        for name, text in files.items():
            stack.enter_context(replacing(folder / name, [file])).write_text(text, encoding="utf-8")
    return grid.notes


def _text_of(file: Path) -> str:
    try:
        return decode(file.read_bytes(), str(file), None).replace("\r\n", "\n").replace("\r", "\n")
    except Fault as fault:
        raise fault.as_error() from None
    except OSError as error:
        raise Fault(f"cannot read {file}: {error.strerror or error}").as_error() from None
