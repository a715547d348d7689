"""Solve a model at many values of its params and attributes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Unpack

from hubdsl.errors import Fault, ModelError
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.solvers.engine import Progress
from hubdsl.studies.capacities import chosen_names
from hubdsl.studies.runner.run import Point, Runner
from hubdsl.studies.sweep.result import Sweep, SweepPoint
from hubdsl.studies.sweep.values import MOST_POINTS, Axis, read_axis

Positions = dict[Axis, int]


class _Jobs(Sequence[Job]):
    """Each is made when it is asked for, so that a sweep never holds them all."""

    def __init__(self, hub: Hub, places: list[Positions], options: SolveOptions) -> None:
        self._hub, self._places, self._options = hub, places, options

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        return model_of(self.hub(index)).job(self._options)

    def hub(self, index: int) -> Hub:
        place = self._places[index]
        try:
            return self._hub.with_values({axis.name: axis.values[position] for axis, position in place.items()})
        except ModelError as error:
            where = ", ".join(f"{axis.name} = {axis.label(position)}" for axis, position in place.items())
            noted = [replace(d, notes=(*d.notes, (f"at the point {where}", None))) for d in error.diagnostics]
            raise ModelError(noted) from None


def sweep(
    hub: Hub,
    vary: Mapping[str, Any],
    *,
    one_at_a_time: bool = False,
    keep_results: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Sweep:
    """Solve at every combination of the values in `vary`, or vary each name with the others as in the model.

    Values are a list, a pair of a list and a unit, or a text as for `--vary`. Only each point's figures are held,
    unless `keep_results` asks for its schedule too. `options` are those of `Hub.solve`.
    """
    axes = [read_axis(name, values) for name, values in vary.items()]
    places = _places(axes, one_at_a_time)
    jobs, chosen = _Jobs(hub, places, SolveOptions(**options)), dict[str, None]()
    for index in range(len(jobs)):  # so that a mistake in the last point does not wait for the others' solves
        chosen |= dict.fromkeys(chosen_names(jobs.hub(index).graph))
    points: dict[int, SweepPoint] = {}
    warnings: dict[str, None] = {}

    def receive(index: int, point: Point) -> None:
        values = {axis.name: axis.shown[position] for axis, position in places[index].items()}
        points[index] = SweepPoint.of(values, point, keep_results)
        warnings.update(dict.fromkeys(map(str, point.result.warnings if point.result else ())))

    with Runner(workers, scheduler, checkpoint, progress) as runner:
        runner.stream(jobs, "sweeping", receive)
    ordered = [points[index] for index in range(len(jobs))]
    return Sweep(ordered, {axis.name: axis.unit for axis in axes}, runner.reused, list(warnings), list(chosen))


def _places(axes: list[Axis], one_at_a_time: bool) -> list[Positions]:
    if not axes:
        raise Fault("a sweep needs at least one param or attribute to vary").as_error()
    sizes = [len(axis.values) for axis in axes]
    if (count := sum(sizes) if one_at_a_time else math.prod(sizes)) > MOST_POINTS:
        raise Fault(f"this sweep has {count:,} points, and the most is {MOST_POINTS:,}").as_error()
    if one_at_a_time:
        return [{axis: position} for axis in axes for position in range(len(axis.values))]
    return [dict(zip(axes, positions, strict=True)) for positions in itertools.product(*map(range, sizes))]
