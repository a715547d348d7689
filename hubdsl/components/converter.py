"""A converter turns its inputs into its outputs, as a boiler, heat pump or CHP unit does.

Its flows are in the ratio of their coefficients. A `fuel` curve replaces that ratio for the one input, and a `region`
for the two outputs. Its loss is the energy in less the energy out, where that is positive.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.pieces import segments
from hubdsl.components.groups import commitment, rated, region, standstill
from hubdsl.components.groups.capacity import CAPACITY
from hubdsl.components.groups.ratios import coefficient, rated_terminal, ratio, table_loads, tied_terminals
from hubdsl.errors import Fault, suggest
from hubdsl.graph.attributes import Attribute, Measures
from hubdsl.graph.model import Carrier, Flow, HubGraph, Part, Port, Setting, Terminal
from hubdsl.quantities.formula import Applied, Formula, as_formula
from hubdsl.quantities.shapes import PositivePart

_TAKEN_NAMES = ("on", "start", "stop", "cold_start", "capacity", "units", "built")


@register
class Converter(Kind):
    name = "converter"
    connection = "conversion"
    role = "conversion"
    attributes = (
        Attribute(
            "rated",
            "",
            "the flow that capacity, costs, loads and ramps refer to; else the first output",
            takes="word",
        ),
        *rated.ATTRIBUTES,
        Attribute(
            "region",
            "kW",
            "the corners of the feasible operating region of the two outputs",
            takes="other",
            share_of="capacity",
            needs=("fuel",),
        ),
        Attribute("fuel", "kW", "the one input while it is on, as an expression of the outputs", takes="formula"),
    )

    def carrier(self, part: Part, attribute: str = "") -> Carrier:
        return (part.inputs[0] if attribute == "fuel" else rated_terminal(part)).node.carrier

    def connect(self, part: Part, measures: Measures) -> None:
        names = [name for terminal in part.terminals for name in (terminal.flow, terminal.written)]
        if "rated" in part and part["rated"] not in names:
            hint = suggest(part["rated"], names, "its flows are")
            raise Fault(f"the converter has no flow `{part['rated']}`", hint, part.place_of("rated"))
        if "region" in part:
            _read_region(part, measures)
        switched = commitment.is_asked_for(part) or ("region" in part and not part["region"].holds_origin)
        for terminal in part.terminals:
            if terminal.flow in _TAKEN_NAMES:
                raise Fault(f"a converter uses the name `{terminal.flow}` itself", "rename the node", terminal.place)
            part.flows[terminal.flow] = Flow(terminal.node.carrier.rate, terminal.node.carrier, switched=switched)
            part.ports.append(Port(terminal.node, terminal.flow, 1 if terminal in part.outputs else -1))
        CAPACITY.connect(part, self.carrier(part).rate)
        if switched:
            commitment.connect(part)

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from rated.faults(part, graph)
        yield from standstill.faults(part, part)
        main, loads = rated_terminal(part), table_loads(part)
        if loads is not None and "capacity" not in part:
            yield Fault("part_load(...) needs a `capacity`")
        if not all(np.all(np.asarray(coefficient(main, load)) > 0) for load in ([1.0] if loads is None else loads)):
            hint = "to switch the converter off in some steps, use `availability`"
            yield Fault(f"the coefficient of {main.flow}, the rated flow, must be above 0", hint, main.place)
        if "fuel" in part and (len(part.inputs) > 1 or main in part.inputs):
            yield Fault("`fuel` needs a converter with one input, rated by an output", place=part.place_of("fuel"))
        for terminal in part.terminals:
            is_free = terminal not in tied_terminals(part) or ("fuel" in part and len(part.outputs) == 1)
            if terminal.coefficient is not None and is_free:
                setter = "region" if "region" in part else "fuel"
                yield Fault(f"this coefficient would have no effect beside `{setter}`", "leave it out", terminal.place)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        main, tied, loads = rated_terminal(part), tied_terminals(part), table_loads(part)
        unit = rated.formulate(part, model, main.flow, region.least_load(part))
        free = {t.flow: model.column(part, t.flow) for t in part.terminals if t not in tied and t is not main}
        values = unit.values | free
        if "region" in part:
            outputs = [free.get(output.flow, unit.flow) for output in part.outputs]
            region.formulate(part, model, outputs, unit.online if part["region"].is_share else values.get("on", 1.0))
        if lone := standstill.lone_output(part):
            standstill.formulate(part, part, model, free[lone], unit.capacity)
        if loads is None:
            return {t.flow: unit.flow * ratio(part, t) for t in tied} | values
        label = model.label(part, "load")
        fills = segments(model.problem, label, unit.flow, np.diff(loads).tolist(), unit.online)

        def follow(flows: list[Any]) -> Linear:
            slopes = ((flows[k + 1] - flows[k]) / (loads[k + 1] - loads[k]) for k in range(len(fills)))
            return add_up(fill * slope for fill, slope in zip(fills, slopes, strict=True))

        return {t.flow: follow([load * ratio(part, t, load) for load in loads]) for t in tied} | values

    def relate(self, part: Part, model: Formulation) -> None:
        if "fuel" in part:
            burnt = model.linear(part, "fuel", _fuel(part))
            model.require(part, "fuel_use", model.values_of(part)[part.inputs[0].flow], "==", burnt, "fuel")

    def post(self, part: Part, ledger: Ledger) -> None:
        main = rated_terminal(part)
        rated.post(part, ledger, main.flow)
        signs = [(t, 1.0 if t in part.inputs else -1.0) for t in part.terminals if t.node.carrier.is_energy]
        if "fuel" not in part and table_loads(part) is None:
            lost = np.maximum(sum(sign * ratio(part, terminal) for terminal, sign in signs), 0.0)
            ledger.post_rate(part, "loss", "conversion", part.flow(main.flow) * lost)
        elif signs:
            surplus = sum((part.flow(terminal.flow) * sign for terminal, sign in signs), as_formula(0.0))
            ledger.post_rate(part, "loss", "conversion", Formula.of(Applied(PositivePart(), surplus)))

    def audit(self, part: Part, checks: Checks) -> None:
        main, loads = rated_terminal(part), table_loads(part)
        capacity, flow = rated.audit(part, checks, main.flow, region.least_load(part)), checks.value(part, main.flow)
        on = checks.value(part, "on") > 0.5 if "on" in part.flows else True
        if "region" in part:
            region.audit(part, checks, on * (capacity if part["region"].is_share else 1.0))
            standstill.audit(part, part, checks, capacity)
        if "fuel" in part:
            _audit_flow(part, checks, "fuel", part.inputs[0], checks.value.evaluate(part["fuel"]) * on)
        for terminal in tied_terminals(part):
            if loads is None:
                wanted = flow / coefficient(main) * coefficient(terminal)
            else:
                share = flow / np.where(capacity > 0, capacity, 1)
                hats = (np.interp(share, loads, loads == load) for load in loads)
                wanted = capacity * sum(
                    hat * load * ratio(part, terminal, load) for hat, load in zip(hats, loads, strict=True)
                )
            _audit_flow(part, checks, f"ratio of {terminal.flow} to {main.flow}", terminal, wanted)


def _audit_flow(part: Part, checks: Checks, rule: str, terminal: Terminal, wanted: Any) -> None:
    checks.equal(
        part, rule, checks.value(part, terminal.flow), wanted, typical=checks.typical.flow(part, terminal.flow)
    )


def _fuel(part: Part) -> Formula:
    return part["fuel"] * part.flow("on") if "on" in part.flows else part["fuel"]


def _read_region(part: Part, measures: Measures) -> None:
    place = part.place_of("region")
    try:
        shape = region.read(part, measures)
    except Fault as fault:
        raise Fault(fault.message, fault.hint, place) from None
    part.settings["region"] = Setting(shape, place)
    if "capacity" not in part and (main := rated_terminal(part)) in part.outputs:
        part.settings["capacity"] = Setting(float(shape.corners[:, part.outputs.index(main)].max()), place)
