"""Relations between a solve of the whole horizon and solves over parts of it."""

from dataclasses import replace

import hubdsl
from generator import outcomes
from generator.outcomes import Finding, NotApplicable, Outcome, require_no_worse, solved
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.state import State
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.solvers.engine import Control
from hubdsl.studies.rolling import Roller


def _unproven(label, model, result):
    return Outcome(label, model, "solved", replace(result, goals=[replace(goal, bound=None) for goal in result.goals]))


def _require_optimum(base, label, value):
    (best, *_), gap = base.goals, outcomes.options_for(base.model)["gap"]
    value *= outcomes.sign_of(base.result.goals[0])
    room = (3 * gap + outcomes.TOLERANCE) * best.magnitude
    if base.result.status == "optimal" and not best.bound - room <= value <= best.value + room:
        raise Finding("another optimum", f"{label} gives {value:.9g}, and the plain solve {best.value:.9g}", base.model)


def one_frame(model, random):
    """A window as long as the horizon, every day as its own typical day, and one scenario give the plain optimum."""
    base, hub, options = solved(model), model.parse(), outcomes.options_for(model) | {"time_limit": 20}
    if base.result.status != "optimal":
        raise NotApplicable("no optimum in time")
    hours = hub.graph.horizon.hours
    _require_optimum(base, "one window", hubdsl.rolling(hub, window=f"{hours} h", **options).goals[0].value)
    if hours % 24 == 0 and 24 % hub.graph.horizon.step == 0:
        _require_optimum(base, "all days", hubdsl.typical_days(hub, days=int(hours / 24), **options).estimate)
    if not model.tags & {"ratio", "gas_network"}:
        ahead = ", ahead = capacities" * ("sizing" in model.tags)
        certain = hubdsl.parse(
            f"{model.text}\nuncertainty {{ samples = 1{ahead} }}\nparam luck = normal(mean = 1, deviation = 0.1)"
        )
        _require_optimum(base, "one scenario", hubdsl.stochastic(certain, unseen=0, workers=1, **options).objective)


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
    if not ("variance_cost" in model.text or model.tags & {"ratio", "gas_network"}):
        _require_optimum(base, "the two halves", stitched.result.goals[0].value)


def rolled(model, random):
    """Short windows may run into a dead end. If they do not, their schedule passes the audit and beats no bound."""
    base, hub = solved(model), model.parse()
    horizon = hub.graph.horizon
    window, ahead = (f"{random.randint(least, max(horizon.steps // 2, 1)) * horizon.step} h" for least in (1, 0))
    try:
        result = hubdsl.rolling(
            hub, window=window, look_ahead=ahead, **outcomes.options_for(model) | {"time_limit": 20}
        )
    except hubdsl.InfeasibleError:
        raise NotApplicable("a dead end") from None
    require_no_worse(base, _unproven("the rolling horizon", model, result))


def job_of(model):
    return model_of(model.parse()).job(SolveOptions(gap=outcomes.options_for(model)["gap"]))
