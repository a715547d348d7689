"""The `stages` block and by_stage(...). A model with stages is worked out once for each of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.errors import Fault, Place
from hubdsl.graph.attributes import Attribute, Measures, Range
from hubdsl.graph.model import Flow, Part, Setting, Stage
from hubdsl.graph.stages import of_this_stage, vintage_flow
from hubdsl.language import syntax
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.units import PLAIN

BY_STAGE = "by_stage(2025 = a, 2035 = b)"
_YEARS, _MOST_STAGES, _LONGEST = Range(0, 9999), 100, 500
STAGES = (
    Attribute("years", "", "the year in which each stage begins, as [2025, 2035]", takes="other", required=True),
    Attribute(
        "end",
        "",
        "the year at whose start the last stage ends",
        range=_YEARS,
        takes="scalar",
        required=True,
        is_whole=True,
    ),
)


def declares_stages(statement: syntax.Statement) -> bool:
    """With a name, it is the use of a device or a plug-in's kind that is called `stages`."""
    return isinstance(statement, syntax.Declaration) and statement.kind.text == "stages" and statement.name is None


def make_stages(settings: dict[str, Setting], place: Place) -> tuple[Stage, ...]:
    given, end = settings["years"], int(settings["end"].value)
    is_plain = isinstance(given.value, Quantity) and not given.value.is_formula and given.value.dimension == PLAIN
    if not is_plain or np.any(given.value.magnitude % 1) or not np.all(_YEARS.holds(given.value.magnitude)):
        raise Fault("`years` is a list of whole years, with no unit", "write years = [2025, 2035]", given.place)
    years = [int(year) for year in np.atleast_1d(given.value.magnitude)]
    if years != sorted(set(years)):
        raise Fault("the stages' years must rise from one to the next", place=given.place)
    if end <= years[-1]:
        hint = f"for a last stage of one year, write end = {years[-1] + 1}"
        raise Fault(f"`end` must lie after {years[-1]}, when the last stage begins", hint, settings["end"].place)
    if len(years) > _MOST_STAGES or end - years[0] > _LONGEST:
        raise Fault(f"a path has at most {_MOST_STAGES} stages and {_LONGEST} years", place=given.place)
    return tuple(Stage(year, until, years[0], place) for year, until in zip(years, [*years[1:], end], strict=True))


def argument_in_force(call: syntax.Call, stages: Sequence[Stage], number: int) -> syntax.Expression:
    """The argument of by_stage(...) that holds in the stage with this number."""
    if not stages:
        raise Fault("by_stage(...) needs stages", "add `stages { years = [2025, 2035], end = 2045 }`")
    known, written = {str(stage.year): stage.year for stage in stages}, dict[int, syntax.Expression]()
    for key, argument in call.arguments:
        if key is None:
            raise Fault("each value in by_stage(...) needs its stage's year", f"write {BY_STAGE}")
        if key.text not in known:
            raise Fault(f"no stage begins in {key.text}", f"the stages begin in {', '.join(known)}")
        if known[key.text] in written:
            raise Fault(f"by_stage(...) has two values for {key.text}")
        written[known[key.text]] = argument
    if stages[0].year not in written:
        raise Fault(f"by_stage(...) has no value for {stages[0].year}, the first stage")
    return written[max(year for year in written if year <= stages[number].year)]


def within_stage(value: Any) -> Any:
    """What per_year(...) gives: its metrics are of one stage, and not of the path."""
    is_formula = isinstance(value, Quantity) and value.is_formula
    return replace(value, magnitude=of_this_stage(value.magnitude)) if is_formula else value


def add_vintage_flows(part: Part, measures: Measures) -> None:
    """What a stage adds to each capacity, and for a chosen one what it inherits from earlier stages."""
    for name, attribute in part.kind.table.items():
        if attribute.sizable and name in part:
            flow = Flow(measures.dimension(attribute.unit, part.carrier), part.carrier, per_step=False)
            for word in ("added", "inherited")[: 1 + (name in part.chosen.values())]:
                if (own := vintage_flow(name, word)) in part.flows:
                    raise Fault(f"with stages, `{part.name}.{own}` is a share of its {name}", "rename the node")
                part.flows[own] = flow
