"""A hash of what a model holds: its numbers, its structure and the code of its plug-ins, but not where they stood."""

from __future__ import annotations

import dis
import hashlib
import importlib
import secrets
import sys
from collections.abc import Iterator
from datetime import tzinfo
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from hubdsl.errors import Diagnostic, Place, Source
from hubdsl.graph.model import HubGraph

_PLAIN = {type(None), bool, int, float, complex, bytes}
_WHERE = (Place, Source, Diagnostic)
_NOT_CONTENT = {*vars(HubGraph()), "warnings", "readings"}
_CLASS_NOTES = {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}


def fingerprint(*things: Any) -> str:
    """The same in every process. What cannot be looked into gives a hash that never comes again."""
    return _Walk(things).digest.hexdigest()


def loose_modules(*things: Any) -> list[ModuleType]:
    """The modules that these things' code comes from, and that another machine cannot be expected to have."""
    return [sys.modules[name] for name in _Walk(things).loose if name in sys.modules]


@cache
def package_digest(name: str) -> str:
    """A hash of a package's Python source."""
    module, digest = sys.modules[name], hashlib.sha256()
    files = [path for folder in getattr(module, "__path__", ()) for path in sorted(Path(folder).rglob("[!.]*.py"))]
    for path in files or [Path(module.__file__ or "")]:
        digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


class _Walk:
    """Depth first, on a stack of its own, since parts may refer to each other in long chains."""

    def __init__(self, things: Any) -> None:
        self.loose: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id is not given out again
        stack, pieces = [things], []
        while stack:
            thing = stack.pop()
            if isinstance(thing, str):  # the parser's words carry their line
                pieces.append(f"{str.__str__(thing)!a};")
            elif type(thing) in _PLAIN:
                pieces.append(f"{thing!a};")
            elif not isinstance(thing, _WHERE):
                inside = self._inside(thing)
                pieces.append(f"{type(thing).__name__}({len(inside)};")
                stack += reversed(inside)
        self.digest = hashlib.sha256("".join(pieces).encode())

    def _inside(self, thing: Any) -> list[Any]:
        if type(thing) in (list, tuple):
            return list(thing)
        if type(thing) is dict:
            return [half for pair in thing.items() for half in pair]
        if isinstance(thing, (set, frozenset)):
            return sorted(map(fingerprint, thing))
        if isinstance(thing, (np.ndarray, np.generic)):
            content = thing.tolist() if thing.dtype.hasobject else hashlib.sha256(thing.tobytes()).hexdigest()
            return [thing.dtype.str, thing.shape, content]
        if isinstance(thing, tzinfo):
            return [str(thing)]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable]
        if id(thing) in self._seen:
            return ["again", self._seen[id(thing)][0]]
        self._seen[id(thing)] = len(self._seen), thing
        if isinstance(thing, ModuleType):
            return [thing.__name__, self._release(thing.__name__)]
        if isinstance(thing, (type, FunctionType)):
            return self._code(thing)
        return self._state(thing)

    def _state(self, thing: Any) -> list[Any]:
        cls: Any = type(thing)
        if isinstance(thing, (staticmethod, classmethod)):
            return [thing.__func__]
        if isinstance(thing, (property, cached_property)):
            return [thing.fget if isinstance(thing, property) else thing.func]
        if hasattr(thing, "__wrapped__"):
            return [cls, thing.__wrapped__]
        if cls.__module__.startswith("hubdsl.") and hasattr(thing, "__dict__") and not isinstance(thing, tuple):
            skipped = _cached_names(cls) | _NOT_CONTENT if isinstance(thing, HubGraph) else _cached_names(cls)
            state = {name: value for name, value in sorted(vars(thing).items()) if name not in skipped}
            return [cls, state]
        try:
            recipe = thing.__reduce_ex__(4)
        except Exception:
            return [secrets.token_hex()]
        return [recipe] if isinstance(recipe, str) else [list(x) if isinstance(x, Iterator) else x for x in recipe]

    def _release(self, module: str) -> str | None:
        """What identifies the code of a library; None for the user's own, which has to be read."""
        package = module.partition(".")[0]
        if package == "hubdsl" or package in sys.stdlib_module_names:
            return package
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        if package != "__main__" and {"site-packages", "dist-packages"} & set(Path(file).parts):
            return package_digest(package)
        self.loose.add(module)
        return None

    def _code(self, thing: type | FunctionType) -> list[Any]:
        if (release := self._release(thing.__module__ or "")) is not None:
            cells = _cells(thing) if isinstance(thing, FunctionType) else []
            return [release, thing.__qualname__, cells]
        if isinstance(thing, type):
            members = {name: value for name, value in sorted(vars(thing).items()) if name not in _CLASS_NOTES}
            members.pop("__dataclass_fields__", None)
            return [thing.__bases__, members]
        names = sorted({name for code in _nested(thing.__code__) for name in code.co_names})
        used = [(name, thing.__globals__[name]) for name in names if name in thing.__globals__]
        if imported := sorted(set(_imports(thing.__code__))):  # inside the function, so perhaps not loaded yet
            used += [(name, _module(name)) for name in imported]
        for _, value in used:  # grows, as the user's modules lead to further ones
            if isinstance(value, ModuleType) and self._release(value.__name__) is None:
                found = [(name, vars(value)[name]) for name in names if name in vars(value)]
                used += [pair for pair in found if not any(pair[0] == n and pair[1] is v for n, v in used)]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, _cells(thing), used]


@cache
def _cached_names(cls: type) -> set[str]:
    return {name for base in cls.__mro__ for name, value in vars(base).items() if isinstance(value, cached_property)}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(code: CodeType) -> Iterator[str]:
    steps = (step for inner in _nested(code) for step in dis.get_instructions(inner))
    return (step.argval for step in steps if step.opname == "IMPORT_NAME")


def _module(name: str) -> ModuleType | str:
    try:
        return importlib.import_module(name)
    except Exception:
        return secrets.token_hex()


def _cells(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            values.append(None)
    return values
