"""Work out the value of an expression."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from hubdsl import limits
from hubdsl.compiler.kind import METRICS
from hubdsl.errors import AlreadyReported, Diagnostic, Fault, ModelError, Place, Report, suggest
from hubdsl.graph.model import Part, Stage
from hubdsl.graph.values import Items, PartLoad, Row, as_data, as_list, as_quantity, as_text, on_common_loads, stacked
from hubdsl.interpreter import periods, stages
from hubdsl.interpreter.distributions import RANDOM_FUNCTIONS
from hubdsl.interpreter.entries import entry_of, hole_expression
from hubdsl.interpreter.files import FileValues
from hubdsl.interpreter.functions import WORD_ARGUMENTS, Caller, call
from hubdsl.interpreter.python_values import from_python
from hubdsl.interpreter.schedules import Moment
from hubdsl.interpreter.scope import Binding, Scope, Written
from hubdsl.interpreter.uncertainty import Uncertainty
from hubdsl.language import syntax
from hubdsl.quantities import quantity as arithmetic
from hubdsl.quantities.by_period import on_common_steps
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.units import PLAIN, UnknownUnit

_CONSTANTS = {"true": True, "false": False, "none": None}
_RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "<": operator.lt, ">": operator.gt}
_TAKE_UNIT = ("csv", "in_period", "by_stage", *RANDOM_FUNCTIONS)
_HOLE = re.compile(r"\{([^{}]+)\}")


@dataclass(frozen=True)
class Context:
    """Where an expression stands. In a part's formula, that `part`'s flows go by their bare names.

    Within in_period(...), the horizon is that of the one `period`.
    """

    scope: Scope
    heating_values: tuple[Quantity, ...] = ()
    part: Part | None = None
    prefers_metrics: bool = False
    param: Binding | None = None
    period: str | None = None
    moment: Moment | None = None


class World(Protocol):
    """What expressions need from the rest of the model."""

    stage: int
    """The number of the stage that is worked out."""

    @property
    def horizon(self) -> Horizon: ...

    @property
    def stages(self) -> tuple[Stage, ...]: ...

    def reference(self, name: str, context: Context) -> Any:
        """A flow, an attribute or a metric; None if there is none of that name."""

    def variable(self, name: str, scope: Scope) -> Quantity | None: ...

    def references(self, name: str, context: Context) -> list[str]: ...

    def check_type(self, binding: Binding, value: Any) -> None: ...


class Evaluator:
    def __init__(self, world: World, report: Report) -> None:
        self.world, self._report = world, report
        self.files = FileValues(report)
        self.uncertainty = Uncertainty()
        self.params: dict[str, Binding] = {}
        self.drawn: dict[tuple[int, Scope], Any] = {}
        self.changing_reads = 0
        """How often something was read that changes with a forecast."""
        self._memory: dict[syntax.Remembered, Quantity] = {}
        self._depth = self._operations = self._series_values = 0
        self._rules: dict[type, Callable[[Any, Context], Any]] = {
            syntax.Number: lambda node, context: Quantity(node.value),
            syntax.Text: lambda node, context: node.value,
            syntax.Remembered: self._remembered,
            syntax.Given: self._given,
            syntax.Name: self._name,
            syntax.WithUnit: self._with_unit,
            syntax.Negation: self._negation,
            syntax.Chain: self._chain,
            syntax.Comparison: self._comparison,
            syntax.Conditional: self._conditional,
            syntax.Listing: self._listing,
            syntax.Entry: self._entry,
            syntax.Call: self._call,
            syntax.Aggregate: self._aggregate,
        }

    def value(self, node: syntax.Expression, context: Context) -> Any:
        self._depth += 1
        try:
            if self._depth > limits.EXPRESSION_DEPTH:
                raise Fault(f"expressions and params are nested more than {limits.EXPRESSION_DEPTH} deep")
            result = self._rules[type(node)](node, context)
            if isinstance(node, syntax.Name):  # here, as one more call for each level would outgrow the stack
                result = self._within(result, context)
        except Fault as fault:
            fault.place = fault.place or context.scope.locate(node.place)
            raise
        finally:
            self._depth -= 1
        self._spend(result, node.place)
        return result

    def _spend(self, result: Any, place: Place) -> None:
        self._operations += 1
        if isinstance(result, Quantity) and isinstance(result.magnitude, np.ndarray):
            self._series_values += result.magnitude.size
        elif isinstance(result, Quantity) and result.is_formula:
            self._operations += len(result.magnitude.terms) // 2
            self._series_values += sum(getattr(value, "size", 1) for value in result.magnitude.terms.values()) // 4
        elif isinstance(result, Items):
            self._operations += len(result.values)
        if self._operations > limits.OPERATIONS or self._series_values > limits.SERIES_VALUES:
            raise ModelError([Diagnostic("the model's expressions are too much work to evaluate", place)])

    def word_or_value(self, written: Written, context: Context, words: tuple[str, ...] = ()) -> Any:
        """A bare name stands for itself, if it is one of `words` or, with none given, if no param has a text by it."""
        node = written.expression
        if isinstance(node, syntax.Name) and node.text != "none":
            text = self.filled(node, written.scope)
            binding = written.scope.find(text.partition(".")[0])
            if text in words or (not words and binding is None):
                return text
            if not words and not isinstance(self.value(node, context), str | None):
                return text
        return self.value(node, context)

    def bound(self, binding: Binding) -> Any:
        if binding.state == "working":
            raise Fault(f"`{binding.name}` is defined in terms of itself")
        if binding.state == "new" and binding.written is not None:
            binding.state, reads = "working", self.changing_reads
            with self._report.catching(binding.written.place):
                value = self.value(binding.written.expression, Context(binding.written.scope, param=binding))
                self.world.check_type(binding, value)
                binding.value, binding.state = value, "done"
            binding.changes |= self.changing_reads > reads
        if binding.state != "done":
            binding.state = "failed"
            raise AlreadyReported
        self.changing_reads += binding.changes
        return binding.value

    def begin_again(self) -> None:
        """Before the same model is worked out once more. Uncertain series then stand at their means."""
        self._operations = self._series_values = 0
        self.uncertainty = Uncertainty()

    def filled(self, name: syntax.Name, scope: Scope) -> str:
        """A name with each `{variable}` or `{n + 1}` filled in."""

        def fill(hole: re.Match[str]) -> str:
            expression = hole_expression(hole[1], name.place)
            value = self.value(expression, Context(scope))
            if isinstance(value, Quantity) and not value.is_formula and not value.lengths and value.dimension == PLAIN:
                if value.magnitude < 0 and not isinstance(expression, syntax.Name):
                    raise Fault(f"`{hole[1]}` is {value.magnitude:g}, and a name holds no minus sign")
                value = f"{value.magnitude:.15g}"
            if not isinstance(value, str) or not value.strip():
                raise Fault(f"`{hole[1]}` is no text or plain number, so it cannot be part of a name")
            return re.sub(r"[\x00-/:-@\[-^`{-\xa0\s]+", "_", value.strip())

        with self._at(name.place, scope):
            return _HOLE.sub(fill, name.text) if "{" in name.text else name.text

    @contextmanager
    def _at(self, place: Place, scope: Scope) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            fault.place = fault.place or scope.locate(place)
            raise

    def _horizon(self, context: Context) -> Horizon:
        whole = self.world.horizon
        return whole if context.period is None else periods.named(whole, context.period).horizon

    def _within(self, value: Any, context: Context) -> Any:
        if context.period is None or not isinstance(value, Quantity):
            return value
        return periods.within(value, periods.named(self.world.horizon, context.period), self.world.horizon)

    def _given(self, node: syntax.Given, context: Context) -> Any:
        def warn(message: str, hint: str) -> None:
            self._report.warn(message, node.place, hint)

        return from_python(node.value, lambda: self.world.horizon, warn=warn)

    def _name(self, node: syntax.Name, context: Context) -> Any:
        name, scope = self.filled(node, context.scope), context.scope
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        is_own_flow = context.part is not None and self._is_flow_of(context.part, name)
        if not is_own_flow and (variable := self.world.variable(name, scope)) is not None:
            return variable
        binding = scope.find(name) or next((self.params[q] for q in scope.qualified(name) if q in self.params), None)
        may_refer = binding is None or self._outranks(name, binding, context)
        if may_refer and (found := self.world.reference(name, context)) is not None:
            if name in METRICS and scope.hub and not is_own_flow:
                self._warn_of_whole_model(name, scope, node.place)
            return found
        if binding is not None:
            binding.used = True
            return self.bound(binding)
        head, _, column = name.partition(".")
        if column and (holder := scope.find(head)) is not None and isinstance(row := self.bound(holder), Row):
            holder.used = True
            if column not in row.cells:
                raise Fault(f"the table has no column `{column}`", suggest(column, row.cells, "its columns are"))
            return row.cells[column]
        params = [known for outer in scope.chain() for known in outer.bindings]
        hint = suggest(name, [*self.world.references(name, context), *params, *_CONSTANTS])
        raise Fault(f"unknown name `{name}`", hint)

    def _warn_of_whole_model(self, metric: str, scope: Scope, place: Place) -> None:
        own = f"write `{scope.hub}.{metric}` for the hub's own; " * bool(METRICS[metric].unit)
        message = f"`{metric}` is that of the whole model, although it stands inside `{scope.hub}`"
        self._report.warn(message, scope.locate(place), own + "what is about the whole model can stand outside the hub")

    @staticmethod
    def _is_flow_of(part: Part, name: str) -> bool:
        return name in part.flows or any(name == terminal.written for terminal in part.terminals)

    def _outranks(self, name: str, param: Binding, context: Context) -> bool:
        """A part's own flow hides a param of its name, and so does a metric in an objective or a constraint."""
        if context.part is not None:
            return self._is_flow_of(context.part, name)
        return context.prefers_metrics and "." not in name and param is self.params.get(name)

    def _with_unit(self, node: syntax.WithUnit, context: Context) -> Any:
        def attach(value: Any) -> Any:
            self._spend(value, node.place)
            if isinstance(value, Items):
                return Items(tuple(map(attach, value.values)))
            return as_quantity(value).with_unit(node.unit.text)

        try:
            if isinstance(node.operand, syntax.Call) and node.operand.function.text in _TAKE_UNIT:
                return self._call(node.operand, context, node.unit.text)
            return attach(self.value(node.operand, context))
        except UnknownUnit as fault:
            fault.place = fault.place or context.scope.locate(node.unit.place)
            if context.scope.find(fault.word) or fault.word in self.world.references(fault.word, context):
                fault.hint = f"to compute with `{fault.word}`, write an operator with a space on each side before it"
            raise

    def _negation(self, node: syntax.Negation, context: Context) -> Quantity:
        value = as_quantity(self.value(node.operand, context))
        if value.reading == arithmetic.CELSIUS:
            raise Fault("a temperature in degC cannot be negated", "put the minus sign on the number")
        return replace(value, magnitude=-value.magnitude, as_amount=None)

    def _chain(self, node: syntax.Chain, context: Context) -> Any:
        result = self.value(node.first, context)
        for sign, operand in node.rest:
            right = self.value(operand, context)
            if sign == "+" and isinstance(result, str):
                result += as_text(right)
                if len(result) > limits.TEXT_LENGTH:
                    raise Fault(f"a text is longer than {limits.TEXT_LENGTH:,} characters")
                continue
            loads, left, right = on_common_loads(result, right)
            left, right = self._on_common_steps(left, right)
            if sign in "+-":
                result = arithmetic.add(left, right, 1 if sign == "+" else -1, context.heating_values)
            else:
                result = {"*": arithmetic.multiply, "/": arithmetic.divide, "^": arithmetic.power}[sign](left, right)
            self._spend(result, node.place)
            result = result if loads is None else PartLoad(loads, result)
        return result

    def _on_common_steps(self, left: Quantity, right: Quantity) -> tuple[Quantity, Quantity]:
        return on_common_steps(left, right, lambda: self.world.horizon)

    def sides(self, node: syntax.Comparison, context: Context) -> tuple[Quantity, Quantity]:
        """Both sides in one dimension. A bare 0 needs no unit."""
        with self._at(node.place, context.scope):
            _, left, right = on_common_loads(self.value(node.left, context), self.value(node.right, context))
            return arithmetic.comparable(*self._on_common_steps(left, right), context.heating_values)

    def _comparison(self, node: syntax.Comparison, context: Context) -> bool | Quantity:
        if node.relation == "==":
            values = [self.value(side, context) for side in (node.left, node.right)]
            if not all(isinstance(value, Quantity) for value in values):
                return values[0] == values[1]
        left, right = map(as_data, self.sides(node, context))
        holds = _RELATIONS[node.relation](left.magnitude, right.magnitude)
        return Quantity(holds.astype(float)) if np.ndim(holds) else bool(holds)

    def _conditional(self, node: syntax.Conditional, context: Context) -> Any:
        condition = self.value(node.condition, context)
        if isinstance(condition, bool):
            return self.value(node.chosen if condition else node.otherwise, context)
        if as_data(condition).dimension != PLAIN or not _is_switch(condition.magnitude):
            raise Fault("`if` needs a comparison, true or false, or a series of 0 and 1")
        chosen, otherwise = (as_quantity(self.value(side, context)) for side in (node.chosen, node.otherwise))
        chosen, otherwise = (self._on_common_steps(side, condition)[0] for side in (chosen, otherwise))
        chosen, otherwise = arithmetic.comparable(*self._on_common_steps(chosen, otherwise), context.heating_values)
        arithmetic.check_lengths(condition, chosen, otherwise)
        if chosen.is_formula or otherwise.is_formula or not np.ndim(condition.magnitude):
            magnitude = chosen.magnitude * condition.magnitude + otherwise.magnitude * (1 - condition.magnitude)
        else:
            magnitude = np.where(condition.magnitude, chosen.magnitude, otherwise.magnitude)
        return replace(chosen, magnitude=magnitude, as_amount=None)

    def _remembered(self, node: syntax.Remembered, context: Context) -> Any:
        if context.period is not None or context.moment is not None:
            return self.value(node.operand, context)
        if node in self._memory:
            return self._memory[node]
        reads, value = self.changing_reads, self.value(node.operand, context)
        if self.changing_reads == reads and isinstance(value, Quantity) and not value.is_formula:
            self._memory[node] = value
        return value

    def _listing(self, node: syntax.Listing, context: Context) -> Quantity | Items:
        if not node.is_point and node.items and all(isinstance(item, syntax.Number) for item in node.items):
            return Quantity(np.array([item.value for item in node.items if isinstance(item, syntax.Number)]))
        values = [self.value(item, context) for item in node.items]
        if node.is_point:
            return Items(tuple(values))
        if (series := stacked(values)) is not None:
            return series
        if values and all(
            isinstance(value, Quantity) and not value.lengths and not value.is_formula for value in values
        ):
            raise Fault("the values in this list differ in their units", "write one unit after the `]`")
        return Items(tuple(values))

    def _entry(self, node: syntax.Entry, context: Context) -> Any:
        items, index = self.value(node.items, context), self.value(node.index, context)
        return entry_of(items, index)

    def _call(self, node: syntax.Call, context: Context, unit: str | None = None) -> Any:
        if node.function.text == "in_period":
            return self._in_period(node, context, unit)
        if node.function.text == "by_stage":
            argument = stages.argument_in_force(node, self.world.stages, self.world.stage)
            own_unit = unit and syntax.WithUnit(argument.place, argument, syntax.Name(node.place, unit))
            return self.value(own_unit or argument, context)
        if node.function.text in RANDOM_FUNCTIONS and context.period is not None:
            hint = "write in_period(...) in its arguments instead"
            raise Fault(f"{node.function.text}(...) is drawn for all periods at once", hint)
        value = call(node.function.text, self._arguments(node, context), self._caller(node, context, unit))
        if node.function.text in RANDOM_FUNCTIONS:
            value = self.drawn[id(node), context.scope] = self.uncertainty.value(value, context.param)
        return stages.within_stage(value) if node.function.text == "per_year" and self.world.stages else value

    def _in_period(self, node: syntax.Call, context: Context, unit: str | None) -> Any:
        """A unit after it goes to each value, since csv(...) must know its unit."""
        if context.period is not None:
            raise Fault("in_period(...) cannot stand within another")
        written = {key.text: argument for key, argument in node.arguments if key is not None}

        def value_in(key: str, period: str) -> Any:
            argument = written[key]
            if unit is not None:
                argument = syntax.WithUnit(argument.place, argument, syntax.Name(node.place, unit))
            own = replace(context, period=period)
            heating_values = tuple(self._within(value, own) for value in context.heating_values)
            return self.value(argument, replace(own, heating_values=heating_values))

        keys = [None if key is None else key.text for key, _ in node.arguments]
        return periods.in_period(keys, value_in, lambda: self.world.horizon)

    def _arguments(self, node: syntax.Call, context: Context) -> list[tuple[str | None, Any]]:
        arguments = []
        for key, argument in node.arguments:
            if key is not None and key.text in WORD_ARGUMENTS:
                value = self.word_or_value(Written(argument, context.scope, key.place), context)
            else:
                value = self.value(argument, context)
            arguments.append((key.text if key else None, value))
        return arguments

    def _caller(self, node: syntax.Call, context: Context, unit: str | None) -> Caller:
        place = context.scope.locate(node.place)
        return Caller(lambda: self._horizon(context), self.files, context.heating_values, place, unit)

    def _aggregate(self, node: syntax.Aggregate, context: Context) -> Quantity:
        if node.function.text != "sum":
            raise Fault("only `sum` runs over a list with `for`")
        total = None
        for item in as_list(self.value(node.items, context)):
            term = as_quantity(
                self.value(node.term, replace(context, scope=context.scope.with_value(node.variable, item)))
            )
            if total is not None:
                term = arithmetic.add(*self._on_common_steps(total, term), 1, context.heating_values)
            total = term
            self._spend(total, node.place)
        if total is None:
            raise Fault("this sum runs over an empty list")
        return total


def _is_switch(values: Any) -> bool:
    return np.result_type(values) == np.bool_ or bool(np.all((values == 0) | (values == 1)))
