"""Import the core of a large package now, and the rest only if something asks for it.

Most of a small solve would go into importing all of SymPy and NetworkX, of which it uses a few classes.
"""

from __future__ import annotations

import ast
import copy
import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import Any

_paused: dict[str, _Paused] = {}
_allowed = False


def allow() -> None:
    """For hubdsl's own processes. In a user's program, packages are imported as usual."""
    global _allowed
    _allowed = True


def import_up_to(package: str, name: str) -> Any:
    """The package, with its `__init__` run until it defines `name`.

    Any other name, and any ordinary import of the package, completes this same module.
    """
    if _allowed and package not in sys.modules:
        if package in _paused:
            return _paused[package].module
        spec = importlib.util.find_spec(package)
        if spec and isinstance(spec.loader, SourceFileLoader):
            _paused[package] = _Paused(spec, spec.loader, name)
            return _paused[package].module
    return importlib.import_module(package)


class _Paused:
    """A package that is partly imported, and the finder and loader that complete it."""

    def __init__(self, spec: ModuleSpec, loader: SourceFileLoader, name: str) -> None:
        self.module = importlib.util.module_from_spec(spec)
        self._spec, self._loader = spec, loader
        names = vars(self.module)
        sys.modules[spec.name] = self.module
        try:
            for statement in ast.parse(loader.get_data(loader.path)).body:
                exec(compile(ast.Module([statement], []), loader.path, "exec", dont_inherit=True), names)
                if name in names:
                    break
        finally:
            del sys.modules[spec.name]  # so that the next import of it comes to `find_spec`
        names["__getattr__"] = lambda missing: getattr(importlib.import_module(spec.name), missing)
        sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self._spec.name:
            return None
        spec: Any = copy.copy(self._spec)
        spec.loader = self
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return self.module

    def exec_module(self, module: ModuleType) -> None:
        vars(module).pop("__getattr__", None)
        self._loader.exec_module(module)
        module.__spec__ = self._spec
