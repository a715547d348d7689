"""A program may edit a diagram by the name of any part or node, whichever view was chosen for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator

from hubdsl.views.diagram.rendering import Diagram

# In a line of DOT: the name that begins it, and the head of an edge.
_NAME = re.compile(r'(?:^|->)\s*(?:"([^"]*)"|([^\s:;\[]+))', re.MULTILINE)


class ChosenDiagram(Diagram):
    """It turns into the flow view, with all its edits, once one of them names what it has no shape for."""

    _unshown: frozenset[str] = frozenset()
    _unedited: tuple[str, ...] = ()
    _flow_view: Callable[[], Diagram]

    @classmethod
    def of(cls, chosen: Diagram, names: Iterable[str], flow_view: Callable[[], Diagram]) -> ChosenDiagram:
        """`names` are those of the flow view's shapes."""
        diagram = cls(chosen.name, body=chosen.body)
        # An arrowhead has a name, but no outline to colour.
        shapes = (line for line in chosen.body if "->" not in line and "shape=none" not in line)
        diagram._unshown = frozenset(names) - _names(shapes)
        diagram._unedited, diagram._flow_view = tuple(chosen.body), flow_view
        return diagram

    def copy(self) -> ChosenDiagram:
        twin: ChosenDiagram = super().copy()
        twin.__dict__ = vars(self) | vars(twin)
        return twin

    def __iter__(self, subgraph: bool = False) -> Iterator[str]:
        own, edits = self.body[: len(self._unedited)], self.body[len(self._unedited) :]
        if self._unshown.isdisjoint(_names(edits)) or tuple(own) != self._unedited:
            yield from super().__iter__(subgraph=subgraph)
        else:
            attributes = {name: getattr(self, name) for name in ("graph_attr", "node_attr", "edge_attr")}
            whole = Diagram(self.name, comment=self.comment, body=self._flow_view().body + edits, **attributes)
            yield from whole.__iter__(subgraph=subgraph)


def _names(lines: Iterable[str]) -> set[str]:
    return {quoted or plain for line in lines for quoted, plain in _NAME.findall(line)}
