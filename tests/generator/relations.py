"""What must hold between results, whatever the model. Each check takes a model and a random generator.

It raises a Finding, or NotApplicable, or else the relation held.
"""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass, replace

import hubdsl
from generator import changes, control, frames, given, outcomes, periods, settling, stages, states
from generator.outcomes import Finding, NotApplicable, Outcome, require_no_worse, require_same, solve, solved
from generator.prices import prices
from generator.values import Quantity

NOT_CONVEX = frozenset({"integers", "either_or", "nonconvex"})
_SPLITTABLE = ("source", "converter", "storage", "sink", "link", "market", "demand", "building", "hot_water", "vehicle")
_SWEPT = (
    "capacity",
    "availability",
    "buy_price",
    "buy_limit",
    "profile",
    "min_load",
    "ramp_up",
    "running_cost",
    "carbon",
)
_SWEPT += ("efficiency", "charge_efficiency", "self_discharge", "min_up", "capex", "start_cost", "factor", "price")


def solves(model, random):
    """It solves, passes the audit and closes its gap, or it has no optimum."""
    if solved(model).result.status == "time_limit":
        raise NotApplicable(outcomes.OUT_OF_TIME)


def other_units(model, random):
    """Neither units nor the order of the declarations matter."""
    rewritten = changes.shuffled(changes.in_other_units(model, random), random)
    require_same(solve(model), solve(rewritten, "the one in other units"))


def other_size(model, random):
    """Goals grow with the hub, and ratios stay."""
    size = random.choice([1e-3, 1e-3, 1e2, 1e4, 1e5, 1e6, 1e6])
    require_same(solve(model), solve(changes.resized(model, size), f"the one {size:g} times as large", size))


def slack_limits(model, random):
    """Limits that the best schedule keeps change nothing."""
    base, factor = solved(model), random.choice([2, 1e2, 1e4, 1e5, 1e6, 1e6])
    limited = changes.with_slack_limits(model, base.result, factor, random)
    require_same(base, solve(limited, f"the one with limits {factor:g} times the use"))


def split_part(model, random):
    """Two halves do no worse than the whole. If the part is convex, they do no better."""
    parts = [part for part in model.of_kind(*_SPLITTABLE) if not model.refers_to(part)]
    if not parts:
        raise NotApplicable("no part stands alone")
    weights = [len(part.attributes) ** 2 + 1 for part in parts]
    (part,) = random.choices(parts, weights)
    halves = solve(changes.split(model, part, random.choice([0.5, 0.3])), f"the one with {part.path} split")
    (require_no_worse if part.tags & NOT_CONVEX else require_same)(halves, solve(model))


def finer_step(model, random):
    """Shorter steps do no worse. In a convex model they do no better, since their means are a schedule too."""
    finer = solve(changes.with_finer_step(model, random.choice([2, 2, 3])), "the one with a finer step")
    (require_no_worse if model.tags & NOT_CONVEX else require_same)(finer, solve(model))


def plain_strategy(model, random):
    require_same(solve(model), solve(model, "the plain solve", strategy="plain"))


def scip_route(model, random):
    """The same search, with SCIP through Pyomo."""
    _need_scip()
    require_same(solve(model), solve(model, "SCIP", solver="scip_direct", time_limit=1))


