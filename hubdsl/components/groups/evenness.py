"""A cost on the variance of a flow over the horizon."""

from __future__ import annotations

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import Flow, Part

ATTRIBUTE = Attribute("variance_cost", "money/kW^2", "paid once, on the variance over the horizon", takes="scalar")


def connect(part: Part, name: str) -> None:
    if "variance_cost" in part:
        part.flows["mean"] = Flow(part.flows[name].dimension, per_step=False, is_signed=True)


def formulate(part: Part, model: Formulation, flow: Value) -> dict[str, Value]:
    """The mean is a column of its own, so that each step's square holds two terms and not the whole horizon."""
    if "variance_cost" not in part:
        return {}
    mean, hours = model.tally(part, "mean"), model.horizon.hours * model.frame.share_so_far
    model.require(part, "is_mean", mean * hours, "==", model.total(part, "energy", flow), grain=None)
    return {"mean": mean}


def post(part: Part, ledger: Ledger, name: str) -> None:
    if "variance_cost" in part:
        deviation = part.flow(name) - part.flow("mean")
        ledger.post_priced(part, "payment", "variance_cost", deviation * deviation * (1 / ledger.graph.horizon.hours))


def audit(part: Part, checks: Checks, name: str) -> None:
    if "variance_cost" in part:
        checks.equal(part, "mean", checks.value(part, "mean"), checks.horizon.mean(checks.value(part, name)))
