"""A path's figures by stage, as rows of text. A result shows itself through this module, which cannot import it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from hubdsl.quantities.display import amount, money, number, screen_width

_YEARLY = ("cost", "carbon")
_TRACE = 1e-4  # of a capacity; a solve leaves as much behind


def span(stage: Any) -> str:
    """Its first year and its last."""
    return f"{stage.year}-{stage.until - 1}" if stage.until - 1 > stage.year else str(stage.year)


def stage_notes(result: Any) -> list[str]:
    first, last = min(result.stages), result.stages[max(result.stages)].until - 1
    return [f"Cost is the present value in {first} of the years to {last}. Other totals are sums over those years."]


def yearly_metrics(result: Any) -> list[str]:
    """Cost, and carbon if any stage has some."""
    return [n for n in _YEARLY if n == "cost" or any(stage.per_year.get(n) for stage in result.stages.values())]


def figure_text(value: float, name: str, result: Any) -> str:
    return money(value, result.currency) if name == "cost" else amount(value, result.units["metrics"][name], 3)


def capacity_units(result: Any) -> dict[str, str]:
    """The capacities that are built or that change along the path, with their units."""
    stages = list(result.stages.values())
    units = {name: unit for stage in stages for name, unit in stage.result.units["capacities"].items()}
    return {
        name: unit
        for name, unit in units.items()
        if any(name in stage.added for stage in stages) or len({stage.capacities.get(name) for stage in stages}) > 1
    }


def stage_rows(result: Any, stages: Sequence[Any] | None = None, with_added: bool = True) -> list[list[str]]:
    """A column for each stage. What a stage adds to a capacity follows it in brackets."""
    stages = list(result.stages.values()) if stages is None else stages
    rows = [["stage", *map(span, stages)]]
    for name in yearly_metrics(result):
        rows.append([f"{name} per year", *(figure_text(stage.per_year[name], name, result) for stage in stages)])
    for name, unit in capacity_units(result).items():
        rows.append([f"{name} [{unit}]", *(_capacity(stage, name, with_added) for stage in stages)])
    return rows


def _capacity(stage: Any, name: str, with_added: bool) -> str:
    if name not in stage.capacities:
        return "no limit"
    size, added = stage.capacities[name], stage.added.get(name, 0.0)
    return number(size, 3) + f" (+{number(added, 3)})" * (with_added and added > _TRACE * size)


def fitted_stage_rows(result: Any, width: int) -> list[list[str]]:
    """Within this width: first without what is added, and then with evenly spread stages only."""
    for rows in _ever_narrower(result):
        if sum(2 + max(map(screen_width, column)) for column in zip(*rows, strict=True)) <= width:
            break
    return rows


def _ever_narrower(result: Any) -> Iterator[list[list[str]]]:
    stages = list(result.stages.values())
    yield stage_rows(result)
    yield stage_rows(result, with_added=False)
    for count in range(min(len(stages) - 1, 9), 1, -1):
        rows = stage_rows(result, [stages[round(k * (len(stages) - 1) / (count - 1))] for k in range(count)], False)
        rows[0][0] = f"{count} of {len(stages)} stages"
        yield rows


def stage_records(result: Any) -> Iterator[Sequence[Any]]:
    """The head of a table, and a row for each stage, with every metric and capacity."""
    stages, metrics = list(result.stages.values()), result.units["metrics"]
    units = {name: unit for stage in stages for name, unit in stage.result.units["capacities"].items()}
    built = list(dict.fromkeys(name for stage in stages for name in stage.added))
    yield [
        "stage",
        "until",
        f"present cost [{metrics['cost']}]",
        *(f"{name} per year [{unit}]" if unit else name for name, unit in metrics.items()),
        *(f"{name} capacity [{unit}]" for name, unit in units.items()),
        *(f"{name} added [{units[name]}]" for name in built),
    ]
    for stage in stages:
        figures = (*map(stage.per_year.get, metrics), *map(stage.capacities.get, units), *map(stage.added.get, built))
        yield [stage.year, stage.until, stage.present_cost, *figures]
