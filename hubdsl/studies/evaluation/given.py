"""Given flows, from a file or from Python, each with the rounding that its digits allow."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hubdsl.data.cells import Kind
from hubdsl.data.files import reported
from hubdsl.data.headers import Header, pick_column
from hubdsl.data.numbers import parse_numbers
from hubdsl.data.options import ReadOptions
from hubdsl.data.time_columns import find_time_columns
from hubdsl.data.units import split_unit
from hubdsl.errors import Diagnostic, Fault, suggest
from hubdsl.graph.model import Flow, HubGraph, Part
from hubdsl.interpreter.files import RememberedFiles
from hubdsl.interpreter.python_values import Warn, from_python
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import CELSIUS_ZERO, TEMPERATURE, TIME, parse_unit

_BOOKKEEPING = ("time", "step", "period", "weight")
_DERIVED = {"outage": ("lasts", "lasts_at_least"), "reserve": ("required",)}
_MOST_DIGITS = 12
_FINEST = 1e-3  # of a reading; a plant's meters are no better, whatever digits they show
_COARSEST = 0.05  # of the largest reading in that unit, since `2 MW` does not mean anything from 1.5 to 2.5


@dataclass(frozen=True, eq=False)
class Given:
    """A flow's values, and how far from each the true one may lie, in base units."""

    part: Part
    name: str
    values: Array
    rounding: Array

    @property
    def key(self) -> str:
        return f"{self.part.name}.{self.name}"

    @property
    def flow(self) -> Flow:
        return self.part.flows[self.name]

    @property
    def is_surely_positive(self) -> Any:
        return self.values > self.rounding * (1 + 1e-9) + 1e-9


def shown_unit(flow: Flow) -> tuple[float, float, str]:
    """The factor and the offset from base units to those of a result, and that unit."""
    if flow.dimension == TEMPERATURE:
        return 1.0, -CELSIUS_ZERO, "degC"
    return (flow.shown[0], 0.0, flow.shown[1]) if flow.shown else (1.0, 0.0, str(flow.dimension))


class FlowNames:
    def __init__(self, graph: HubGraph) -> None:
        self._flows = {
            f"{part.name}.{name}": (part, name)
            for part in graph.parts.values()
            for name, flow in part.flows.items()
            if flow.per_step and not flow.is_internal
        }
        self._derived = {
            f"{part.name}.{name}" for part in graph.parts.values() for name in _DERIVED.get(part.kind.name, ())
        }
        self._folded = {key.casefold(): key for key in self._flows}

    def __contains__(self, name: str) -> bool:
        return name.casefold() in self._folded

    def is_aside(self, name: str) -> bool:
        """Whether a result's own table has such a column beside its flows."""
        is_derived = name.removesuffix("_before") in self or name in self._derived
        return name not in self and (name.casefold() in _BOOKKEEPING or is_derived)

    def find(self, name: str, subject: str, otherwise: str = "") -> tuple[Part, str]:
        if name in self:
            return self._flows.get(name) or self._flows[self._folded[name.casefold()]]
        own = [key for key in self._flows if key.rpartition(".")[0] in (name, name.rpartition(".")[0])]
        hint = suggest(name, own or list(self._flows), "its flows are" if own else "the flows are")
        raise Fault(f"{subject} `{name}` is no flow of the model", "; ".join(filter(None, (hint, otherwise))))


