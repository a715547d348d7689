"""Lay measured readings over what the steps before a frame have left."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.carried import peaks, pipes, units
from hubdsl.carried.readings import Readings, copied
from hubdsl.carried.stores import Store, taken
from hubdsl.carried.value import Origin, contents
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.state import State
from hubdsl.errors import Diagnostic
from hubdsl.graph.attributes import POSITIVE
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.shapes import Array


def overlaid(
    carried: State,
    state: Mapping[str, Any],
    graph: HubGraph,
    first: int = 0,
    notes: list[Diagnostic] | None = None,
    metrics: Metrics | None = None,
) -> State:
    """With the levels, temperatures, outputs and hours on or off of `state`, for a frame that begins at step `first`.

    So too for a gas pipe's pressure, and the recent values of a plug-in. With the `metrics`, peaks are laid too.
    Sums stay as they were. `notes` gets those on the readings.
    """
    frame = Frame.window(graph.horizon, first, first + 1)
    view = copied(graph) if frame.is_whole else frame.view(graph)  # either has settings of its own
    readings, recent = Readings(contents(state)[0], Origin(), view), dict(carried.recent)
    for part in view.parts.values():
        for name in part.chosen.values():
            if (size := carried.decided.get((part.name, name))) is not None:
                part.settings[name] = replace(part.settings[name], value=replace(part[name], min=size, max=size))
        if store := Store.of(part):
            unit, share_of = ("kWh", "capacity") if store.word == "level" else ("degC", "")
            if (reading := readings.number(part, store.word, unit, share_of=share_of)) is not None:
                recent[part.name, store.word] = np.array([store.value(taken(store, reading, readings), 0)])
        elif units.is_unit(part):
            recent |= {(part.name, word): values for word, values in _of_unit(part, readings).items()}
        elif pipes.holds_gas(part):
            if (reading := readings.number(part, "mean_pressure", "bar", POSITIVE)) is not None:
                recent[part.name, "mean_pressure"] = np.array([reading])
        elif not type(part.kind).__module__.startswith("hubdsl."):
            for word in readings.words_of(part, ""):
                if (part.name, word) in recent:
                    recent[part.name, word] = np.asarray(readings.in_base_units(f"{part.name}.{word}", None))
    sums = dict(carried.sums)
    for part in graph.parts.values() if metrics else ():
        assert metrics is not None
        sums |= peaks.in_frames(part, metrics, readings, sums, first)
    if notes is not None:
        notes += readings.notes
    return replace(carried, recent=recent, sums=sums)


def _of_unit(part: Part, readings: Readings) -> dict[str, Array]:
    units.start(part, readings)
    given = {word for word in ("on_for", "off_for", "output") if f"{part.name}.{word}" in readings.taken}
    found = {"output": np.array([part["output_before"] or 0.0])} if given & {"output", "off_for"} else {}
    if given - {"output"}:
        is_on, horizon = "on_for" in given, readings.horizon
        hours = part["on_before" if is_on else "off_before"]
        longest = max(horizon.whole_steps(part[name] or 0.0) for name in ("min_up", "min_down", "cold_after"))
        ago = min(int(hours / horizon.step + 1e-9), longest + 1)
        event = (np.arange(max(ago, 1)) == 0).astype(float)
        found |= {"on": np.array([float(is_on)]), "start": event * is_on, "stop": event * (not is_on)}
    return found
