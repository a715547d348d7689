"""The values that an expression takes within each step, where its series holds only their mean.

A tariff's prices must not be blended, nor two trips, so the expression is worked out again at each moment at which one
of its schedules or files changes.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.errors import Fault, Report
from hubdsl.graph.tariff_terms import holds_terms
from hubdsl.graph.values import Items
from hubdsl.interpreter.distributions import RANDOM_FUNCTIONS
from hubdsl.interpreter.evaluator import Context, Evaluator
from hubdsl.interpreter.functions import Caller, call
from hubdsl.interpreter.schedules import Moment
from hubdsl.interpreter.scope import Binding
from hubdsl.language import syntax
from hubdsl.quantities.quantity import Quantity

_MOST_MINUTES = 600_000  # a file is read by the minute; in a longer horizon, by the quarter hour


def values_within_steps(node: syntax.Expression, context: Context, evaluator: Evaluator) -> dict[int, Any]:
    """Its value by the seconds since each step began. Empty if a random value in it is not found again."""
    values: dict[int, Any] = {}
    waiting = {0}
    while waiting:
        moment = Moment(waiting.pop())
        try:
            values[moment.seconds] = _AtMoment(evaluator, moment).value(node, context)
        except _Random:
            return {}
        waiting |= moment.changes - values.keys()
    return values


class _Random(Exception):
    """A random series must not be drawn a second time."""


class _AtMoment(Evaluator):
    """Works on an expression that has been evaluated before, so its params are known and its warnings given.

    Without a moment, it gives the means again.
    """

    def __init__(self, first: Evaluator, moment: Moment | None) -> None:
        super().__init__(first.world, Report())
        self.params, self.files.data, self._moment = first.params, first.files.data, moment
        self.drawn = first.drawn
        self._known: dict[Binding, Any] = {}

    def bound(self, binding: Binding) -> Any:
        mean = super().bound(binding)
        varies = mean.lengths if isinstance(mean, Quantity) else isinstance(mean, Items) or holds_terms(mean)
        if self._moment is None or binding.written is None or not varies:
            return mean
        if binding not in self._known:
            try:
                self._known[binding] = self.value(binding.written.expression, Context(binding.written.scope))
            except _Random:
                self._known[binding] = mean
        return self._known[binding]

    def _name(self, node: syntax.Name, context: Context) -> Any:
        return super()._name(node, replace(context, moment=self._moment))

    def _call(self, node: syntax.Call, context: Context, unit: str | None = None) -> Any:
        name = node.function.text
        if name in RANDOM_FUNCTIONS:
            if (id(node), context.scope) not in self.drawn:
                raise _Random
            return self.drawn[id(node), context.scope]
        if self._moment and name == "csv":
            return self._from_file(node, context, unit, self._moment)
        if self._moment and (name in ("total", "mean") or (name in ("min", "max") and len(node.arguments) == 1)):
            return _AtMoment(self, None).value(node, context)
        return super()._call(node, context, unit)

    def _caller(self, node: syntax.Call, context: Context, unit: str | None) -> Caller:
        return replace(super()._caller(node, context, unit), moment=self._moment)

    def _from_file(self, node: syntax.Call, context: Context, unit: str | None, moment: Moment) -> Quantity:
        arguments, caller = self._arguments(node, context), self._caller(node, context, unit)
        mean, horizon = call("csv", arguments, caller), caller.horizon()
        seconds = math.gcd(horizon.step_seconds, 60 if horizon.steps * horizon.step * 60 <= _MOST_MINUTES else 900)
        count = horizon.step_seconds // seconds
        finer = horizon.refined(seconds)
        try:
            fine = call("csv", arguments, replace(caller, horizon=lambda: finer))
        except Fault:  # without times, a file has one row for each step
            return mean
        rows = fine.magnitude.reshape(-1, count)
        if not np.allclose(rows.mean(axis=1), mean.magnitude, rtol=1e-9, atol=0):
            return mean
        differs = ~np.isclose(rows[:, 1:], rows[:, :-1], rtol=1e-9, atol=0)
        moment.changes.update(((np.flatnonzero(differs.any(axis=0)) + 1) * seconds).tolist())
        now = slice(moment.seconds // seconds, None, count)
        amount = fine.as_amount and replace(fine.as_amount, magnitude=fine.as_amount.magnitude[now])
        return replace(mean, magnitude=fine.magnitude[now], as_amount=amount)
