"""Places in a model's text, messages about them, and the exceptions that carry those messages."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

_SHOWN_WIDTH = 120
_MOST_SHOWN, _MOST_COLLECTED = 50, 300


@dataclass(frozen=True, eq=False)
class Source:
    """A text that declares something: a file, or an option such as `--set`."""

    name: str
    text: str = field(repr=False)
    folder: Path = Path()

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")


@dataclass(frozen=True)
class Place:
    """A stretch of one line. `via` is where the device that holds it was used.

    `row` is the row of a table that a loop was at. It is not compared, so that a loop's mistake is told once.
    """

    source: Source
    line: int = 1
    column: int = 1
    width: int = 1
    via: Place | None = None
    row: str = field(default="", compare=False)

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def through(self, via: Place | None) -> Place:
        return self if via is None or self.via is not None else replace(self, via=via)

    @property
    def rows(self) -> str:
        """Its own row, and those at which its devices were used."""
        return ", ".join(filter(None, (self.row, self.via.rows if self.via else "")))

    def excerpt(self) -> list[str]:
        """The source line, and a marker under this place."""
        line = self.source.lines[self.line - 1] if self.line <= len(self.source.lines) else ""
        if not line.strip():
            return []
        first = max(0, self.column - 1 - _SHOWN_WIDTH // 2) if len(line) > _SHOWN_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in line[first : first + _SHOWN_WIDTH])
        start = self.column - 1 - first
        marker = " " * _cells(shown[:start]) + "^" * max(1, _cells(shown[start : start + self.width]))
        return [f"    {shown.rstrip()}", f"    {marker}"]


def _cells(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning, with the other places that bear on it."""

    message: str
    place: Place | None = None
    """The file and the position in it."""
    hint: str = ""
    """What to do about it."""
    severity: str = "error"
    """Either "error" or "warning"."""
    notes: tuple[tuple[str, Place | None], ...] = ()
    """Further remarks, each with its place."""

    def __str__(self) -> str:
        lines = _located(f"{self.severity}: {self.message}", self.place)
        for text, place in self.notes:
            lines += _located(f"note: {text}", place)
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(lines)


def _located(text: str, place: Place | None) -> list[str]:
    if place is None:
        return [text]
    lines = [f"{place}: {text}", *place.excerpt(), *[f"note: for {place.row}"] * bool(place.row)]
    return lines + (_located("note: in the device used here", place.via) if place.via else [])


class HubError(Exception):
    """The base of every error that hubdsl raises. `diagnostics` holds the messages."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__(tuple(diagnostics))
        self.diagnostics = tuple(diagnostics)

    def __str__(self) -> str:
        more = len(self.diagnostics) - _MOST_SHOWN
        shown = [str(diagnostic) for diagnostic in self.diagnostics[:_MOST_SHOWN]]
        return "\n".join(shown + ([f"... and {more} more"] if more > 0 else []))


class ModelError(HubError):
    """The model or its data is wrong."""


class InfeasibleError(HubError):
    """No schedule meets every demand and limit."""


class UnboundedError(HubError):
    """The objective can improve without end."""


class NoSolutionError(HubError):
    """The solver stopped before it had a usable schedule."""

    interrupted = False
    """Whether Ctrl-C stopped it."""


class UndecidedError(NoSolutionError):
    """An approximation or a local search has no schedule, and nothing proves that the model has none."""


NO_SCHEDULE = (InfeasibleError, UndecidedError)
"""The failures after which a study may ask for less, and try again."""


class AuditError(NoSolutionError):
    """A schedule breaks the model's own balances or limits, and is refused."""


class Fault(Exception):
    """One mistake in a model, with a `hint` at the remedy and its `place`. The user gets it as a `ModelError`."""

    def __init__(self, message: str, hint: str = "", place: Place | None = None) -> None:
        super().__init__(message)
        self.message, self.hint, self.place = message, hint, place

    def as_error(self, place: Place | None = None) -> ModelError:
        """The error to raise. `place` is used if the fault has none."""
        return ModelError([Diagnostic(self.message, self.place or place, self.hint)])


