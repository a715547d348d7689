"""Solve a model's variants, and set their figures side by side."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Unpack

from hubdsl.errors import (
    AuditError,
    Fault,
    HubError,
    InfeasibleError,
    ModelError,
    NoSolutionError,
    UnboundedError,
    UndecidedError,
)
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.expansion import UnknownTarget
from hubdsl.interpreter.variants import in_variant
from hubdsl.options import SolveKeywords
from hubdsl.results.result import FORMAT, Result
from hubdsl.solvers.engine import Progress
from hubdsl.studies.capacities import chosen_names, with_all_capacities
from hubdsl.views.studies.comparison import Row, comparison_text

if TYPE_CHECKING:
    import pandas as pd

_FAILURES: dict[type[HubError], str] = {
    InfeasibleError: "infeasible",
    UnboundedError: "unbounded",
    NoSolutionError: "no_solution",
    UndecidedError: "no_solution",
    AuditError: "audit_failed",
}
_GROUPS = ("metrics", "cost_items", "indicators", "capacities")
COLUMNS = ("variant", "group", "name", "unit", "value", "change", "relative_change")


@dataclass(frozen=True, eq=False)
class Comparison:
    """Variants of a model side by side, from `compare`.

    `status` has every variant, in order. Each is in `results` or in `errors`, unless Ctrl-C left it "skipped".
    """

    status: dict[str, str]
    results: dict[str, Result] = field(repr=False)
    errors: dict[str, HubError] = field(repr=False)
    descriptions: dict[str, str] = field(repr=False)
    _chosen: frozenset[str] = field(repr=False)

    def __str__(self) -> str:
        return comparison_text(self.status, telling_rows(self), self.descriptions)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each figure of each variant, with its change against the first variant."""
        import pandas as pd

        return pd.DataFrame(self._records(), columns=list(COLUMNS)).astype(dict.fromkeys(COLUMNS[-3:], float))

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl compare --json` prints."""
        variants = {
            name: {
                "description": self.descriptions[name],
                **(self.results[name].to_dict() if name in self.results else {"format": FORMAT, "status": status}),
                **({"message": str(self.errors[name])} if name in self.errors else {}),
            }
            for name, status in self.status.items()
        }
        return {"format": FORMAT, "reference": next(iter(self.status)), "variants": variants, "table": self._records()}

    def _records(self) -> list[dict[str, Any]]:
        first, rows = next(iter(self.status)), list(self._rows())
        return [
            dict(
                zip(
                    COLUMNS,
                    (name, row.group, row.name, row.unit, row.values[name], *row.change(name, first)),
                    strict=True,
                )
            )
            for name in self.results
            for row in rows
            if name in row.values
        ]

    def _rows(self) -> Iterator[Row]:
        """Figures in different units, as in two currencies, get a row each."""
        listed = {variant: with_all_capacities(result) for variant, result in self.results.items()}
        for group in _GROUPS:
            rows: dict[tuple[str, str], Row] = {}
            for variant, result in listed.items():
                for name, value in getattr(result, group).items():
                    unit = _money(result) if group == "cost_items" else result.units[group][name]
                    rows.setdefault((name, unit), Row(group, name, unit, {})).values[variant] = value
            for row in rows.values():
                if group == "cost_items":  # what a variant lacks, it does not pay for
                    unpaid = {name: 0.0 for name, result in self.results.items() if _money(result) == row.unit}
                    yield replace(row, values=unpaid | row.values)
                else:
                    yield row

    def _is_telling(self, row: Row) -> bool:
        values = list(row.values.values())
        if row.group in ("metrics", "cost_items"):
            return any(values) or row.name == "cost"
        if row.group == "capacities" and row.name in self._chosen:
            return True
        if row.name.endswith("_before"):
            return False
        return len(values) < len(self.results) or not math.isclose(min(values), max(values), rel_tol=1e-6, abs_tol=1e-9)


def telling_rows(comparison: Comparison) -> list[Row]:
    return [row for row in comparison._rows() if comparison._is_telling(row)]


def _money(result: Result) -> str:
    return result.units["metrics"]["cost"]


def compare(
    hub: Hub,
    variants: Iterable[str] | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Comparison:
    """Solve these variants, or else the hub and all the others. "base" names the model without a variant.

    The options are those of `Hub.solve`, and hold for each solve. Changes are against the first variant.
    """
    return solve_each(load_variants(hub, variants), lambda variant: variant.solve(progress=progress, **options))


def load_variants(hub: Hub, variants: Iterable[str] | None) -> dict[str, Hub]:
    """All are loaded first, so that a mistake in the last does not wait for the solves of the others."""
    if variants is None:
        if not hub.variants:
            raise Fault("the model has no variants to compare", "add `variant name { ... }`").as_error()
        variants = [model_of(hub).variant, *(name for name in model_of(hub).others if name in hub.variants)]
    hubs = {}
    for name in dict.fromkeys([variants] if isinstance(variants, str) else variants):
        try:
            hubs[name] = hub.variant(name)
        except ModelError as error:
            raise (_about(error, name) if name in hub.variants else error) from None
        # Here it is no surprise that a value is set which only some variants have.
        hubs[name].warnings[:] = [warning for warning in hubs[name].warnings if not isinstance(warning, UnknownTarget)]
    if not hubs:
        raise ValueError("`variants` must name at least one")
    return hubs


def solve_each(hubs: dict[str, Hub], solve: Callable[[Hub], Result]) -> Comparison:
    status = dict.fromkeys(hubs, "skipped")
    results: dict[str, Result] = {}
    errors: dict[str, HubError] = {}
    for name, hub in hubs.items():
        try:
            result = solve(hub)
        except ModelError as error:
            raise _about(error, name) from None
        except HubError as error:
            status[name], errors[name] = _FAILURES[type(error)], error
            if isinstance(error, NoSolutionError) and error.interrupted:
                break
            continue
        status[name], results[name] = result.status, result
        if result.status == "interrupted":
            break
    chosen = frozenset(name for hub in hubs.values() for name in chosen_names(hub.graph))
    descriptions = {name: model_of(hub).descriptions.get(name, "") for name, hub in hubs.items()}
    return Comparison(status, results, errors, descriptions, chosen)


def _about(error: ModelError, name: str) -> ModelError:
    return ModelError([in_variant(diagnostic, name) for diagnostic in error.diagnostics])