def scip_alone(model, random):
    """No schedule that SCIP finds for the whole Pyomo model, and that passes the audit, beats the bound."""
    _need_scip()
    from pyomo.contrib.solver.common.factory import SolverFactory

    base, hub, options = solve(model), model.parse(), outcomes.options_for(model)
    whole = hub.to_pyomo()
    answer = SolverFactory("scip_direct").solve(
        whole, rel_gap=options["gap"], time_limit=1, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    if answer.incumbent_objective is None or base.verdict == "unbounded":
        raise NotApplicable("SCIP has no schedule")
    answer.solution_loader.load_vars()
    try:
        result = hub.result_from(whole)
    except hubdsl.AuditError:
        raise NotApplicable("SCIP's schedule is too coarse for the audit") from None
    if base.verdict == "infeasible":
        raise Finding("verdicts differ", "the model is infeasible, but SCIP has a schedule", model)
    reached = replace(base.result.goals[0], value=whole.objective(), bound=None)
    require_no_worse(base, Outcome("SCIP alone", model, "solved", replace(result, goals=[reached])))


def sweep_order(model, random):
    """Each point of a sweep is what a solve from nothing gives, whatever came before it."""
    targets = [(each, "") for each in model.of_kind("param")]
    for part in model.declarations:
        targets += [(part, name) for name in _SWEPT if isinstance(part.attributes.get(name), Quantity)]
    if not targets:
        raise NotApplicable("nothing to vary")
    part, name = random.choice(targets)
    given = part.attributes[name] if name else part.head
    values = [given.times(factor) for factor in random.choice([[0], [0.5], [0.8], [0, 0.7]])]
    points = [(given, model)]
    for value in values:
        changed = model.replacing(part, part.having(**{name: value}) if name else replace(part, head=value))
        if is_accepted(changed):
            points.append((value, changed))
    if len(points) == 1:
        raise NotApplicable("no other value is allowed")
    random.shuffle(points)
    target, options = f"{part.path}.{name}".strip("."), outcomes.options_for(model)
    cold = [solve(changed) for _, changed in points]
    study = hubdsl.sweep(
        model.parse(), {target: [str(value) for value, _ in points]}, keep_results=True, workers=1, **options
    )
    for number, (point, alone) in enumerate(zip(study.points, cold, strict=True), 1):
        label = f"point {number} of the sweep of {target}"
        if point.result is not None:
            require_same(alone, outcomes.checked(Outcome(label, alone.model, "solved", point.result), options["gap"]))
        elif alone.verdict != point.status and not (alone.result and alone.result.status == "time_limit"):
            detail = f"{label} is {point.status} ({point.message[:80]}), but alone it is {alone.verdict}"
            raise Finding("verdicts differ", detail, alone.model)


def is_accepted(model):
    try:
        model.parse()
    except hubdsl.ModelError:
        return False
    return True


def _need_scip():
    if importlib.util.find_spec("pyscipopt") is None:
        raise NotApplicable("SCIP is not installed")


@dataclass(frozen=True)
class Relation:
    """`without` are the tags of the models for which it is not true."""

    check: Callable
    without: frozenset[str] = frozenset()
    is_one_day: bool = False


RELATIONS = {
    "solves": Relation(solves),
    "units": Relation(other_units),
    "size": Relation(other_size),
    "slack": Relation(slack_limits),
    "split": Relation(split_part),
    "finer": Relation(finer_step, frozenset({"stepwise"})),
    "finer_convex": Relation(finer_step, NOT_CONVEX | {"stepwise"}),
    "plain": Relation(plain_strategy),
    "scip": Relation(scip_route),
    # The Pyomo model has the gas laws' first tangent only.
    "scip_alone": Relation(scip_alone, frozenset({"gas_network"})),
    "one_frame": Relation(frames.one_frame, frozenset({"periods"})),
    "halves": Relation(frames.halves, frozenset({"periods"})),
    "rest": Relation(states.rest, frozenset({"periods", "ratio", "gas_network"})),
    "rolled": Relation(frames.rolled, frozenset({"sizing", "ratio", "periods"})),
    "looped": Relation(control.looped, frozenset({"periods"})),
    "looped_short": Relation(control.looped_short, frozenset({"sizing", "ratio", "periods"})),
    "settled": Relation(settling.settled, frozenset({"sizing", "ratio", "periods"})),
    # On a plain horizon, a unit's first start is paid for.
    "days_alike": Relation(frames.days_alike, frozenset({"calendar", "commitment", "gas_network"}), is_one_day=True),
    "ahead": Relation(frames.ahead, frozenset({"ratio", "gas_network"})),
    "given": Relation(given.own_flows),
    "distorted": Relation(given.distorted_flows),
    "sweep": Relation(sweep_order),
    # What a probe is served counts as exergy out, which a price leaves aside.
    "prices": Relation(prices, frozenset({"nonconvex", "exergy"})),
    # On a plain horizon, on/off units, ramps and previous(...) do not wrap around.
    "stages": Relation(stages.stage_by_stage, frozenset({"goals", "ratio", "gas_network", "project"})),
    "one_period": Relation(periods.one_period, frozenset({"periods", "totals", "commitment", "ramps", "constraints"})),
    "split_period": Relation(periods.split_period, frozenset({"periods"})),
    "turned_period": Relation(
        periods.turned_period, frozenset({"periods", "stepwise", "shifting", "vehicles", "appliances", "peaks"})
    ),
}
