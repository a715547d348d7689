import ast
import re

import networkx as nx
import pytest
from support import ROOT

TABLE = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), re.MULTILINE)
ORDER = [name for row in TABLE for name in re.findall(r"`([\w.]+)`", row)]
NAMED_TUPLE_METHODS = {"_replace", "_asdict", "_fields"}


@pytest.fixture(scope="module")
def modules():
    """Each module's syntax tree, by its name within the package."""
    paths = {path.relative_to(ROOT / "hubdsl").with_suffix("").parts: path for path in (ROOT / "hubdsl").rglob("*.py")}
    return {
        ".".join(parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
        for parts, path in paths.items()
        if not parts[0].startswith("__")
    }


def imported(node, modules, for_types=True):
    """The package's modules that are imported anywhere in the node: also in functions, and for types alone."""
    if not for_types and isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import | ast.ImportFrom):
        assert not getattr(node, "level", 0), "imports are absolute"
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for name in (prefix + alias.name for alias in node.names):
            if name.startswith("hubdsl.") and name != "hubdsl.__version__":
                home = name.removeprefix("hubdsl.")
                yield home if home in modules else home.rpartition(".")[0]
    for child in ast.iter_child_nodes(node):
        yield from imported(child, modules, for_types)


def rank(module):
    """The place in the table of the most specific entry that holds the module."""
    return ORDER.index(max((entry for entry in ORDER if f"{module}.".startswith(f"{entry}.")), key=len))


def foreign_private_names(tree):
    """The private names that a module takes from elsewhere: those that it neither defines nor sets on `self`."""
    own, used = set(NAMED_TUPLE_METHODS), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.ImportFrom):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value) if node.attr.startswith("_") else ""
            (own if owner in ("self", "super()", "os") else used).add(node.attr)
    return {name for name in used - own if name.startswith("_") and not name.endswith("__")}


def test_every_import_points_back_along_the_table_in_the_manual(modules):
    pairs = [(name, other) for name, tree in modules.items() for other in imported(tree, modules)]
    assert [(name, other) for name, other in pairs if rank(other) > rank(name)] == []


def test_within_a_room_only_annotations_may_refer_to_each_other(modules):
    graph = nx.DiGraph({name: list(imported(tree, modules, for_types=False)) for name, tree in modules.items()})
    assert [circle for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_no_module_uses_the_private_names_of_another(modules):
    assert {name: found for name, tree in modules.items() if (found := foreign_private_names(tree))} == {}


def test_the_checks_see_what_is_tucked_away():
    tree = ast.parse(
        "if TYPE_CHECKING:\n    from hubdsl.a import A\n"
        "def f(self, hub):\n    import hubdsl.b\n    from hubdsl import c\n    return hub._model, self._own\n"
    )
    assert list(imported(tree, {"a", "b", "c"})) == ["a", "b", "c"]
    assert foreign_private_names(tree) == {"_model"}
