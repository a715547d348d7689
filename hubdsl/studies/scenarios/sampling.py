"""Draw scenarios from a model's uncertain series, and build the model as it is in one of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl import limits
from hubdsl.algebra.linear import Indices
from hubdsl.errors import Fault, ModelError
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.distributions import Distribution, Listed
from hubdsl.loaded import LoadedModel
from hubdsl.quantities.shapes import Array


@dataclass(frozen=True, eq=False)
class Sample:
    """For each series, a row of `values` in base units for each scenario. `numbers` name the scenarios, from 1."""

    values: dict[str, Array]
    probabilities: Array
    numbers: Indices

    def __len__(self) -> int:
        return len(self.probabilities)

    def picked(self, rows: Indices, weights: Array) -> Sample:
        values = {name: values[rows] for name, values in self.values.items()}
        return Sample(values, weights / weights.sum(), self.numbers[rows])


def draw(hub: Hub, count: int, stream: int = 0) -> Sample:
    """Streams are independent of each other. Where all comes from files, their columns are the sample."""
    uncertainty, horizon = model_of(hub).uncertainty, hub.graph.horizon
    if not uncertainty.series:
        hint = "write a param as normal(...), beta(...), weibull(...) or scenarios(...)"
        raise Fault("nothing in the model is uncertain", hint).as_error()
    random, listed = uncertainty.of_kind(Distribution), uncertainty.of_kind(Listed)
    odds = next(iter(listed.values())).probabilities if listed else np.ones(1)
    if not random:
        return Sample({name: one.values for name, one in listed.items()}, odds, np.arange(len(odds)) + 1)
    if count * horizon.steps * len(uncertainty.series) > limits.SERIES_VALUES:
        message = f"the scenarios times their steps and series come to more than {limits.SERIES_VALUES:,}"
        raise Fault(message, "draw fewer, as in `uncertainty { samples = 200 }`").as_error()
    generator = np.random.default_rng([int(uncertainty["seed"]), stream])
    kept, start, shock = uncertainty.process(horizon.step)
    scores = generator.standard_normal((horizon.steps, count, len(random)))
    for period in horizon.each:  # no representative period remembers another
        own = scores[period.steps]
        own[0] = own[0] @ start
        for step in range(1, len(own)):
            own[step] = kept * own[step - 1] + own[step] @ shock
    values = {name: one.at(scores[:, :, k].T) for k, (name, one) in enumerate(random.items())}
    columns = generator.choice(len(odds), count, p=odds)
    values |= {name: one.values[columns] for name, one in listed.items()}
    return Sample(values, np.full(count, 1 / count), np.arange(count) + 1)


def in_scenario(hub: Hub, sample: Sample, row: int) -> LoadedModel:
    """The whole model is worked out again, so that all that follows from an uncertain series follows it here too."""
    model = model_of(hub)
    try:
        other = model.with_drawn({name: values[row] for name, values in sample.values.items()})
    except ModelError as error:
        hint = "to keep a normal(...) within bounds, give it a `min` or a `max`"
        note = (f"in scenario {sample.numbers[row]}", None)
        raise ModelError([replace(d, hint=hint, notes=(*d.notes, note)) for d in error.diagnostics]) from None
    probe = np.ones((1, hub.graph.horizon.steps))
    for name, base in model.uncertainty.of_kind(Distribution).items():
        here = other.uncertainty.series.get(name, base)
        if not isinstance(here, Distribution) or any(
            not np.array_equal(here.at(scores), base.at(scores)) for scores in (probe, -probe)
        ):
            hint = "multiply or add the two params instead, or join them by a `correlation`"
            raise Fault(f"the distribution of `{name}` depends on something uncertain", hint, base.place).as_error()
    return other
