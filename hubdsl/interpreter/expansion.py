"""Unfold hubs, loops and devices into a flat list of declarations, and apply `--set`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from hubdsl import limits
from hubdsl.compiler.kind import KINDS, METRICS, REPLACEABLE, RESERVED, SINGLE
from hubdsl.errors import AlreadyReported, Diagnostic, Fault, ModelError, Place, Report, suggest
from hubdsl.graph.model import Player
from hubdsl.graph.values import as_list
from hubdsl.interpreter.evaluator import Context, Evaluator
from hubdsl.interpreter.imports import library_files, library_statements
from hubdsl.interpreter.scope import Binding, Scope, Written
from hubdsl.interpreter.stages import declares_stages
from hubdsl.language import syntax


@dataclass(frozen=True)
class UnknownTarget(Diagnostic):
    """A value was given to something that the model does not have."""

    target: str = ""


@dataclass(eq=False)
class Declared:
    """A declaration of a built-in kind under its full name.

    `layers` holds its attributes: its own first, then those given where its device is used, then `--set`.
    """

    kind: str
    name: str
    scope: Scope
    place: Place
    connection: syntax.Connection | None
    layers: list[dict[str, Written]]
    device: str = ""
    device_params: tuple[str, ...] = ()
    modes: list[Declared] = field(default_factory=list)


@dataclass(frozen=True)
class _Use:
    """What the use of a device hands to the declaration named `self`."""

    layers: list[dict[str, Written]] = field(default_factory=list)
    device: str = ""
    params: tuple[str, ...] = ()


class Expansion:
    def __init__(self, evaluator: Evaluator, report: Report, overrides: Mapping[str, syntax.Expression]) -> None:
        self.root = Scope()
        self.single: dict[str, Declared] = {}
        self.carriers: dict[str, Declared] = {}
        self.nodes: dict[str, Declared] = {}
        self.parts: dict[str, Declared] = {}
        self.correlations: dict[str, Declared] = {}
        self.hubs: dict[str, Place] = {}
        self.players: dict[str, Player] = {}
        self.constraints: dict[str, tuple[syntax.Constraint, Scope]] = {}
        self.objective: syntax.Objective | None = None
        self.params: list[Binding] = []
        self.broken: set[str] = set()
        self._devices: dict[str, syntax.Declaration] = {}
        self._places: dict[tuple[str, str], Place] = {}
        self._evaluator, self._report = evaluator, report
        self._overrides: dict[str, dict[str, Written]] = {}
        for target, expression in overrides.items():
            owner, _, name = target.rpartition(".")
            self._overrides.setdefault(owner, {})[name] = Written(expression, self.root, expression.place)
        self._handed: dict[str, dict[str, Written]] = {}
        self._count = 0
        self._active: list[str] = []

    def expand(self, statements: Iterable[syntax.Statement]) -> None:
        def is_early(statement: syntax.Statement) -> bool:
            return (
                isinstance(statement, syntax.Broken)
                or declares_stages(statement)
                or (isinstance(statement, syntax.Declaration) and statement.kind.text in (*SINGLE, "device"))
            )

        self._block(sorted(statements, key=lambda statement: not is_early(statement)), self.root)
        for name, carrier in self.carriers.items():
            carrier.layers.append(self._overrides.pop(name, {}))
        self._report_unused_overrides()

    def _block(self, statements: Iterable[syntax.Statement], scope: Scope, use: _Use | None = None) -> None:
        for statement in sorted(statements, key=lambda statement: not isinstance(statement, syntax.Param)):
            self._spend(statement.place)
            with self._report.catching(scope.locate(statement.place)):
                self._statement(statement, scope, use or _Use())

    def _spend(self, place: Place) -> None:
        self._count += 1
        if self._count > limits.DECLARATIONS:
            message = f"loops and devices unfold to more than {limits.DECLARATIONS:,} declarations"
            raise ModelError([Diagnostic(message, place)])

    def _statement(self, statement: syntax.Statement, scope: Scope, use: _Use) -> None:
        if isinstance(statement, syntax.Declaration):
            self._declaration(statement, scope, use)
        elif isinstance(statement, syntax.Param):
            self._param(statement, scope)
        elif isinstance(statement, syntax.Loop):
            for item in as_list(self._evaluator.value(statement.items, Context(scope))):
                self._spend(statement.place)
                self._block(statement.body, scope.with_value(statement.variable, item))
        elif isinstance(statement, syntax.Constraint):
            self.constraints[self._claim("constraint", statement.name, scope)] = statement, scope
        elif isinstance(statement, syntax.Broken):
            self.broken.add(statement.name if statement.kind not in SINGLE else statement.kind)
            if statement.kind == "stages":
                self.broken.add("stages")
            if statement.kind == "param":
                scope.bindings.setdefault(statement.name, Binding(statement.name, statement.place, used=True))
        elif isinstance(statement, syntax.Assignment):
            raise Fault(
                f"`{statement.name.text}` stands outside any part", "a named value is written `param name = ...`"
            )
        elif isinstance(statement, syntax.Objective) and scope is self.root:
            if self.objective is not None:
                raise Fault(f"the model has an objective already ({self.objective.place})", "rank goals with `then`")
            self.objective = statement
        elif not isinstance(statement, syntax.Note):
            raise Fault("objectives and imports stand at the top level of a file")

    def _claim(self, family: str, name: syntax.Name, scope: Scope) -> str:
        """The full name, which nothing else of this family may have."""
        text = self._evaluator.filled(name, scope)
        if "." in text:
            raise Fault(f"a name holds no dot, but `{text}` does", "to group parts, put them in a `hub`")
        if text == "self" and scope.instance:
            family, full = f"self {len(self._active)}", scope.instance
        else:
            full = scope.prefix + text
        if (family, full) in self._places:
            earlier = self._places[family, full]
            in_loop = (earlier.line, earlier.column) == (name.place.line, name.place.column)
            hint = f"in a loop, put the variable in the name: {text}_{{variable}}" if in_loop else ""
            raise Fault(f"`{full}` is declared already ({earlier})", hint)
        self._places[family, full] = name.place
        return full

    def _param(self, param: syntax.Param, scope: Scope) -> None:
        name = self._evaluator.filled(param.name, scope)
        if name in ("true", "false", "none") or "." in name:
            raise Fault(f"`{name}` cannot name a param")
        if name in scope.bindings:
            if scope.bindings[name].place == scope.locate(param.place):
                return  # a device's param, bound when the device was used
            raise Fault(f"`{name}` is declared already ({scope.bindings[name].place})")
        written = _default(param, scope)
        if override := self._overrides.get(scope.prefix[:-1], {}).get(name):
            written = replace(override, scope=scope)
        self._bind(param, name, written, scope)
        if written is None:
            raise Fault(f"the param `{name}` has no value", f"write `param {name} = ...`, or give it with --set")

    def _bind(self, param: syntax.Param, name: str, written: Written | None, scope: Scope) -> None:
        binding = scope.bindings[name] = Binding(name, scope.locate(param.place), written, param.type, scope)
        self.params.append(binding)
        if scope.parent is None or scope.prefix != scope.parent.prefix:
            self._evaluator.params[scope.prefix + name] = binding

    def _declaration(self, declaration: syntax.Declaration, scope: Scope, use: _Use) -> None:
        kind = declaration.kind.text
        is_single = kind in SINGLE or declares_stages(declaration)
        if (is_single or kind in ("carrier", "device")) and (
            scope.prefix or (kind != "carrier" and scope is not self.root)
        ):
            raise Fault(f"`{kind}` stands at the top level of a file")
        if kind == "variant":
            raise Fault("a variant stands at the top level of a file")
        if kind == "without":
            raise Fault("`without` stands directly inside a variant", "name a part of a hub as `without hub.part`")
        if is_single:
            if declaration.name or declaration.connection:
                raise Fault(f"`{kind}` has no name", f"write `{kind} {{ ... }}`")
            self._claim("single", declaration.kind, scope)
            self.single[kind] = self._declared(declaration, kind, scope, _Use([self._overrides.pop(kind, {})]))
            return
        if kind not in (*RESERVED, *KINDS, *self._devices):
            if declaration.name:
                self.broken.add(scope.prefix + declaration.name.text)
            if kind in self.broken:
                raise AlreadyReported
            raise Fault(f"unknown kind `{kind}`", self._kind_hint(kind), scope.locate(declaration.kind.place))
        if declaration.name is None:
            raise Fault(f"a {kind} needs a name")
        family = kind if kind in ("carrier", "node", "device") else "part"
        name = self._claim(family, declaration.name, scope)
        if kind in ("hub", "leader", "follower", "carrier") and declaration.connection:
            raise Fault(f"a {kind} has no connection", place=scope.locate(declaration.connection.place))
        if kind == "device":
            self._define(name, declaration)
        elif kind in ("hub", "leader", "follower"):
            if kind != "hub":
                if scope.prefix:
                    raise Fault(f"a {kind} stands outside every hub, device and other player")
                self.players[name] = Player(name, kind, declaration.place)
            self.hubs[name] = declaration.place
            self._block(declaration.body, Scope(scope, name + ".", name, scope.via))
        elif kind in ("carrier", "node"):
            (self.nodes if kind == "node" else self.carriers)[name] = self._declared(declaration, name, scope, _Use())
        elif kind == "correlation":
            self.correlations[name] = self._declared(declaration, name, scope, self._from_outside(name))
        else:
            use = use if name == scope.instance else self._from_outside(name)
            if kind in self._devices:
                self._use_device(declaration, name, scope, use)
            else:
                self.parts[name] = self._declared(declaration, name, scope, use)
                if KINDS[kind].is_variable:
                    self._declare_variable(self.parts[name], declaration.name)
                if KINDS[kind].declares_node:
                    self._declare_node(self.parts[name], declaration.name)

    def _declare_node(self, part: Declared, name: syntax.Name) -> None:
        """`bus b1: electricity` adds the node b1; `bus electricity` stands for the hub's own node."""
        if part.connection is not None:
            self._claim("node", name, part.scope)
            self.nodes[part.name] = replace(part, kind="node", layers=[])
        part.connection = syntax.Connection(name.place, (syntax.Term(None, name),))

    def _declare_variable(self, variable: Declared, name: syntax.Name) -> None:
        """Its bare name must be free. Its `unit = EUR/kWh` has been parsed as arithmetic, and becomes a text."""
        short = self._evaluator.filled(name, variable.scope)
        if short in (*METRICS, "true", "false", "none"):
            raise Fault(f"`{short}` has a meaning already, so it cannot name a variable")
        if param := variable.scope.bindings.get(short) or self._evaluator.params.get(variable.name):
            raise Fault(f"`{short}` is declared already, as a param ({param.place})")
        for layer in variable.layers:
            if "unit" in layer and isinstance(unit := layer["unit"].expression, syntax.Chain):
                layer["unit"] = replace(layer["unit"], expression=syntax.Text(unit.place, _unit_text(unit)))

    def _from_outside(self, name: str) -> _Use:
        return _Use([self._handed.pop(name, {}), self._overrides.pop(name, {})])

    def _kind_hint(self, kind: str) -> str:
        for module in library_files():
            if any(isinstance(s, syntax.Declaration) and s.kind.text == "device" and s.name and s.name.text == kind
                   for s in library_statements(module)):  # fmt: skip
                return f"`{kind}` is in the library: add `import library`"
        if kind == "stages":
            return "`stages` has no name: write `stages { ... }`"
        if kind == "mode":
            return "a mode stands inside a converter"
        return suggest(
            kind,
            [*RESERVED, "variant", "stages", *(known for known in KINDS if known != "modes"), *self._devices],
            "the kinds are",
        )

    def _declared(self, declaration: syntax.Declaration, name: str, scope: Scope, use: _Use) -> Declared:
        kind, place = declaration.kind.text, scope.locate(declaration.place)
        if name == scope.instance and scope.via is not None:
            place = scope.via
        modes, own = [], []
        for statement in declaration.body:
            if kind == "converter" and isinstance(statement, syntax.Declaration) and statement.kind.text == "mode":
                if statement.name is None:
                    raise Fault("a mode needs a name", place=scope.locate(statement.place))
                mode = self._claim("part", statement.name, Scope(scope, name + "."))
                modes.append(self._declared(statement, mode, scope, self._from_outside(mode)))
            else:
                own.append(statement)
        self.parts |= {mode.name: mode for mode in modes}
        layers = [self._attributes(own, scope), *use.layers]
        kind = "modes" if modes else "converter" if kind == "mode" else kind
        return Declared(kind, name, scope, place, declaration.connection, layers, use.device, use.params, modes)

    def _attributes(self, body: Iterable[syntax.Statement], scope: Scope) -> dict[str, Written]:
        given: dict[str, Written] = {}
        for statement in body:
            place = scope.locate(statement.place)
            if not isinstance(statement, syntax.Assignment):
                self._report.error("expected `attribute = value` here", place, "look for a missing `=`, or `}` above")
            elif (name := statement.name.text) in given:
                self._report.error(f"`{name}` is given already ({given[name].name_place})", place)
            else:
                given[name] = Written(statement.value, scope, scope.locate(statement.name.place))
        return given

    def _define(self, name: str, device: syntax.Declaration) -> None:
        if name in (*RESERVED, *KINDS, "mode", "variant", "without") and name not in REPLACEABLE:
            raise Fault(f"`{name}` is a built-in kind, so no device can have that name")
        self._devices[name] = device
        _plain_terms(device.connection, self.root)

    def _use_device(self, declaration: syntax.Declaration, name: str, scope: Scope, use: _Use) -> None:
        kind = declaration.kind.text
        device = self._devices[kind]
        self.broken.add(name)
        if kind in self._active or len(self._active) >= limits.DEVICE_DEPTH:
            problem = "uses itself" if kind in self._active else f"is nested more than {limits.DEVICE_DEPTH} deep"
            raise Fault(f"the device `{kind}` {problem}: {' -> '.join([*self._active, kind])}")
        ports = _ports(device, declaration, scope)
        self.broken.discard(name)
        inner = Scope(self.root, name + ".", scope.hub, scope.locate(declaration.place), name, ports)
        layers = [self._attributes(declaration.body, scope), *use.layers]
        for key in [key for key in layers[0] if "." in key]:  # `inner.attribute = ...`; an outer use wins
            owner, _, attribute = f"{name}.{key}".rpartition(".")
            self._handed.setdefault(owner, {}).setdefault(attribute, layers[0].pop(key))
        params = [statement for statement in device.body if isinstance(statement, syntax.Param)]
        for param in params:
            key = param.name.text
            given = [layer.pop(key) for layer in layers if key in layer]
            written = given[-1] if given else _default(param, inner)
            if key not in inner.bindings:
                self._bind(param, key, written, inner)
            if written is None:
                message = f"{kind} `{name}` needs `{key}`" + (f": {param.description}" if param.description else "")
                self._report.add(Diagnostic(message, inner.via, notes=(("declared here", param.place),)))
        names = (*use.params, *(param.name.text for param in params))
        if not any(isinstance(s, syntax.Declaration) and s.name and s.name.text == "self" for s in device.body):
            for key, written in (item for layer in layers for item in layer.items()):
                self._report.error(f"{kind} has no param `{key}`", written.name_place, suggest(key, names, "it takes"))
        self._active.append(kind)
        self._block(device.body, inner, _Use(layers, use.device or kind, names))
        self._active.pop()

    def _report_unused_overrides(self) -> None:
        params = {f"{binding.owner.prefix}{binding.name}" for binding in self.params if binding.owner}
        for owner, given in [*self._handed.items(), *self._overrides.items()]:
            for name, written in given.items():
                target = f"{owner}.{name}".lstrip(".")
                if (target in params and given is self._overrides.get(owner)) or (owner or name) in self.broken:
                    continue
                if owner in (*SINGLE[1:], "stages"):
                    self.single[owner] = Declared(owner, owner, self.root, written.place, None, [given])
                    continue
                known = [*params, *(f"{part}.{name}" for part in (*self.parts, *self.carriers, *SINGLE))]
                message = f"cannot set `{target}`: the model has no such param or part"
                self._report.add(UnknownTarget(message, written.place, suggest(target, known), target=target))


