"""What a model says about uncertainty: its random series, their correlations, and what is decided ahead."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hubdsl.errors import Diagnostic, Fault, Place, Report, suggest
from hubdsl.graph.attributes import FRACTION, Attribute, Range
from hubdsl.graph.model import Part, Setting
from hubdsl.interpreter.distributions import MOST_SAMPLES, Distribution, Listed
from hubdsl.interpreter.scope import Binding
from hubdsl.language import syntax
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Array

_COUNT = Range(1, MOST_SAMPLES)
UNCERTAINTY = (
    Attribute("samples", "", "how many Monte Carlo scenarios are drawn", 1000, _COUNT, "scalar", is_whole=True),
    Attribute("keep", "", "how many of them are kept", 30, _COUNT, "scalar", is_whole=True),
    Attribute("seed", "", "the same seed draws the same scenarios", 1, takes="scalar", is_whole=True),
    Attribute(
        "reduction",
        "",
        "the method of scenario reduction",
        "sim_corrloss",
        takes="word",
        words=("sim_corrloss", "fast_forward"),
    ),
    Attribute("correlation_weight", "", "the β of Sim&Corrloss", 0.5, FRACTION, "scalar"),
    Attribute(
        "ahead",
        "",
        "what is decided ahead: `none`, or a list of `capacities`, `commitment`, variables and flows",
        "capacities",
        takes="other",
    ),
)
CORRELATION = (
    Attribute(
        "value",
        "",
        "the correlation of two uncertain params in one step",
        range=Range(-1, 1),
        takes="scalar",
        required=True,
    ),
)


@dataclass(frozen=True)
class MeansUsed(Diagnostic):
    """The warning that uncertain series stand at their means."""


@dataclass(eq=False)
class Uncertainty:
    """Filled while a graph is built. A series has its values in `drawn`, if that is given, and else its mean."""

    drawn: Mapping[str, Array] | None = None
    series: dict[str, Distribution | Listed] = field(default_factory=dict)
    correlations: dict[frozenset[str], Setting] = field(default_factory=dict)
    settings: dict[str, Setting] = field(default_factory=dict)
    ahead: list[tuple[str, str]] = field(default_factory=list)
    """Parts, each with the name of a flow or a chosen capacity."""
    _names: dict[Binding, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        return (
            self.settings[name].value
            if name in self.settings
            else next(a.default for a in UNCERTAINTY if a.name == name)
        )

    def value(self, series: Distribution | Listed, param: Binding | None) -> Quantity:
        if param is None or param.owner is None:
            raise Fault("an uncertain series needs a name", "write `param name = ...`, and use that name here")
        if param in self._names:
            raise Fault(f"`{param.name}` holds two uncertain series", "give each a param of its own")
        name = param.owner.prefix + param.name
        if name in self.series:  # a param in a loop
            name += f"#{sum(known.partition('#')[0] == name for known in self.series) + 1}"
        if isinstance(series, Listed) and (others := list(self.of_kind(Listed).values())):
            theirs = others[0].probabilities
            if len(theirs) != len(series.probabilities) or not np.allclose(theirs, series.probabilities):
                message = f"these scenarios differ in number or probabilities from those at {others[0].place}"
                raise Fault(message, "the first columns of all files form one scenario, the second another, and so on")
        self._names[param], self.series[name] = name, series
        if self.drawn is None:
            return series.mean
        if name not in self.drawn:
            raise Fault(f"`{name}` is uncertain in some scenarios only")
        return replace(series.mean, magnitude=self.drawn[name])

    def of_kind(self, kind: type) -> dict[str, Any]:
        """Sorted, so that the order of declarations does not change what a seed draws."""
        return {name: self.series[name] for name in sorted(self.series) if isinstance(self.series[name], kind)}

    def correlate(self, ends: list[Binding], value: Setting, report: Report) -> None:
        names = [self._names.get(param, "") for param in ends]
        for param, name in zip(ends, names, strict=True):
            if not isinstance(self.series.get(name), Distribution):  # no error, so that `--set` can make it certain
                message = f"this correlation has no effect: `{param.name}` is no normal(...), beta(...) or weibull(...)"
                report.warn(message, value.place)
                return
        if len(pair := frozenset(names)) == 1:
            raise Fault("a correlation joins two different params", "for correlation over time, give it a `memory`")
        if pair in self.correlations:
            raise Fault(f"these two have a correlation already ({self.correlations[pair].place})")
        self.correlations[pair] = value

    def process(self, step: float) -> tuple[Array, Array, Array]:
        """Normal scores follow z(t) = kept * z(t-1) + shock. Gives `kept`, and roots of both covariances.

        For z to have the correlations R in every step, the shocks have the covariance R_ij (1 - kept_i kept_j).
        """
        series = self.of_kind(Distribution)
        kept = np.array([np.exp(-step / one.memory) if one.memory else 0.0 for one in series.values()])
        matrix, names = np.eye(len(series)), list(series)
        place: Place | None = None
        for pair, setting in self.correlations.items():
            one, other = map(names.index, pair)
            matrix[one, other] = matrix[other, one] = setting.value
            place = setting.place
        if (start := _root(matrix)) is None:
            raise Fault("these correlations cannot all hold at once", "pairs that are not named have 0", place)
        if (shock := _root(matrix * (1 - np.outer(kept, kept)))) is None:
            message = "series whose memories differ so much cannot be this strongly correlated"
            raise Fault(message, "bring their `memory` closer together, or weaken the correlation", place)
        return kept, start, shock

    def warning(self) -> MeansUsed:
        names = ", ".join(f"`{name}`" for name in sorted(self.series)[:5]) + ", ..." * (len(self.series) > 5)
        message = f"a plain solve uses the means of what is uncertain: {names}"
        place = min((one.place for one in self.series.values()), key=lambda place: place.line)
        return MeansUsed(message, place, "`hubdsl stochastic` solves over its scenarios", "warning")


def _root(covariance: Array) -> Array | None:
    """The symmetric root, which is unique and exists for perfect correlations too; None if there is none."""
    values, vectors = np.linalg.eigh(covariance)
    if values.min(initial=0) < -1e-10 * values.max(initial=0):
        return None
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def chosen_capacities(parts: Mapping[str, Part]) -> list[tuple[str, str]]:
    return [
        (part.name, name)
        for part in parts.values()
        for name, attribute in part.kind.table.items()
        if attribute.sizable and name in part.flows
    ]


def read_ahead(written: syntax.Expression | None, parts: Mapping[str, Part]) -> list[tuple[str, str]]:
    """`ahead` holds names, which are not evaluated."""
    capacities = chosen_capacities(parts)
    if written is None:
        return capacities
    known = {"none": [], "capacities": capacities, "commitment": [(n, "on") for n in parts if "on" in parts[n].flows]}
    flows = [
        (p.name, n) for p in parts.values() for n, flow in p.flows.items() if flow.per_step and not flow.is_internal
    ]
    known |= {".".join(decision): [decision] for decision in capacities + flows}
    variables = [(name, "value") for name, part in parts.items() if part.kind.is_variable]
    known |= {"variables": variables} | {decision[0]: [decision] for decision in variables}
    if isinstance(written, syntax.Given) and isinstance(names := written.value or [], list):
        written = syntax.Listing(written.place, tuple(syntax.Name(written.place, str(name)) for name in names))
    decisions = []
    for item in written.items if isinstance(written, syntax.Listing) else [written]:
        if not isinstance(item, syntax.Name):
            raise Fault("`ahead` takes names", "write ahead = [capacities, commitment, grid.buy]", item.place)
        if item.text not in known:
            hint = (
                suggest(item.text, known)
                or "it takes `capacities`, `commitment`, variables, and flows such as grid.buy"
            )
            raise Fault(f"`{item.text}` is no flow or chosen capacity, so it is not decided ahead", hint, item.place)
        decisions += known[item.text]
    return list(dict.fromkeys(decisions))
