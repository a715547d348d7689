"""Format a text or a file, and refuse if that would change its meaning."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path

from hubdsl.editor.layout import laid_out
from hubdsl.errors import Fault, ModelError, Place, Report, Source
from hubdsl.language.parser import parse_model
from hubdsl.language.text import read_source, source_from
from hubdsl.writing import replacing


def formatted(source: Source) -> str:
    before = meaning(source)
    text = laid_out(source.text)
    try:
        is_same = meaning(source_from(text, source.name)) == before
    except (ModelError, Fault):
        is_same = False
    if not is_same:
        raise Fault("this cannot be formatted without a change of meaning, so it is left alone").as_error(Place(source))
    return text


def meaning(source: Source) -> list[object]:
    """The syntax tree without its places, as a flat list. A syntax error is raised."""
    report = Report()
    pending: list[object] = [parse_model(source, report)]
    report.raise_errors()
    flat: list[object] = []
    while pending:
        node = pending.pop()
        if isinstance(node, tuple):
            flat.append((tuple, len(node)))
            pending += node
        elif is_dataclass(node):
            flat.append(type(node))
            pending += [getattr(node, field.name) for field in fields(node) if field.name != "place"]
        else:
            flat.append(node)
    return flat


def format_file(path: Path, *, write: bool) -> bool:
    """Whether the file's layout differs from the one layout."""
    try:
        source = read_source(path)
        if "\ufffd" in source.text:
            lines = source.text.partition("\ufffd")[0].split("\n")
            place = Place(source, len(lines), len(lines[-1]) + 1)
            raise Fault("this character could not be read, and would be lost", "save the file as UTF-8", place)
        content = formatted(source).encode()
        differs = content != path.read_bytes()
        if differs and write and not os.access(path, os.W_OK):
            raise Fault(f"cannot write {path}: it is read-only")
    except Fault as fault:
        raise fault.as_error(Place(Source(str(path), ""))) from None
    if differs and write:
        with replacing(path, ()) as scratch:
            scratch.write_bytes(content)
            shutil.copymode(path, scratch)
    return differs


def model_files(path: Path) -> Iterator[Path]:
    """The file itself, or the .hub files below a folder, apart from hidden ones."""
    if not os.path.isdir(path):
        yield path
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in sorted(names) if name.endswith(".hub") and name[0] != ".")