def _unit_text(node: syntax.Expression, is_inner: bool = False) -> str:
    if isinstance(node, syntax.Chain):
        text = _unit_text(node.first, True) + "".join(sign + _unit_text(other, True) for sign, other in node.rest)
        return f"({text})" if is_inner and node.rest[0][0] != "^" else text
    if isinstance(node, syntax.Negation):
        return "-" + _unit_text(node.operand, True)
    if isinstance(node, syntax.Number | syntax.Name):
        return node.text if isinstance(node, syntax.Name) else f"{node.value:g}"
    raise Fault("`unit` takes a unit alone, such as kW or EUR/kWh", place=node.place)


def _default(param: syntax.Param, scope: Scope) -> Written | None:
    return None if param.value is None else Written(param.value, scope, param.place)


def _plain_terms(connection: syntax.Connection | None, scope: Scope) -> list[list[syntax.Name]]:
    sides = [connection.left, connection.right] if connection else [(), ()]
    for term in (term for side in sides for term in side):
        if term.coefficient is not None:
            hint = "give an efficiency as one of its params"
            raise Fault("a device's connection holds no coefficients", hint, scope.locate(term.coefficient.place))
    return [[term.node for term in side] for side in sides]


def _ports(device: syntax.Declaration, use: syntax.Declaration, scope: Scope) -> dict[str, tuple[syntax.Name, Scope]]:
    """Bind the device's ports to nodes by position or, with no connection given, to the nodes of their own names."""
    formal = _plain_terms(device.connection, scope)
    if use.connection is None:
        return {port.text: (syntax.Name(use.place, port.text), scope) for side in formal for port in side}
    actual = _plain_terms(use.connection, scope)
    arrow = device.connection.arrow if device.connection else ""
    shape = f" {arrow} ".join(" + ".join(port.text for port in side) for side in formal if side)
    place = scope.locate(use.connection.place)
    if list(map(len, formal)) != list(map(len, actual)) or arrow != use.connection.arrow:
        raise Fault(f"{use.kind.text} connects {f'as `{shape}`' if shape else 'to nothing'}", place=place)
    for ports, nodes in zip(formal, actual, strict=True):
        port_names, node_names = [port.text for port in ports], [node.text for node in nodes]
        if any(node in port_names and node != port for port, node in zip(port_names, node_names, strict=True)):
            raise Fault(f"{use.kind.text} connects in the order `{shape}`", place=place)
    pairs = zip(formal[0] + formal[1], actual[0] + actual[1], strict=True)
    return {port.text: (node, scope) for port, node in pairs}