def from_file(
    path: Path, graph: HubGraph, columns: Mapping[str, str], options: ReadOptions
) -> tuple[list[Given], list[Diagnostic]]:
    files, names, horizon = RememberedFiles(), FlowNames(graph), graph.horizon
    with reported(path, None):
        sheet = files.sheet(path, options)
        if horizon.wraps and [header.name for header in sheet.headers[:2]] == ["period", "weight"]:
            horizon, options = Horizon(horizon.steps, horizon.step_seconds), replace(options, time=False)
        times = find_time_columns(sheet, options).columns
        others = [at for at in range(len(sheet.headers)) if at not in times or sheet.headers[at].name in names]
        picked = [(flow, pick_column(sheet.headers, column, others)) for flow, column in columns.items()]
    for at in () if columns else others:
        name = _flow_name(sheet.headers[at], names)
        if name in names or (sheet.kinds[at] is Kind.NUMBER and name and not names.is_aside(name)):
            picked.append((name, at))
    found, warnings = [], []
    for name, at in picked:
        subject = "the name" if columns else f"{path.name}: the column"
        part, flow = names.find(name, subject, "" if columns else "to pick columns, use --column FLOW=COLUMN")
        column = files.series(path, at + 1, horizon, options)
        warnings += column.warnings
        digits = parse_numbers(sheet.cells(at), sheet.decimal_marks(at, options.decimal)[0])[0]
        rounding = _rounding(column.mean, digits) * (2 if options.running_total else 1)
        rows_per_hour = np.abs(column.rate).sum() / (np.abs(column.mean).sum() or 1.0) or 1 / horizon.step
        if not _is_rate(part.flows[flow]) and not np.isclose(rows_per_hour * horizon.step, 1):
            message = f"{path.name}: `{name}` is a state, so its rows must be as long as the model's steps"
            raise Fault(message, "leave the column out, or use --set horizon.step=...")
        if column.seems_total and _is_rate(part.flows[flow]):
            warnings.append(f"{path.name}: `{name}` looks like a running total; if so, use --read running_total=true")
        given = _in_base_units(part, flow, column.mean, rounding, column.unit, (column.rate, rows_per_hour))
        found.append(given)
    return found, [Diagnostic(text, severity="warning") for text in dict.fromkeys(warnings)]


def _flow_name(header: Header, names: FlowNames) -> str:
    """Under several rows of names, a flow may stand in any, or have its part above it."""
    levels = [split_unit(level)[0] for level in header.levels if level]
    return next((name for name in (*levels, ".".join(levels)) if name in names), header.name)


def from_table(table: Any, graph: HubGraph, columns: Mapping[str, str], warn: Warn) -> Iterator[Given]:
    """From a DataFrame or a dict. A unit stands in the name, as in "chp.heat (MW)", or beside the values."""
    names, horizon = FlowNames(graph), graph.horizon
    if "time" in getattr(table, "columns", ()):
        table = table.set_index("time")
    titles = {str(title): values for title, values in table.items()}
    if lacking := [title for title in columns.values() if title not in titles]:
        raise Fault(f"there is no column `{lacking[0]}`", suggest(lacking[0], titles, "the columns are"))
    own = {split_unit(title)[0]: title for title in titles}
    if not columns and len(own) < len(list(table.keys())):
        raise Fault("a flow is given twice", "leave one of its columns out")
    for name, title in (columns or {name: own[name] for name in own if not names.is_aside(name)}).items():
        part, flow = names.find(name, "the column")
        values, unit = titles[title], split_unit(title)[1]
        if isinstance(values, tuple) and len(values) == 2 and isinstance(values[1], str):
            values, unit = values
        elif hasattr(values, "magnitude"):
            values, unit = values.magnitude, f"{values.units:~C}".replace("**", "^")
        try:
            numbers = _in_steps(values, horizon, warn)
        except Fault as fault:
            raise Fault(f"`{title}`: {fault.message}", fault.hint) from None
        rounding = _rounding(numbers, np.asarray(values, float).ravel())
        if np.size(values) in (1, horizon.steps):
            yield _in_base_units(part, flow, numbers, rounding, unit, (numbers / horizon.step, 1 / horizon.step))
        elif _is_rate(part.flows[flow]):
            yield _in_base_units(part, flow, numbers, rounding, unit, None)
        else:
            raise Fault(f"`{title}` is a state, so it needs one value for each of the model's steps")


def _in_steps(values: Any, horizon: Horizon, warn: Warn) -> Array:
    read = from_python(np.asarray(values, float) if isinstance(values, bool) else values, lambda: horizon, warn=warn)
    if not isinstance(read, Quantity):
        raise Fault("this is not a series of numbers")
    if np.ndim(read.magnitude) and len(read.magnitude) != horizon.steps:
        raise Fault(f"it has {len(read.magnitude):,} values, and the horizon {horizon.steps:,} steps")
    return np.array(np.broadcast_to(read.magnitude, horizon.steps), float)


