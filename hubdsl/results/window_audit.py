"""Audit a plan for a window of the horizon, from the state in which it begins.

It checks all that holds step by step, and shifted loads over their own windows. It leaves out what only the whole
horizon can show: totals, the rules for the ends, the count of an appliance's runs, and outages.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.carried.readings import copied
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule, unknown_steps
from hubdsl.compiler.state import State
from hubdsl.components.groups.shifting import overdue_since, window_steps
from hubdsl.errors import AuditError, Place
from hubdsl.graph.model import HubGraph, Part, Setting
from hubdsl.quantities.formula import Applied, Atom, ChoiceOf, FlowOf, Formula, Previous
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array, Number
from hubdsl.results.audit import Audit, check_balances, check_constraint, check_part

_NONE = np.empty(0)
_RULES_OF_SHIFTS = ("shift_window", "max_delay", "max_advance")

Values = dict[tuple[str, str], Number]
Past = Callable[[tuple[str, str], int], Array]
"""A flow in that many steps before the window."""


def audit_window(model: Formulation, values: Values, state: State, past: Past) -> Audit:
    """Raise AuditError unless `values`, which are those of the model's frame, follow from `state`."""
    first, state = int(model.frame.steps[0]), state.upon(model.whole_graph.carried)
    with np.errstate(all="ignore"):
        view = copied(model.graph) if model.frame.is_whole else model.graph  # parts that others do not share
        checks = _StepChecks(window := _Window(view, model.metrics, model.frame, values, state))
        check_balances(window, checks)
        each: list[Checks] = [checks]
        for part in window.graph.parts.values():
            if "shift" in part:
                each.append(_since_its_window_opened(part, model, values, state, past))
            elif part.kind.name != "outage":  # which looks beyond the window
                with window.auditing(part):
                    check_part(part, checks)
        for constraint in (own for own in window.graph.constraints if own.grain == "step"):
            with suppress(_OutOfSight):
                unknown = max(unknown_steps(constraint.excess, model.whole_graph) - first, 0)
                check_constraint(constraint, window, checks, unknown)
    if findings := [finding for own in each for finding in own.findings]:
        raise AuditError(findings)
    return Audit(sum(own.count for own in each), max(own.worst for own in each))


def _since_its_window_opened(part: Part, model: Formulation, values: Values, state: State, past: Past) -> Checks:
    """A load that shifts is checked together with the steps in which it has shifted already."""
    frame = model.frame
    first, end = int(frame.steps[0]), int(frame.steps[-1]) + 1
    length, passed = window_steps(part, frame.horizon)
    count = min(first, (first + passed) % length)
    longer = {key: np.append(past(key, count), own) if np.ndim(own) else own for key, own in values.items()}
    frame = Frame.window(frame.horizon, first - count, end)
    view = copied(model.whole_graph) if frame.is_whole else frame.view(model.whole_graph)
    window = _Window(view, model.metrics, frame, longer, State())
    own = window.graph.parts[part.name]
    own.settings = own.settings | overdue_since(own, state, count)
    if not frame.has_start:
        own.settings = _settings_without(own, "owed_before", "shift_window_before", "lowered_before")
    checks = _StepChecks(window, count, [f"{part.name}'s {rule}" for rule in _RULES_OF_SHIFTS])
    with suppress(_OutOfSight):
        check_part(own, checks)
    return checks


def _settings_without(part: Part, *attributes: str) -> dict[str, Setting]:
    return {name: own for name, own in part.settings.items() if name not in attributes}


class _OutOfSight(Exception):
    """A formula needs steps outside the window."""


@dataclass(frozen=True)
class _OwnHorizon(Horizon):
    """The window as a horizon, whose periods count from its own first."""

    picked: Any = field(default=None, compare=False)

    def label(self, step: int) -> str:
        return str(self.picked.label(step))

    def periods(self, period: str) -> NDArray[np.int64]:
        return np.unique(self.picked.periods(period), return_inverse=True)[1]


class _Window(Schedule):
    """The kinds' audits take it for a whole horizon, which begins in `state`. `part` is the one under audit."""

    def __init__(self, view: HubGraph, metrics: Metrics, frame: Frame, values: Values, state: State) -> None:
        self.graph, self.metrics, self.values, self.is_full = copy.copy(view), metrics, values, False
        self.graph.horizon = _OwnHorizon(len(frame), frame.horizon.step_seconds, picked=view.horizon)
        self.graph.carried = {"recent": {key: own for key, own in state.recent.items() if len(own)}, "sums": state.sums}
        self._frame, self._state = frame, state
        self._keys = {id(own): key for key, own in values.items()}
        self.part: Part | None = None

    @contextmanager
    def auditing(self, part: Part) -> Iterator[None]:
        """For so long, the part's attributes say how long it has been on or off as the window begins."""
        self.part, settings = part, part.settings
        if len(on := self._state.recent.get((part.name, "on"), _NONE)):
            name, event = ("on_before", "start") if on[-1] > 0.5 else ("off_before", "stop")
            history = {name: Setting(self._hours_since(part, event, name), part.place)}
            part.settings = _settings_without(part, "on_before", "off_before", "output_before") | history
        try:
            with suppress(_OutOfSight):
                yield
        finally:
            part.settings = settings

    def _hours_since(self, part: Part, event: str, history: str) -> float:
        """Infinite, if that is too long ago for any rule."""
        events, step = self._state.recent.get((part.name, event), _NONE), self._frame.horizon.step
        if (since := np.flatnonzero(events[::-1] > 0.5)).size:
            return float(since[0] + 1) * step
        return part.get(history, np.inf) + len(events) * step if len(events) == self._frame.steps[0] else np.inf

    def before(self, values: Any, first: Any) -> Any:
        state, key = self._state, self._keys.get(id(values))
        if key is not None:
            known = state.recent.get(key, state.recent.get((key[0], "output"), _NONE))
            first = known[-1] if len(known) else state.decided.get(key, first)
        elif self.part is not None and np.asarray(values).dtype != bool:
            known = state.recent.get((self.part.name, "least_load"), _NONE)
            first = known[-1] if len(known) else first
        return super().before(values, first)

    def terms(self, formula: Formula) -> list[Any]:
        return super().terms(Formula({monomial: self._frame.take(own) for monomial, own in formula.terms.items()}))

    def _atom(self, atom: Atom) -> Any:
        if isinstance(atom, Previous):
            known = self._state.recent.get(atom, _NONE)
            return np.append(known[-1] if len(known) else 0.0, self._in_steps(atom.inner)[:-1])
        if isinstance(atom, FlowOf | ChoiceOf | Applied):
            return super()._atom(atom)
        raise _OutOfSight


class _StepChecks(Checks):
    """Takes the comparisons that have a value for each step, from `first` on, and those that `also` names."""

    def __init__(self, window: _Window, first: int = 0, also: Collection[str] = ()) -> None:
        super().__init__(window)
        self._first, self._also = first, also

    def require(
        self, what: str, place: Place | None, excess: Number, size: Number, typical: float | None = None
    ) -> None:
        if what in self._also:
            super().require(what, place, excess, size, typical)
        elif np.shape(excess) == (self.horizon.steps,) and not what.endswith("'s final_temperature"):
            if self._first:
                excess = np.where(np.arange(self.horizon.steps) < self._first, 0.0, excess)
            super().require(what, place, excess, size, typical)
