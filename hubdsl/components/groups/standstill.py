"""A unit that is out of service, or was not built, gives nothing.

A capacity limits the rated flow, which does that for most units. A region may allow the other output on its own, and
needs this rule. `owner` has the capacity and the availability: the converter, or the whole of which it is a mode.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.groups.capacity import CAPACITY
from hubdsl.components.groups.ratios import rated_terminal
from hubdsl.errors import Fault
from hubdsl.graph.model import Part, Sizing


def lone_output(converter: Part) -> str | None:
    """The output that its region allows while the rated flow is zero."""
    main = rated_terminal(converter)
    if "region" not in converter or main not in converter.outputs:
        return None
    axis, corners = converter.outputs.index(main), converter["region"].corners
    return converter.outputs[1 - axis].flow if np.any(corners[corners[:, axis] == 0, 1 - axis]) else None


def _may_be_left_out(owner: Part, converter: Part) -> bool:
    """Whether a capacity of zero may be chosen, without the region shrinking with it."""
    sizing = owner["capacity"]
    shrinks = owner is converter and converter["region"].is_share
    return isinstance(sizing, Sizing) and not (shrinks or sizing.min or sizing.existing)


def _smallest_built(sizing: Sizing) -> float:
    return max(sizing.unit or 0.0, sizing.min_if_built or 0.0)


def faults(owner: Part, converter: Part) -> Iterator[Fault]:
    name = lone_output(converter)
    if name and _may_be_left_out(owner, converter) and not _smallest_built(owner["capacity"]):
        message = f"the region of `{converter.name}` gives {name} without its rated flow, so with no capacity at all"
        hint = "give its corners as shares of its own capacity, or give optimal(...) a `min_if_built`"
        yield Fault(message, hint, owner.place_of("capacity"))


def formulate(owner: Part, converter: Part, model: Formulation, output: Linear, capacity: Value) -> None:
    """`output` is the converter's lone output."""
    stands = (owner["availability"] == 0) | (CAPACITY.largest(owner) == 0)
    steps = np.flatnonzero(np.broadcast_to(stands, model.horizon.steps))
    attribute = "availability" if "availability" in owner else "capacity"
    model.require(owner, "standstill", output, "<=", 0.0, attribute, steps)
    if _may_be_left_out(owner, converter):
        smallest, region = _smallest_built(owner["capacity"]), converter["region"]
        most = region.corners.max() * (CAPACITY.largest(converter) if region.is_share else 1.0)
        is_built = model.choice(owner, "is_built", upper=1, integer=True)
        model.require(owner, "built_with_capacity", is_built * smallest, "<=", capacity, "capacity", grain=None)
        model.only_when(owner, "runs_if_built", output, as_linear(is_built, len(output)), most)


def audit(owner: Part, converter: Part, checks: Checks, capacity: Any) -> None:
    sizing = owner["capacity"]
    is_absent = capacity < _smallest_built(sizing) / 2 if isinstance(sizing, Sizing) else capacity == 0
    if isinstance(sizing, Sizing) and (sizing.min or sizing.existing):
        is_absent = False
    limit = np.where(is_absent | (owner["availability"] == 0), 0.0, np.inf)
    for output in converter.outputs:
        checks.at_most(owner, "rule to give nothing without capacity", checks.value(converter, output.flow), limit)
