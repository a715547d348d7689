"""Which parts can hold a reserve, and which reserves a part holds."""

from __future__ import annotations

from collections.abc import Iterator

from hubdsl.components.groups.ratios import rated_terminal, table_loads, tied_terminals
from hubdsl.errors import Fault
from hubdsl.graph.model import HubGraph, Part, Terminal
from hubdsl.graph.players import owner

STORES = ("storage", "vehicle")
UNITS = ("source", "converter")


def flow_of(provider: Part) -> str:
    """The name of a reserve's flow that this part holds."""
    return "by_" + provider.name.replace(".", "_")


def reserves_of(provider: Part, graph: HubGraph) -> list[Part]:
    reserves = (part for part in graph.parts.values() if is_built_in(part, "reserve"))
    return [part for part in reserves if any(named.name == provider.name for named in part["held_by"])]


def is_built_in(part: Part, kind: str) -> bool:
    """A plug-in may have a kind of the same name."""
    return part.kind.name == kind and type(part.kind).__module__.startswith("hubdsl.")


def terminal_at(provider: Part, reserve: Part) -> Terminal | None:
    return next((end for end in provider.terminals if end.node.name == reserve.node.name), None)


def provider_faults(reserve: Part, provider: Part, graph: HubGraph) -> Iterator[Fault]:
    name, place = provider.name, reserve.place_of("held_by")
    if reason := _why_not(reserve, provider, graph):
        yield Fault(f"`{name}` cannot hold this reserve: {reason}", place=place)
    elif provider.kind.name in STORES and "duration" not in reserve:
        yield Fault(f"`{name}` can run empty, so the reserve needs a `duration`", "0 h sets no energy aside", place)
    elif ("ramp_up" in provider or "ramp_down" in provider) and "response_time" not in reserve:
        yield Fault(f"`{name}` has a ramp, so the reserve needs a `response_time`", place=place)


def _why_not(reserve: Part, provider: Part, graph: HubGraph) -> str:
    kind, terminal = provider.kind.name, terminal_at(provider, reserve)
    if provider.children or any(provider in part.children for part in graph.parts.values()):
        return "the headroom of a converter with modes is not known"
    if kind not in (*UNITS, *STORES, "demand"):
        return "only a converter, a source, a storage, a vehicle or a demand can"
    if terminal is None:
        return f"it is not connected to `{reserve.node.name}`"
    if owner(graph, provider.name) != owner(graph, reserve.name):
        return "another player owns it"
    if kind == "demand" and "cut" not in provider and "shift" not in provider:
        return "it has neither `cut` nor `shift`"
    if kind in UNITS and "capacity" not in provider:
        return "it has no `capacity`"
    if kind == "storage" and not any(name in provider for name in ("power", "duration", "discharge_limit")):
        return "it has no `power`"
    if "region" in provider:
        return "the headroom within a `region` is not known"
    is_rated = kind != "converter" or terminal is rated_terminal(provider)
    if not is_rated and (table_loads(provider) is not None or terminal not in tied_terminals(provider)):
        return f"its {terminal.flow} is no fixed share of its rated flow"
    return ""
