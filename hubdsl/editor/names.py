"""What a word can stand for where it is written. Completion lists these; hover and definition pick one."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path

from hubdsl.compiler.kind import KINDS, METRICS
from hubdsl.editor import vocabulary
from hubdsl.editor.outline import HUBS, Entry, Outline, Word
from hubdsl.editor.vocabulary import Symbol
from hubdsl.errors import Fault, Place, Source
from hubdsl.graph.model import Flow
from hubdsl.interpreter.imports import MOST_FILES, library_files
from hubdsl.language.text import read_source
from hubdsl.quantities.horizon import PERIODS

Flows = Mapping[str, Mapping[str, Flow]]
_CATEGORIES = {kind: kind for kind in ("param", "carrier", "node", "device", "variant", "constraint")}
_CATEGORIES |= dict.fromkeys(HUBS, "hub")
_NODES = ("node", "carrier", "hub")
_VALUES = ("param", "flow", "attribute", "part", "hub", "metric")
_LONGEST_SUMMARY = 200
_NAME = re.compile(r"[^\W\d][\w.]*")
_WHEN = {True: "A flow, with a value in each step.", False: "One value for the whole horizon."}


@cache
def _library(path: Path) -> Outline:
    return Outline(read_source(path))


def imported_paths(entry: Entry) -> list[Path]:
    if entry.kind != "import" or len(entry.words) < 2:
        return []
    target = entry.words[1]
    if target.role == "string":
        return [target.place.source.folder / target.text[1:-1]]
    return [path for module, path in library_files().items() if target.text in ("library", f"library.{module}")]


def with_imports(outline: Outline) -> list[Outline]:
    """The text, the files that it imports, and last the library's modules, which the others hide."""
    library: list[Outline] = []
    own, seen = [outline], {os.path.realpath(outline.source.name)}
    for importer in chain(own, library):  # both grow on the way
        for entry in importer.root.children:
            for path in imported_paths(entry):
                with suppress(Fault, ValueError):  # the diagnostics say why it cannot be read
                    if (real := os.path.realpath(path)) not in seen and len(seen) < MOST_FILES:
                        seen.add(real)
                        if entry.words[1].role == "string":
                            own.append(Outline(read_source(path)))
                        else:
                            library.append(_library(path))
    return own + library


class Names:
    def __init__(self, outline: Outline, flows: Flows) -> None:
        self._flows = flows
        self._top = [symbol for each in with_imports(outline) for symbol in _declared(each.root, "")]
        self._devices = {s.name: s.entry for s in reversed(self._top) if s.category == "device" and s.entry}

    def candidates(self, word: Word, owners: list[str]) -> list[Symbol]:
        """What may follow the dotted `owners` at the start of a word, the likeliest first."""
        if word.role == "module":
            modules = [Symbol(n, "module", f"library.{n}", place=_start(path)) for n, path in library_files().items()]
            return modules if owners == ["library"] else [] if owners else vocabulary.words("library")
        found = self._visible(word)
        for owner in owners:
            found = [member for symbol in found if symbol.name == owner for member in self._members(symbol)]
        if owners:
            wanted = _ends(word.entry) if word.role == "node" else _VALUES
            is_set = word.role in ("attribute", "kind")
            found = _only(found, *(c for c in wanted if not (is_set and c in ("flow", "metric"))))
        first: dict[str, Symbol] = {}
        for symbol in found:
            first.setdefault(symbol.name, symbol)
        return list(first.values())

    def lookup(self, word: Word, column: int) -> Symbol | None:
        """What the piece of a dotted word at this column stands for."""
        if word.role == "string":
            return _file(word)
        if word.role in ("unit", "type"):
            return next(iter(vocabulary.units(word.text)), None)
        if word.role == "declared":
            return _symbol(word.entry, "") if word is word.entry.name else None
        index = column - word.place.column
        start, end = word.text.rfind("{", 0, index + 1), word.text.find("}", index)
        if 0 <= start < end == word.text.find("}", start):
            names = list(_NAME.finditer(word.text, start, end))
            if (found := next((name for name in names if index <= name.end()), None)) is None:
                return None
            word, index = replace(word, text=found[0], role="name"), max(0, index - found.start())
        *owners, name = word.text.split(".")[: word.text.count(".", 0, index) + 1]
        return next((symbol for symbol in self.candidates(word, owners) if symbol.name == name), None)

    def _visible(self, word: Word) -> list[Symbol]:
        entry, block = word.entry, word.entry.parent or word.entry
        if word.role in ("unit", "type"):
            types = ("share", "number", "text", "flag", "list", "money") if word.role == "type" else ()
            return vocabulary.words(*types) + vocabulary.units()
        if word.role in ("comment", "string", "number", "time", "sign", "declared"):
            return []
        scope = list(self._scope(entry))
        if word.role in ("kind", "keyword", "attribute"):
            if not block.is_group:
                modes = vocabulary.words("mode") if block.kind == "converter" else []
                return self._settable(block, "") + modes
            changes = _only(scope, "param", "part", "hub", "carrier") if block.kind == "variant" else []
            changes += vocabulary.words("without") if block.kind == "variant" else []
            kinds = _only(scope, "device") + vocabulary.kinds()
            return changes if word.role == "attribute" else changes + kinds if "." in word.text else kinds + changes
        if word.role == "node":
            return _only(scope, *_ends(entry))
        if entry.kind == "without":
            return _only(scope, "part", "hub", "constraint", "node", "param")
        if word.role == "function":
            return vocabulary.functions()
        if word.role == "argument":
            return vocabulary.arguments(word.call)
        return self._values(word, block, scope)

    def _values(self, word: Word, block: Entry, scope: list[Symbol]) -> list[Symbol]:
        entry, first = word.entry, []
        if [before.text for before in entry.words if before.offset < word.offset][-2:] == ["per", "="] and word.call:
            return vocabulary.words(*PERIODS)
        if block.kind == "variable" and entry.words[0].text == "unit":
            return vocabulary.units()
        if attribute := vocabulary.table(self._main_kind(block)).get(entry.words[0].text):
            if attribute.takes in ("node", "part", "parts"):
                return _only(scope, *(_NODES if attribute.takes == "node" else ("part", "hub")))
            first = vocabulary.words(*vocabulary.choices(attribute))
            if attribute.takes in ("formula", "total", "word") and block.name:
                first += self._flows_of(_prefix(block) + block.name.text)
        elif entry.kind in ("constraint", "minimize", "maximize"):
            first = vocabulary.metrics()
        rest = vocabulary.functions() + vocabulary.arguments(word.call) + vocabulary.words("true", "false", "none")
        return first + _only(scope, "param", "part", "hub", "carrier") + rest

    def _scope(self, entry: Entry) -> Iterator[Symbol]:
        """What is declared around a statement, nearest first."""
        around = entry
        while around.parent is not None:
            for before, word in zip(around.words, around.words[1:], strict=False):
                if before.text == "for" and word.role == "declared":
                    yield Symbol(word.text, "param", around.header[:_LONGEST_SUMMARY], place=word.place)
                elif around.kind == "device" and word.role == "node" and around is not entry:
                    yield Symbol(word.text, "node", f"port {word.text}", around.header, word.place)
            if around is not entry and around.is_group:
                yield from _declared(around, _prefix(around.children[0]))
            around = around.parent
        yield from self._top

    def _members(self, symbol: Symbol) -> list[Symbol]:
        if symbol.entry is None:
            return []
        shares = [metric for metric in vocabulary.metrics() if METRICS[metric.name].unit]
        if symbol.category == "hub":
            return [*_declared(symbol.entry, symbol.path + "."), *_only(self._top, "carrier"), *shares]
        inner = list(_declared(symbol.entry, symbol.path + "."))
        shares = shares if symbol.category == "part" and symbol.entry.kind != "variable" else []
        return self._flows_of(symbol.path) + inner + self._settable(symbol.entry, symbol.path) + shares

    def _flows_of(self, path: str) -> list[Symbol]:
        return [
            Symbol(name, "flow", f"{path}.{name}: {flow.dimension}".removesuffix(": "), _WHEN[flow.per_step])
            for name, flow in self._flows.get(path, {}).items()
            if not flow.is_internal
        ]

    def _nested_devices(self, entry: Entry) -> tuple[list[Entry], str]:
        """The devices through which a part reaches its main part, and the kind of that."""
        devices: list[Entry] = []
        kind = entry.kind
        while (device := self._devices.get(kind)) and device not in devices:
            devices.append(device)
            kind = next((child.kind for child in device.children if child.name and child.name.text == "self"), "")
        return devices, kind

    def _main_kind(self, entry: Entry) -> str:
        return self._nested_devices(entry)[1]

    def _settable(self, entry: Entry, path: str) -> list[Symbol]:
        devices, kind = self._nested_devices(entry)
        inner = [symbol for device in devices for symbol in _declared(device, path + ".") if symbol.name != "self"]
        if any(child.kind == "mode" for child in entry.children):
            kind = "modes"
        return _only(inner, "param", "part") + vocabulary.attributes(kind)


