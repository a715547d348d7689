"""A plain model as one of representative periods, and what must hold for those."""

from dataclasses import replace

import numpy as np

from generator.outcomes import require_no_worse, require_same, solve
from generator.values import PAST, Formula, quantity

_NAMES = ("winter", "summer", "spring")
_OTHER_START = '"2025-07-05 00:00"'
_ENDS = dict.fromkeys(["on_before", "off_before", "final_level", "final_temperature", *PAST])
_STARTS = dict.fromkeys(["initial_level", "initial_temperature"])
_NOT_CONVEX = {"integers", "either_or", "nonconvex"}


def cyclic(model, lacking=_ENDS):
    """Without what a period that wraps around cannot mean."""

    def stripped(each):
        return replace(each.having(**lacking), modes=tuple(map(stripped, each.modes)))

    is_short = model.steps * model.step < 24
    kept = [stripped(each) for each in model.declarations if not (is_short and "per = day" in str(each.head))]
    return replace(model, declarations=tuple(kept))


def as_periods(model, weights):
    """The horizon once for each weight, with the same data every time."""
    model, count = cyclic(model), len(weights)
    (horizon,) = model.of_kind("horizon")
    times = [quantity(weight * model.steps * model.step, "h") for weight in weights]
    attributes = {"periods": Formula(f"weighted({', '.join(f'{name} = {{}}' for name in _NAMES[:count])})", *times)}
    if start := horizon.attributes.get("start"):
        attributes["start"] = f"in_period({', '.join(f'{name} = {start}' for name in _NAMES[:count])})"
    model = model.replacing(horizon, horizon.having(**attributes))
    model = model.map_quantities(lambda each: replace(each, numbers=each.numbers * count) if each.is_listed else each)
    return replace(model, steps=model.steps * count, tags=model.tags | {"periods"})


def in_two_seasons(model, random):
    """Two periods that differ in weight, date and load."""
    start = model.of_kind("horizon")[0].attributes.get("start")
    model = as_periods(model, [random.choice([0.5, 1, 1.5]), random.choice([0.01, 0.25, 2])])
    if start:
        (horizon,) = model.of_kind("horizon")
        model = model.replacing(horizon, horizon.having(start=f"in_period(winter = {start}, summer = {_OTHER_START})"))
    for part in model.of_kind("demand"):
        if "profile" in part.attributes:
            profile = Formula("in_period(winter = 1, otherwise = 0.9) * {}", part.attributes["profile"])
            model = model.replacing(part, part.having(profile=profile))
    return model


def one_period(model, random):
    """A period that occurs w times is w times the plain horizon, where that wraps around too."""
    weight = random.choice([0.5, 7, 365])
    repeated = solve(as_periods(model, [weight]), f"the period of weight {weight}", weight)
    require_same(solve(cyclic(model)), repeated)


def split_period(model, random):
    """Two equal periods do no worse than one of both their weights. In a convex model they do no better."""
    share = random.choice([0.5, 0.3, 0.01])
    halves = solve(as_periods(model, [share, 1 - share]), "the one with its period split")
    (require_no_worse if model.tags & _NOT_CONVEX else require_same)(halves, solve(as_periods(model, [1])))


def turned_period(model, random):
    """A period wraps around, so it does not matter at which of its steps it begins."""
    model, turn = cyclic(model, _ENDS | _STARTS), random.randrange(1, model.steps)
    turned = model.map_quantities(
        lambda each: replace(each, numbers=tuple(np.roll(each.numbers, turn).tolist())) if each.is_listed else each
    )
    require_same(solve(as_periods(model, [2])), solve(as_periods(turned, [2]), f"the one turned by {turn} steps"))
