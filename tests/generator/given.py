"""The optimum's own flows, given back as they are or distorted."""

import numpy as np

import hubdsl
from generator import outcomes
from generator.outcomes import Finding, NotApplicable, failure, solved


def own_flows(model, random):
    """Some or all of them, rounded, break nothing. They give the optimum, as nearly as the rounding lets them."""
    base, options = solved(model), outcomes.options_for(model)
    if base.result.status != "optimal":
        raise NotApplicable(outcomes.OUT_OF_TIME)
    hub, series = model.parse(), base.result.series
    ports = sorted({f"{part.name}.{port.flow}" for part in hub.graph.parts.values() for port in part.ports})
    names = random.choice([list(series), ports, random.sample(ports, (len(ports) + 2) // 3)])
    decimals = random.choice([2, 3, 5])
    try:
        study = hubdsl.evaluate(hub, {name: np.round(series[name], decimals) for name in names}, **options)
    except hubdsl.NoSolutionError:
        raise NotApplicable(outcomes.OUT_OF_TIME) from None
    except hubdsl.HubError as error:
        raise failure(error, "judging its own flows", model) from error
    if study.result.status == "time_limit":
        raise NotApplicable(outcomes.OUT_OF_TIME)
    if study.breaches:
        raise Finding("a breach in the optimum", f"{study.breaches[0]} at {decimals} decimals"[:300], model)
    best, given = base.goals[0], outcomes.Outcome("the given flows", model, "solved", study.result).goals[0]
    # A goal is a sum of terms that may cancel, and each flow is off by about this share of its tens of kW.
    room = (10.0**-decimals + 2 * options["gap"]) * best.magnitude * 10
    if not best.bound - room <= given.value <= best.value + room:
        detail = f"the optimum is {best.value:.9g}, but its flows at {decimals} decimals give {given.value:.9g}"
        raise Finding("another value", detail, model)


def distorted_flows(model, random):
    """However wrong they are, they get a cost. One that breaches nothing is no better than the optimum."""
    base, options, hub = solved(model), outcomes.options_for(model), model.parse()
    series = base.result.series
    ports = sorted({f"{part.name}.{port.flow}" for part in hub.graph.parts.values() for port in part.ports})
    if not (ports := [name for name in ports if series[name].any()]):
        raise NotApplicable("nothing flows")
    flows = {
        name: np.round(series[name] * random.choices([0, 0.3, 1, 1, 1.8], k=len(series[name])), 1)
        for name in random.sample(ports, min(random.randint(1, 4), len(ports)))
    }
    try:
        study = hubdsl.evaluate(hub, flows, **options)
    except hubdsl.NoSolutionError:
        raise NotApplicable(outcomes.OUT_OF_TIME) from None
    except hubdsl.HubError as error:
        raise Finding(
            type(error).__name__, f"judging {', '.join(flows)}: {error.diagnostics[0].message}", model
        ) from error
    if study.breaches:
        if unlisted := [own.message for own in study.result.warnings if "audit failed" in own.message]:
            raise Finding("a breach that is not listed", unlisted[0], model)
        return
    best, given = base.goals[0], outcomes.Outcome("the given flows", model, "solved", study.result).goals[0]
    if given.value < best.bound - 1e-4 * best.magnitude:
        raise Finding("better than the optimum", f"{given.value:.9g} is below {best.bound:.9g}", model)
