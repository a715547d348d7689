"""Lay out and render DOT with the Graphviz inside the pygraphviz wheel, so that none need be installed."""

from __future__ import annotations

import os
import re
import tempfile
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import graphviz

from hubdsl.errors import Fault
from hubdsl.writing import check_target, replacing

_FORMATS = ("svg", "png", "pdf", "dot")
_MOST_VERTICES = 1000
_PNG_DPI, _MOST_PIXELS_A_SIDE = 200, 8000
_ADDED_APART = 140
# pygraphviz warns of many nodes even where all have their places.
_IDLE_REMARK = re.compile(r"Fontconfig warning|Warning: graph has \d+ nodes")
_ONE_AT_A_TIME = threading.Lock()


class Diagram(graphviz.Digraph):
    """A Digraph that needs no `dot` program. A notebook shows it through `pipe`."""

    def pipe(self, format: str | None = None, *, engine: str | None = None, encoding: str | None = None) -> Any:
        """The rendered bytes or, with an `encoding`, text."""
        data = rendered(self.source, format or self.format, engine or self.engine)
        return data.decode(encoding) if encoding else data

    def render(
        self,
        filename: str | PathLike[str] | None = None,
        directory: str | PathLike[str] | None = None,
        view: bool = False,
        cleanup: bool = False,
        format: str | None = None,
        *,
        outfile: str | PathLike[str] | None = None,
        engine: str | None = None,
        quiet: bool = False,
        quiet_view: bool = False,
    ) -> str:
        """Write the picture and, unless `cleanup`, its source, under the names that graphviz gives them."""
        folder = Path(self.directory if directory is None else directory)
        if outfile is None:
            form, source = format or self.format, folder / (filename or self.filename)
            target = source.with_name(f"{source.name}.{form}")
        else:
            target = folder / outfile
            form = format or target.suffix[1:].lower()
            source = folder / filename if filename else target.with_suffix(".gv")
        _write(self.pipe(form, engine=engine), target, ())
        if not cleanup and source != target:
            _write(self.source.encode(), source, ())
        if view or quiet_view:
            graphviz.view(target, quiet=quiet_view)
        return str(target)


def check_diagram_target(path: Path, protected_inputs: Iterable[Path]) -> None:
    check_target(path, protected_inputs)
    if path.suffix[1:].lower() not in _FORMATS:
        raise Fault(f"cannot tell the format of {path}", "end its name in .svg, .png, .pdf or .dot").as_error()


def write_diagram(diagram: graphviz.Digraph, path: Path, protected_inputs: Iterable[Path]) -> None:
    inputs, form = list(protected_inputs), path.suffix[1:].lower()
    check_diagram_target(path, inputs)
    _write(diagram.source.encode() if form == "dot" else rendered(diagram.source, form, diagram.engine), path, inputs)


def _write(data: bytes, path: Path, inputs: Iterable[Path]) -> None:
    with replacing(path, inputs) as scratch:
        scratch.write_bytes(data)


def rendered(source: str, form: str, engine: str) -> bytes:
    import pygraphviz

    remarks: list[str] = []
    try:
        with _gathering(remarks):
            graph = pygraphviz.AGraph(string=source)
            if graph.graph_attr.get("layout") == "nop2":
                _place_additions(graph)
            elif (size := graph.number_of_nodes()) > _MOST_VERTICES:
                message = f"the diagram has {size:,} shapes, and at most {_MOST_VERTICES:,} can be laid out"
                raise Fault(message, "a .dot file can hold any number").as_error()
            if form == "png" and not graph.graph_attr.get("dpi"):
                side = _MOST_PIXELS_A_SIDE / _PNG_DPI
                graph.graph_attr.update(dpi=_PNG_DPI, size=graph.graph_attr.get("size") or f"{side},{side}")
            data = graph.draw(format=form, prog=engine)
    except ValueError as error:
        raise Fault(f"cannot render the diagram as {form}: {remarks[0] if remarks else error}").as_error() from None
    for remark in remarks:
        warnings.warn(f"Graphviz: {remark}", RuntimeWarning, stacklevel=3)
    # Names stand in an SVG's titles too, and one filled in by a loop may hold a character that XML forbids.
    return re.sub(rb"\xef\xbf[\xbe\xbf]", "\ufffd".encode(), data) if form == "svg" else data


def _place_additions(graph: Any) -> None:
    """Where a view has placed every shape itself, those that a user adds without a `pos` stand in a row above."""
    places = [node.attr.get("pos") for node in graph.nodes()]
    points = [[float(figure) for figure in place.rstrip("!").split(",")[:2]] for place in places if place]
    left, top = min((x for x, _ in points), default=0), max((y for _, y in points), default=0)
    added = (node for node, place in zip(graph.nodes(), places, strict=True) if not place)
    for number, node in enumerate(added):
        node.attr["pos"] = f"{left + number * _ADDED_APART},{top + _ADDED_APART / 2}"


@contextmanager
def _gathering(remarks: list[str]) -> Iterator[None]:
    """Graphviz's C code writes to stderr, and its old Fontconfig complains there of every newer system's settings."""
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as caught:
        stderr = os.dup(2)
        os.dup2(caught.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
            caught.seek(0)
            lines = caught.read().decode(errors="replace").splitlines()
            remarks += [line for line in lines if line.strip() and not _IDLE_REMARK.match(line)]
