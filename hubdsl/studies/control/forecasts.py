"""The latest forecast for each step, and the model as it stands with them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.carried import afresh
from hubdsl.carried.starting import started
from hubdsl.carried.value import contents, state_of
from hubdsl.compiler.ledger import Metrics
from hubdsl.errors import Diagnostic, Fault, Report
from hubdsl.graph.model import Goal, HubGraph, Part, Setting
from hubdsl.interpreter.forecasts import Forecast, place_of_forecast
from hubdsl.interpreter.graph_builder import GraphBuilder
from hubdsl.interpreter.python_values import from_python, times_of
from hubdsl.jobs import Job
from hubdsl.language.parser import parse_objective
from hubdsl.language.text import source_from
from hubdsl.loaded import LoadedModel
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity


class ForecastModel:
    """`job` is the model with all forecasts so far."""

    def __init__(self, model: LoadedModel, job: Job, horizon: Horizon) -> None:
        self._model, self.job, self._horizon = model, job, horizon
        self._forecasts: dict[str, Forecast] = {}
        self._builder: GraphBuilder | None = None
        self._start: _Start | None = None

    def update(self, given: Mapping[str, Any], first: int, state: Mapping[str, Any] | None) -> list[Diagnostic]:
        """Take forecasts that begin at step `first`, and at step 0 the state. If one is refused, none is taken.

        Gives the notes on that state.
        """
        if first and not given:
            return []
        with ExitStack() as undo:
            notes = self._update(given, first, state, undo)
            undo.pop_all()
        return notes

    def _update(
        self, given: Mapping[str, Any], first: int, state: Mapping[str, Any] | None, undo: ExitStack
    ) -> list[Diagnostic]:
        horizon = self._horizon
        report, forecasts = Report(), dict(self._forecasts)
        for name, value in given.items():
            with report.catching(place_of_forecast(str(name))):
                new, steps = _read(value, first, horizon)
                earlier = forecasts.get(name) or _no_forecast(new, horizon.steps)
                forecasts[str(name)] = _laid_over(earlier, new, steps, undo)
        report.raise_errors()
        builder, self._builder = self._builder, None  # one that fails is of no further use
        if first and builder is not None and builder.can_revise(forecasts):
            graph = builder.revised(forecasts)
        else:
            with self._model.files.in_use():
                builder = GraphBuilder(self._model.source, report, self._model.in_force)
            graph = builder.build(self._model.applied, forecasts, horizon)
        goals = self._goals(builder) or graph.goals
        start = self._start if first else _Start(state, graph, self.job.metrics) if state else None
        if start is not None:
            start.give_to(graph, self.job.metrics)
        self.job = replace(self.job, graph=graph, metrics=Metrics(graph, self.job.metrics), goals=goals)
        self._forecasts, self._builder, self._start = forecasts, builder, start
        if first or start is None:
            return []
        return [*start.notes, *afresh.of_other_goals(goals, graph, self.job.metrics)]

    def _goals(self, builder: GraphBuilder) -> list[Goal] | None:
        """Those that the options ask for, which may read a forecast too."""
        report, options, goals = Report(), self.job.options, None
        for sense, text in (("minimize", options.minimize), ("maximize", options.maximize)):
            if text is not None:
                source = source_from(text, f"<{sense}>", self._model.source.folder)
                goals = builder.goals(parse_objective(sense, source, report), report)
        report.raise_errors()
        return goals


class _Start:
    """The state at step 0, as the settings that it changes in each part."""

    def __init__(self, state: Mapping[str, Any], graph: HubGraph, metrics: Metrics) -> None:
        self._state = state_of(*contents(state))
        self._started, self.notes = started(graph, metrics, self._state)
        self._changes = _changes(graph, self._started)
        self._served: set[Part] = set()

    def give_to(self, graph: HubGraph, metrics: Metrics) -> None:
        """In place, so that a part which no forecast reaches stays the same object, with all that is cached for it."""
        new = [part for part in graph.parts.values() if part not in self._served]
        # Formulas and tariffs hold series, which a forecast may have changed.
        reaches_formulas = any(name.endswith((".so_far", ".previous")) for name in self._state)
        if reaches_formulas or any("tariff" in self._changes[part.name] for part in new):
            self._started = started(graph, metrics, self._state)[0]
            self._changes, graph.constraints = _changes(graph, self._started), self._started.constraints
        graph.start, graph.carried = self._started.start, self._started.carried
        for part in new:
            for name, setting in self._changes[part.name].items():
                part.settings.pop(name, None)
                part.settings |= {} if setting is None else {name: setting}
        self._served = set(graph.parts.values())


def _changes(graph: HubGraph, other: HubGraph) -> dict[str, dict[str, Setting | None]]:
    """For each part, the settings that differ in its copy. One that names another part differs only as a copy."""
    found = {}
    for part in graph.parts.values():
        own = other.parts[part.name].settings
        names = (name for name in own.keys() | part.settings.keys() if not isinstance(part[name], Part))
        found[part.name] = {name: own.get(name) for name in names if own.get(name) is not part.settings.get(name)}
    return found


def _read(value: Any, first: int, horizon: Horizon) -> tuple[Quantity, slice]:
    """The numbers in base units, and their steps. One number holds to the horizon's end."""
    numbers = value[0] if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], str) else value
    steps = _steps_of_series(getattr(numbers, "index", None), first, horizon) or slice(first, horizon.steps)
    quantity = from_python(value, lambda: horizon.stretch(steps.start, steps.stop), marks_starts=True)
    if not isinstance(quantity, Quantity):
        raise Fault("a forecast is a number, an array or a pandas Series", 'give its unit beside it: (values, "kW")')
    if not np.ndim(quantity.magnitude):
        if not np.isfinite(quantity.magnitude):
            raise Fault("the forecast is no finite number")
        return quantity, steps
    if not (count := min(len(quantity.magnitude), steps.stop - steps.start)):
        raise Fault("the forecast is empty")
    return replace(quantity, magnitude=quantity.magnitude[:count]), slice(steps.start, steps.start + count)


