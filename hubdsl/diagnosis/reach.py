"""What the graph alone shows: a demand that nothing reaches, a flow with no outlet, a part that cannot run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubdsl.components.groups.capacity import CAPACITY
from hubdsl.components.groups.ratios import coefficient
from hubdsl.components.groups.reactive import limits_of
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph, LoadTable, Node, Part, Port


def reach_findings(graph: HubGraph) -> list[Diagnostic]:
    """Strike out the parts that cannot run, one cause at a time, since each can stop others."""
    findings, live = [], []
    for part in (part for part in graph.parts.values() if part.ports):
        if (attribute := _zero_limit(part)) is None:
            live.append(part)
        # A device may switch one of its own parts off on purpose, and a condenser gives only reactive power.
        elif part.place.via is None and not limits_of(part):
            findings.append(_warning(f"`{part.name}` can never run: its {attribute} is zero", part, attribute))
    is_first = not findings
    while True:
        supplied, drained = _supplied(live), _drained(live)
        stopped = {part: why for part in live if (why := _obstacle(part, supplied, drained))}
        if not stopped:
            return [*_unreached(graph, live, supplied), *findings]
        # A market or sink that is idle only because of an earlier finding is no news.
        findings += [why for part, why in stopped.items() if is_first or part.kind.role == "conversion"]
        is_first = False
        live = [part for part in live if part not in stopped]


def _warning(message: str, part: Part, attribute: str = "", hint: str = "") -> Diagnostic:
    return Diagnostic(message, part.place_of(attribute), hint, "warning")


def _zero_limit(part: Part) -> str | None:
    if "capacity" in part and not np.any(CAPACITY.largest(part)):
        return "capacity"
    return next(
        (name for name in ("availability", "power") if name in part and not part.is_user and not np.any(part[name])),
        None,
    )


def _open_ports(part: Part) -> list[Port]:
    ports = [port for port in part.ports if np.any(part.get(f"{port.flow}_limit", 1))]
    return ports + [replace(port, sign=-port.sign) for port in ports if part.two_way and _is_signed(part, port)]


def _is_signed(part: Part, port: Port) -> bool:
    return part.kind.is_network or part.flows[port.flow].is_signed


def _supplied(live: list[Part]) -> set[str]:
    """The nodes that something from outside can reach. A storage is a supply only if it may end lower."""
    found: list[str] = []
    feeds: dict[str, list[str]] = defaultdict(list)
    for part in live:
        role, ports = part.kind.role, _open_ports(part)
        if role == "supply" or ("initial_level" in part and "final_level" in part):
            found += [port.node.name for port in ports if port.sign > 0]
        elif role != "storage":
            for taken in (port for port in ports if port.sign < 0):
                feeds[taken.node.name] += [port.node.name for port in ports if port.sign > 0]
    for node in found:  # grows, as each node leads to further ones
        found += feeds.pop(node, [])
    return set(found)


def _drained(live: list[Part]) -> set[str]:
    """The nodes from which something can be taken for good. A storage takes only if it may end higher."""
    takers = (
        part for part in live if part.kind.role != "storage" or ("initial_level" in part and "final_level" in part)
    )
    return {port.node.name for part in takers for port in _open_ports(part) if port.sign < 0}


def _is_needed(part: Part, port: Port) -> bool:
    """Whether a converter cannot run without this flow."""
    terminal = next(terminal for terminal in part.terminals if terminal.flow == port.flow)
    if "region" in part and terminal in part.outputs:
        return bool(np.all(part["region"].corners[part["region"].corners.any(axis=1), part.outputs.index(terminal)]))
    return bool(
        np.all(terminal.coefficient.values if isinstance(terminal.coefficient, LoadTable) else coefficient(terminal))
    )


def _obstacle(part: Part, supplied: set[str], drained: set[str]) -> Diagnostic | None:
    if part.is_user or part.kind.is_network or (part.two_way and _is_signed(part, part.ports[0])):
        return None
    blocked = [port for port in part.ports if port.node.name not in (drained if port.sign > 0 else supplied)]
    if part.kind.role == "conversion":
        blocked = [port for port in blocked if _is_needed(part, port)]
    elif part.kind.role != "storage" and {port.flow for port in blocked} != {port.flow for port in part.ports}:
        return None
    if not blocked:
        return None
    node, never = blocked[0].node, f"`{part.name}` can never run"
    if blocked[0].sign < 0:
        return _warning(f"{never}: nothing supplies {node.name}", part)
    if len(part.outputs) < 2:
        return _warning(f"{never}: nothing takes {node.name}", part)
    return _warning(f"{never}: its by-product {node.name} has no outlet", part, hint=sink_hint(node))


def sink_hint(node: Node) -> str:
    return f"if a surplus can be let off, add `sink spill: {node.name}`"


def _unreached(graph: HubGraph, live: list[Part], supplied: set[str]) -> Iterator[Diagnostic]:
    for part in live:
        may_go_without = "cut" in part or graph.relations_of(part)
        if any(np.any(part.get(need, 0)) for need in ("profile", "draw", "driving")) or part.kind.name == "appliance":
            if part.node.name in supplied or may_go_without:
                continue
            stopped = [p.name for p, port in graph.ports_at(part.node) if port.sign > 0 and p not in live]
            hint = (
                f"{', '.join(stopped)} could, but can never run"
                if stopped
                else "add a market, source, converter or link"
            )
            yield Diagnostic(f"nothing can supply {part.node.name}, which `{part.name}` needs", part.place, hint)
