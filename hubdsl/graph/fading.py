"""A source whose output fades from year to year. The one horizon gets the mean, weighted as money is discounted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubdsl.graph.attributes import Attribute, Range
from hubdsl.graph.model import HubGraph, Part, Setting
from hubdsl.quantities.horizon import HOURS_PER_YEAR
from hubdsl.quantities.shapes import Array

DEGRADATION = Attribute(
    "degradation",
    "",
    "the share by which its availability falls in each year after the first",
    range=Range(0, 0.5),
    takes="scalar",
    needs=("capacity",),
)


def fading_parts(graph: HubGraph) -> list[Part]:
    return [part for part in graph.parts.values() if DEGRADATION.is_given(part) and part["degradation"]]


def fade(graph: HubGraph) -> None:
    """Turn the first year's availabilities into their means."""
    for part in fading_parts(graph) if graph.project else ():
        _scale(part, _mean(graph, part))


def age(graph: HubGraph, year: int) -> None:
    """Turn the mean availabilities into those of one year."""
    for part in fading_parts(graph):
        _scale(part, float(_left(graph, part)[year]) / _mean(graph, part))


def _left(graph: HubGraph, part: Part) -> Array:
    """The share of its first year's output in each year. A part that is bought again begins anew."""
    assert graph.project is not None
    ages = np.arange(float(graph.project.years))
    if "lifetime" in part and ("capex" in part or "build_cost" in part):
        life = part["lifetime"] / HOURS_PER_YEAR
        ages -= np.ceil(np.floor(ages / life + 1e-9) * life - 1e-9)
    return np.append(0.0, (1 - part["degradation"]) ** ages)


def _mean(graph: HubGraph, part: Part) -> float:
    assert graph.project is not None
    return graph.project.levelised(_left(graph, part))


def _scale(part: Part, share: float) -> None:
    given = part.settings.get("availability", Setting(1.0, part.place_of("degradation")))
    part.settings["availability"] = replace(given, value=given.value * share)
