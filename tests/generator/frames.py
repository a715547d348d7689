"""Relations between a solve of the whole horizon and solves over parts of it."""

from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np

import hubdsl
from generator import outcomes
from generator.outcomes import Finding, NotApplicable, Outcome, require_no_worse, solved
from generator.values import PAST, Formula, quantity
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.state import State
from hubdsl.errors import NO_SCHEDULE
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.solvers.engine import Control
from hubdsl.studies.rolling import Roller
from hubdsl.studies.stochastic import program

_SECONDS = 20
_UNCERTAIN = {"profile", "buy_price", "buy_limit", "sell_limit", "availability", "min_load", "discharge_limit", "shift"}


def _unproven(label, model, result):
    return Outcome(label, model, "solved", replace(result, goals=[replace(goal, bound=None) for goal in result.goals]))


def _require_optimum(base, label, value):
    (best, *_), gap = base.goals, outcomes.options_for(base.model)["gap"]
    value *= outcomes.sign_of(base.result.goals[0])
    room = (3 * gap + outcomes.TOLERANCE) * best.magnitude
    if base.result.status == "optimal" and not best.bound - room <= value <= best.value + room:
        raise Finding("another optimum", f"{label} gives {value:.9g}, and the plain solve {best.value:.9g}", base.model)


def one_frame(model, random):
    """A window as long as the horizon, and every day as its own typical day, give the plain optimum."""
    base, hub, options = solved(model), model.parse(), _options(model)
    if base.result.status != "optimal":
        raise NotApplicable("no optimum in time")
    hours = hub.graph.horizon.hours
    _require_optimum(base, "one window", hubdsl.rolling(hub, window=f"{hours} h", **options).goals[0].value)
    if hours % 24 == 0 and 24 % hub.graph.horizon.step == 0:
        _require_optimum(base, "all days", hubdsl.typical_days(hub, days=int(hours / 24), **options).estimate)


def halves(model, random):
    """From the state that the best schedule has at any step, the rest can be done as well again, and no better."""
    base, job = solved(model), job_of(model)
    if (steps := job.graph.horizon.steps) < 2 or base.result.status != "optimal":
        raise NotApplicable("nothing to cut")
    roller, cut = Roller(job, Control()), random.randrange(1, steps)
    first, solution = roller.solve(Frame.whole(job.graph.horizon), State())
    roller.keep(first, solution, cut)
    second, rest = roller.solve(Frame.window(job.graph.horizon, cut, steps), first.memory.state_after(solution.x, cut))
    roller.keep(second, rest, steps - cut)
    stitched = _unproven("the two halves", model, roller.result())
    require_no_worse(base, stitched)
    if not model.tags & {"ratio", "gas_network"}:
        _require_optimum(base, "the two halves", stitched.result.goals[0].value)


def rolled(model, random):
    """Short windows may run into a dead end. If they do not, their schedule passes the audit and beats no bound."""
    base, hub = solved(model), model.parse()
    horizon = hub.graph.horizon
    window, ahead = (f"{random.randint(least, max(horizon.steps // 2, 1)) * horizon.step} h" for least in (1, 0))
    try:
        result = hubdsl.rolling(hub, window=window, look_ahead=ahead, **_options(model))
    except NO_SCHEDULE:
        raise NotApplicable("a dead end") from None
    require_no_worse(base, _unproven("the rolling horizon", model, result))


def days_alike(model, random):
    """If all days are alike and the horizon's ends have no rules, one day that wraps around is as good as all.

    That is so in a convex model, where the mean of the days will do for each. In any other, the one day is no better.
    """
    if "wrap = false" in model.text:
        raise NotApplicable("the first and the last day differ")
    days = random.choice([2, 3, 5])
    base = solved(model := _repeated(model, days))
    job = job_of(model)
    frame = Frame.of_days(job.graph.horizon, np.full(days, random.randrange(days)))
    is_exact = not (model.tags & {"integers", "either_or", "nonconvex", "ramps"} or "previous(" in model.text)
    try:
        _, solution = job.solve_frame(frame, "the typical day", control := Control(_SECONDS), explain=False)
    except NO_SCHEDULE:
        if is_exact:
            raise
        raise NotApplicable("no day can be repeated") from None
    value, (best, *_) = solution.targets[0].at(solution.x), base.goals
    if (is_exact and not control.stop_reason) or value < best.value:
        _require_optimum(base, "one typical day", value * job.goals[0].sign)


def _repeated(model, days):
    """Its one day over and over. A shift window would not end with the day."""
    lacking = ("initial_level", "final_level", "initial_temperature", "final_temperature", "shift_window", *PAST)
    (horizon,) = model.of_kind("horizon")
    model = model.replacing(horizon, horizon.having(length=quantity(days, "d")))
    model = model.map_quantities(lambda each: replace(each, numbers=each.numbers * days) if each.is_listed else each)
    declarations = tuple(each.having(**dict.fromkeys(lacking)) for each in model.declarations)
    return replace(model, declarations=declarations, steps=model.steps * days)


def ahead(model, random):
    """Whatever is decided ahead, one scenario gives the plain optimum. Several give what they do if each has columns
    of its own, which rows hold equal."""
    base, parts = solved(model), model.parse().graph.parts.values()
    flows = [f"{p.name}.{name}" for p in parts for name, f in p.flows.items() if f.per_step and not f.is_internal]
    decided = ", ".join(["capacities", "commitment", *random.sample(flows, 3)])
    for part in model.of_kind("demand", "market", "source", "converter", "link", "storage", "vehicle"):
        if not part.hub and (uncertain := sorted(part.attributes.keys() & _UNCERTAIN)):
            name = random.choice(uncertain)
            model = model.replacing(part, part.having(**{name: Formula("luck * {}", part.attributes[name])}))

    def study(samples, luck):
        text = f"{model.text}uncertainty {{ samples = {samples}, ahead = [{decided}] }}\nparam luck = {luck}"
        found = hubdsl.stochastic(hubdsl.parse(text), unseen=0, workers=1, **_options(model))
        if found.status != "optimal":
            raise NotApplicable(found.status) if found.status == "time_limit" else Finding(found.status, text, model)
        return found.objective

    _require_optimum(
        base, f"one scenario with {decided} ahead", study(1, "normal(mean = 1, deviation = 1e-12, max = 1)")
    )
    varied = partial(study, 2, "normal(mean = 0.9, deviation = 0.05, min = 0.8, max = 1)")
    try:
        with mock.patch.object(program, "Formulation", lambda *arguments, shared: Formulation(*arguments)):
            by_rows = varied()
    except NO_SCHEDULE:
        raise NotApplicable("no decisions suit both scenarios") from None
    room = (3 * _options(model)["gap"] + outcomes.TOLERANCE) * max(abs(by_rows), base.goals[0].magnitude)
    if abs((by_columns := varied()) - by_rows) > room:
        raise Finding("another optimum", f"{decided} ahead give {by_columns:.9g}, but by rows {by_rows:.9g}", model)


def _options(model):
    return outcomes.options_for(model) | {"time_limit": _SECONDS}


def job_of(model):
    return model_of(model.parse()).job(SolveOptions(gap=outcomes.options_for(model)["gap"]))
