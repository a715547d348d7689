"""Changes to a model whose effect on its optimum is known."""

from dataclasses import replace

import numpy as np

from generator import units
from generator.values import Optimal, quantity

# The limits that each kind may lack.
_LIMITS = {
    "source": ["capacity"],
    "converter": ["capacity"],
    "sink": ["capacity"],
    "link": ["capacity"],
    "gas_pipe": ["capacity"],
    "compressor": ["capacity"],
    "market": ["buy_limit"],
    "storage": ["charge_limit", "discharge_limit"],
    "building": ["heating_limit"],
    "demand": ["max_served"],
    "line": ["rating"],
    "power_transformer": ["rating"],
}
# Above every least load, least size and unit, so that no limit is refused for lying below those.
_LEAST_USE = 100


def in_other_units(model, random):
    return model.map_quantities(lambda each: units.in_other_units(each, random))


def shuffled(model, random):
    return replace(model, declarations=tuple(random.sample(model.declarations, len(model.declarations))))


def resized(model, size):
    return model.map_quantities(lambda each: units.resized(each, size))


def with_slack_limits(model, result, factor, random):
    """Limits of `factor` times what the result uses, on some of the parts that have none."""
    figures = result.series | result.capacities
    for part in model.of_kind(*_LIMITS):
        if "hydrogen" in str(part.head):  # not measured in kW
            continue
        used = [np.abs(value).max() for name, value in figures.items() if f"{name}.".startswith(f"{part.path}.")]
        most = float(f"{factor * max([_LEAST_USE, *used]):.3g}")
        limits = {name: limit for name, limit in _lacking_limits(part, most) if random.random() < 0.6}
        model = model.replacing(part, part.having(**limits))
    return model


def _lacking_limits(part, most):
    for name, value in part.attributes.items():
        if isinstance(value, Optimal) and "max" not in value.arguments:
            unit = "kWh" if (part.kind, name) == ("storage", "capacity") else "kW"
            yield name, Optimal(value.arguments | {"max": quantity(most, unit)})
    only_sells = part.kind == "market" and "buy_price" not in part.attributes
    if not only_sells and not part.attributes.keys() & {"power", "duration"}:
        yield from ((name, quantity(most, "kW")) for name in _LIMITS[part.kind] if name not in part.attributes)


def split(model, part, share):
    """Two smaller parts side by side. Together they can do all that the one did, at the same cost."""
    first = part.map_quantities(lambda each: units.resized(each, share))
    second = part.map_quantities(lambda each: units.resized(each, 1 - share))
    return model.replacing(part, first, replace(second, name=f"{part.name}_twin"))


def with_finer_step(model, pieces):
    """Each step cut into pieces, over which its data hold."""

    def repeated(each):
        return replace(each, numbers=tuple(np.repeat(each.numbers, pieces).tolist())) if each.is_listed else each

    finer = replace(model.map_quantities(repeated), steps=model.steps * pieces, step=model.step / pieces)
    (horizon,) = finer.of_kind("horizon")
    return finer.replacing(horizon, horizon.having(step=quantity(finer.step * 60, "min")))
