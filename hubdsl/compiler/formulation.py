"""Compile a hub graph to a problem. Parts state their equations through the methods here."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Value, add_up, as_linear
from hubdsl.algebra.problem import Exclusion, Label, Law, Problem, Rows
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.kind import kind_of
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.periodic import Outlook
from hubdsl.compiler.pieces import only_when, positive_part, product
from hubdsl.compiler.schedule import Schedule, unknown_steps
from hubdsl.compiler.state import Memory, State
from hubdsl.compiler.translation import Translator
from hubdsl.errors import Diagnostic, Fault
from hubdsl.graph.model import Constraint, HubGraph, Node, Part
from hubdsl.graph.stages import refuse_stages, vintage_flow
from hubdsl.quantities.formula import Formula
from hubdsl.quantities.shapes import Array, Number
from hubdsl.quantities.units import CELSIUS_ZERO, TEMPERATURE

_ROOM_TEMPERATURE = CELSIUS_ZERO + 20


class Formulation:
    """The optimisation problem being built: the `model` to which a kind adds variables and constraints.

    A column is a variable, and a row a constraint. `frame` is the stretch of the horizon that is being formulated.
    """

    def __init__(
        self,
        graph: HubGraph,
        metrics: Metrics,
        problem: Problem | None = None,
        *,
        linear: bool = False,
        full: bool = False,
        previous: Schedule | None = None,
        frame: Frame | None = None,
        state: State | None = None,
        outlook: Outlook | None = None,
        shared: dict[tuple[str, str], Linear | None] | None = None,
        inherited: Mapping[tuple[str, str], Value] | None = None,
    ) -> None:
        """`linear` asks for the linear physics whatever the model says. It is linearised about `previous`, if given.
        `full` likewise asks for the full physics.

        The `frame` is the whole horizon unless given. One that begins later needs the `state` so far, and one that
        ends sooner takes from `outlook` what the later steps could add to a constraint.

        Scenarios share one `problem`. The flows and choices that are keys of `shared` are then one set of columns.
        So do stages, each of which has values for its graph's `inherited` flows. Without them, it stands alone.
        """
        refuse_stages(graph, "this study")
        self.prefix = graph.stage.prefix if graph.stage else ""
        self.inherited = inherited or {key: own.terms.get((), 0.0) for key, own in graph.inherited.items()}
        self.is_full, self.previous = full or (graph.physics == "full" and not linear), previous
        self.frame = frame or Frame.whole(graph.horizon)
        self.whole_graph, self.graph, self.metrics = graph, self.frame.view(graph), metrics
        self.horizon, self.problem, self._shared = self.graph.horizon, problem or Problem(), shared or {}
        self.memory = Memory(self.frame, (state or State()).upon(graph.carried))
        self.translator = Translator(self)
        self._bounding = Translator(self, outlook) if outlook else self.translator
        self.reluctance: list[Linear] = []
        """What a frame with no end in sight keeps as low as it can, before it turns to the goals."""
        self.cautions: list[Diagnostic] = []
        """Warnings about what typical days cannot show."""
        graph = self.graph
        self._values: dict[str, Mapping[str, Value]] = {}
        for part in graph.parts.values():
            self.values_of(part)
        for part in graph.parts.values():
            kind_of(part).relate(part, self)
        self.balances = {name: self._balance(node) for name, node in graph.balance_nodes.items()}
        for constraint in graph.constraints:
            self._constrain(constraint)

    def values_of(self, part: Part) -> Mapping[str, Value]:
        """A part's flows and choices by name."""
        if part.name not in self._values:
            inherited = {
                flow: self.inherited[part.name, flow] for flow in part.flows if (part.name, flow) in self.inherited
            }
            self._values[part.name] = {**kind_of(part).formulate(part, self), **inherited}
            for name in part.chosen.values() if self.graph.stage else ():
                if vintage_flow(name, "added") not in self._values[part.name]:
                    message = f"a {part.kind.name} chooses its `{name}` in a way of its own, which knows no stages"
                    raise Fault(message, "give it a size with by_stage(...)", part.place_of(name)).as_error()
        return self._values[part.name]

    def _balance(self, node: Node) -> Rows:
        ports = self.graph.ports_at(node)
        net = add_up(self.values_of(part)[port.flow] * (port.sign * port.factor) for part, port in ports)
        label = Label("node", self.prefix + node.name, "balance", node.place)
        return self.problem.add_rows(label, as_linear(net, self.horizon.steps), "==", 0.0)

    def _constrain(self, constraint: Constraint) -> None:
        owner = self.prefix + constraint.name
        label = Label("constraint", owner, "holds", constraint.place, constraint.grain, "constraint")
        excess, _ = self._bounding.fraction(constraint.excess, label)
        index = np.arange(len(excess))
        if constraint.grain == "step":
            index = self.frame.with_past(unknown_steps(constraint.excess, self.graph))
        elif constraint.grain and self.frame.stand_ins is None:
            index = np.unique(self.horizon.periods(constraint.grain))
        if index.size:
            self.problem.add_rows(label, excess[index], constraint.relation, 0.0, index)

    def schedule(self, x: Array) -> Schedule:
        values: dict[tuple[str, str], Number] = {}
        for part in self.graph.parts.values():
            for name, flow in part.flows.items():
                numbers = as_linear(self.values_of(part)[name], self.horizon.steps if flow.per_step else 1).at(x) + 0.0
                values[part.name, name] = numbers if flow.per_step else float(numbers[0])
        return Schedule(self.graph, self.metrics, values, self.is_full)

    def label(self, part: Part, name: str, limit: str = "", grain: str | None = "step") -> Label:
        """The name under which the part's variables or constraints appear in explanations and exports."""
        return Label("part", self.prefix + part.name, name, part.place_of(limit), grain, limit)

    def column(
        self, part: Part, name: str, lower: Number = 0.0, upper: Number = np.inf, integer: bool = False
    ) -> Linear:
        """A variable for each step. Use `limit` for a bound that comes from an attribute."""
        column = self._columns(self.label(part, name), self.horizon.steps, lower, upper, integer)
        if name in part.flows and part.flows[name].dimension == TEMPERATURE:
            self.problem.block_of(column).origin = _ROOM_TEMPERATURE
        return column

    def choice(self, part: Part, name: str, lower: float = 0.0, upper: float = np.inf, integer: bool = False) -> Linear:
        """One variable that is decided once for the whole horizon."""
        key = part.name, name
        if (decided := self.memory.decided(key)) is not None:
            lower = upper = round(decided) if integer else decided
        column = self._columns(self.label(part, name, grain=None), 1, lower, upper, integer)
        self.memory.once(key, lambda: column)
        return column

    def tally(self, part: Part, name: str) -> Linear:
        """One variable that follows from the steps so far, as a mean does."""
        return self._columns(self.label(part, name, grain=None), 1, -np.inf, np.inf, False)

    def _columns(self, label: Label, count: int, lower: Number, upper: Number, integer: bool) -> Linear:
        key = label.owner, label.name
        if (columns := self._shared.get(key)) is not None:
            block = self.problem.block_of(columns)
            block.lower, block.upper = np.maximum(block.lower, lower), np.minimum(block.upper, upper)
            return columns
        columns = self.problem.add_columns(label, count, lower, upper, integer)
        if key in self._shared:
            self._shared[key] = columns
        return columns

    def before(self, part: Part, name: str, series: Value, start: Value = 0.0) -> Linear:
        """A series in the step before each. `start` is its value before the horizon. The part carries it as `name`."""
        return self.memory.before((part.name, name), as_linear(series, self.horizon.steps), start)

    def start(self, part: Part, name: str, value: Callable[[], Value], is_chosen: bool = False) -> Linear:
        """The value with which the series `name` began the horizon. `value` is asked only in a frame that needs it.

        One that `is_chosen` is the solve's own choice, and the horizon must end with it too.
        """
        if is_chosen:
            self.memory.chosen_starts.add((part.name, name))
        return self.memory.once((part.name, name), value)

    def returns_to(self, part: Part, series: Linear, final: Value, attribute: str) -> None:
        """The series ends at `final`. Where the frame itself chose that as its start, no row is needed."""
        excess = (series[-1] - final).merged()
        if excess.columns.size:
            self.require(part, "ends_at", excess, "==", 0.0, attribute or "rule to end where it began", grain=None)

    def trailing_sum(self, part: Part, name: str, series: Linear, steps: int, attribute: str) -> Linear:
        """The sum of each step and the `steps - 1` before it, which the part carries as `name`."""
        count = self.horizon.steps
        self.problem.make_room(max(min(steps, count) - 1, 0) * count, self.label(part, name, attribute))
        return self.memory.trailing_sum((part.name, name), series, steps)

    def total(self, part: Part, name: str, rate: Value) -> Linear:
        """A rate's integral up to the frame's end, which the part carries as `name`."""
        amounts = as_linear(rate, self.horizon.steps) * (self.frame.weights * self.horizon.step)
        return self.memory.total((part.name, name), amounts, np.zeros(len(amounts), np.int64), 1)

    def limit(self, part: Part, column: Linear, relation: str, bound: Value | None, attribute: str) -> None:
        """Hold a column `<=` or `>=` an attribute's value: by its own bound where that will do, else by rows."""
        if bound is None:
            return
        block = self.problem.block_of(column)
        side = "max" if relation == "<=" else "min"
        label = self.label(part, f"{block.label.name}_{side}", attribute, block.label.grain)
        if not isinstance(bound, Linear):
            if relation == "<=" and block.upper_label in (None, label) and (bound >= block.lower).all():
                block.upper, block.upper_label = np.minimum(block.upper, bound), label
                return
            if relation == ">=" and block.lower_label in (None, label) and (bound <= block.upper).all():
                block.lower, block.lower_label = np.maximum(block.lower, bound), label
                return
        self.problem.add_rows(label, column, relation, bound)

    def require(
        self,
        part: Part,
        name: str,
        left: Value,
        relation: str,
        right: Value,
        attribute: str = "",
        steps: Indices | None = None,
        grain: str | None = "step",
        is_cut: bool = False,
    ) -> None:
        """Add rows, in all steps or only in `steps`. `attribute` is what an explanation should point to.

        A cut follows from the part's laws, and serves only to bound the optimum without them.
        """
        excess = as_linear(left) - right
        if steps is None or steps.size:
            excess = excess if steps is None else as_linear(excess, self.horizon.steps)[steps]
            label = self.label(part, name, attribute, grain)
            self.problem.add_rows(replace(label, is_cut=True) if is_cut else label, excess, relation, 0.0, steps)

    def law(
        self,
        part: Part,
        name: str,
        residual: Callable[..., Any],
        *inputs: Value,
        relation: str = "==",
        about: Sequence[Number] = (),
    ) -> None:
        """A nonlinear equation; see `Law`. The linear physics gets its tangent, with the first inputs at `about`."""
        steps = self.horizon.steps
        law = Law(self.label(part, name), residual, tuple(as_linear(value, steps) for value in inputs), relation)
        if self.is_full:
            self.problem.laws.append(law)
        else:
            point = [np.broadcast_to(value, steps) for value in about] + [
                value.constant for value in law.inputs[len(about) :]
            ]
            self.problem.add_rows(law.label, law.tangent(point), relation, 0.0)

    def exclude(
        self, part: Part, name: str, *columns: Linear, rule: str = "", keep: Callable[[Array], Any] | None = None
    ) -> None:
        """At most one of the columns is above zero in a step. This costs integers only where it must."""
        members = tuple(column.columns for column in columns)
        self.problem.exclusions.append(Exclusion(self.label(part, name, rule), members, keep))

    def only_when(self, part: Part, name: str, column: Linear, switch: Linear, most: Number = np.inf) -> None:
        """The column is zero where `switch` is 0. `most` is a limit that it has anyway."""
        only_when(
            self.problem,
            self.label(part, name, grain=self.problem.block_of(column).label.grain),
            column,
            switch,
            most,
        )

    def product(self, part: Part, name: str, value: Value, switch: Linear) -> Linear:
        """A value that is never negative, times a switch that is 0 or 1."""
        return product(self.problem, self.label(part, name), value, switch)

    def positive_part(self, part: Part, name: str, value: Value) -> Value:
        """The greater of the value and zero, in each step."""
        return positive_part(self.problem, self.label(part, name), value)

    def linear(self, part: Part, attribute: str, formula: Formula) -> Linear:
        """An attribute's formula, with columns added for what is not linear in it."""
        return self.translator.linear(formula, self.label(part, attribute, attribute))
