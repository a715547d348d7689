"""The text of an overview: what a hub's box says is in it, and what a link's label says."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import Literal

from hubdsl.graph.model import Part
from hubdsl.quantities.display import counted
from hubdsl.views.diagram.labels import size_range
from hubdsl.views.diagram.overview.outline import HubBox, Line
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.diagram.style import escaped, hub_title, small

Detail = Literal["list", "paragraph", "count"]
Ports = Mapping[str, int]
"""Where edges meet one side of a box, from left to right: each port's name, and the points that its label needs."""
_MOST_LISTED, _PARAGRAPH_CHARACTERS, _COLUMN_POINTS = 14, 48, 170
_PORT_POINTS = 18
_BAND, _FAINT = "#E8E8E8", "#5A5A5A"


def box_label(scene: Scene, box: HubBox, detail: Detail, top: Ports, bottom: Ports) -> str:
    """A row for each part under the hub's name; or, beside its name, the parts in running text or only counted."""
    player = scene.graph.players.get(box.hubs[0])
    count = counted(len(box.hubs), "hub") if len(box.hubs) > 1 else None
    title = hub_title(_first_to_last(scene, box.hubs), player.role if player else None, count)
    entries = [(name, size_range(parts, scene.graph, scene.result)) for name, parts in box.contents.items()]
    more = [f"and {len(entries) - _MOST_LISTED} more"] * (len(entries) > _MOST_LISTED)
    if box.inner_hubs:
        more.append(f"{counted(len(box.inner_hubs), 'hub')}: {_first_to_last(scene, box.inner_hubs)}")
    more = more or ["no parts"] * (not entries)
    heading = f'<TD BGCOLOR="{_BAND}" CELLPADDING="4">{title}</TD>'
    width = max(_length(top), _length(bottom))
    if detail == "list":
        listed = [_listed(scene, box.contents[name][0], name, size) for name, size in entries[:_MOST_LISTED]]
        listed += [f'<TD COLSPAN="3" ALIGN="LEFT">{small(escaped(text))}</TD>' for text in more]
        columns = max(1, width // _COLUMN_POINTS)
        rows = [heading, f'<TD CELLPADDING="2">{_in_columns(listed, columns)}</TD>']
    else:
        if detail == "paragraph":
            lines = _wrapped([f"{name} {size}".strip() for name, size in entries[:_MOST_LISTED]] + more)
        else:
            numbers = {"part": len(entries), "hub": len(box.inner_hubs)}
            lines = [", ".join(counted(number, noun) for noun, number in numbers.items() if number) or "no parts"]
        text = small("".join(f'{escaped(line)} <BR ALIGN="LEFT"/>' for line in lines))
        beside = f'{heading}<TD ALIGN="LEFT" CELLPADDING="2">{text}</TD>'
        rows = [f"<TD>{_table([beside])}</TD>"]
    above = [f'<TD BGCOLOR="{_BAND}">{_ports(top, width)}</TD>'] if top else []
    return f"<{_table(above + rows + ([f'<TD>{_ports(bottom, width)}</TD>'] if bottom else []))}>"


def line_text(scene: Scene, line: Line, detail: Detail) -> list[str]:
    """Several links in one line say what they have in common, and the range of their sizes."""
    facts: list[str] = []
    if line.named and detail != "count" and line.wire.part.kind.role == "exchange":
        first, *others = (scene.details(part) for part in line.named)
        facts = [fact for fact in first if all(fact in other for other in others)]
        if len({size_range([part], scene.graph, scene.result) for part in line.named}) > 1:
            facts.insert(0, size_range(line.named, scene.graph, scene.result))
    names = _first_to_last(scene, [part.name for part in line.named])
    return [row for row in (names, *(facts if detail == "list" else [", ".join(facts)])) if row]


def line_label(rows: list[str], align: str) -> str:
    """An empty cell on each side keeps it clear of a wide line."""
    cells = (f'<TD WIDTH="4"></TD><TD ALIGN="{align}">{escaped(row)}</TD><TD WIDTH="4"></TD>' for row in rows)
    return f"<{_table(cells)}>"


def _table(rows: Iterable[str], padding: int = 0) -> str:
    cells = "".join(f"<TR>{row}</TR>" for row in rows)
    return f'<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="{padding}">{cells}</TABLE>'


def _length(ports: Ports) -> int:
    return sum(ports.values()) + _PORT_POINTS * len(ports)


def _ports(ports: Ports, width: int) -> str:
    """In the middle of the side, each with room on its right, where Graphviz puts an edge's label."""
    margin = f'<TD WIDTH="{(width - _length(ports)) // 2}"></TD>'
    cells = (f'<TD PORT="{name}" WIDTH="{_PORT_POINTS}"></TD><TD WIDTH="{room}"></TD>' for name, room in ports.items())
    return _table([margin + "".join(cells) + margin])


def _in_columns(entries: list[str], columns: int) -> str:
    length = math.ceil(len(entries) / columns)
    rows = zip_longest(*(entries[start : start + length] for start in range(0, len(entries), length)), fillvalue="")
    return _table(('<TD WIDTH="8"></TD>'.join(row) for row in rows), padding=2)


def _first_to_last(scene: Scene, names: list[str]) -> str:
    names = [name.removeprefix(f"{scene.hub}.") if scene.hub else name for name in names]
    return ", ".join(names) if len(names) < 3 else f"{names[0]} … {names[-1]}"


def _listed(scene: Scene, part: Part, name: str, size: str) -> str:
    """The mark has the colour of the carrier that the part gives, or else takes."""
    ports = [port for owner in (part, *part.children) for port in owner.ports]
    colour = scene.colour(max(ports, key=lambda port: port.sign).node)
    kind = (part.device or part.kind.name).replace("_", " ")
    return (
        f'<TD ALIGN="RIGHT" CELLPADDING="0">{small("■", colour)}</TD>'
        f'<TD ALIGN="LEFT">{small(escaped(name), "black")}</TD>'
        f'<TD ALIGN="LEFT">{small(escaped(f"{kind}, {size}" if size else kind), _FAINT)}</TD>'
    )


def _wrapped(entries: list[str]) -> list[str]:
    """Lines break between the entries, so that a size stays with its part."""
    lines: list[str] = []
    for entry in entries:
        if lines and len(lines[-1]) + len(entry) + 2 <= _PARAGRAPH_CHARACTERS:
            lines[-1] += f", {entry}"
        else:
            lines.append(entry)
    return [f"{line}," for line in lines[:-1]] + lines[-1:]
