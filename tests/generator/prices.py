"""Marginal prices against finite differences."""

import math

import numpy as np

from generator import outcomes
from generator.model import Declaration
from generator.outcomes import Finding, NotApplicable, solve, solved
from generator.values import Optimal, Quantity

_PROBE_KW, _PROBE_CHANGE_KW = 4, 3
_SIDES = ("buy", "sell", "charge", "discharge", "forward", "backward", "raised", "lowered", "heating", "cooling")
_NOTHING_KW = 1e-7


def prices(model, random):
    """A price lies between the left and the right difference of the goal.

    It is that of a convex problem, with integers and sides held. So a difference counts only if its schedule keeps them.
    """
    nodes = [(part.hub, part.head) for part in model.of_kind("source")]
    if not nodes:
        raise NotApplicable("no node to probe")
    (hub, node), step = random.choice(nodes), random.randrange(model.steps)

    def probed(change):
        profile = tuple(_PROBE_KW + change * (each == step) for each in range(model.steps))
        return model.adding(Declaration("demand", "probe", node, {"profile": Quantity(profile, "kW")}, hub=hub))

    base = solved(probed(0))
    node_path = f"{hub}.{node}".strip(".")
    price = base.result.price_series.get(node_path, [math.nan] * model.steps)[step]
    if math.isnan(price):
        raise NotApplicable("no price is given")
    price *= outcomes.sign_of(base.result.goals[0])
    others = {change: solve(probed(change)) for change in (-_PROBE_CHANGE_KW, _PROBE_CHANGE_KW)}
    others = {
        change: other
        for change, other in others.items()
        if other.result and _keeps_choices(model, other.result, base.result)
    }
    if not others:
        raise NotApplicable("the integers or sides change")
    for change, other in others.items():
        before, after = base.goals[0], other.goals[0]
        energy = change * model.step * base.result.horizon.weights[step]
        if after.value < before.bound + price * energy - outcomes.TOLERANCE * before.magnitude:
            difference = (after.value - before.value) / energy
            detail = f"{price:.6g} at {node_path} in step {step}, but {energy:+g} kWh there give {difference:.6g} each"
            raise Finding("false price", detail, base.model, other.model)


def _keeps_choices(model, other, base):
    """Whether `other` has the integers of `base`, and uses no side of a "never both" rule that it did not."""
    for name, values in base.series.items():
        if name.endswith((".on", ".start")) and not np.allclose(values, other.series[name], atol=1e-5):
            return False
    for part in model.declarations:
        if "integers" in part.tags and not np.allclose(_chosen_sizes(part, base), _chosen_sizes(part, other)):
            return False
        if part.kind == "appliance" and not np.allclose(
            *(each.series[f"{part.path}.served"] for each in (base, other))
        ):
            return False
        if "either_or" in part.tags and any(_opens(f"{part.path}.{side}", other, base) for side in _SIDES):
            return False
    return True


def _chosen_sizes(part, result):
    chosen = [name for name, value in part.attributes.items() if isinstance(value, Optimal)]
    return [result.capacities[part.path if name == "capacity" else f"{part.path}.{name}"] for name in chosen]


def _opens(flow, other, base):
    return flow in base.series and np.any((base.series[flow] < _NOTHING_KW) & (other.series[flow] > _NOTHING_KW))
