"""Make a failing model small, by dropping what its failure does not need."""

from dataclasses import replace

from generator.values import Optimal, quantity

# Without these, a model would lose a property that its tags promise and that a relation relies on.
_KEPT = ("simultaneous", "min_ratio", "setpoint", "step")
_FEWEST_STEPS = 2


def shrink(model, still_fails):
    """`still_fails` takes a model. One that hubdsl refuses must not count as failing."""
    while True:
        before, position = model, 0
        while position < len(candidates := list(_smaller(model))):
            if still_fails(candidates[position]):
                model = candidates[position]
            else:
                position += 1
        if model is before:
            return model


def _smaller(model):
    for steps in (model.steps // 2, model.steps - 1):
        if steps >= _FEWEST_STEPS:
            yield _shortened(model, steps)
    for each in reversed(model.declarations):
        yield model.replacing(each)
    for each in model.declarations:
        for simpler in _simpler(each):
            yield model.replacing(each, simpler)


def _simpler(declaration):
    for name, value in declaration.attributes.items():
        if name not in _KEPT:
            yield declaration.having(**{name: None})
        for dropped in value.arguments if isinstance(value, Optimal) else ():
            rest = {argument: given for argument, given in value.arguments.items() if argument != dropped}
            yield declaration.having(**{name: Optimal(rest)})
    for mode in declaration.modes:
        for simpler in _simpler(mode):
            yield replace(declaration, modes=tuple(simpler if each is mode else each for each in declaration.modes))


def _shortened(model, steps):
    cut = model.map_quantities(lambda each: replace(each, numbers=each.numbers[:steps]) if each.is_listed else each)
    (horizon,) = cut.of_kind("horizon")
    return replace(cut.replacing(horizon, horizon.having(length=quantity(steps * model.step, "h"))), steps=steps)
