"""Resolve a part's connection to nodes and coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hubdsl.compiler.kind import KINDS
from hubdsl.errors import AlreadyReported, Fault, Place, Report, suggest
from hubdsl.graph.attributes import NON_NEGATIVE, Measures
from hubdsl.graph.model import Carrier, LoadTable, Node, Part, Terminal
from hubdsl.graph.values import PartLoad, as_data
from hubdsl.interpreter.evaluator import Context, Evaluator
from hubdsl.interpreter.expansion import Declared, Expansion
from hubdsl.interpreter.scope import Scope
from hubdsl.language import syntax
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Number
from hubdsl.quantities.units import PLAIN

_FORMS = {
    "node": "{kind} {name}: heat",
    "conversion": "{kind} {name}: gas -> 0.9 heat",
    "link": "{kind} {name}: north.heat -> south.heat",
    "parts": "{kind} {name}: lights <-> stoves",
    "none": "{kind} {name} {{ ... }}",
}


class Wiring:
    def __init__(
        self, expansion: Expansion, evaluator: Evaluator, report: Report, carrier: Callable[[str], Carrier]
    ) -> None:
        self._expansion, self._evaluator, self._report, self._carrier = expansion, evaluator, report, carrier
        self._nodes: dict[str, Node] = {}

    def node(self, name: syntax.Name, scope: Scope) -> Node:
        text, known = self._evaluator.filled(name, scope), self._expansion
        for outer in scope.chain():
            if text in outer.ports:
                return self._port(text, *outer.ports[text])
        if text in known.carriers:
            return self._node(f"{scope.hub}.{text}".lstrip("."), text, scope.hub, scope.locate(name.place))
        for full in scope.qualified(text):
            hub, _, short = full.rpartition(".")
            if full in known.nodes:
                return self.declared_node(known.nodes[full])
            if hub in known.hubs and short in known.carriers:
                return self._node(full, short, hub, scope.locate(name.place))
        if known.broken & {text, text.partition(".")[0], text.rpartition(".")[2]}:
            raise AlreadyReported
        in_hubs = [f"{hub}.{carrier}" for hub in known.hubs for carrier in known.carriers] if "." in text else []
        hint = suggest(text, [*known.carriers, *known.nodes, *in_hubs]) or f"declare it with `carrier {text}`"
        raise Fault(f"unknown carrier or node `{text}`", hint, scope.locate(name.place))

    def _port(self, port: str, name: syntax.Name, scope: Scope) -> Node:
        try:
            return self.node(name, scope)
        except Fault as fault:
            if name.text == port and fault.hint.startswith("declare"):
                fault.hint += ", or name the device's nodes after a `:`"
            raise

    def declared_node(self, declared: Declared) -> Node:
        connection, short = declared.connection, declared.name.rpartition(".")[2]
        if short in self._expansion.carriers:
            raise Fault(f"the carrier `{short}` has its own node already", "choose another name", declared.place)
        if not connection or connection.arrow or len(connection.left) != 1 or connection.left[0].coefficient:
            raise Fault("a node names its carrier", f"write `node {short}: heat`", declared.place)
        name, scope = connection.left[0].node, declared.scope
        text = self._evaluator.filled(name, scope)
        if any(text in outer.ports for outer in scope.chain()):
            text = self.node(name, scope).carrier.name
        if text not in self._expansion.carriers:
            if text in self._expansion.broken:
                raise AlreadyReported
            raise Fault(f"unknown carrier `{text}`", suggest(text, self._expansion.carriers), scope.locate(name.place))
        return self._node(declared.name, text, scope.hub, declared.place)

    def _node(self, name: str, carrier: str, hub: str, place: Place) -> Node:
        if name not in self._nodes:
            namesake = self._expansion.parts.get(name)
            # A bus that loses power is a vertex of its own, as any part with a port is.
            is_vertex = namesake and (
                not KINDS[namesake.kind].declares_node or any("shunt_conductance" in layer for layer in namesake.layers)
            )
            key = f"{name} (node)" if is_vertex else name
            self._nodes[name] = Node(name, key, self._carrier(carrier), hub, place)
        return self._nodes[name]

    def connect(self, part: Part, declared: Declared) -> None:
        """Give the part its terminals, as yet without coefficients."""
        connection, scope = declared.connection, declared.scope
        _check_form(part, connection, scope)
        part.two_way = connection is not None and connection.arrow == "<->"
        if connection is None or part.kind.connection == "parts":
            return
        terms, nodes = connection.left + connection.right, []
        for term in terms:
            with self._report.catching(scope.locate(term.node.place)):
                node = self.node(term.node, scope)
                if node in nodes:
                    hint = "write its net flow on one side, or add a `node` of the same carrier"
                    raise Fault(f"`{node.name}` stands twice in this connection", hint)
                nodes.append(node)
        if len(nodes) < len(terms):
            raise AlreadyReported
        shorts = [node.short_name for node in nodes]
        terminals = [
            Terminal(
                node,
                short if shorts.count(short) == 1 else node.name,
                term.node.text,
                scope.locate(term.node.place),
            )
            for node, short, term in zip(nodes, shorts, terms, strict=True)
        ]
        part.inputs, part.outputs = terminals[: len(connection.left)], terminals[len(connection.left) :]

    def weigh(self, part: Part, declared: Declared, measures: Measures) -> None:
        """Give the terminals their coefficients: amounts of each carrier, or amounts per unit of a plain one."""
        if declared.connection is None or part.kind.connection != "conversion":
            return
        scope, terms = declared.scope, declared.connection.left + declared.connection.right
        written = [(t.coefficient, scope.locate((t.coefficient or t.node).place)) for t in terms]
        values = []
        for expression, place in written:
            with self._report.catching(place):
                value = self._evaluator.value(expression, Context(scope)) if expression else Quantity(1.0)
                values.append(value if isinstance(value, PartLoad) else as_data(value))
        if len(values) < len(terms):
            raise AlreadyReported
        quantities = [value.values if isinstance(value, PartLoad) else value for value in values]
        plain = [t.node.carrier for t, q in zip(part.terminals, quantities, strict=True) if q.dimension == PLAIN]
        basis = min(plain, key=lambda carrier: not carrier.is_energy).amount if plain else PLAIN
        terminals = []
        for terminal, value, quantity, (expression, place) in zip(
            part.terminals, values, quantities, written, strict=True
        ):
            with self._report.catching(place):
                carrier, name = terminal.node.carrier, f"the coefficient of {terminal.flow}"
                coefficient: Number | LoadTable = quantity.in_dimension(carrier.amount / basis, carrier.heating_values)
                if coefficient is None:
                    unit = str(carrier.amount / basis)
                    wanted = f"needs a unit such as {unit}" if unit else "is a plain number"
                    hint = f"write the unit in brackets: (2 {unit})" if unit else ""
                    raise Fault(f"`{name}` {wanted}, but is {quantity.describe()}", hint)
                measures.check_range(coefficient, name, NON_NEGATIVE)
                if isinstance(value, PartLoad):
                    coefficient = LoadTable(value.loads, np.asarray(coefficient))
                else:
                    measures.check_length(quantity, name)
                terminals.append(replace(terminal, coefficient=coefficient if expression else None, place=place))
        if len(terminals) < len(terms):
            raise AlreadyReported
        part.inputs, part.outputs = terminals[: len(part.inputs)], terminals[len(part.inputs) :]


def _check_form(part: Part, connection: syntax.Connection | None, scope: Scope) -> None:
    form = part.kind.connection
    if connection is None:
        fits = form == "none"
    else:
        terms = connection.left + connection.right
        bare = not any(term.coefficient for term in terms)
        forms = {"node": bare and len(terms) == 1, "link": bare and len(terms) == 2 and bool(connection.arrow)}
        fits = (forms | {"conversion": connection.arrow == "->", "none": False, "parts": forms["link"]})[form]
    if not fits:
        kind = "converter" if part.children else part.kind.name
        example = _FORMS[form].format(kind=kind, name=part.name.rpartition(".")[2])
        problem = (
            "takes no connection"
            if form == "none"
            else "is not connected like this"
            if connection
            else "needs a connection"
        )
        place = scope.locate(connection.place) if connection else part.place
        raise Fault(f"a {kind}{' with modes' * bool(part.children)} {problem}", f"write `{example}`", place)
