"""Exact linear forms of switches, products, kinks and tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up, as_linear
from hubdsl.algebra.problem import Exclusion, Label, Problem
from hubdsl.quantities.shapes import Array, Number


def only_when(problem: Problem, label: Label, column: Linear, switch: Linear, most: Number) -> None:
    if np.all(np.isfinite(most)):
        problem.add_rows(label, column, "<=", switch * most)
        return
    # With no limit at hand, the solve derives one from the rest of the model if the rule is ever broken.
    label = replace(label, limit="rule for being on or off, or built or not")
    off = problem.add_columns(label.named(f"{label.name}_off"), len(column), 0.0, 1.0)
    problem.add_rows(label, off + switch, "==", 1.0)
    problem.exclusions.append(Exclusion(label, (column.columns, off.columns), partial(_is_positive, off - 0.5)))


def product(problem: Problem, label: Label, value: Value, switch: Linear) -> Linear:
    if not isinstance(value, Linear):
        return switch * value
    most = np.maximum(value.span(*problem.column_bounds())[1], 0)
    while_on = problem.add_columns(label, len(switch), 0.0, most)
    while_off = problem.add_columns(label.named(f"{label.name}_idle"), len(switch), 0.0, most)
    problem.add_rows(label.named(f"{label.name}_split"), while_on + while_off, "==", value)
    only_when(problem, label.named(f"{label.name}_while_on"), while_on, switch, most)
    only_when(problem, label.named(f"{label.name}_while_off"), while_off, 1 - switch, most)
    return while_on


def positive_part(problem: Problem, label: Label, value: Value) -> Value:
    if not isinstance(value, Linear):
        return np.maximum(value, 0.0)
    low, high = value.span(*problem.column_bounds())
    if np.all((low >= 0) | (high <= 0)):
        return value * (low >= 0).astype(float)
    above = problem.add_columns(label.named(f"{label.name}_above"), len(value), 0.0, np.maximum(high, 0))
    below = problem.add_columns(label.named(f"{label.name}_below"), len(value), 0.0, np.maximum(-low, 0))
    problem.add_rows(label.named(f"{label.name}_split"), above - below, "==", value)
    problem.exclusions.append(Exclusion(label, (above.columns, below.columns)))
    return above


def segments(problem: Problem, label: Label, length: Linear, widths: Sequence[float], scale: Value) -> list[Linear]:
    """Split `length` into segments, each at most its width times `scale`, that fill in order.

    No segment is fuller than the one before it. So even without the rule, a table stays within its convex hull.
    """
    size = len(length)
    most = np.maximum(as_linear(scale, size).span(*problem.column_bounds())[1], 0)
    fills, rooms = [], []
    for number, width in enumerate(widths, 1):
        fills.append(problem.add_columns(label.named(f"{label.name}_segment{number}"), size, 0.0, width * most))
        rooms.append(problem.add_columns(label.named(f"{label.name}_room{number}"), size, 0.0, width * most))
        problem.add_rows(label.named(f"{label.name}_width{number}"), fills[-1] + rooms[-1], "==", scale * width)
    problem.add_rows(label.named(f"{label.name}_segments"), add_up(fills), "==", length)
    for number, end in enumerate(np.cumsum(widths)[:-1]):
        fuller = fills[number] * (widths[number + 1] / widths[number])
        problem.add_rows(label.named(f"{label.name}_hull{number + 1}"), fills[number + 1], "<=", fuller)
        members = rooms[number].columns, fills[number + 1].columns
        keep = partial(_is_positive, length - scale * float(end))
        problem.exclusions.append(Exclusion(label.named(f"{label.name}_order{number + 1}"), members, keep))
    return fills


def _is_positive(expression: Linear, x: Array) -> Any:
    return (expression.at(x) > 0).astype(int)
