"""The model as it was forecast and as it happened, from values that are given or drawn."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from hubdsl.errors import Fault, ModelError, suggest
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.uncertainty import MeansUsed
from hubdsl.jobs import Job
from hubdsl.loaded import LoadedModel
from hubdsl.options import SolveOptions
from hubdsl.quantities.shapes import Array
from hubdsl.studies.scenarios.sampling import Sample, draw, in_scenario

Values = Mapping[str, Any] | Literal["drawn"]
_STREAMS = {"actual": 2, "forecast": 3}  # a stochastic study draws from 0 and 1


@dataclass(frozen=True, eq=False)
class Case:
    """A job, and for each market with a position its short price and its long price in each step."""

    job: Job
    prices: dict[str, tuple[Array, Array]]


def read_cases(
    hub: Hub,
    options: SolveOptions,
    forecast: Values | None,
    actual: Values | None,
    seed: int | None,
    short: Mapping[str, Any],
    long: Mapping[str, Any],
) -> tuple[Case, Case]:
    """The forecast, and what happened."""
    given = {"forecast": {} if forecast is None else forecast, "actual": {} if actual is None else actual}
    for name, values in given.items():
        if not isinstance(values, Mapping) and not (isinstance(values, str) and values == "drawn"):
            raise Fault(f'`{name}` is "drawn", or a mapping from params and attributes to their values').as_error()
    is_drawn = "drawn" in given.values()
    if seed is not None and not is_drawn:
        raise Fault("a `seed` has no effect, as neither `actual` nor `forecast` is drawn").as_error()
    if seed is not None:
        hub = hub.with_values({"uncertainty.seed": seed})
    for market in dict.fromkeys([*short, *long]):
        _check_market(hub, market, is_priced=market in short and market in long)
    cases = []
    for name, values in given.items():
        source = _Source(hub, name, values)
        job = source.model({}, f"in `{name}`").job(options)
        if is_drawn:
            job = replace(job, warnings=[warning for warning in job.warnings if not isinstance(warning, MeansUsed)])
        cases.append(Case(job, {market: source.prices(market, short[market], long[market]) for market in short}))
    return cases[0], cases[1]


def _check_market(hub: Hub, name: str, is_priced: bool) -> None:
    markets = {part.name: part for part in hub.graph.parts.values() if part.kind.name == "market"}
    if name not in markets:
        raise Fault(f"`{name}` is no market, so it has no position", suggest(str(name), markets)).as_error()
    market = markets[name]
    if not is_priced:
        raise Fault(f"the position at `{name}` needs both a `short_price` and a `long_price`").as_error()
    for side in (port.flow for port in market.ports if f"{port.flow}_price" not in market):
        message = f"a position at `{name}` is settled at its `{side}_price`, and it has only a tariff"
        raise Fault(message, "a tariff is billed on what is metered", market.place).as_error()
    if hub.graph.project or "escalation" in market:
        message = f"a position at `{name}` is settled at today's prices, not over the years of a project"
        raise Fault(message, "leave out the project's `years`, and `escalation`", market.place).as_error()


class _Source:
    def __init__(self, hub: Hub, name: str, values: Any) -> None:
        self._hub = hub
        self._values: Mapping[str, Any] = {} if values == "drawn" else values
        self._sample = _one_draw(hub, _STREAMS[name]) if values == "drawn" else None

    def model(self, more: Mapping[str, Any], where: str) -> LoadedModel:
        try:
            hub = self._hub.with_values({**self._values, **more}) if self._values or more else self._hub
            return model_of(hub) if self._sample is None else in_scenario(hub, self._sample, 0)
        except ModelError as error:
            raise ModelError([replace(d, notes=(*d.notes, (where, None))) for d in error.diagnostics]) from None

    def prices(self, market: str, short: Any, long: Any) -> tuple[Array, Array]:
        high, low = self._price(market, short, "short_price"), self._price(market, long, "long_price")
        if (wrong := np.flatnonzero(high < low)).size:
            when = self._hub.graph.horizon.label(int(wrong[0]))
            raise Fault(f"the `short_price` of `{market}` is below its `long_price` at {when}").as_error()
        return high, low

    def _price(self, market: str, value: Any, name: str) -> Array:
        """Read in the place of the market's own price, so that it may use units, files and the model's params."""
        graph = self.model({f"{market}.buy_price": value}, f"in the `{name}` of `{market}`").graph
        if "buy_price" not in graph.parts[market]:
            raise Fault(f"the `{name}` of `{market}` needs a value").as_error()
        return np.array(np.broadcast_to(graph.parts[market]["buy_price"], graph.horizon.steps), float)


def _one_draw(hub: Hub, stream: int) -> Sample:
    """Where all comes from files, their columns are the sample, and one is taken by its probability."""
    sample = draw(hub, 1, stream)
    generator = np.random.default_rng([int(model_of(hub).uncertainty["seed"]), stream])
    return sample.picked(generator.choice(len(sample), 1, p=sample.probabilities), np.ones(1))
