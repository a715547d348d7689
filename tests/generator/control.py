"""Relations between a solve of the whole horizon and a controller that plans again and again."""

import numpy as np

import hubdsl
from generator import frames
from generator.outcomes import Finding, NotApplicable, options_for, solved
from hubdsl.errors import NO_SCHEDULE
from hubdsl.graph.model import Share
from hubdsl.results.audit import audit

_MOST_PLANS, _SECONDS = 5, 5
_FORECAST = ("profile", "availability", "buy_price", "sell_price", "outdoors", "draw")


def looped(model, random):
    """With exact forecasts and the whole remaining horizon, a controller gives the plain optimum.

    The controller's own copy of the model has wrong series, so only the forecasts can lead it there.
    """
    base, hub = solved(model), model.parse()
    if base.result.status != "optimal":
        raise NotApplicable("no optimum in time")
    truth = _series(hub, random)
    wrong = {name: (np.roll(values, 1), unit) for name, (values, unit) in truth.items()}
    try:
        misled = hub.with_values(wrong)
    except hubdsl.ModelError:
        misled = hub
    controller = hubdsl.Controller(misled, look_ahead=None, **_options(model))
    schedule = _run(controller, hub, truth, model, random)
    audit(schedule)
    goal = controller._plan.job.goals[0]
    frames._require_optimum(base, "the loop", float(schedule.evaluate(goal.formula)))


def looped_short(model, random):
    """A short look-ahead may run into a dead end. If it does not, its plans and their first steps pass the audit."""
    solved(model)
    hub = model.parse()
    horizon = hub.graph.horizon
    ahead = random.randint(max(horizon.steps // 4, 1), horizon.steps)
    controller = hubdsl.Controller(hub, look_ahead=f"{ahead * horizon.step} h", **_options(model))
    try:
        audit(_run(controller, hub, _series(hub, random), model, random, ahead))
    except NO_SCHEDULE:
        raise NotApplicable("a dead end") from None


def _options(model):
    return options_for(model) | {"time_limit": _SECONDS}


def _series(hub, random):
    """Some of the model's series, each with its unit."""
    found = {}
    for part in hub.graph.parts.values():
        for name in (name for name in _FORECAST if name in part and "degradation" not in part):
            given = part.settings[name].quantity
            if given is not None and given.lengths and not given.reading and not isinstance(part[name], Share):
                unit = "" if str(given.dimension) == "1" else str(given.dimension)
                found[f"{part.name}.{name}"] = given.magnitude, unit
    return {name: found[name] for name in random.sample(sorted(found), min(len(found), 3))}


def _measured(state, random):
    """The whole state, or as plain readings those entries that a plant can report."""
    if random.random() < 0.5:
        return state
    words = (".level", ".temperature", ".output", ".on_for", ".off_for", "ly_peak")
    return {name: value for name, value in state.items() if name.endswith(words)}


def _run(controller, hub, truth, model, random, reach=None):
    """It plans at a few of the steps, from the state that it expected, and else follows its last plan."""
    steps = hub.graph.horizon.steps
    planned = {0, *random.sample(range(steps), min(steps, _MOST_PLANS - 1)), *range(0, steps, reach or steps)}
    decision = None
    for step in range(steps):
        if step not in planned:
            decision = controller.follow_plan()
            continue
        forecasts = {name: (values[step:], unit) for name, (values, unit) in truth.items()}
        decision = controller.step(forecasts, decision and _measured(decision.state, random))
        if decision.status == "time_limit":
            raise NotApplicable("no optimum in time")
        if any("short" in each.message or "cannot be back" in each.message for each in decision.warnings) and reach:
            raise NotApplicable("a dead end")
        if decision.status not in ("optimal", "heuristic"):
            raise Finding(f"status {decision.status}", f"the plan of step {step}", model)
    return controller._history.schedule(controller._plan)