def _only(symbols: list[Symbol], *categories: str) -> list[Symbol]:
    return [symbol for category in categories for symbol in symbols if symbol.category == category]


def _ends(entry: Entry) -> tuple[str, ...]:
    """The categories that can stand in a declaration's connection."""
    if entry.kind == "variant":
        return ("variant",)
    joins_parts = entry.kind in KINDS and KINDS[entry.kind].connection == "parts"
    return ("part", "hub") if joins_parts else (*_NODES, "param")


def _prefix(entry: Entry) -> str:
    """What the hubs and devices around a statement put before its name."""
    prefix = ""
    while (parent := entry.parent) is not None:
        if parent.name and parent.kind not in ("for", "variant"):
            prefix = f"{parent.name.text}.{prefix}"
        entry = parent
    return prefix


def _declared(block: Entry, prefix: str) -> Iterator[Symbol]:
    for entry in block.children:
        if entry.kind == "for":
            yield from _declared(entry, prefix)
        elif entry.name or (entry.kind and entry.kind not in KINDS and vocabulary.table(entry.kind)):
            yield (symbol := _symbol(entry, prefix))
            if entry.kind in KINDS and KINDS[entry.kind].declares_node:
                yield replace(symbol, category="node")


def _symbol(entry: Entry, prefix: str) -> Symbol:
    name, summary = entry.name or entry.words[0], entry.header
    notes = [child.words[0].text[1:-1] for child in entry.children if child.words[0].role == "string"]
    if entry.kind == "param" and entry.words[-1].role == "string" and entry.words[-2].text not in ("=", "+", "else"):
        notes, summary = [entry.words[-1].text[1:-1]], summary[: -len(" ".join(entry.words[-1].text.split()))].strip()
    if not entry.is_group:
        notes += [child.header[:_LONGEST_SUMMARY] for child in entry.children]
    category = _CATEGORIES.get(entry.kind, "part")
    return Symbol(
        name.text, category, summary[:_LONGEST_SUMMARY], "\n".join(notes), name.place, entry, prefix + name.text
    )


def _start(path: Path) -> Place:
    return Place(Source(str(path), ""), width=0)


def _file(word: Word) -> Symbol | None:
    path = word.place.source.folder / word.text[1:-1]
    return Symbol(word.text, "module", str(path), place=_start(path)) if os.path.isfile(path) else None
