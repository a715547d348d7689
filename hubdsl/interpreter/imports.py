"""Gather a model's statements with those of the files that it imports."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from hubdsl import limits, shipped
from hubdsl.errors import Fault, Report, Source, suggest
from hubdsl.language import syntax
from hubdsl.language.parser import parse_model
from hubdsl.language.text import read_source

MOST_FILES = 200


def library_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped.LIBRARY.glob("*.hub"))}


@cache
def library_statements(module: str) -> tuple[syntax.Statement, ...]:
    report = Report()
    statements = parse_model(Source(f"library/{module}.hub", read_source(library_files()[module]).text), report)
    report.raise_errors()
    return statements


class Imports:
    """Each file is included once. What the model declares itself hides the library's item of that name."""

    def __init__(self, report: Report, source: Source) -> None:
        self.paths: list[Path] = []
        self.incomplete = False
        self._report = report
        self._modules: dict[str, None] = {}
        self._open = [(source.folder / Path(source.name).name).resolve()]

    def gather(self, statements: tuple[syntax.Statement, ...]) -> list[syntax.Statement]:
        own = self._included(statements)
        declared = set(map(_identity, own))
        from_library = [statement for module in self._modules for statement in library_statements(module)]
        return [s for s in from_library if _identity(s) and _identity(s) not in declared] + own

    def _included(self, statements: tuple[syntax.Statement, ...]) -> list[syntax.Statement]:
        gathered: list[syntax.Statement] = []
        for statement in statements:
            if not isinstance(statement, syntax.Import):
                gathered.append(statement)
                continue
            try:
                if isinstance(statement.target, syntax.Name):
                    self._use_library(statement.target.text)
                else:
                    gathered += self._file(statement.place.source.folder / statement.target.value)
            except Fault as fault:
                self.incomplete = True
                self._report.error(fault.message, fault.place or statement.place, fault.hint)
        return gathered

    def _use_library(self, name: str) -> None:
        modules = {f"library.{module}": [module] for module in library_files()} | {"library": list(library_files())}
        if name not in modules:
            hint = suggest(name, modules) or 'a file of your own is named in quotes: import "devices.hub"'
            raise Fault(f"there is no `{name}` to import", hint)
        for module in modules[name]:
            if module not in self._modules:
                self._modules[module] = None
                self._included(library_statements(module))

    def _file(self, path: Path) -> list[syntax.Statement]:
        source = read_source(path)
        resolved = path.resolve()
        if resolved in self._open:
            cycle = [*self._open[self._open.index(resolved) :], resolved]
            raise Fault(f"these imports form a cycle: {' -> '.join(step.name for step in cycle)}")
        if resolved in self.paths:
            return []
        if len(self._open) > limits.DEVICE_DEPTH or len(self.paths) >= MOST_FILES:
            raise Fault(f"imports are limited to {MOST_FILES} files, nested {limits.DEVICE_DEPTH} deep")
        self.paths.append(resolved)
        self._open.append(resolved)
        statements = self._included(parse_model(source, self._report))
        self._open.pop()
        return statements


def _identity(statement: syntax.Statement) -> tuple[str, str] | None:
    if isinstance(statement, syntax.Param):
        return "param", statement.name.text
    if isinstance(statement, syntax.Declaration) and statement.name:
        return statement.kind.text, statement.name.text
    return None
