import ast
import re

from support import ROOT

TABLE = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), re.MULTILINE)
ORDER = [name for row in TABLE for name in re.findall(r"`(\w+)`", row)]


def imported(node):
    """The package's entries that a module imports when it runs."""
    if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom) and node.module.startswith("hubdsl"):
        yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


def test_imports_point_back_along_the_table_in_the_manual():
    forward = []
    for path in (ROOT / "hubdsl").rglob("*.py"):
        entry = path.relative_to(ROOT / "hubdsl").parts[0].removesuffix(".py")
        if not entry.startswith("__"):
            names = {name for name in imported(ast.parse(path.read_bytes())) if not name.startswith("__")}
            forward += [(path.name, name) for name in names if ORDER.index(name) > ORDER.index(entry)]
    assert forward == []
