"""The language server: the protocol's requests, and the texts that the editor holds."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path

from hubdsl import __version__, plugins
from hubdsl.editor.checking import Checker, uses
from hubdsl.editor.completion import completions
from hubdsl.editor.formatting import formatted
from hubdsl.editor.names import Flows, Names
from hubdsl.editor.outline import Outline
from hubdsl.editor.positions import Positions
from hubdsl.editor.vocabulary import Symbol
from hubdsl.errors import Diagnostic, Fault, ModelError, Place, Source
from hubdsl.language.text import UNSAVED, source_from

_PAUSE_SECONDS = 0.1
_Icon = types.CompletionItemKind
_ICONS = {"kind": _Icon.Class, "device": _Icon.Class, "keyword": _Icon.Keyword, "attribute": _Icon.Property}
_ICONS |= {"function": _Icon.Function, "unit": _Icon.Unit, "flow": _Icon.Field, "module": _Icon.Module}


class HubServer(LanguageServer):
    def __init__(self) -> None:
        # Whole texts, since pygls would apply a partial change to the wrong line after a form feed.
        super().__init__("hubdsl", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)
        self.texts: dict[str, str] = {}
        self.checkers: dict[str, Checker] = {}
        self._found: dict[str, list[tuple[str, types.Diagnostic]]] = {}
        self._shown: dict[str, list[types.Diagnostic]] = {}
        self._stale: dict[str, None] = {}
        self._worker: asyncio.Task[None] | None = None

    def source(self, uri: str) -> Source:
        """An open text. From here on, imports see the other open texts too."""
        UNSAVED.set({Path(_name(other)): text for other, text in self.texts.items()})
        path = to_fs_path(uri)
        return source_from(self.texts.get(uri, ""), _name(uri), Path(path).parent if path else Path())

    def flows(self, uri: str) -> Flows:
        return self.checkers[uri].flows if uri in self.checkers else {}

    def positions(self, uri: str, otherwise: str = "") -> Positions:
        return Positions(self.texts.get(uri, otherwise), self.workspace.position_codec)

    def location(self, place: Place) -> types.Location | None:
        name = place.source.name
        opened = [uri for uri in self.texts if _name(uri) in (name, os.path.realpath(name))]
        if not opened and not (os.path.isabs(name) and os.path.isfile(name)):
            return None
        uri = opened[0] if opened else from_fs_path(os.path.realpath(name)) or ""
        return types.Location(uri, self.positions(uri, place.source.text).range(place))

    def changed(self, uri: str, everything: bool = False) -> None:
        """Check a text soon, and those that import it or that it imports."""
        imports = self.checkers[uri].imports if uri in self.checkers else {}
        for other, checker in self.checkers.items():
            if everything or other == uri or _name(uri) in checker.imports or _name(other) in imports:
                self._stale[other] = None
        if self._worker is None or self._worker.done():
            self._worker = asyncio.ensure_future(self._work())

    async def _work(self) -> None:
        await asyncio.sleep(_PAUSE_SECONDS)
        while self._stale:
            del self._stale[uri := next(iter(self._stale))]
            if (checker := self.checkers.get(uri)) is None:
                continue
            before = set(checker.imports)
            findings = await self._check(uri, checker)
            self._stale |= {other: None for other in self.texts if _name(other) in before ^ set(checker.imports)}
            if uri in self.texts and uri not in self._stale:
                self._found[uri] = [shown for found in findings for shown in self._placed(found, uri)]
                self._publish(uri)
        self._publish()

    async def _check(self, uri: str, checker: Checker) -> Sequence[Diagnostic]:
        is_imported = any(_name(uri) in other.imports for other in self.checkers.values())
        try:
            return await asyncio.to_thread(checker.check, self.source(uri), is_imported)
        except Fault as fault:
            return fault.as_error().diagnostics
        except Exception as error:  # one text must not end the checking of all
            return [Diagnostic(f"a fault in hubdsl or a plug-in: {error!r}")]

    def _placed(self, found: Diagnostic, uri: str) -> Iterator[tuple[str, types.Diagnostic]]:
        """A finding at its own place. If that is in another file, also at the use or the import that leads there."""
        notes = [(text, place) for text, place in found.notes if place]
        notes += [("in the device used here", place) for place in uses(found.place)[1:]]
        rows = [f"for {found.place.rows}"] if found.place and found.place.rows else []
        message = "\n".join(
            [found.message, *rows, *(text for text, place in found.notes if not place), found.hint]
        ).strip()
        own = found.place and self.location(found.place)
        if own:
            yield own.uri, self._diagnostic(found, own.range, message, notes)
        if not own or own.uri != uri:
            leads = [place for place in uses(found.place) if place.source.name == _name(uri)]
            through = found.place and self.checkers[uri].imports.get(os.path.realpath(found.place.source.name))
            place = leads[0] if leads else through or Place(Source("", ""))
            if found.place:
                message = f"{Path(found.place.source.name).name}:{found.place.line}: {message}"
                notes = [("found here", found.place), *notes]
            yield uri, self._diagnostic(found, self.positions(uri).range(place), message, notes)

    def _diagnostic(
        self, found: Diagnostic, where: types.Range, message: str, notes: list[tuple[str, Place]]
    ) -> types.Diagnostic:
        related = [types.DiagnosticRelatedInformation(at, text) for text, p in notes if (at := self.location(p))]
        severity = types.DiagnosticSeverity.Error if found.severity == "error" else types.DiagnosticSeverity.Warning
        return types.Diagnostic(where, message, severity, source="hubdsl", related_information=related or None)

    def _publish(self, checked: str | None = None) -> None:
        """Send what differs from the last time, and always the findings of the text that was checked."""
        self._found = {uri: found for uri, found in self._found.items() if uri in self.texts}
        now: dict[str, list[types.Diagnostic]] = {}
        for uri, diagnostic in (pair for found in self._found.values() for pair in found):
            if diagnostic not in now.setdefault(uri, []):
                now[uri].append(diagnostic)
        for uri in sorted({*now, *self._shown, *filter(None, [checked])}):
            if uri == checked or now.get(uri) != self._shown.get(uri):
                self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, now.get(uri, [])))
        self._shown = now

    def symbol_at(self, uri: str, position: types.Position) -> Symbol | None:
        with suppress(Fault):
            outline = Outline(self.source(uri))
            line, column = self.positions(uri).line_and_column(position)
            if word := outline.word_at(line, column):
                return Names(outline, self.flows(uri)).lookup(word, column)
        return None


def _name(uri: str) -> str:
    return os.path.realpath(path) if (path := to_fs_path(uri)) else uri


def _opened(ls: HubServer, params: types.DidOpenTextDocumentParams) -> None:
    ls.texts[uri := params.text_document.uri] = params.text_document.text
    ls.checkers[uri] = Checker()
    ls.changed(uri)


def _edited(ls: HubServer, params: types.DidChangeTextDocumentParams) -> None:
    if (uri := params.text_document.uri) in ls.texts:
        ls.texts[uri] = ls.workspace.get_text_document(uri).source
        ls.changed(uri)


def _closed(ls: HubServer, params: types.DidCloseTextDocumentParams) -> None:
    ls.changed(uri := params.text_document.uri)
    ls.texts.pop(uri, None)
    ls.checkers.pop(uri, None)


def _files_changed(ls: HubServer, params: Any) -> None:
    ls.changed("", everything=True)


def _complete(ls: HubServer, params: types.CompletionParams) -> list[types.CompletionItem]:
    positions = ls.positions(uri := params.text_document.uri)
    try:
        symbols, begun = completions(ls.source(uri), *positions.line_and_column(params.position), ls.flows(uri))
    except Fault:
        return []
    replaced = positions.range(begun)
    return [
        types.CompletionItem(
            symbol.name,
            kind=_ICONS.get(symbol.category, _Icon.Variable),
            detail=symbol.summary,
            documentation=symbol.description or None,
            sort_text=f"{rank:05}",
            text_edit=types.TextEdit(replaced, symbol.name),
        )
        for rank, symbol in enumerate(symbols)
    ]


def _hover(ls: HubServer, params: types.HoverParams) -> types.Hover | None:
    if (symbol := ls.symbol_at(params.text_document.uri, params.position)) is None:
        return None
    text = f"{symbol.summary}\n\n{symbol.description}".strip()
    return types.Hover(types.MarkupContent(types.MarkupKind.PlainText, text))


def _definition(ls: HubServer, params: types.DefinitionParams) -> types.Location | None:
    symbol = ls.symbol_at(params.text_document.uri, params.position)
    return ls.location(symbol.place) if symbol and symbol.place else None


def _format(ls: HubServer, params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    try:
        text = formatted(source := ls.source(uri := params.text_document.uri))
    except (Fault, ModelError) as error:
        reason = str(error).partition("\n")[0]
        ls.window_show_message(types.ShowMessageParams(types.MessageType.Warning, f"Not formatted: {reason}"))
        return None
    return [] if text == source.text else [types.TextEdit(ls.positions(uri).whole(), text)]


def serve(reader: BinaryIO, writer: BinaryIO) -> None:
    plugins.load_installed()
    server = HubServer()
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_edited)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_DID_SAVE)(_files_changed)
    server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)(_files_changed)
    server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["."]))(_complete)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_format)
    server.start_io(reader, writer)
