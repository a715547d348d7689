"""The two-sided scheme of doi:10.3389/fenrg.2023.1349194: dispatch, price, reschedule, and dispatch again.

It is a procedure. Its outcome is neither an optimum nor an equilibrium, and can cost more than no response.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Diagnostic, Fault, HubError
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.graph.players import refuse_players
from hubdsl.graph.stages import refuse_stages
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.options import SolveOptions
from hubdsl.quantities.formula import Formula, MetricOf
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import FORMAT, Result
from hubdsl.solvers.engine import Progress
from hubdsl.studies.two_sided.split import GivenLoad, Loads, Sides, split

_NO_LOAD = 1e-6  # kW
_STAGES = {
    "supply_before": "dispatching the supply for the loads without response",
    "users_before": "costing the users' loads without response",
    "users_after": "rescheduling the users against the unit supply price",
    "supply_after": "dispatching the supply for the rescheduled loads, which the users chose blind to its limits",
}


@dataclass(frozen=True)
class SideCosts:
    """`users` is their `bill` at the first price plus their own costs. `total` leaves out the bill, a transfer."""

    supply: float
    users: float
    bill: float
    total: float


@dataclass(frozen=True, eq=False)
class TwoSided:
    """What supplier and users pay before and after demand response, from `two_sided`.

    `costs` has "before", "after" and "joint". `status` is "optimal" if every solve's is, else the first other.
    """

    status: str
    currency: str | None
    costs: dict[str, SideCosts]
    price: Array = field(repr=False)
    """The unit supply price per kWh that the users respond to."""
    price_after: Array = field(repr=False)
    """The unit supply price after the second dispatch. Nobody responds to it."""
    stages: dict[str, Result] = field(repr=False)
    """The results "supply_before", "users_before", "users_after", "supply_after" and "joint"."""

    @property
    def warnings(self) -> list[Diagnostic]:
        return list(dict.fromkeys(warning for result in self.stages.values() for warning in result.warnings))

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl two-sided --json` prints."""
        return {
            "format": FORMAT,
            "status": self.status,
            "currency": self.currency,
            "costs": {name: asdict(costs) for name, costs in self.costs.items()},
            "price": self.price.tolist(),
            "price_after": self.price_after.tolist(),
            "stages": {name: result.to_dict() for name, result in self.stages.items()},
        }


def two_sided(
    hub: Hub,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    gap: float = 1e-4,
    time_limit: float | None = None,
    backend: str | None = None,
    solver: str | None = None,
    strategy: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> TwoSided:
    """Dispatch the supply, let users respond to its unit price, dispatch again, and compare with a joint solve.

    The supply and the joint solve follow the objective; the users minimise their cost. The options are those of
    `Hub.solve`, for each solve.
    """
    refuse_players(hub.graph, "this study")
    if hub.graph.project and hub.graph.project.tax_rate:
        raise Fault("the two-sided study cannot tell whose tax `tax_rate` is", "leave it out").as_error()
    goals = model_of(hub).goals(minimize, maximize)[0]
    refuse_stages(hub.graph, "a two-sided study")
    sides = split(hub.graph, model_of(hub).metrics, goals)
    if not (sides.total(sides.habits()) > _NO_LOAD).any():
        raise Fault("there is no unit supply price, since the loads without response are zero throughout").as_error()
    options = SolveOptions(minimize, maximize, gap, time_limit, backend, solver, strategy)
    joint = hub.solve(progress=progress, **asdict(options))
    stages: dict[str, Result] = {}

    def solve(stage: str, graph: HubGraph, aims: Sequence[Goal]) -> Result:
        try:
            stages[stage] = Job(graph, Metrics(graph), aims, options=options).run(progress)
        except HubError as error:
            first, *rest = error.diagnostics
            noted = replace(first, notes=(*first.notes, (f"this arose in {_STAGES[stage]}", None)))
            raise type(error)([noted, *rest]) from None
        return stages[stage]

    def dispatch(stage: str, loads: Loads) -> Array:
        given = GivenLoad(loads)
        solve(stage, sides.supply_graph(given), goals)
        return _unit_price(given.schedule, sides.total(loads))

    money = Measures(hub.graph.horizon, currency=hub.graph.currency).dimension("money")
    least_cost = [Goal("minimize", Formula.of(MetricOf("cost")), money, "cost", None)]
    price = dispatch("supply_before", sides.habits())
    solve("users_before", sides.habit_graph(price), least_cost)
    rescheduled = solve("users_after", sides.users_graph(price), least_cost)
    price_after = dispatch("supply_after", sides.loads_in(rescheduled.series))
    stages["joint"] = joint
    costs = {
        when: _costs(sides, stages[f"supply_{when}"], stages[f"users_{when}"], price) for when in ("before", "after")
    }
    costs["joint"] = _costs(sides, joint, joint, price)
    status = next((result.status for result in stages.values() if result.status != "optimal"), "optimal")
    return TwoSided(status, hub.graph.currency, costs, price, price_after, stages)


def _unit_price(supply: Schedule, load: Array) -> Array:
    """Each step's payments over its load (eq. 7), so that the load pays the supply's whole cost.

    Sums of no step, and the payments of steps without load, are spread evenly over all energy. A step without load
    has the mean price.
    """
    rates = np.zeros(len(load))
    for entry in supply.metrics.ledger.entries("payment"):
        if entry.is_rate:
            rates += supply.evaluate(entry.amount)
    horizon, cost, loaded = supply.graph.horizon, supply.metric("cost"), load > _NO_LOAD
    if not loaded.any():
        return np.zeros(len(load))
    energy = horizon.total(load * loaded)
    price = np.full(len(load), cost / energy)
    price[loaded] = rates[loaded] / load[loaded] + (cost - horizon.total(rates * loaded)) / energy
    return price


def _costs(sides: Sides, supply: Result, users: Result, price: Array) -> SideCosts:
    names = {part.name for part in sides.users}
    supplied = sum((cost for name, cost in supply.metrics_by_part["cost"].items() if name not in names), 0.0)
    own = sum(cost for name, cost in users.metrics_by_part["cost"].items() if name in names)
    bill = sides.graph.horizon.total(price * sides.total(sides.loads_in(users.series)))
    return SideCosts(supplied, bill + own, bill, supplied + own)
