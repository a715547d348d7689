"""The capacities that a study lists. A path has them for each stage, named as in `stage_2035.pv`."""

from __future__ import annotations

from dataclasses import replace

from hubdsl.graph.model import HubGraph, stage_prefix
from hubdsl.graph.side_by_side import all_stages
from hubdsl.results.result import Result


def chosen_names(graph: HubGraph) -> list[str]:
    return [name for part in all_stages(graph).parts.values() for name in part.chosen]


def with_all_capacities(result: Result) -> Result:
    """A path's own `capacities` are those of its last stage alone."""
    if not result.stages:
        return result
    sizes, units = {}, {}
    for year, stage in result.stages.items():
        for name, size in stage.capacities.items():
            key = stage_prefix(year) + name
            sizes[key], units[key] = size, stage.result.units["capacities"][name]
    return replace(result, capacities=sizes, units=result.units | {"capacities": units})