class AlreadyReported(Exception):
    """Something that this depends on is wrong, and has its own message."""


class Report:
    """Collects diagnostics, so that all of them reach the user in one go."""

    def __init__(self) -> None:
        self._found: dict[Diagnostic, tuple[str, ...]] = {}
        """With the rows of tables for which each was found."""
        self._errors = 0
        self._skipped: list[Place | None] = []

    def copy(self) -> Report:
        other = Report()
        other._found, other._errors, other._skipped = dict(self._found), self._errors, list(self._skipped)
        return other

    def add(self, diagnostic: Diagnostic) -> None:
        rows = self._found.get(diagnostic, ())
        row = diagnostic.place.rows if diagnostic.place else ""
        self._found[diagnostic] = (*rows, row) if row and row not in rows else rows
        self._errors += diagnostic.severity == "error"
        if self._errors > _MOST_COLLECTED:
            self.raise_errors()

    def error(self, message: str, place: Place | None, hint: str = "") -> None:
        self.add(Diagnostic(message, place, hint))

    def warn(self, message: str, place: Place | None, hint: str = "") -> None:
        self.add(Diagnostic(message, place, hint, "warning"))

    @contextmanager
    def catching(self, place: Place | None) -> Iterator[None]:
        """Record a `Fault` raised inside, at `place` unless it knows a better one, and go on."""
        try:
            yield
        except Fault as fault:
            self.error(fault.message, fault.place or place, fault.hint)
        except AlreadyReported:
            self._skipped.append(place)

    def _sorted(self, severity: str) -> list[Diagnostic]:
        def position(diagnostic: Diagnostic) -> tuple[str, int, int]:
            place = diagnostic.place
            while place and place.via:
                place = place.via
            return (place.source.name, place.line, place.column) if place else ("", 0, 0)

        return sorted(
            (_with_rows(found, rows[1:]) for found, rows in self._found.items() if found.severity == severity),
            key=position,
        )

    @property
    def warnings(self) -> list[Diagnostic]:
        return self._sorted("warning")

    def raise_errors(self) -> None:
        if errors := self._sorted("error"):
            raise ModelError(errors)
        if self._skipped:  # nothing may be left out in silence, whatever went wrong
            raise ModelError([Diagnostic("this depends on something that could not be read", self._skipped[0])])


def _with_rows(diagnostic: Diagnostic, others: Sequence[str]) -> Diagnostic:
    if not others:
        return diagnostic
    more = f", and {len(others) - 1:,} more" * (len(others) > 1)
    return replace(diagnostic, notes=(*diagnostic.notes, (f"likewise for {others[0]}{more}", None)))


def suggest(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """A hint that names the closest choice, or else lists them after `otherwise`."""
    known = list(dict.fromkeys(choices))
    folded = {choice.casefold(): choice for choice in known[:2000]}
    if close := difflib.get_close_matches(word.casefold()[:100], folded, n=1, cutoff=0.6):
        return f"did you mean `{folded[close[0]]}`?"
    if otherwise and known:
        return f"{otherwise} {', '.join(known[:24])}{', ...' if len(known) > 24 else ''}"
    return ""


def missing_extra(purpose: str, package: str, extra: str) -> Fault:
    return Fault(
        f"{purpose} needs {package}, which is not installed",
        f'run `pip install "{_requirement(package)}"`, or `pip install ".[{extra}]"` in a clone of hubdsl',
    )


def _requirement(package: str) -> str:
    """With the versions that suit, since the newest may replace the solvers by older ones."""
    from importlib import metadata

    try:
        declared = [line.partition(";")[0].strip() for line in metadata.requires("hubdsl") or ()]
    except metadata.PackageNotFoundError:
        return package
    return next((line for line in declared if re.split(r"[^\w.-]", line)[0] == package), package)
