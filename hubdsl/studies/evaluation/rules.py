"""Two common control rules."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hubdsl.components.groups.ratios import rated_terminal, ratio, table_loads
from hubdsl.errors import Fault
from hubdsl.graph.model import Part, Terminal
from hubdsl.studies.evaluation.stepping import Now, Rule, kept_level, part_named


def self_consumption(battery: str) -> Rule:
    """A control rule for `evaluate`: the store takes its node's surplus and covers its deficit, as far as it can."""

    def rule(now: Now) -> dict[str, float]:
        return _balancing(now, battery, now.surplus(_store(now, battery).node.name))

    return rule


def heat_led(chp: str, *, store: str | None = None, heat: str | None = None) -> Rule:
    """A rule for `evaluate`: the unit follows the heat load within its capacity and ramps, or is off below `min_load`.

    With a `store`, it also runs at its `min_load` while the store can take the rest, and the store gives what the unit
    does not. It keeps its minimum times, even if heat is then left over. `heat` names the output that leads, if that
    is not the one whose carrier has "heat" in its name.
    """

    def rule(now: Now) -> dict[str, float]:
        part = part_named(now, chp)
        lead = _heat_output(part, heat)
        if store and _store(now, store).node.name != lead.node.name:
            raise Fault(f"`{store}` is not at {lead.node.name}, which `{chp}` heats")
        need = -now.surplus(lead.node.name)
        room, stock = _reach(now, store) if store else (0.0, 0.0)
        loads, heats = _by_load(now, part, lead)
        least = now.get(f"{chp}.min_load", 0.0)
        most = now.get(f"{chp}.capacity", math.inf) * now[f"{chp}.availability"]
        was_on, hours = now.running(chp)
        # A unit that is off stays so while the store can cover the demand.
        is_wanted = need > (0.0 if was_on else stock) and need + room >= _along(least, loads, heats) - 1e-9
        is_bound = hours < now.get(f"{chp}.{'min_up' if was_on else 'min_down'}", 0.0) - 1e-9
        is_on = (was_on if is_bound else is_wanted) or now.get(f"{chp}.must_run", 0.0) > 0
        wanted = min(max(_along(need, heats, loads), least), most) if is_on and most >= least else 0.0
        rated = rated_terminal(part).flow
        load = min(_ramped(now, part, rated, wanted, least), most)
        made = _along(load, loads, heats)
        # All outputs are set, so that the rules after this one see them.
        flows = {f"{chp}.{end.flow}": _along(load, *_by_load(now, part, end)) for end in part.outputs}
        flows[f"{chp}.{rated}"] = load
        return flows | (_balancing(now, store, made - need) if store else {})

    return rule


def _at(value: Any, now: Now) -> float:
    return float(value[now.step] if isinstance(value, np.ndarray) and value.ndim else value)


def _heat_output(part: Part, name: str | None) -> Terminal:
    if part.kind.name != "converter" or "region" in part:
        what = "has a `region`" if "region" in part else f"is a {part.kind.name}"
        raise Fault(f"heat_led needs a converter whose outputs keep a ratio, and `{part.name}` {what}")
    found = [end for end in part.outputs if (end.flow == name if name else "heat" in end.node.carrier.name.lower())]
    if len(found) != 1:
        hint = f"name one of {', '.join(end.flow for end in part.outputs)} with heat=..."
        raise Fault(f"heat_led cannot tell which output of `{part.name}` is the heat", hint)
    return found[0]


def _by_load(now: Now, part: Part, output: Terminal) -> tuple[list[float], list[float]]:
    """The points of an output against the rated flow."""
    if (shares := table_loads(part)) is None:
        return [0.0, 1.0], [0.0, _at(ratio(part, output), now)]
    loads = [share * now[f"{part.name}.capacity"] for share in shares]
    return loads, [load * _at(ratio(part, output, share), now) for load, share in zip(loads, shares, strict=True)]


def _along(x: float, xs: list[float], ys: list[float]) -> float:
    """Between the points, and beyond them as the outer ones go."""
    at = next((at for at in range(1, len(xs)) if x <= xs[at]), len(xs) - 1)
    width = xs[at] - xs[at - 1]
    return ys[at - 1] + (x - xs[at - 1]) * (ys[at] - ys[at - 1]) / width if width else 0.0


def _ramped(now: Now, part: Part, rated: str, wanted: float, least: float) -> float:
    if not now.step and "output_before" not in part and ("on" not in part.flows or "on_before" in part):
        return wanted
    before = now[f"{part.name}.{rated}"]
    up, down = (now.get(f"{part.name}.ramp_{way}", math.inf) * now.hours for way in ("up", "down"))
    if wanted > before:
        return float(min(wanted, max(before + up, least)))
    return 0.0 if wanted == 0 and before <= max(down, least) else float(max(wanted, before - down, least))


def _store(now: Now, name: str) -> Part:
    if (part := part_named(now, name)).kind.name != "storage":
        raise Fault(f"the rule needs a storage, and `{name}` is a {part.kind.name}")
    return part


def _level_room(now: Now, store: str) -> tuple[float, float]:
    """The charge and the discharge with which the step would end at the highest and at the lowest level."""
    level, top = kept_level(now, store), now.get(f"{store}.capacity", math.inf)
    above = min(top, now.get(f"{store}.max_level", math.inf)) - level
    below = level - now.get(f"{store}.min_level", 0.0)
    return (
        above / now[f"{store}.charge_efficiency"] / now.hours,
        below * now[f"{store}.discharge_efficiency"] / now.hours,
    )


def _reach(now: Now, store: str) -> tuple[float, float]:
    """The most that a store can take, and give, in this step."""
    duration = now.get(f"{store}.duration")
    power = now[f"{store}.capacity"] / duration if duration else now.get(f"{store}.power", math.inf)
    room, stock = _level_room(now, store)
    return (
        max(min(room, power, now.get(f"{store}.charge_limit", math.inf)), 0.0),
        max(min(stock, power, now.get(f"{store}.discharge_limit", math.inf)), 0.0),
    )


def _balancing(now: Now, store: str, surplus: float) -> dict[str, float]:
    """A store that would leak below its lowest level is topped up."""
    room, stock = _reach(now, store)
    leak = (now.get(f"{store}.min_level", 0.0) - kept_level(now, store)) / now[f"{store}.charge_efficiency"] / now.hours
    charge = min(max(surplus, leak, 0.0), room)
    return {f"{store}.charge": charge, f"{store}.discharge": 0.0 if charge else min(max(-surplus, 0.0), stock)}
