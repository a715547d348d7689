"""The metrics that are traded against each other, and which schedules are dominated in them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hubdsl.compiler.kind import METRICS
from hubdsl.errors import Diagnostic, Fault
from hubdsl.graph.model import Goal
from hubdsl.hub import Hub, model_of
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result

_MAXIMISED = ("exergy_efficiency", "utility")
_SENSES = {"min": "minimize", "max": "maximize"}


def read_objectives(hub: Hub, objectives: str | Sequence[str]) -> tuple[list[Goal], list[Diagnostic]]:
    """A goal for each of "cost", "max:name" or "min:name", with the metric's name as its text; and the warnings."""
    texts = objectives.split(",") if isinstance(objectives, str) else list(objectives)
    if not 2 <= len(texts) <= 4:
        raise Fault(f"a front has two to four objectives, not {len(texts)}", "write them as in cost,carbon").as_error()
    goals: dict[str, Goal] = {}
    warnings: list[Diagnostic] = []
    for text in texts:
        prefix, _, name = (piece.strip() for piece in text.rpartition(":"))
        if name not in METRICS:
            hint = f"the metrics are {', '.join(METRICS)}; a plug-in can add others"
            raise Fault(f"the objective {name!r} is no metric", hint).as_error()
        if prefix and prefix not in _SENSES:
            raise Fault(f"{prefix!r} is no sense", f"write min:{name} or max:{name}").as_error()
        if name in goals:
            raise Fault(f"`{name}` is named twice among the objectives").as_error()
        is_maximised = prefix == "max" or (not prefix and name in _MAXIMISED)
        ranked, found = model_of(hub).goals(None, name) if is_maximised else model_of(hub).goals(name, None)
        goals[name] = ranked[0]
        warnings += found
    return list(goals.values()), warnings


def losses_of(result: Result, goals: Sequence[Goal]) -> Array | None:
    """The objectives, signed so that less is better. None if a ratio has no value, because nothing comes in."""
    if any(goal.text not in result.metrics for goal in goals):
        return None
    return np.array([goal.sign * result.metrics[goal.text] for goal in goals])


def noise_in(losses: Array) -> Array:
    """For each objective, the difference that a solver's tolerances can account for."""
    return np.asarray(1e-7 * np.abs(losses).max(axis=0) + 1e-6 * np.ptp(losses, axis=0) + 1e-9)


def undominated(losses: Array) -> list[int]:
    """The rows that no other equals or betters throughout, in order of the objectives. Of equals, the first stays."""
    noise, kept = noise_in(losses), np.empty(0, int)
    for index, row in enumerate(losses):
        if not (losses[kept] <= row + noise).all(axis=1).any():
            kept = np.append(kept[~(row <= losses[kept] + noise).all(axis=1)], index)
    return sorted(kept.tolist(), key=lambda index: losses[index].tolist())
