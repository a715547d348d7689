"""What the `economics` block means for the graph."""

from __future__ import annotations

from collections.abc import Iterator

from hubdsl.compiler.ledger import ESCALATION
from hubdsl.errors import Fault
from hubdsl.graph.model import HubGraph, Setting
from hubdsl.graph.project import Project


def set_economics(graph: HubGraph, settings: dict[str, Setting]) -> None:
    given = {name: setting.value for name, setting in settings.items()}
    graph.discount_rate = given.get("discount_rate")
    graph.project = None
    if "years" in given:
        graph.project = Project(int(given["years"]), given["discount_rate"], given.get("tax_rate", 0.0))
    if "years" in given and graph.stage:
        raise Fault("`years` cannot be used with `stages`", "the stages say which years count", settings["years"].place)
    if given.get("tax_rate") and graph.players:
        hint = "a trade's payments would go untaxed; leave it out"
        raise Fault("`tax_rate` cannot be used in a game", hint, settings["tax_rate"].place)


def escalation_faults(graph: HubGraph) -> Iterator[Fault]:
    for part in graph.parts.values() if graph.project is None and graph.stage is None else ():
        if ESCALATION.is_given(part):
            hint = "write `economics { discount_rate = 5 %, years = 20 }`"
            yield Fault("`escalation` needs the years of a project, or stages", hint, part.place_of("escalation"))