def _steps_of_series(index: Any, first: int, horizon: Horizon) -> slice | None:
    """The steps from `first` on that an index of times covers wholly. None for any other index."""
    starts, ends = times_of(index)
    if starts is None or not len(starts) or starts.hasnans:
        return None
    if horizon.start is None:
        raise Fault("the forecast has dates, but the horizon has none", "give the horizon a `start`, or drop the index")
    seconds = np.sort(starts.as_unit("s").asi8)
    last_length = seconds[-1] - seconds[-2] if len(seconds) > 1 else horizon.step_seconds
    end = seconds[-1] + last_length if ends is None else ends.as_unit("s").asi8.max()
    times = (horizon.clock if starts.tz is None else horizon.edges)[first:-1]
    inside = first + np.flatnonzero((times >= seconds[0]) & (times + horizon.step_seconds <= end))
    if not inside.size:
        span = f"from {starts.min():%Y-%m-%d %H:%M} to {starts.max():%Y-%m-%d %H:%M}"
        raise Fault(f"the forecast runs {span}, and covers no step of the horizon from {horizon.label(first)} on")
    return slice(int(inside[0]), int(inside[-1]) + 1)


def _no_forecast(like: Quantity, count: int) -> Forecast:
    return Forecast(replace(like, magnitude=np.zeros(count)), np.zeros(count, bool))


def _laid_over(earlier: Forecast, new: Quantity, steps: slice, undo: ExitStack) -> Forecast:
    """It writes into the earlier arrays, as they may span a year. No graph holds them."""
    if (earlier.values.dimension, earlier.values.reading) != (new.dimension, new.reading):
        raise Fault(f"this forecast is {new.describe()}, but the last one was {earlier.values.describe()}")
    for array, values in ((earlier.values.magnitude, new.magnitude), (earlier.covered, True)):
        undo.callback(array.__setitem__, steps, array[steps].copy())
        array[steps] = values
    return Forecast(replace(new, magnitude=earlier.values.magnitude, as_amount=None), earlier.covered)
