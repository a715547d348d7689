"""A model that is cut at a step, and given the best schedule's state there, against the whole."""

from dataclasses import replace
from datetime import UTC

import numpy as np

import hubdsl
from generator import outcomes, tariffs
from generator.outcomes import Finding, NotApplicable, solved
from generator.values import quantity
from hubdsl.carried.value import from_record
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.results.assembly import assemble
from hubdsl.results.audit import audit
from hubdsl.results.saved import from_record as result_from_record
from hubdsl.solvers.engine import Control

_OF_THE_END = ("final_level", "mean", "earned", "owed", "sold")


def rest(model, random):
    """The best schedule up to a step, and then the best from its saved state, pass the audit and make the same total."""
    if "band(" in model.text:
        raise NotApplicable("a load answers to the prices before the cut")
    model = _operated(model)
    base, cut = solved(model), random.randrange(1, model.steps)
    if base.result.status != "optimal":
        raise NotApplicable("no optimum in time")
    whole = _job(model.parse(), model)
    first = _schedule(whole)
    saved = result_from_record(_assembled(first).to_dict())
    state = from_record(saved.state_at(cut).to_dict())
    try:
        later = _job(_cut(model, cut, state).parse(), model)
    except hubdsl.ModelError as error:
        raise NotApplicable(f"the rest is no model: {error.diagnostics[0].message}") from None
    second = _schedule(later.starting_from(state))
    audit(second)
    values = {
        key: np.append(value[:cut], second.values[key]) if np.ndim(value) else value
        for key, value in first.values.items()
    }
    values |= {key: value for key, value in second.values.items() if key[1] in _OF_THE_END and not np.ndim(value)}
    stitched = Schedule(whole.graph, whole.metrics, values)
    audit(stitched)
    total, best = (own.evaluate(whole.goals[0].formula) for own in (stitched, first))
    if abs(total - best) > (3 * whole.options.gap + outcomes.TOLERANCE) * base.goals[0].magnitude:
        raise Finding("another optimum", f"the rest from step {cut} gives {total:.9g}, the whole {best:.9g}", model)


def _job(hub, model):
    return model_of(hub).job(SolveOptions(gap=outcomes.options_for(model)["gap"]))


def _schedule(job):
    formulation, solution = job.solve_frame(Frame.whole(job.graph.horizon), "the model", Control(), explain=False)
    return formulation.schedule(solution.x)


def _assembled(schedule):
    return assemble(schedule, audit(schedule), "optimal", [], None, {}, [])


def _operated(model):
    """As an operator's: with a calendar, peaks that are paid in full, and no window that goes round the end."""
    (horizon,) = model.of_kind("horizon")
    model = model.replacing(horizon, horizon.having(start=horizon.attributes.get("start", '"2025-01-06"')))
    for part in model.of_kind("market"):
        periods = [period for period in ("monthly", "yearly") if f"{period}_peak_price" in part.attributes]
        given = {f"{period}_peak_before": quantity(0, "kW") for period in periods}
        given |= tariffs.nothing_so_far(str(part.attributes.get("tariff", "")))
        model = model.replacing(part, part.having(**given | part.attributes))
    for part in model.of_kind("appliance"):
        model = model.replacing(part, part.having(run_before=part.attributes.get("run_before", quantity(0, "h"))))
    return model


def _cut(model, steps, state):
    (horizon,) = model.of_kind("horizon")
    whole = model.parse().graph
    months = whole.horizon.periods("month")
    if ("_peak_price" in model.text or "tariff" in model.text) and months[steps]:
        raise NotApplicable("the whole pays only a share of a later month")
    for part in whole.parts.values():
        if "driving" in part and (part["driving"][[0, steps - 1, -1]].any() or part["driving"][steps]):
            raise NotApplicable("a trip is cut")
    start = f'"{state.time.astimezone(UTC).isoformat() if state.time.tzinfo else state.time}"'
    model = model.replacing(
        horizon, horizon.having(start=start, length=quantity((model.steps - steps) * model.step, "h"))
    )
    model = model.map_quantities(lambda each: replace(each, numbers=each.numbers[steps:]) if each.is_listed else each)
    return replace(model, steps=model.steps - steps)
