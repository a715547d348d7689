"""What a plan binds its corrections to: the flows that are held, and the positions at markets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault, suggest
from hubdsl.graph.model import Constraint, Goal, Part
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.quantities.formula import Applied, Formula, MetricOf, Previous, Total, as_formula
from hubdsl.quantities.shapes import Array, PositivePart
from hubdsl.quantities.units import PLAIN
from hubdsl.studies.rolling.cases import Case

Held = tuple[str, str]


@dataclass(frozen=True)
class Timing:
    """The window, the look-ahead and the plan's step, each in the model's steps."""

    kept: int
    ahead: int
    block: int


def read_held(hold: str | Sequence[str] | None, hub: Hub) -> list[Held]:
    """By default every unit's on and off, and the flows that the model decides `ahead`."""
    flows = {
        f"{part.name}.{name}": (part.name, name)
        for part in hub.graph.parts.values()
        for name, flow in part.flows.items()
        if flow.per_step and not flow.is_internal
    }
    known = {"none": [], "commitment": [flow for flow in flows.values() if flow[1] == "on"]}
    known |= {name: [flow] for name, flow in flows.items()}
    if hold is None:
        hold = ["commitment", *(name for name, flow in flows.items() if flow in model_of(hub).ahead)]
    names = [hold] if isinstance(hold, str) else list(hold)
    for name in names:
        if name not in known:
            hint = suggest(str(name), known) or "`hold` takes `commitment`, `none`, and flows such as chp.on"
            raise Fault(f"`{name}` is no flow, so it cannot be held", hint).as_error()
    return list(dict.fromkeys(flow for name in names for flow in known[name]))


class Commitments:
    """Filled a window at a time. A position is what is bought less what is sold."""

    def __init__(self, forecast: Case, held: Sequence[Held], block: int) -> None:
        self._steps, self._block = np.arange(forecast.job.graph.horizon.steps), block
        self.held = {flow: np.zeros(len(self._steps)) for flow in held}
        self.positions = {market: np.zeros(len(self._steps)) for market in forecast.prices}

    def planning(self, case: Case, window: range) -> Job:
        """The job of a plan. Within each of its steps, what is held stays the same, and uneven trade has a price."""
        job, parts = case.job, case.job.graph.parts
        if self._block == 1:
            return job
        inside = self._mask(window) * (self._steps % self._block > 0)

        def change(flow: Formula) -> Formula:
            return (flow - Formula.of(Previous(flow))) * inside

        for market, (short, long) in case.prices.items():
            # A jump halfway through leaves the position short by half of it, for half of the time.
            price = (short - long) * self._block / 4
            job = _paying(job, market, _total(magnitude(change(_trade(parts[market])) * price)))
        return job.constrained(*(_zero(parts[part], name, change(parts[part].flow(name))) for part, name in self.held))

    def take(self, plan: Schedule, window: range) -> None:
        """`plan` begins with the window."""
        for (part, name), values in self.held.items():
            planned = np.asarray(plan.values[part, name])[: len(window)]
            values[window] = np.round(planned) if name == "on" else planned
        blocks = np.arange(len(window)) // self._block
        for market, values in self.positions.items():
            trade = plan.evaluate(_trade(plan.graph.parts[market]))[: len(window)]
            values[window] = (np.bincount(blocks, trade) / np.bincount(blocks))[blocks]

    def pricing(self, case: Case, window: range) -> Job:
        """The job in which, within the window, each deviation from a position is paid in the place of the trade."""
        job, mask = case.job, self._mask(window)
        for market, (short, long) in case.prices.items():
            part = job.graph.parts[market]
            deviation = (_trade(part) - self.positions[market]) * mask
            paid = deviation * long + _positive(deviation * (short - long))
            spared = part.flow("buy") * part.get("buy_price", 0.0) - part.flow("sell") * part.get("sell_price", 0.0)
            job = _paying(job, market, _total(paid - spared * mask))
        return job

    def holding(self, job: Job, window: range) -> Job:
        parts, mask = job.graph.parts, self._mask(window)
        rules = (_zero(parts[p], n, (parts[p].flow(n) - planned) * mask) for (p, n), planned in self.held.items())
        return job.constrained(*rules)

    def nearest(self, job: Job, window: range) -> Job:
        """The job that departs least from what is held, each flow in shares of its highest planned value."""
        distance, mask = as_formula(0.0), self._mask(window)
        for (part, name), planned in self.held.items():
            size = float(np.abs(planned[window]).max()) or 1.0
            distance += magnitude((job.graph.parts[part].flow(name) - planned) * (mask / size))
        return least_first(job, distance, "the departure from the plan")

    def _mask(self, window: range) -> Array:
        return ((window.start <= self._steps) & (self._steps < window.stop)).astype(float)


def cost_weight(goal: Goal, market: str) -> float:
    """How much a payment at the market counts in a goal."""
    alone = ((monomial[0], weight) for monomial, weight in goal.formula.terms.items() if len(monomial) == 1)
    return float(
        sum(w for atom, w in alone if isinstance(atom, MetricOf) and atom.name == "cost" and atom.covers(market))
    )


def least_first(job: Job, rate: Formula, name: str) -> Job:
    """The job that minimises a rate's total before it turns to its goals."""
    return replace(job, goals=[Goal("minimize", _total(rate), PLAIN, name, None), *job.goals])


def _paying(job: Job, market: str, payment: Formula) -> Job:
    weights = ((goal, cost_weight(goal, market)) for goal in job.goals)
    return replace(job, goals=[replace(g, formula=g.formula + payment * w) if w else g for g, w in weights])


def _trade(market: Part) -> Formula:
    return market.flow("buy") - market.flow("sell")


def _total(rate: Formula) -> Formula:
    return Formula.of(Total(rate))


def _positive(formula: Formula) -> Formula:
    return Formula.of(Applied(PositivePart(), formula))


def magnitude(formula: Formula) -> Formula:
    return _positive(formula) * 2.0 - formula


def _zero(part: Part, name: str, excess: Formula) -> Constraint:
    return Constraint(f"plan_of.{part.name}.{name}", excess, "==", part.flows[name].dimension, "step", part.place)