def _is_rate(flow: Flow) -> bool:
    return flow.dimension["h"] < 0


def _rounding(values: Array, written: Array) -> Array:
    """Half of the last digit, whether the column has so many decimals or so many significant digits."""
    written = np.abs(written[np.isfinite(written) & (written != 0)])
    if not written.size:
        return np.zeros(len(values))

    def decimals(numbers: Array) -> int:
        fits = (np.allclose(numbers, numbers.round(count), rtol=1e-12, atol=0) for count in range(_MOST_DIGITS))
        return next((count for count, fit in enumerate(fits) if fit), _MOST_DIGITS)

    def magnitude(numbers: Array) -> Array:
        return 10 ** np.floor(np.log10(np.maximum(np.abs(numbers), 1e-300)))

    # A few large values that end in a zero do not show that digits were cut.
    is_telling = np.unique(written[written >= magnitude(written).max()]).size > 3
    significant = max(decimals(written / magnitude(written)), 2) if is_telling else _MOST_DIGITS
    return np.maximum(10.0 ** -decimals(written), magnitude(values) * 10.0**-significant) / 2


def _in_base_units(
    part: Part, name: str, values: Array, rounding: Array, unit: str | None, amounts: tuple[Array, float] | None
) -> Given:
    """`amounts` are the values per hour and the rows per hour, should the unit be that of an amount in each row."""
    flow = part.flows[name]
    factor, offset, shown = shown_unit(flow)
    if flow.is_event or name == "on":
        return Given(part, name, values, np.zeros(len(values)))
    if not unit or unit == shown:
        return Given(part, name, (values - offset) / factor, rounding / factor)
    spelt = "".join(unit.split()).removesuffix("el").removesuffix("th").removesuffix("_")
    try:
        parse_unit(spelt)
    except Fault:
        raise Fault(f"`{part.name}.{name}` is given in `{unit}`, which is no known unit", f"use {shown}") from None
    heating_values = flow.carrier.heating_values if flow.carrier else ()
    readings = [(flow.dimension, values, rounding)]
    if amounts and _is_rate(flow):
        readings.append((flow.dimension * TIME, amounts[0], rounding * amounts[1]))
    for dimension, numbers, margin in readings:
        own, above = (
            Quantity(each).with_unit(spelt).in_dimension(dimension, heating_values)
            for each in (numbers, numbers + margin)
        )
        if own is not None:
            return Given(part, name, own, above - own)
    raise Fault(f"`{part.name}.{name}` is given in {unit}, but it is in {shown or 'plain numbers'}")


def with_rounding(flows: list[Given], tolerance: float | None) -> list[Given]:
    """Each flow once, with the rounding in force: a `tolerance` of its largest value, or else that of its digits."""
    keys = [given.key for given in flows]
    if not keys:
        raise Fault("no flow is given", "name each column after a flow, as in `chp.electricity (kW)`")
    if twice := next((key for key in keys if keys.count(key) > 1), None):
        raise Fault(f"`{twice}` is given twice", "leave one of its columns out")
    settled = []
    for given in flows:
        sizes = np.abs(given.values + shown_unit(given.flow)[1])
        alike = [other for other in flows if other.flow.dimension == given.flow.dimension]
        if given.flow.is_event or given.name == "on":
            rounding = given.rounding
        elif tolerance is not None:
            rounding = np.full(len(sizes), tolerance * sizes.max())
        else:  # a column of zeros shows no digits, so it borrows those of the others
            borrowed = min((other.rounding.min() for other in alike if other.rounding.any()), default=0.0)
            largest = max(np.abs(other.values).max() for other in alike)
            rounding = np.minimum(given.rounding if given.rounding.any() else borrowed, _COARSEST * largest)
            rounding = np.maximum(np.where(rounding < 1e-9 * largest, 0.0, rounding), _FINEST * sizes)
        settled.append(replace(given, rounding=rounding))
    return settled
