"""A cost on the variance of a flow over the horizon."""

from __future__ import annotations

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.graph.attributes import ANY, Attribute
from hubdsl.graph.model import Flow, Part
from hubdsl.quantities.formula import Applied, Formula
from hubdsl.quantities.shapes import Power

VARIANCE_COST = Attribute("variance_cost", "money/kW^2", "paid once, on the variance over the horizon", takes="scalar")
MEAN_BEFORE = Attribute(
    "mean_before",
    "kW",
    "its mean in the `hours_before`",
    range=ANY,
    takes="scalar",
    needs=("variance_cost", "hours_before"),
)
HOURS_BEFORE = Attribute(
    "hours_before",
    "h",
    "the time before the horizon that the variance covers too",
    takes="scalar",
    needs=("mean_before",),
)
ATTRIBUTES = (VARIANCE_COST, MEAN_BEFORE, HOURS_BEFORE)


def flow_of(part: Part) -> Formula:
    return part.flow("served" if "served" in part.flows else "reading")


def _before(part: Part) -> tuple[float, float]:
    """The hours before the horizon, and the mean in them."""
    return (part["hours_before"], part["mean_before"]) if HOURS_BEFORE.is_given(part) else (0.0, 0.0)


def connect(part: Part, name: str) -> None:
    if "variance_cost" in part:
        part.flows["mean"] = Flow(part.flows[name].dimension, per_step=False, is_signed=True)


def formulate(part: Part, model: Formulation, flow: Value) -> dict[str, Value]:
    """The mean is a column of its own, so that each step's square holds two terms and not the whole horizon."""
    if "variance_cost" not in part:
        return {}
    mean, hours = model.tally(part, "mean"), model.horizon.hours * model.frame.share_so_far
    past, earlier = _before(part)
    energy = model.total(part, "energy", flow) + past * earlier
    model.require(part, "is_mean", mean * (past + hours), "==", energy, grain=None)
    return {"mean": mean}


def post(part: Part, ledger: Ledger, name: str) -> None:
    """How far the earlier hours lay from their own mean is paid already. What is left is how far that mean moves."""
    if "variance_cost" not in part:
        return
    (past, earlier), deviation = _before(part), part.flow(name) - part.flow("mean")
    hours = past + ledger.graph.horizon.hours
    ledger.post_priced(part, "payment", "variance_cost", deviation * deviation * (1 / hours))
    if past:
        moved = Formula.of(Applied(Power(2), part.flow("mean") - earlier))
        ledger.post_sum(part, "payment", "variance_cost", moved * (part["variance_cost"] * past / hours))


def audit(part: Part, checks: Checks, name: str) -> None:
    if "variance_cost" in part:
        (past, earlier), own = _before(part), checks.horizon.mean(checks.value(part, name))
        mean = own + (earlier - own) * past / (past + checks.horizon.hours)
        checks.equal(part, "mean", checks.value(part, "mean"), mean)
