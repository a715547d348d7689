"""Sample a model's scenarios, reduce them to a few, and say what the reduction lost."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.errors import Diagnostic, Fault
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.distributions import Distribution
from hubdsl.interpreter.uncertainty import MeansUsed
from hubdsl.quantities.display import counted, number
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import CELSIUS, Quantity
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import CELSIUS_ZERO, parse_unit
from hubdsl.studies.scenarios.reduction import fast_forward, sim_corrloss
from hubdsl.studies.scenarios.sampling import Sample, draw, in_scenario
from hubdsl.views.plotting import axis_label
from hubdsl.views.studies.scenarios import scenarios_figure, scenarios_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Monte Carlo scenarios after reduction, from `scenarios`.

    `series` has a row for each scenario kept, in `units`. `reduction` is None if all were kept.

    `errors` gives, for each series, the root mean square over the steps of the error in its `mean` and its
    `deviation`, as a share of their own. `correlations` compares each pair in all samples and in those kept.
    """

    samples: int
    """How many were drawn."""
    reduction: str | None
    numbers: list[int]
    """Which of the samples were kept."""
    probabilities: Array
    series: dict[str, Array] = field(repr=False)
    units: dict[str, str]
    errors: dict[str, dict[str, float]]
    correlations: list[dict[str, Any]]
    warnings: list[Diagnostic] = field(repr=False)
    _bands: dict[str, Array] = field(repr=False)
    _horizon: Horizon = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scenario and step."""
        import pandas as pd

        steps = self._horizon.steps
        keys = {
            "scenario": np.repeat(self.numbers, steps),
            "probability": np.repeat(self.probabilities, steps),
            "step": np.tile(np.arange(steps), len(self.numbers)),
        }
        values = {axis_label(name, self.units[name]): rows.ravel() for name, rows in self.series.items()}
        return pd.concat([pd.DataFrame(keys), pd.DataFrame(values)], axis=1)

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl scenarios --json` prints."""
        kept = [
            {"scenario": n, "probability": float(p), "series": {k: v[row].tolist() for k, v in self.series.items()}}
            for row, (n, p) in enumerate(zip(self.numbers, self.probabilities, strict=True))
        ]
        figures = {name: getattr(self, name) for name in ("samples", "reduction", "units", "errors", "correlations")}
        return {
            "format": 1,
            "study": "scenarios",
            **figures,
            "scenarios": kept,
            "warnings": list(map(str, self.warnings)),
        }

    def __str__(self) -> str:
        return scenarios_text(self.to_dict())

    def plot(self) -> Figure:
        """The scenarios kept, as thick as they are likely, over the band that holds 90 % of all samples."""
        return scenarios_figure(self.to_dict(), self._bands, self._horizon)


def scenarios(hub: Hub) -> Scenarios:
    """Draw scenarios of the uncertain params and reduce them, as the model's `uncertainty { ... }` says."""
    return draw_and_reduce(hub)[0]


def draw_and_reduce(hub: Hub) -> tuple[Scenarios, Sample]:
    """The study, and the scenarios kept in the units of the graph."""
    uncertainty = model_of(hub).uncertainty
    drawn = draw(hub, int(uncertainty["samples"]))
    keep, method, odds = int(uncertainty["keep"]), uncertainty["reduction"], drawn.probabilities
    if keep >= len(drawn):
        kept, method = drawn, None
    elif method == "fast_forward":
        points = np.hstack([values / (_rms(_deviation(values, odds)) or 1.0) for values in drawn.values.values()])
        kept = drawn.picked(*fast_forward(points, odds, keep))
    else:
        points = np.column_stack([values.mean(axis=1) for values in drawn.values.values()])
        kept = drawn.picked(*sim_corrloss(points, odds, keep, uncertainty["correlation_weight"]))
    in_scenario(hub, kept, 0)  # refuses a distribution that depends on another
    series, units, errors, bands = {}, {}, {}, {}
    for name in drawn.values:
        units[name], factor, offset = _unit(uncertainty.series[name].mean)
        every, series[name] = ((sample.values[name] - offset) / factor for sample in (drawn, kept))
        errors[name] = {
            "mean": _error(kept.probabilities @ series[name], odds @ every),
            "deviation": _error(_deviation(series[name], kept.probabilities), _deviation(every, odds)),
        }
        low, high = weighted_quantiles(every, odds, (0.05, 0.95))
        bands[name] = np.array([low, odds @ every, high])
    pairs = [_compared(pair, drawn, kept) for pair in combinations(drawn.values, 2)]
    warnings = [w for w in hub.warnings if not isinstance(w, MeansUsed)] + _sign_warnings(hub, drawn)
    figures = kept.numbers.tolist(), kept.probabilities, series, units, errors, pairs, warnings
    return Scenarios(len(drawn), method, *figures, bands, hub.graph.horizon), kept


def weighted_quantiles(values: Array, odds: Array, shares: tuple[float, ...]) -> list[Array]:
    order = np.argsort(values, axis=0)
    ranked, below = np.take_along_axis(values, order, 0), np.cumsum(odds[order], axis=0)
    return [np.take_along_axis(ranked, (below >= share).argmax(axis=0)[None], 0)[0] for share in shares]


def _unit(mean: Quantity) -> tuple[str, float, float]:
    """The unit that the modeller wrote, with its factor and offset."""
    if mean.reading == CELSIUS:
        return "degC", 1.0, CELSIUS_ZERO
    try:
        if mean.unit and (unit := parse_unit(mean.unit)).dimension == mean.dimension and not unit.offset:
            return mean.unit, unit.factor, 0.0
    except Fault:
        pass
    return str(mean.dimension), 1.0, 0.0


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _centred(values: Array, odds: Array) -> Array:
    shifted = values - values[0]  # so that what never varies is exactly 0
    return shifted - odds @ shifted


def _deviation(values: Array, odds: Array) -> Array:
    return np.sqrt(odds @ _centred(values, odds) ** 2)


def _error(found: Array, true: Array) -> float:
    return _rms(found - true) / (_rms(true) or 1.0)


def _correlation(one: Array, other: Array, odds: Array) -> float | None:
    """The mean over the steps in which both vary."""
    scale = _deviation(one, odds) * _deviation(other, odds)
    covariance = odds @ (_centred(one, odds) * _centred(other, odds))
    return float(np.mean(covariance[scale > 0] / scale[scale > 0])) if scale.any() else None


def _compared(pair: tuple[str, str], drawn: Sample, kept: Sample) -> dict[str, Any]:
    found: dict[str, Any] = {"between": list(pair), "in_step": {}, "of_means": {}}
    for among, sample in (("all", drawn), ("kept", kept)):
        one, other = (sample.values[name] for name in pair)
        found["in_step"][among] = _correlation(one, other, sample.probabilities)
        means = one.mean(axis=1, keepdims=True), other.mean(axis=1, keepdims=True)
        found["of_means"][among] = _correlation(*means, sample.probabilities)
    return found


def _sign_warnings(hub: Hub, drawn: Sample) -> list[Diagnostic]:
    found = []
    for name, one in model_of(hub).uncertainty.of_kind(Distribution).items():
        below = int((drawn.values[name] < 0).any(axis=1).sum())
        if below and not one.has_floor and one.mean.magnitude.min() >= 0 and one.mean.magnitude.any():
            message = f"`{name}` falls below 0 in {number(below)} of {counted(len(drawn), 'scenario')}"
            hint = "give it a `min`: 0 if it cannot be negative, or lower if it can"
            found.append(Diagnostic(message, one.place, hint, "warning"))
    return found
