"""Relations for plans on a forecast that are settled on what happened."""

import numpy as np

import hubdsl
from generator import outcomes
from generator.outcomes import Finding, NotApplicable, solved
from generator.values import Formula
from hubdsl.errors import NO_SCHEDULE

_SECONDS = 20
_UNSURE = {"profile", "buy_price", "availability", "buy_limit"}


def settled(model, random):
    """Whatever was forecast, the plant's schedule passes the audit and beats no bound. Nor does it know the future."""
    solved(model)
    if any("duration" in outage.attributes for outage in model.of_kind("outage")):
        raise NotApplicable("riding through an outage is refused")
    for part in model.of_kind("demand", "market", "source", "converter"):
        if not part.hub and (unsure := sorted(part.attributes.keys() & _UNSURE)):
            name = random.choice(unsure)
            model = model.replacing(part, part.having(**{name: Formula("luck * {}", part.attributes[name])}))
    hub = hubdsl.parse(f"{model.text}param luck = 1")
    steps, step = hub.graph.horizon.steps, hub.graph.horizon.step
    cut, kept = random.randint(1, steps), random.randint(1, steps)
    one = np.ones(steps)
    one[random.sample(range(steps), min(steps, 3))] = random.uniform(0.9, 0.99)
    other = np.where(np.arange(steps) < cut, one, np.roll(one, 1))
    options = outcomes.options_for(model) | {"time_limit": _SECONDS, "look_ahead": f"{steps * step} h"}
    try:
        studies = [hubdsl.rolling(hub, actual={"luck": a}, window=f"{kept * step} h", **options) for a in (one, other)]
    except NO_SCHEDULE:
        raise NotApplicable("a dead end") from None
    for study in studies:
        goal = study.foresight.goals[0]
        is_bound = study.foresight.status == "optimal" and not study.missed_ends
        if is_bound and study.regret < -abs(goal.value - goal.bound) - _room(study):
            raise Finding("better than foresight", f"the regret is {study.regret:.9g}", model)
    for name, values in studies[0].result.series.items():
        if not np.array_equal(values[:cut], studies[1].result.series[name][:cut]):
            raise Finding("a use of the future", f"{name} depends on what happens from step {cut} on", model)


def _room(study):
    shares = study.foresight.metrics_by_part.values()
    return outcomes.TOLERANCE * max(abs(study.foresight.goals[0].value), *(sum(map(abs, s.values())) for s in shares))
