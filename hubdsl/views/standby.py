"""A result's reserves and outages, as rows of tables."""

from __future__ import annotations

from hubdsl.components.groups.providers import flow_of, is_built_in
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.display import amount
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result


def shown_parts(kind: str, result: Result, graph: HubGraph) -> list[Part]:
    """A path's are in the results of its stages."""
    return [] if result.stages else [part for part in graph.parts.values() if is_built_in(part, kind)]


def lasting(outage: Part, result: Result) -> tuple[Array, bool]:
    """The hours that the hub lasts from each step, and whether they are exact."""
    is_exact = f"{outage.name}.lasts" in result.series
    return result.series[f"{outage.name}.{'lasts' if is_exact else 'lasts_at_least'}"], is_exact


def reserve_rows(result: Result, graph: HubGraph) -> list[list[str]]:
    """With a header, or no rows at all."""
    rows = []
    for part in shown_parts("reserve", result, graph):
        unit = str(part.node.carrier.rate)
        names = {provider.name: flow_of(provider) for provider in part["held_by"]}
        names |= {"short by": "shortfall"} if "shortfall" in part.flows else {}
        means = {title: result.horizon.mean(result.series[f"{part.name}.{flow}"]) for title, flow in names.items()}
        shares = ", ".join(f"{title} {amount(mean, unit, 3)}" for title, mean in means.items() if mean)
        held = result.horizon.mean(result.series[f"{part.name}.held"])
        rows.append([part.name, part["direction"], amount(held, unit, 3), shares])
    return [["reserve", "direction", "mean held", "by"], *rows] if rows else []


def outage_rows(result: Result, graph: HubGraph) -> list[list[str]]:
    rows = []
    for part in shown_parts("outage", result, graph):
        (hours, is_exact), most = lasting(part, result), result.indicators[f"{part.name}.counted_up_to"]
        shortest = amount(hours.min(), "h") + " or more" * bool(not is_exact or hours.min() >= most)
        mean = amount(result.horizon.mean(hours), "h", 3) + " or more" * bool(not is_exact or hours.max() >= most)
        when = result.horizon.label(int(hours.argmin())) if hours.min() < most else ""
        rows.append([part.name, amount(part["duration"], "h") if "duration" in part else "", shortest, when, mean])
    return [["outage", "required", "shortest", "first from", "mean"], *rows] if rows else []
