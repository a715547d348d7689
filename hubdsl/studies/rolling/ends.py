"""The rule for a level or a temperature at the horizon's end, which a wrong forecast can put out of reach."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubdsl.carried.readings import copied, put
from hubdsl.carried.stores import Store
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.components.groups.capacity import absolute
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph
from hubdsl.jobs import Job
from hubdsl.quantities.formula import as_formula
from hubdsl.studies.rolling.commitments import least_first, magnitude

_NOISE = 1e-7  # of a level's size, or in K


def with_free_ends(job: Job, state: State, sees_the_end: bool) -> Job:
    """The job that comes as near to each end as it can, each in shares of its store's size."""
    graph, distance = copied(job.graph), as_formula(0.0)
    is_last = (np.arange(graph.horizon.steps) == graph.horizon.steps - 1).astype(float)
    for store, _, end in list(_ends(graph, state)):
        distance += magnitude((store.part.flow(store.word) - end) * (is_last / _size(store, end)))
        put(store.part, store.final, "free")
    job = replace(job, graph=graph)
    return least_first(job, distance, "the miss of the ends") if sees_the_end and any(distance.terms) else job


def as_ended(job: Job, state: State, settled: Schedule) -> tuple[Job, dict[str, float]]:
    """The job with the ends that were reached, and a warning for each that was missed; and by how much."""
    graph, warnings, missed = copied(job.graph), list(job.warnings), {}
    for store, start, end in list(_ends(graph, state)):
        part, reached = store.part, float(settled(store.part, store.word)[-1])
        if abs(reached - end) > _NOISE * _size(store, end):
            missed[f"{part.name}.{store.word}"] = reached - end
            message = f"{part.name}'s {store.word} ends at {store.shown(round(reached, 6))}"
            message += f", as {store.shown(round(end, 6))} was out of reach"
            warnings.append(Diagnostic(message, part.place, severity="warning"))
            put(part, store.initial, part.get(store.initial, start))
            put(part, store.final, reached)
    return replace(job, graph=graph, warnings=warnings) if missed else job, missed


def _ends(graph: HubGraph, state: State) -> Iterator[tuple[Store, float, float]]:
    """Each store that has begun and must end somewhere, with its start and that end."""
    for store in filter(None, map(Store.of, graph.parts.values())):
        part, start = store.part, state.decided.get((store.part.name, store.word))
        if start is not None and not isinstance(part[store.final], str):
            capacity = state.decided.get((part.name, "capacity"), store.capacity)
            yield store, start, float(np.ravel(absolute(part.get(store.final, start), capacity))[-1])


def _size(store: Store, end: float) -> float:
    capacity = float(np.max(store.capacity))
    return 1.0 if store.word == "temperature" else (capacity if np.isfinite(capacity) else end) or 1.0
