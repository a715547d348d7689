"""Parts post to the ledger and metrics read it, so that neither knows the other's insides."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from hubdsl.compiler.kind import METRICS, MissingData, kind_of
from hubdsl.graph.attributes import Attribute, Range
from hubdsl.graph.model import Carrier, HubGraph, Part
from hubdsl.graph.project import Payments, Project
from hubdsl.quantities.formula import Formula, MetricOf, Total, as_formula
from hubdsl.quantities.horizon import HOURS_PER_YEAR
from hubdsl.quantities.shapes import Number

Account = Literal["payment", "emission", "loss", "inflow", "outflow", "stored"]
Claims = dict[str, Formula | float]
"""For each capped subsidy of a part, what it has claimed so far."""
ESCALATION = Attribute(
    "escalation",
    "",
    "the yearly growth of all its prices and running costs, from the second year",
    range=Range(-0.5, 0.5),
    takes="scalar",
)


@dataclass(frozen=True, eq=False)
class Entry:
    """A posting in the ledger: a rate in each step, or one sum for the whole horizon.

    Inflows and outflows cross the boundary of the model; "stored" is the rise of a level over the horizon.
    """

    part: Part
    account: Account
    label: str
    amount: Formula
    is_rate: bool
    carrier: Carrier | None = None

    @cached_property
    def _integral(self) -> Formula:
        """One object for every use, so that a curve in it is compiled once."""
        return Formula.of(Total(self.amount))

    def total(self, weight: Number = 1.0) -> Formula:
        """The amount over the horizon, weighted in each step. A sum takes the last step's weight."""
        if self.is_rate:
            return self._integral * weight if np.ndim(weight) == 0 else Formula.of(Total(self.amount * weight))
        return self.amount * float(np.ravel(weight)[-1])


class Ledger:
    """Payments, emissions, losses and boundary flows: parts post them, and metrics read them.

    The accounts are "payment", "emission", "loss", "inflow", "outflow" and "stored".
    """

    def __init__(self, graph: HubGraph, earlier: Ledger | None = None) -> None:
        """A part that the graph shares, unchanged, with that of `earlier` may keep its entries."""
        self.graph = graph
        self._entries: list[Entry] = []
        self.payments: list[tuple[Formula, Payments]] = []
        """In a project, the sums of which the cash flows are made."""
        self.claims: dict[Part, Claims] = {}
        for part in sorted(graph.parts.values(), key=lambda part: part.kind.reads_ledger):
            if earlier is not None and earlier._stands_alone(part):
                self._entries += [entry for entry in earlier._entries if entry.part is part]
            else:
                kind_of(part).post(part, self)

    def _stands_alone(self, part: Part) -> bool:
        """Whether it is in this ledger with entries only, which no other part bears on. A plug-in may read anything."""
        is_built_in = type(part.kind).__module__.startswith("hubdsl.")
        is_tied = part.kind.reads_ledger or self.graph.relations_of(part) or self.payments or self.claims.get(part)
        return self.graph.parts.get(part.name) is part and is_built_in and not is_tied

    def post_rate(
        self, part: Part, account: Account, label: str, rate: Formula | Number, carrier: Carrier | None = None
    ) -> None:
        """Post an amount per hour, with a value in each step."""
        self._post(Entry(part, account, label, as_formula(rate), True, carrier))

    def post_sum(
        self, part: Part, account: Account, label: str, amount: Formula | Number, carrier: Carrier | None = None
    ) -> None:
        """Post one amount for the whole horizon."""
        self._post(Entry(part, account, label, as_formula(amount), False, carrier))

    def _post(self, entry: Entry) -> None:
        """In a project or a stage, a payment comes again in each year, and counts as the equal sum of that worth."""
        growth = entry.part["escalation"] if ESCALATION.is_given(entry.part) else 0.0
        if entry.account == "payment" and growth and (stage := self.graph.stage):
            years = Project(stage.until - stage.year, self.graph.discount_rate or 0.0)
            grown = (1 + growth) ** (stage.year - stage.first_year) * years.growing(growth)
            entry = replace(entry, amount=entry.amount * years.levelised(grown))
        elif entry.account == "payment" and (project := self.graph.project):
            payments = project.running(growth)
            self.payments.append((entry.total() * (HOURS_PER_YEAR / self.graph.horizon.hours), payments))
            entry = replace(entry, amount=entry.amount * self._levelised(payments))
        self._entries.append(entry)

    def post_capital(self, part: Part, label: str, amount: Formula | float, terms: Payments | float) -> None:
        """A sum that is not paid anew each year. `terms` are its payments in a project, and else its annuity."""
        if not isinstance(terms, float):
            self.payments.append((as_formula(amount), terms))
        yearly = terms if isinstance(terms, float) else self._levelised(terms)
        self.post_annuity(part, label, amount * (yearly * self.graph.horizon.hours / HOURS_PER_YEAR))

    def post_annuity(self, part: Part, label: str, amount: Formula | float) -> None:
        """A payment for the horizon that is the same in each year already."""
        self._entries.append(Entry(part, "payment", label, as_formula(amount), False))

    def _levelised(self, payments: Payments) -> float:
        assert self.graph.project is not None
        return sum(map(self.graph.project.levelised, payments.values()))

    def post_priced(self, part: Part, account: Account, attribute: str, flow: Formula) -> None:
        """Post a flow times an attribute, if the part has that attribute."""
        if attribute in part:
            self.post_rate(part, account, attribute, flow * part[attribute])

    def entries(self, *accounts: Account) -> list[Entry]:
        """All that was posted to these accounts."""
        return [entry for entry in self._entries if entry.account in accounts]


@dataclass(frozen=True, eq=False)
class MetricFormula:
    """A metric of one hub: the sum of its parts' shares, over `divisor` if it is a ratio."""

    by_part: dict[str, Formula]
    divisor: Formula | None
    unit: str


class Metrics:
    """Every metric that the model has data for, and for the others what is missing."""

    def __init__(self, graph: HubGraph, earlier: Metrics | None = None) -> None:
        self.ledger: Ledger = Ledger(graph, None if earlier is None else earlier.ledger)
        self.formulas: dict[str, MetricFormula] = {}
        self.missing: dict[str, MissingData] = {}
        for name, metric in METRICS.items():
            by_part: dict[str, Formula] = {}
            try:
                for part, share in metric.terms(self.ledger):
                    by_part[part.name] = by_part.get(part.name, as_formula(0.0)) + share
                self.formulas[name] = MetricFormula(by_part, metric.divisor(self.ledger), metric.unit)
            except MissingData as missing:
                self.missing[name] = missing

    def has_ratio(self, formula: Formula) -> bool:
        metrics = (self.formulas[atom.name] for atom in formula.atoms() if isinstance(atom, MetricOf))
        return any(metric.divisor is not None for metric in metrics)
