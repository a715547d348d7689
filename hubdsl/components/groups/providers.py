"""Which parts can hold a reserve, and which reserves a part holds."""

from __future__ import annotations

from collections.abc import Iterator

from hubdsl.components.groups.polygon import is_crossed_once
from hubdsl.components.groups.ratios import rated_terminal, table_loads, tied_terminals
from hubdsl.components.groups.standstill import lone_output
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


def holders(provider: Part, reserve: Part) -> list[Part]:
    """The provider, or those of its modes that are connected to the reserve's node."""
    return [part for part in provider.children or [provider] if terminal_at(part, reserve)]


def provider_faults(reserve: Part, provider: Part, graph: HubGraph) -> Iterator[Fault]:
    name, place = provider.name, reserve.place_of("held_by")
    if reason := _why_not(reserve, provider, graph):
        yield Fault(f"`{name}` cannot hold this reserve: {reason}", place=place)
    elif provider.kind.name in STORES and "duration" not in reserve:
        yield Fault(f"`{name}` can run empty, so the reserve needs a `duration`", "0 h sets no energy aside", place)
    elif "response_time" not in reserve and any(
        ramp in part for part in holders(provider, reserve) for ramp in ("ramp_up", "ramp_down")
    ):
        yield Fault(f"`{name}` has a ramp, so the reserve needs a `response_time`", place=place)


def _why_not(reserve: Part, provider: Part, graph: HubGraph) -> str:
    kind, own = provider.kind.name, holders(provider, reserve)
    if whole := next((part for part in graph.parts.values() if provider in part.children), None):
        return f"it is a mode, so name `{whole.name}`"
    if kind not in (*UNITS, *STORES, "demand", "modes"):
        return "only a converter, a source, a storage, a vehicle or a demand can"
    if not own:
        return f"it is not connected to `{reserve.node.name}`"
    if owner(graph, provider.name) != owner(graph, reserve.name):
        return "another player owns it"
    if kind == "demand" and "cut" not in provider and "shift" not in provider:
        return "it has neither `cut` nor `shift`"
    if kind in (*UNITS, "modes") and not all("capacity" in provider or "capacity" in part for part in own):
        return "it has no `capacity`"
    if kind == "storage" and not any(name in provider for name in ("power", "duration", "discharge_limit")):
        return "it has no `power`"
    reasons = (_why_not_converter(reserve, part, provider) for part in own if part.kind.name == "converter")
    return next(filter(None, reasons), "")


def _why_not_converter(reserve: Part, converter: Part, provider: Part) -> str:
    """The converter is the provider, or one of its modes."""
    terminal, its = terminal_at(converter, reserve), "its" if converter is provider else f"`{converter.name}`'s"
    assert terminal is not None
    if "region" in converter and terminal in converter.outputs:
        if not is_crossed_once(converter["region"].corners, converter.outputs.index(terminal)):
            return f"a change of {its} {terminal.flow} alone could leave the `region` and enter it again"
        shrinks = converter is provider and converter["region"].is_share
        if terminal.flow == lone_output(converter) and "capacity" in provider.flows | converter.flows and not shrinks:
            return f"{its} `region` gives {terminal.flow} whatever capacity is chosen"
    elif terminal is not rated_terminal(converter) and (
        table_loads(converter) is not None or terminal not in tied_terminals(converter)
    ):
        return f"{its} {terminal.flow} is no fixed share of its rated flow"
    return ""
