"""A storage, such as a battery or a hot water tank, moves a carrier through time.

Its state of charge `level` is the amount stored at the step's end. `charge` and `discharge` are measured at the node.

    level(t) = level(t-1) * (1 - self_discharge)^dt
        + (charge_efficiency * charge(t) - discharge(t) / discharge_efficiency) * dt

The round-trip efficiency is the product of the two efficiencies. The level is cyclic, ending where it began, unless the
storage has both an `initial_level` and a `final_level`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from hubdsl.algebra.linear import Linear, Value, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups import curves, leeway, wear
from hubdsl.components.groups.capacity import CAPACITY, Capacity, absolute, share_faults
from hubdsl.components.groups.chained_days import chain_days
from hubdsl.components.groups.ends import end_faults, hold_ends
from hubdsl.components.groups.investment import LIFETIME
from hubdsl.components.groups.reach import Course, keep_in_reach
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, EFFICIENCY, FRACTION, POSITIVE, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port, Share, Sizing
from hubdsl.graph.part_kind import Role
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Number

POWER = Capacity("power", "power_")
_LEVELS = ("min_level", "max_level", "initial_level", "final_level")
_DAILY_HOURS = 12
_RULE = "rule never to charge and discharge at once"


@register
class Storage(Kind):
    name = "storage"
    role: ClassVar[Role] = "storage"
    attributes = (
        *CAPACITY.attributes("kWh", "the energy capacity"),
        *POWER.attributes(
            "kW", "the limit on charge and on discharge", ("charge_limit", "discharge_limit", "duration")
        ),
        LIFETIME,
        *wear.ATTRIBUTES,
        Attribute("charge_limit", "kW", "the limit on charge alone"),
        Attribute("discharge_limit", "kW", "the limit on discharge alone"),
        Attribute(
            "duration",
            "h",
            "the energy-to-power ratio, which sets the power to capacity / duration",
            range=POSITIVE,
            needs=("capacity",),
            excludes=("charge_limit", "discharge_limit"),
        ),
        Attribute("charge_efficiency", "", "the share of the charge that is stored", 1.0, EFFICIENCY),
        Attribute("discharge_efficiency", "", "the share of what is taken out that arrives", 1.0, EFFICIENCY),
        Attribute(
            "self_discharge", "1/h", "standing loss: the share of the level that is lost in an hour", 0.0, FRACTION
        ),
        Attribute("min_level", "kWh", "the minimum state of charge", share_of="capacity"),
        Attribute("max_level", "kWh", "the maximum state of charge", share_of="capacity"),
        Attribute(
            "initial_level",
            "kWh",
            "the state of charge at the start, else optimised; a share is of the first step's capacity",
            takes="scalar",
            share_of="capacity",
        ),
        Attribute(
            "final_level",
            "kWh",
            "the state of charge at the end; a share is of the last step's capacity",
            takes="scalar",
            share_of="capacity",
            words=("free",),
        ),
        Attribute("running_cost", "money/kWh", "paid on charge and on discharge", range=ANY),
        Attribute("simultaneous", "", "may charge and discharge in one step", False, takes="flag"),
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        carrier = part.node.carrier
        part.flows = {name: Flow(carrier.rate, carrier) for name in ("charge", "discharge")}
        part.flows["level"] = Flow(carrier.amount, carrier)
        part.flows |= {name: Flow(carrier.amount, carrier, per_step=False) for name in ("initial_level", "final_level")}
        part.ports = [Port(part.node, "charge", -1), Port(part.node, "discharge", 1)]
        CAPACITY.connect(part, carrier.amount)
        POWER.connect(part, carrier.rate)
        if self.role == "storage":
            round_initial_level(part)

    def drain(self, part: Part) -> Number:
        """What is used from the level without passing the node."""
        return 0.0

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from CAPACITY.faults(part, graph)
        yield from POWER.faults(part, graph)
        yield from wear.faults(part)
        yield from share_faults(part, *_LEVELS)
        if _ends_freely(part) and "initial_level" not in part:
            hint = "a free start and a free end would give energy for nothing"
            yield Fault("`final_level = free` needs `initial_level`", hint, part.place_of("final_level"))
        yield from _level_faults(part)
        yield from end_faults(part, graph.horizon, "initial_level", "final_level")

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        charge, discharge = (model.column(part, name) for name in ("charge", "discharge"))
        values: dict[str, Value] = {"charge": charge, "discharge": discharge}
        capacity, power = CAPACITY.formulate(part, model, values), POWER.formulate(part, model, values)
        for flow, own in ((charge, "charge_limit"), (discharge, "discharge_limit")):
            model.limit(part, flow, "<=", part[own], own)
            model.limit(part, flow, "<=", power, "power")
            if capacity is not None and "duration" in part:
                model.limit(part, flow, "<=", capacity / part["duration"], "duration")
        if not part["simultaneous"]:
            model.exclude(part, "charging", charge, discharge, rule=_RULE)
        gain = charge * part["charge_efficiency"] - discharge / part["discharge_efficiency"] - self.drain(part)
        chosen, stand_ins = values.get("capacity"), model.frame.stand_ins
        if stand_ins is None or self.role != "storage" or np.max(part.get("duration", np.inf)) <= _DAILY_HOURS:
            return values | _levels(part, model, gain, chosen)
        return values | _chained_levels(part, model, gain, chosen)

    def post(self, part: Part, ledger: Ledger) -> None:
        charge, discharge, carrier = part.flow("charge"), part.flow("discharge"), part.node.carrier
        CAPACITY.post(part, ledger)
        POWER.post(part, ledger)
        wear.post(part, ledger)
        curves.post(part, ledger)
        ledger.post_priced(part, "payment", "running_cost", charge + discharge)
        rise = part.flow("final_level") - part.flow("initial_level")
        if "initial_level" in part and "final_level" in part:
            ledger.post_sum(part, "stored", "rise", rise, carrier)
        if carrier.is_energy:
            ledger.post_rate(part, "loss", "throughput", charge - discharge - self.drain(part))
            ledger.post_sum(part, "loss", "rise", -rise)

    def indicators(self, part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
        return wear.indicators(part, schedule)

    def audit(self, part: Part, checks: Checks) -> None:
        names = ("charge", "discharge", "level", "initial_level", "final_level")
        charge, discharge, level, initial, final = (checks.value(part, name) for name in names)
        capacity, power, step = CAPACITY.audit(part, checks), POWER.audit(part, checks), checks.horizon.step
        before = checks.value.before(level, initial)
        expected = before * np.power(1 - part["self_discharge"], step) + charge * step * part["charge_efficiency"]
        expected -= discharge * step / part["discharge_efficiency"] + self.drain(part) * step
        typical = checks.typical.flow(part, "level")
        checks.equal(part, "level equation", level, expected, before, typical)
        checks.at_most(part, "capacity", level, leeway.ceiling(part, capacity), typical)
        for flow, own in ((charge, "charge_limit"), (discharge, "discharge_limit")):
            checks.at_most(part, "power", flow, capacity / part["duration"] if "duration" in part else power)
            checks.at_most(part, own, flow, part.get(own, np.inf))
        whole = capacity if "capacity" in part else 0.0
        given: dict[str, Any] = {name: absolute(part[name], whole) for name in _LEVELS if name in part}
        checks.at_least(part, "min_level", level, leeway.floor(part, given.get("min_level", 0.0)), typical)
        checks.at_most(part, "max_level", level, leeway.ceiling(part, given.get("max_level", np.inf)), typical)
        for period in checks.horizon.each:
            first, last = period.steps.start, period.steps.stop - 1
            starts_at = np.broadcast_to(given.get("initial_level", level[last]), len(level))[first]
            checks.equal(part, "initial_level", before[first], starts_at, typical=typical)
            if not _ends_freely(part):
                ends_at = np.broadcast_to(given.get("final_level", before[first]), len(level))[last]
                checks.equal(part, "final_level", level[last], ends_at, typical=typical)
        checks.equal(part, "final_level", final, initial if checks.horizon.wraps else level[-1], typical=typical)
        if not part["simultaneous"]:
            checks.exclusive(part, _RULE, charge, discharge)


def _levels(part: Part, model: Formulation, gain: Linear, chosen: Value | None) -> dict[str, Value]:
    """`chosen` is the capacity, if the solve chooses it."""
    level, step = model.column(part, "level"), model.horizon.step
    capacity = part["capacity"] if chosen is None else chosen
    model.limit(
        part, level, "<=", None if isinstance(part["max_level"], Share) else leeway.ceiling(part, capacity), "capacity"
    )
    model.limit(part, level, "<=", leeway.ceiling(part, _level(part, "max_level", chosen)), "max_level")
    model.limit(part, level, ">=", leeway.floor(part, _level(part, "min_level", chosen)), "min_level")
    is_chosen = "initial_level" not in part and "final_level" not in part
    initial = model.start(part, "level", lambda: _initial_level(part, model, level, chosen), is_chosen)
    kept = model.before(part, "level", level, initial) * (1 - part["self_discharge"]) ** step
    model.require(part, "level_change", level, "==", kept + gain * step)
    if model.frame.has_end and not _ends_freely(part):
        final = as_linear(_level(part, "final_level", chosen))[-1] if "final_level" in part else initial
        model.returns_to(part, level, final, next((n for n in ("final_level", "initial_level") if n in part), ""))
    if chosen is None and "power" not in part.flows:
        whole = model.whole_graph.parts[part.name]
        end = _level(whole, "final_level", None) if "final_level" in part else initial
        keep_in_reach(part, model, level, _course, None if _ends_freely(part) else end)
    for attribute in (name for name in ("initial_level", "final_level") if name in part and not _ends_freely(part)):
        hold_ends(part, model, level, attribute, _level(part, attribute, chosen))
    return {"level": level, "initial_level": initial, "final_level": level[-1]}


def _chained_levels(part: Part, model: Formulation, gain: Linear, chosen: Value | None) -> dict[str, Value]:
    """A slow store on typical days."""
    step, whole = model.horizon.step, model.whole_graph.parts[part.name]
    chain = chain_days(part, model, (1 - part["self_discharge"]) ** step, gain * step)
    capacity = part["capacity"] if chosen is None else chosen
    for name, most in (("capacity", capacity), ("max_level", _level(part, "max_level", chosen))):
        if most is not None:
            model.require(part, f"level_below_{name}", chain.highest, "<=", most, name)
    model.require(part, "level_not_negative", chain.lowest, ">=", 0.0)
    if "min_level" in part:
        model.require(part, "level_min", chain.lowest, ">=", _level(part, "min_level", chosen), "min_level")
    if "initial_level" in part:
        initial = as_linear(_level(whole, "initial_level", chosen))[0]
        model.require(part, "begins_at", chain.initial, "==", initial, "initial_level", grain=None)
        if chosen is not None:
            model.require(part, "initial_fits", initial, "<=", chosen, "initial_level", grain=None)
    else:
        model.returns_to(part, chain.final, chain.initial, "")
    if not _ends_freely(part) and (given := [name for name in ("final_level", "initial_level") if name in part]):
        final = as_linear(_level(whole, "final_level", chosen))[-1] if "final_level" in part else chain.initial
        model.require(part, "ends_as_given", chain.final, "==", final, given[0], grain=None)
    return {"level": chain.level, "initial_level": chain.initial, "final_level": chain.final}


def _course(part: Part, horizon: Horizon) -> Course:
    capacity, drain = part.get("capacity", np.inf), part.get("driving", 0.0)
    power = capacity / part["duration"] if "duration" in part else part.get("power", np.inf)
    charge, discharge = (np.minimum(power, part.get(name, np.inf)) for name in ("charge_limit", "discharge_limit"))
    floor = leeway.floor(part, _level(part, "min_level", None)) if "min_level" in part else 0.0
    if "wanted_level" in part:  # a departure at a step's start asks for the level of the step before
        floor = np.maximum(floor, np.append(np.where(part["home_before"] == 0, part["wanted_level"], 0.0)[1:], 0.0))
    return Course(
        (1 - part["self_discharge"]) ** horizon.step,
        (-discharge / part["discharge_efficiency"] - drain) * horizon.step,
        (charge * part["charge_efficiency"] - drain) * horizon.step,
        floor,
        leeway.ceiling(
            part, np.minimum(capacity, _level(part, "max_level", None)) if "max_level" in part else capacity
        ),
    )


def _level(part: Part, attribute: str, chosen: Value | None) -> Any:
    return absolute(part[attribute], part.get("capacity", 0.0) if chosen is None else chosen)


def _initial_level(part: Part, model: Formulation, level: Linear, chosen: Value | None) -> Value:
    if "initial_level" in part and not model.frame.wraps:
        initial = as_linear(_level(part, "initial_level", chosen))[0]
        if chosen is not None and f"{part.name}.level" not in model.graph.start:
            model.require(part, "initial_fits", initial, "<=", chosen, "initial_level", grain=None)
        return initial
    # Both ends are free only where it is asked whether any start would do.
    if model.frame.wraps or (model.frame.has_end and not _ends_freely(part)):
        return level[-1]
    # The horizon must end at this level, and that end is out of sight. So it starts as low as it can.
    whole = model.whole_graph.parts[part.name]
    if "final_level" in part and not _ends_freely(part):
        return as_linear(_level(whole, "final_level", chosen))[-1]
    initial = model.problem.add_columns(model.label(part, "initial_level", grain=None), 1)
    capacity = whole["capacity"] if chosen is None else chosen
    limits = {name: _level(whole, name, chosen) for name in ("min_level", "max_level")} | {"capacity": capacity}
    for name, limit in limits.items():
        if limit is not None:
            model.limit(part, initial, ">=" if name == "min_level" else "<=", as_linear(limit)[-1], name)
    model.reluctance.append(initial)
    return initial


def round_initial_level(part: Part) -> None:
    """One that is just outside the limits is a reading, and is moved onto them. `initial_reading` keeps it."""
    if not isinstance(given := part["initial_level"], float) or isinstance(part.get("capacity", Sizing()), Sizing):
        return
    capacity = part["capacity"]
    low, high = (np.ravel(absolute(part.get(n, v), capacity))[0] for n, v in (("min_level", 0), ("max_level", np.inf)))
    size = float(np.ravel(capacity)[0])
    nearest = float(min(max(given, low), high, size))
    if 1e-12 * size < abs(nearest - given) <= leeway.SLIGHT_SHARE * size:
        part.settings["initial_reading"] = part.settings["initial_level"]
        part.settings["initial_level"] = replace(part.settings["initial_level"], value=nearest)


def _ends_freely(part: Part) -> bool:
    return isinstance(part["final_level"], str)


def _level_faults(part: Part) -> Iterator[Fault]:
    """Levels that are out of order whatever capacity is chosen."""
    is_fixed = "capacity" in part and not isinstance(part["capacity"], Sizing)
    given = {name: part[name] for name in _LEVELS if name in part and not isinstance(part[name], str)}
    given["capacity"] = CAPACITY.largest(part)
    if is_fixed:
        given = {name: absolute(value, part["capacity"]) for name, value in given.items()}
    last = "final_level" if "final_level" in part else "initial_level"
    ordered = [("min_level", "max_level"), ("min_level", last), (last, "max_level")]
    for low, high in [*ordered, *((name, "capacity") for name in _LEVELS)]:
        if low in given and high in given and isinstance(given[low], Share) == isinstance(given[high], Share):
            small, large = absolute(given[low], 1.0), absolute(given[high], 1.0)
            if {low, high} & {"initial_level", "final_level"}:
                step = 0 if (low, high) == ("initial_level", "capacity") else -1
                small, large = np.ravel(small)[step], np.ravel(large)[step]
            if np.any(small > large * (1 + 1e-12)):
                yield Fault(f"`{low}` is above `{high}`", place=part.place_of(high if high == last else low))
