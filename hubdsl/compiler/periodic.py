"""Translate the highest value in each period, sums over periods, and periods' values in their steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Indices, Linear, add_up, as_linear
from hubdsl.algebra.problem import Exclusion, Label
from hubdsl.compiler.past import given
from hubdsl.errors import Diagnostic
from hubdsl.quantities import by_period
from hubdsl.quantities.formula import Formula, Highest, Spread, Summed, ValueOf
from hubdsl.quantities.shapes import Array

if TYPE_CHECKING:
    from hubdsl.compiler.formulation import Formulation

Outlook = Callable[[Formula], tuple[Array, Array]]
"""The least and the most that a formula can be in each step of the horizon."""


class Periodic:
    """A vector by period has an entry for each period of the whole horizon, also in a frame that sees only some."""

    def __init__(self, model: Formulation, outlook: Outlook | None) -> None:
        self._model, self._problem, self._frame, self._outlook = model, model.problem, model.frame, outlook
        self._horizon = model.frame.horizon
        self._tied: set[str] = set()

    def value(self, atom: ValueOf) -> Linear:
        return as_linear(self._model.values_of(self._model.graph.parts[atom.part])["by_period"])

    def summed(self, atom: Summed, values: Linear) -> Linear:
        weights = by_period.occurrences(self._horizon, atom.period)
        return (as_linear(values, len(weights)) * weights)[self._in_sight(atom.period)].summed()

    def spread(self, atom: Spread, values: Linear, label: Label) -> Linear:
        label = replace(label, name=f"{label.name}_by_{atom.period}", grain=atom.period)
        values = as_linear(values, by_period.count(self._horizon, atom.period))
        if len(values.columns) > 2 * len(values):  # or each step would repeat a long sum
            columns = self._problem.add_columns(label, len(values), *values.span(*self._problem.column_bounds()))
            self._problem.add_rows(label.named(f"{label.name}_is"), columns, "==", values)
            values = columns
        for variable in atom.inner.atoms() if self._frame.stand_ins is not None else ():
            if isinstance(variable, ValueOf) and variable.part not in self._tied:
                self._tie(variable)
        return values[self._horizon.periods(atom.period)[self._frame.steps]]

    def _tie(self, variable: ValueOf) -> None:
        """A typical day has one value of it, so the periods in which that day stands in have the same."""
        self._tied.add(variable.part)
        frame, part, period = self._frame, self._model.graph.parts[variable.part], variable.period
        groups, values = self._horizon.periods(period), self.value(variable)
        pairs = np.unique([groups, groups[frame.steps][frame.stand_ins]], axis=1)
        served, own = pairs[:, pairs[0] != pairs[1]]
        if not served.size:
            return
        label = self._model.label(part, "as_on_its_typical_day", grain=period)
        self._problem.add_rows(label, values[served], "==", values[own], served)
        if period != "day":
            message = f"in the sizing, `{part.name}` has one value for all {period}s that share a typical day"
            self._model.cautions.append(Diagnostic(message, part.place, severity="warning"))

    def _in_sight(self, period: str) -> Indices:
        """The periods that have begun by the frame's end or, with an outlook, all."""
        groups = self._horizon.periods(period)
        return np.unique(groups if self._outlook or self._frame.wraps else groups[: self._frame.steps[-1] + 1])

    def highest(self, atom: Highest, values: Linear, label: Label) -> Linear:
        label = replace(label, name=f"{label.name}_highest", grain=atom.period)
        count = by_period.count(self._horizon, atom.period) if atom.period else 1
        grain: str | None
        if periods := atom.inner.grains - {"step"}:
            seen = self._in_sight(period := periods.pop())
            candidates = as_linear(values, by_period.count(self._horizon, period))[seen]
            grain = period
            if np.isfinite(earlier := given(self._model.whole_graph, atom, -np.inf)):
                candidates, grain = _joined([candidates, as_linear(earlier)]), None
            groups = np.zeros(len(candidates), np.int64)
        else:
            candidates, groups, is_frame = self._candidates(atom, as_linear(values, len(self._frame)), count, label)
            grain = "step" if is_frame else None
        present, groups = np.unique(groups, return_inverse=True)
        if not present.size:
            return as_linear(np.zeros(count))
        each = replace(label, grain=grain, limit="")
        if atom.is_pressed:
            top = self._problem.add_columns(label, present, -np.inf)
            self._problem.add_rows(each.named(f"below_{label.name}"), candidates, "<=", top[groups])
        else:
            top = self._exact(candidates, groups, present, replace(label, limit=""), each)
        return top.summed(present, count)

    def _candidates(self, atom: Highest, series: Linear, count: int, label: Label) -> tuple[Linear, Indices, bool]:
        """What may be the highest, the period of each, and whether these are just the frame's steps."""
        frame, lag = self._frame, atom.inner.lag
        in_horizon = self._horizon.periods(atom.period) if atom.period else np.zeros(self._horizon.steps, np.int64)
        if frame.stand_ins is not None:  # a day counts in each period in which it stands in
            positions, groups = np.unique([frame.stand_ins, in_horizon], axis=1)
            return series[positions], groups, len(positions) == len(frame)
        positions = frame.with_past(lag)
        counted = np.full(len(frame), count)  # a step with no previous(...) goes to a spare group
        counted[positions] = in_horizon[frame.steps[positions]]
        past = self._model.memory.highest(atom, series, counted, count + 1)[:count]
        begun = np.flatnonzero(np.isfinite(past))
        pieces = [(series[positions], counted[positions]), (as_linear(past[begun]), begun)]
        later = slice(frame.steps[-1] + 1, None)
        if self._outlook is not None and (coming := np.unique(in_horizon[later])).size:
            low, high = (by_period.highest(end[later], in_horizon[later])[coming] for end in self._outlook(atom.inner))
            # An exact top needs limits. Without them, the frame does not count on later steps.
            usable = np.isfinite(high - low) | atom.is_pressed
            if usable.any():
                columns = self._problem.add_columns(label.named("later"), coming[usable], low[usable], high[usable])
                pieces.append((columns, coming[usable]))
        groups = np.concatenate([own for _, own in pieces])
        is_frame = len(groups) == len(positions) == len(frame)
        return _joined([piece for piece, _ in pieces]), groups, is_frame

    def _exact(self, candidates: Linear, groups: Indices, present: Indices, label: Label, each: Label) -> Linear:
        """Each candidate lies a gap below the top. Shares that add up to one can stand only where there is no gap."""
        problem, name = self._problem, label.name
        bounds = problem.column_bounds()
        low, high = candidates.span(*bounds)
        most = by_period.highest(high, groups)
        top = problem.add_columns(label, present, by_period.highest(low, groups), most)
        gaps = problem.add_columns(each.named(f"{name}_gap"), len(groups), 0.0, most[groups] - low)
        shares = problem.add_columns(each.named(f"{name}_share"), len(groups), 0.0, 1.0)
        problem.add_rows(each.named(f"below_{name}"), candidates + gaps, "==", top[groups])
        problem.add_rows(label.named(f"{name}_reached"), shares.summed(groups), "==", 1.0, present)
        if np.isinf(most).any():
            self._add_ceiling(top, candidates, groups, present, label)
        keep = partial(_is_highest, candidates, groups)
        problem.exclusions.append(
            Exclusion(replace(each, limit="max(...) or min(...)"), (gaps.columns, shares.columns), keep)
        )
        return top

    def _add_ceiling(self, top: Linear, candidates: Linear, groups: Indices, present: Indices, label: Label) -> None:
        """Keep the top finite wherever the model keeps the candidates so, even before the rule is enforced.

        A candidate is at most a base plus its terms' rises above their least. So the top is at most the highest base
        plus all rises.
        """
        terms, (lower, upper) = candidates.merged(), self._problem.column_bounds()
        if np.any(np.isinf(lower[terms.columns]) & np.isinf(upper[terms.columns])):
            lower, upper = implied_bounds(self._problem, (lower, upper))
        least, most = np.sort([terms.coefficients * end[terms.columns] for end in (lower, upper)], axis=0)
        rising = np.isfinite(least)
        bases = terms.constant + np.bincount(terms.rows, np.where(rising, least, most), len(terms))
        floors = terms.constant + np.bincount(terms.rows, np.where(rising, least, 0.0), len(terms))
        rises, base = (terms.with_terms(rising) - floors).summed(groups), by_period.highest(bases, groups)
        if (known := np.flatnonzero(np.isfinite(base))).size:
            ceiling = rises[known] + base[known]
            self._problem.add_rows(label.named(f"{label.name}_ceiling"), top[known], "<=", ceiling, present[known])


def _joined(vectors: list[Linear]) -> Linear:
    """One after the other."""
    ends = np.cumsum([len(vector) for vector in vectors])
    return add_up(
        vector.summed(np.arange(end - len(vector), end), int(ends[-1]))
        for vector, end in zip(vectors, ends, strict=True)
    )


def _is_highest(candidates: Linear, groups: Indices, x: Array) -> Indices:
    """1 for one highest candidate in each group, else 0."""
    order = np.lexsort((-candidates.at(x), groups))
    chosen = np.zeros(len(groups), np.int64)
    chosen[order[np.unique(groups[order], return_index=True)[1]]] = 1
    return chosen
