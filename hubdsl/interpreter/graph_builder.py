"""Build the hub graph from a model's statements, and report every error in one go."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hubdsl import limits
from hubdsl.compiler.kind import KINDS, METRICS
from hubdsl.errors import AlreadyReported, Fault, Place, Report, Source, suggest
from hubdsl.graph.attributes import Attribute, Measures
from hubdsl.graph.fading import fade
from hubdsl.graph.model import Carrier, Goal, HubGraph, Part, Setting, Stage
from hubdsl.graph.players import ownership_faults
from hubdsl.graph.project import Project
from hubdsl.interpreter.economics import escalation_faults, set_economics
from hubdsl.interpreter.evaluator import Context, Evaluator
from hubdsl.interpreter.expansion import Declared, Expansion
from hubdsl.interpreter.forecasts import Forecast, ForecastTargets
from hubdsl.interpreter.imports import Imports
from hubdsl.interpreter.own_names import OwnNames, variable_quantity
from hubdsl.interpreter.param_types import check_param_type
from hubdsl.interpreter.periods import named
from hubdsl.interpreter.preamble import CARRIER, ECONOMICS, HORIZON, NETWORKS, make_carrier, make_horizon
from hubdsl.interpreter.relations import read_constraint, read_goal
from hubdsl.interpreter.scope import Binding, Scope
from hubdsl.interpreter.settings import SettingsReader
from hubdsl.interpreter.stages import STAGES, add_vintage_flows, make_stages
from hubdsl.interpreter.uncertainty import CORRELATION, UNCERTAINTY, Uncertainty, read_ahead
from hubdsl.interpreter.wiring import Wiring
from hubdsl.language import syntax
from hubdsl.quantities.formula import Formula, MetricOf
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import CELSIUS, Quantity
from hubdsl.quantities.units import TEMPERATURE

_DATA = {"series", "scalar", "flag", "switch", "other"}
_WORKING, _FAILED = object(), object()


class GraphBuilder:
    """Things are built when first needed, so that the order of declarations is free."""

    def __init__(
        self, source: Source, report: Report, overrides: Mapping[str, syntax.Expression], stage: int = 0
    ) -> None:
        """With stages, it builds the graph of the one with the number `stage`."""
        self._source, self._report, self.stage = source, report, stage
        self._imports = Imports(report, source)
        self._evaluator = Evaluator(self, report)
        self._expansion = Expansion(self._evaluator, report, overrides)
        self._wiring = Wiring(self._expansion, self._evaluator, report, self._carrier)
        self._own_names = OwnNames(self._expansion, self._part)
        self._built: dict[tuple[str, str], Any] = {}
        self._readers: dict[str, SettingsReader] = {}
        self._forecasts = ForecastTargets(self._expansion, self._evaluator.params)
        self._changing: set[tuple[str, str]] = set()
        self._kept: set[str] = set()

    @property
    def input_paths(self) -> list[Any]:
        return [*self._imports.paths, *self._evaluator.files.data.paths]

    @property
    def uncertainty(self) -> Uncertainty:
        return self._evaluator.uncertainty

    def build(
        self,
        statements: tuple[syntax.Statement, ...],
        forecasts: Mapping[str, Forecast] | None = None,
        horizon: Horizon | None = None,
    ) -> HubGraph:
        """`forecasts` stand in for params and attributes in some steps, and `horizon` for the model's own."""
        if horizon is not None:
            self._built["horizon", ""] = horizon
        gathered = self._imports.gather(statements)
        if self._imports.incomplete:
            self._report.raise_errors()
        with np.errstate(all="ignore"):
            self._expansion.expand(gathered)
            self._forecasts.lay(forecasts or {}, self._report)
            graph = self._graph()
        self._report.raise_errors()
        return graph

    def can_revise(self, forecasts: Mapping[str, Forecast]) -> bool:
        """Not with other names than before, nor if they reach a carrier, which all its parts hold."""
        return forecasts.keys() == self._forecasts.names and all(family == "part" for family, _ in self._changing)

    def revised(self, forecasts: Mapping[str, Forecast]) -> HubGraph:
        """The graph with other forecasts. It shares with the last one the parts that they do not reach."""
        self._evaluator.begin_again()
        for binding in (binding for binding in self._expansion.params if binding.changes):
            binding.state = "new"
        for key in self._changing:
            del self._built[key]
        self._kept = {name for family, name in self._built if family == "part"}
        self._forecasts.lay(forecasts, self._report)
        with np.errstate(all="ignore"):
            graph = self._graph()
        self._report.raise_errors()
        return graph

    def _once(self, family: str, name: str, place: Place, make: Callable[[], Any]) -> Any:
        key = family, name
        if self._built.get(key) is _WORKING:
            raise Fault(f"the {family} {f'`{name}` ' * bool(name)}is defined in terms of itself")
        if key not in self._built:
            self._built[key], reads = _WORKING, self._evaluator.changing_reads
            with self._report.catching(place):
                self._built[key] = make()
            if self._built[key] is _WORKING:
                self._built[key] = _FAILED
            if self._evaluator.changing_reads > reads:
                self._changing.add(key)
        if self._built[key] is _FAILED:
            raise AlreadyReported
        self._evaluator.changing_reads += key in self._changing
        return self._built[key]

    def _settings(self, declared: Declared, table: tuple[Attribute, ...], measures: Measures) -> dict[str, Setting]:
        reader = SettingsReader(declared, {row.name: row for row in table}, self._evaluator, self._report)
        reader.read({"word", *_DATA}, measures)
        reader.check_combination()
        if not reader.sound:
            raise AlreadyReported
        return reader.settings

    @property
    def horizon(self) -> Horizon:
        def make() -> Horizon:
            if declared is not None:
                return make_horizon(self._settings(declared, HORIZON, Measures(Horizon(1))), self._report)
            if "horizon" in self._expansion.broken:
                raise AlreadyReported
            raise Fault("the model has no horizon", "add `horizon { length = 24 h }`")

        declared = self._expansion.single.get("horizon")
        return self._once("horizon", "", declared.place if declared else Place(self._source), make)

    @property
    def stages(self) -> tuple[Stage, ...]:
        if (declared := self._expansion.single.get("stages")) is None:
            if "stages" in self._expansion.broken:
                raise AlreadyReported
            return ()
        read = partial(self._settings, declared, STAGES, Measures(Horizon(1)))
        return self._once("list of stages", "", declared.place, lambda: make_stages(read(), declared.place))

    @property
    def _measures(self) -> Measures:
        def make() -> Measures:
            try:
                return Measures(self.horizon)
            except AlreadyReported:
                return Measures(Horizon(1), knows_steps=False)

        return self._once("horizon", "'s steps", Place(self._source), make)

    def _carrier(self, name: str) -> Carrier:
        def make() -> Carrier:
            settings = self._settings(declared, CARRIER, self._measures)
            return make_carrier(name, declared.place, settings, self._measures)

        declared = self._expansion.carriers[name]
        return self._once("carrier", name, declared.place, make)

    def _part(self, name: str) -> Part:
        declared = self._expansion.parts[name]
        return self._once("part", name, declared.place, partial(self._make_part, declared))

    def _named_part(self, name: syntax.Name, scope: Scope) -> Part:
        text = self._evaluator.filled(name, scope)
        for full in scope.qualified(text):
            if full in self._expansion.broken:
                raise AlreadyReported
            if full in self._expansion.parts:
                return self._part(full)
        raise Fault(f"unknown part `{text}`", suggest(text, self._expansion.parts), scope.locate(name.place))

    def _make_part(self, declared: Declared) -> Part:
        kind, measures = KINDS[declared.kind], self._measures
        reader = self._readers[declared.name] = SettingsReader(declared, kind.table, self._evaluator, self._report)
        part = Part(declared.name, kind, declared.scope.hub, declared.place, declared.device, settings=reader.settings)
        part.children = [self._part(mode.name) for mode in declared.modes]
        self._wiring.connect(part, declared)
        if kind.connection == "parts" and (ends := declared.connection):
            part.between = [self._named_part(term.node, declared.scope) for term in ends.left + ends.right]
        reader.resolve("node", self._wiring.node)
        reader.resolve("part", self._named_part)
        reader.read({"word"}, measures)
        reader.read(_DATA, measures, part)
        reader.check_combination()
        self._wiring.weigh(part, declared, measures)
        if not reader.sound or not measures.knows_steps:
            raise AlreadyReported
        kind.connect(part, measures)
        if "stages" in self._expansion.single:
            add_vintage_flows(part, measures)
        self._evaluator.changing_reads += self._forecasts.may_change(part, reader.given)
        return part

    def _graph(self) -> HubGraph:
        known, report, measures = self._expansion, self._report, self._measures
        graph = HubGraph()
        graph.horizon, graph.carriers, graph.constraints, graph.discount_rate = measures.horizon, {}, [], None
        if "stages" in known.single:
            with report.catching(known.single["stages"].place):
                graph.stage = self.stages[self.stage]
        for name, declared in known.carriers.items():
            with report.catching(declared.place):
                graph.carriers[name] = self._carrier(name)
        for declared in known.nodes.values():
            with report.catching(declared.place):
                self._settings(declared, (), measures)
                self._wiring.declared_node(declared)
        parts = []
        for name, declared in known.parts.items():
            with report.catching(declared.place):
                parts.append(self._part(name))
        new = [part for part in parts if part.name not in self._kept]
        for part in new:
            self._readers[part.name].read({"formula", "total"}, measures, part)
        for part in new:
            part.kind.after_formulas(part)
        graph.connect(parts)
        if known.players:
            graph.players = known.players
        self._validate(graph)
        for name, (statement, scope) in known.constraints.items():
            with report.catching(scope.locate(statement.place)):
                if constraint := read_constraint(name, statement, scope, self._evaluator, measures):
                    graph.constraints.append(constraint)
        graph.goals = self.goals(known.objective)
        for fault in ownership_faults(graph) if not known.broken else ():
            report.error(fault.message, fault.place, fault.hint)
        self._check_params()
        if not self._forecasts.names:
            self._read_uncertainty(graph, len(parts) == len(known.parts) and not known.broken)
        graph.currency, graph.readings = measures.currency, list(self._evaluator.files.readings)
        return graph

    def _validate(self, graph: HubGraph) -> None:
        if economics := self._expansion.single.get("economics"):
            graph.discount_rate, graph.project = 0.0, Project(1, 0.0)  # stand in after an error, which is reported once
            with self._report.catching(economics.place):
                set_economics(graph, self._settings(economics, ECONOMICS, self._measures))
        for fault in escalation_faults(graph):
            self._report.error(fault.message, fault.place, fault.hint)
        fade(graph)
        if networks := self._expansion.single.get("networks"):
            with self._report.catching(networks.place):
                for name, setting in self._settings(networks, NETWORKS, self._measures).items():
                    setattr(graph, name, setting.value)
        if graph.horizon.steps * sum(len(part.flows) for part in graph.parts.values()) > limits.FLOW_VALUES:
            message = f"the model's flows times its steps come to more than {limits.FLOW_VALUES:,}"
            self._report.error(message, self._expansion.single["horizon"].place, "use fewer or longer steps")
        is_whole = len(graph.parts) == len(self._expansion.parts)
        for part in graph.parts.values():
            # What a network lacks may be just a part that has its own error.
            can_tell = self._readers[part.name].sound and (is_whole or not part.kind.is_network)
            can_tell = can_tell and part.name not in self._kept
            for fault in part.kind.faults(part, graph) if can_tell else ():
                self._report.error(fault.message, fault.place or part.place, fault.hint)

    def _check_params(self) -> None:
        """Every param is worked out, so that an error in an unused one shows too."""
        for binding in self._expansion.params:
            with self._report.catching(binding.place):
                self._evaluator.bound(binding)

    def _read_uncertainty(self, graph: HubGraph, has_all_parts: bool) -> None:
        uncertainty, ahead = self.uncertainty, None
        if declared := self._expansion.single.get("uncertainty"):
            layers = [dict(layer) for layer in declared.layers]
            ahead = [None, *(layer.pop("ahead").expression for layer in layers if "ahead" in layer)][-1]
            with self._report.catching(declared.place):
                uncertainty.settings = self._settings(replace(declared, layers=layers), UNCERTAINTY, self._measures)
        if has_all_parts:
            with self._report.catching(None):
                uncertainty.ahead = read_ahead(ahead, graph.parts)
        for declared in self._expansion.correlations.values():
            with self._report.catching(declared.place):
                value = self._settings(declared, CORRELATION, self._measures)["value"]
                uncertainty.correlate(self._correlated(declared), value, self._report)
        if uncertainty.series:
            with self._report.catching(None):
                uncertainty.process(graph.horizon.step)
            self._report.add(uncertainty.warning())

    def _correlated(self, declared: Declared) -> list[Binding]:
        ends, scope, params = declared.connection, declared.scope, self._evaluator.params
        terms = ends.left + ends.right if ends and ends.arrow == "<->" else ()
        if len(terms) != 2 or any(term.coefficient for term in terms):
            raise Fault("a correlation joins two params", "write `correlation name: sun <-> load { value = 0.3 }`")
        found = []
        for term in terms:
            name = self._evaluator.filled(term.node, scope)
            binding = scope.find(name) or next((params[full] for full in scope.qualified(name) if full in params), None)
            if binding is None:
                raise Fault(f"unknown param `{name}`", suggest(name, params), scope.locate(term.node.place))
            self._evaluator.bound(binding)
            found.append(binding)
        return found

    @property
    def unused_params(self) -> list[Binding]:
        """The params that the model's own file declares and nothing reads."""
        own = [binding for binding in self._expansion.params if binding.place.source is self._source]
        return [binding for binding in own if not binding.used and binding.place.via is None]

    def goals(self, objective: syntax.Objective | None, report: Report | None = None) -> list[Goal]:
        """The ranked goals. Cost comes last where they leave it out, to break their ties."""
        goals = []
        for sense, expression in objective.goals if objective else ():
            with (report or self._report).catching(expression.place), np.errstate(all="ignore"):
                goals.append(read_goal(sense, expression, self._expansion.root, self._evaluator))
        cost = MetricOf("cost")
        if not any(np.any(goal.formula.terms.get((cost,), 0)) for goal in goals):
            goals.append(Goal("minimize", Formula.of(cost), self._measures.dimension("money"), "cost", None))
        return goals

    def variable(self, name: str, scope: Scope) -> Quantity | None:
        return self._own_names.variable(name, scope)

    def reference(self, name: str, context: Context) -> Any:
        if context.part is not None and (own := self._flow(context.part, name, context)) is not None:
            return own
        if name in METRICS:
            dimension = self._measures.dimension(METRICS[name].unit)
            return Quantity(Formula.of(MetricOf(name)), dimension, str(dimension))
        for full in context.scope.qualified(name):
            if share := self._own_names.metric(full, name, context.scope, lambda: self._measures):
                return share
            words = full.split(".")
            for cut in range(len(words) - 1, 0, -1):
                owner, member = ".".join(words[:cut]), ".".join(words[cut:])
                if owner in self._expansion.broken:
                    raise AlreadyReported
                if owner in self._expansion.parts and full not in self._expansion.parts:
                    return self._member(self._part(owner), member, context)
        if name in ("horizon.length", "horizon.step"):
            horizon = self.horizon if context.period is None else named(self.horizon, context.period).horizon
            return Quantity(horizon.hours if name == "horizon.length" else horizon.step).with_unit("h")
        return None

    def _flow(self, part: Part, name: str, context: Context) -> Quantity | None:
        if context.scope.instance:
            name = next((terminal.flow for terminal in part.terminals if terminal.written == name), name)
        if (flow := part.flows.get(name)) is None:
            return None
        if name in ("initial_level", "final_level") and name not in part and self.horizon.wraps:
            hint = "give it as an attribute, which holds in every period"
            raise Fault(f"`{part.name}` has another `{name}` in each representative period", hint)
        heating_values = flow.carrier.heating_values if flow.carrier else ()
        reading = CELSIUS if flow.dimension == TEMPERATURE else ""
        return Quantity(part.flow(name), flow.dimension, str(flow.dimension), reading, heating_values)

    def _member(self, part: Part, name: str, context: Context) -> Quantity:
        if part.kind.is_variable and name == "value":
            return variable_quantity(part)
        if (flow := self._flow(part, name, context)) is not None:
            return flow
        if name in part and name in part.kind.table and isinstance(value := part[name], float | np.ndarray):
            written, carrier = part.settings[name].quantity, part.carrier
            if context.moment and (within := part.settings[name].within_steps):
                context.moment.changes.update(within)
                value = within[max(seconds for seconds in within if seconds <= context.moment.seconds)]
            dimension = self._measures.dimension(part.kind.table[name].unit, carrier)
            reading, heating_values = written.reading if written else "", carrier.heating_values if carrier else ()
            return Quantity(value, dimension, str(dimension), reading, heating_values)
        if name == "on" and "min_load" in part.kind.table:
            raise Fault(f"`{part.name}` is not an on/off unit", "give it a `min_load`, if only 0 %")
        if name in part.kind.table:
            raise Fault(f"`{part.name}` has no `{name}` that is a number or a series")
        known = [*part.flows, *(given for given in part.settings if given in part.kind.table)]
        raise Fault(f"`{part.name}` has no flow `{name}`", suggest(name, known, "it has"))

    def references(self, name: str, context: Context) -> list[str]:
        member = name.rpartition(".")[2] if "." in name else "..."
        flows = [f"{part}.{member}" for part in self._expansion.parts]
        return [*(context.part.flows if context.part else ()), *METRICS, *self._own_names.variables, *flows]

    def check_type(self, binding: Binding, value: Any) -> None:
        if binding.type is not None and binding.owner is not None:
            ports = [port for scope in binding.owner.chain() for port in scope.ports.values()]
            check_param_type(binding, value, lambda: [self._wiring.node(*port).carrier for port in ports])
