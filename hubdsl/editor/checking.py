"""Check a text again and again as it is edited."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hubdsl.editor.names import Flows, imported_paths, with_imports
from hubdsl.editor.outline import Outline
from hubdsl.errors import Diagnostic, ModelError, Place, Report, Source
from hubdsl.interpreter.files import RememberedFiles
from hubdsl.interpreter.imports import Imports
from hubdsl.language import syntax
from hubdsl.language.parser import parse_model
from hubdsl.loaded import LoadedModel

_DEFINITIONS = ("import", "device", "carrier", "param", "variant", "")
_MOST_RETRIES = 3


class Checker:
    """Belongs to one text. It reads a data file again only when that has changed."""

    def __init__(self) -> None:
        self.flows: Flows = {}
        self.imports: dict[str, Place] = {}
        """For each file that the text imports, the import through which it comes."""
        self._files: RememberedFiles | None = None
        self._stamps: dict[Path, tuple[int, int] | None] = {}

    def check(self, source: Source, is_imported: bool) -> Sequence[Diagnostic]:
        """What `hubdsl check` finds. A file that is meant for import is no model, so only its syntax is checked."""
        outline, report = Outline(source), Report()
        self.imports = _imports(outline)
        kinds = {entry.kind for each in with_imports(outline) for entry in each.root.children}
        statements: tuple[syntax.Statement, ...] = ()
        try:
            statements = parse_model(source, report)
            if "horizon" not in kinds and (is_imported or kinds <= set(_DEFINITIONS)):
                Imports(report, source).gather(statements)
                report.raise_errors()
                return []
            model = self._load(source, statements, report)
            self.flows = _flows(model)
            return model.check()
        except ModelError as error:
            self._salvage(source, statements, error)
            return error.diagnostics

    def _load(self, source: Source, statements: tuple[syntax.Statement, ...], report: Report) -> LoadedModel:
        if any(_stamp(path) != stamp for path, stamp in self._stamps.items()):
            self._files, self._stamps = None, {}
        model = LoadedModel(source, statements, {}, report, files=self._files)
        self._files = model.files
        self._stamps |= {path: _stamp(path) for path in model.files.paths}
        return model

    def _salvage(self, source: Source, statements: tuple[syntax.Statement, ...], error: ModelError) -> None:
        """Learn the flows from what is left without the statements that have errors."""
        for _ in range(_MOST_RETRIES):
            places = [place for found in error.diagnostics for place in uses(found.place) if place.source is source]
            starts = [statement.place.line for statement in statements]
            wrong = {max((line for line in starts if line <= place.line), default=0) for place in places}
            statements = tuple(s for s in statements if s.place.line not in wrong and not isinstance(s, syntax.Broken))
            if len(statements) == len(starts):
                return
            try:
                self.flows = {**self.flows, **_flows(self._load(source, statements, Report()))}
                return
            except ModelError as further:
                error = further


def uses(place: Place | None) -> list[Place]:
    """A place, and each use of a device that leads to it."""
    return [] if place is None else [place, *uses(place.via)]


def _flows(model: LoadedModel) -> Flows:
    return {name: part.flows for name, part in model.graph.parts.items()}


def _imports(outline: Outline) -> dict[str, Place]:
    outlines = with_imports(outline)
    through: dict[str, Place] = {}
    for importer in outlines:
        for entry in importer.root.children:
            for path in imported_paths(entry):
                with suppress(ValueError):
                    outer = None if importer is outline else through.get(os.path.realpath(importer.source.name))
                    through.setdefault(os.path.realpath(path), outer or entry.words[1].place)
    return through


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_mtime_ns, facts.st_size
