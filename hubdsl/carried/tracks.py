"""Read the state after every step off a schedule."""

from __future__ import annotations

from hubdsl.carried import figures, foreign, formulas, tallies
from hubdsl.carried.starting import CARRIERS
from hubdsl.carried.track import Tracks
from hubdsl.compiler.schedule import Schedule


def tracks_of(schedule: Schedule) -> Tracks:
    """The state after a step depends on the steps so far alone, but for a start that the solve chose."""
    graph = schedule.graph
    found = {
        f"{part.name}.{word}": track
        for part in graph.parts.values()
        for carrier in (*CARRIERS, tallies)
        for word, track in carrier.tracks(part, schedule)
    }
    for others in (formulas, figures, foreign):
        found.update(others.tracks(schedule))
    return Tracks(graph.horizon, found)
