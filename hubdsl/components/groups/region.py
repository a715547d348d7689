"""A converter's two outputs lie in the polygon `region`, or are both zero while it is off.

The outputs are a convex combination of the corners of one convex piece of the polygon. A convex polygon is one piece.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.groups import polygon
from hubdsl.components.groups.ratios import rated_terminal
from hubdsl.errors import Fault
from hubdsl.graph.attributes import NON_NEGATIVE, Measures
from hubdsl.graph.model import Part, Share
from hubdsl.graph.values import as_points
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN

_MOST_CORNERS = 60


@dataclass(frozen=True, eq=False)
class Region:
    corners: Array
    is_share: bool

    @property
    def holds_origin(self) -> bool:
        return bool(np.any(np.all(self.corners == 0, axis=1)))


def read(part: Part, measures: Measures) -> Region:
    if len(part.outputs) != 2:
        raise Fault(f"a region needs two outputs, but this converter has {len(part.outputs)}")
    axes = as_points(part["region"])
    is_share = all(axis.dimension == PLAIN for axis in axes)
    if is_share and "capacity" not in part:
        raise Fault("`region` needs a unit, or a `capacity` for its corners to be shares of")
    corners = np.column_stack(
        [
            axis.magnitude if is_share else measures.magnitude(axis, "region", "kW", output.node.carrier, part.place)
            for axis, output in zip(axes, part.outputs, strict=True)
        ]
    )
    measures.check_range(corners.min(), "region", NON_NEGATIVE)
    measures.check_range(corners.max(), "region", NON_NEGATIVE)
    corners = corners[np.any(corners != np.roll(corners, -1, axis=0), axis=1)]
    if not 3 <= len(corners) <= _MOST_CORNERS:
        raise Fault(f"a region has from 3 to {_MOST_CORNERS} different corners")
    if edges := polygon.crossing(corners):
        message = f"the region crosses itself: its edges after corners {edges[0] + 1} and {edges[1] + 1} meet"
        raise Fault(message, "list the corners in their order around it")
    if abs(polygon.area(corners)) < 1e-9:
        raise Fault("the region's corners lie on one line", "use coefficients for a fixed ratio")
    return Region(corners, is_share)


def least_load(part: Part) -> Share | float | None:
    """The least rated flow that its region allows, if it has one that keeps away from zero."""
    if "region" not in part:
        return None
    least = float(part["region"].corners[:, part.outputs.index(rated_terminal(part))].min())
    if least == 0:
        return None
    return Share(least) if part["region"].is_share else least


def formulate(part: Part, model: Formulation, outputs: list[Linear], scale: Value, prefix: str = "") -> None:
    """`scale` is what the corners are multiplied by: 1, `on`, or the capacity that is on.

    A point other than that of the schedule has a `prefix` to its names.
    """
    corners = part["region"].corners
    pieces = polygon.convex_pieces(corners)
    weights = [
        {corner: model.column(part, f"{prefix}piece{number}_corner{corner + 1}") for corner in piece}
        for number, piece in enumerate(pieces, 1)
    ]
    shares = [model.column(part, f"{prefix}piece{number}") for number in range(1, len(pieces) + 1)]
    for number, (share, piece) in enumerate(zip(shares, weights, strict=True), 1):
        model.require(part, f"{prefix}piece{number}_weights", add_up(piece.values()), "==", share)
    model.require(part, f"{prefix}in_region", add_up(shares), "==", scale, "region")
    for axis, output in enumerate(outputs):
        mean = add_up(weight * corners[corner, axis] for piece in weights for corner, weight in piece.items())
        model.require(part, f"{prefix}region_{part.outputs[axis].flow}", output, "==", mean, "region")

    def nearest_piece(x: Array) -> Any:
        size = add_up(shares).at(x)
        size = np.where(size > 0, size, 1.0)
        points = np.column_stack([output.at(x) / size for output in outputs])
        return np.argmin([polygon.distance(corners[piece], points) for piece in pieces], axis=0)

    if len(pieces) > 1:
        model.exclude(part, f"{prefix}in_piece", *shares, rule="region", keep=nearest_piece)


def outside(part: Part, points: Array, scale: Any) -> Array:
    """How far each point lies outside the region, with its corners multiplied by `scale`."""
    scale = np.broadcast_to(scale, len(points))
    distance = polygon.distance(part["region"].corners, points / np.where(scale > 0, scale, 1)[:, None]) * scale
    return np.where(scale > 0, distance, np.linalg.norm(points, axis=1))


def audit(part: Part, checks: Checks, scale: Any) -> None:
    points = np.column_stack([checks.value(part, output.flow) for output in part.outputs])
    excess, size = outside(part, points, scale), np.linalg.norm(points, axis=1)
    checks.require(f"{part.name}'s region", part.place_of("region"), excess, size, checks.typical.part(part))
