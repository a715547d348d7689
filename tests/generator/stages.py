"""A plain model as a path of stages, and what must hold for that."""

from dataclasses import replace

from generator.model import Declaration
from generator.outcomes import NotApplicable, Outcome, require_no_worse, require_same, solve
from generator.values import Formula, Optimal

_FIRST = 2030
_LONGEST_LIFE = 25


def as_stages(model, length, loads):
    """A stage of `length` years for each factor on the loads. A cap on carbon holds in each."""
    years = [_FIRST + length * number for number in range(len(loads))]
    factors = ", ".join(f"{year} = {load}" for year, load in zip(years, loads, strict=True))
    model, share = _with_loads(model, f"by_stage({factors})"), model.parse().graph.horizon.hours / 8760
    for rule in model.of_kind("constraint"):
        if str(rule.head).startswith("carbon <="):
            model = model.replacing(
                rule, replace(rule, head=Formula(f"per_year(carbon) * {share!r} <= {{}}", *rule.head.terms))
            )
    return model.adding(Declaration("stages", attributes={"years": str(years), "end": str(years[-1] + length)}))


def _with_loads(model, factor):
    for part in model.of_kind("demand"):
        if "profile" in part.attributes:
            model = model.replacing(
                part, part.having(profile=Formula(f"{factor} * ({{}})", part.attributes["profile"]))
            )
    return model


def stage_by_stage(model, random):
    """A path costs no less than its stages do alone, year by year. Where nothing binds them, it costs the same."""
    length, loads = (
        random.choice([1, 7, 12, _LONGEST_LIFE]),
        random.choice([(1, 1), (1, 1, 1), (1, 0.8), (0.8, 1, 0.9)]),
    )
    alone = [solve(_with_loads(model, load)) for load in loads]
    if any(outcome.verdict != "solved" for outcome in alone):
        raise NotApplicable("a stage has no optimum")
    graph = model.parse().graph
    yearly = [
        8760 / graph.horizon.hours / (1 + (graph.discount_rate or 0)) ** year for year in range(length * len(loads))
    ]
    weights = [sum(yearly[first : first + length]) for first in range(0, len(yearly), length)]
    goals = [outcome.result.goals[0] for outcome in alone]
    value = sum(weight * goal.value for weight, goal in zip(weights, goals, strict=True))
    bounds = [goal.bound for goal in goals]
    bound = None if None in bounds else sum(weight * own for weight, own in zip(weights, bounds, strict=True))
    result = replace(alone[0].result, goals=[replace(goals[0], value=value, bound=bound)])
    apart = Outcome("the sum of the stages alone", model, "solved", result, sum(weights))
    path = solve(as_stages(model, length, loads), "the path", sum(weights))
    chosen = [
        part for part in model.declarations if any(isinstance(given, Optimal) for given in part.attributes.values())
    ]
    all_retire = length == _LONGEST_LIFE and all("lifetime" in part.attributes for part in chosen)
    (require_same if not chosen or all_retire or len(set(loads)) == 1 else require_no_worse)(apart, path)
