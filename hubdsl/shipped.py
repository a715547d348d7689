"""Where the grammar and the device library are: inside an installed wheel, or beside the package in a clone."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parent

GRAMMAR = _ROOT / "grammar" / "hub.lark"
LIBRARY = _ROOT / "library"
