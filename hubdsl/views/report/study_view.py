"""The sections of a report on a study. A study that has a plot of its own keeps it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.errors import Fault
from hubdsl.hub import Hub
from hubdsl.quantities.display import number
from hubdsl.studies.capacities import with_all_capacities
from hubdsl.studies.comparison import Comparison, telling_rows
from hubdsl.studies.evaluation.result import Evaluation
from hubdsl.studies.finance.result import Finance
from hubdsl.studies.myopic import Myopic
from hubdsl.studies.rolling.settlement import Settlement
from hubdsl.studies.scenarios.study import Scenarios
from hubdsl.studies.stochastic.result import Stochastic
from hubdsl.studies.sweep.result import Sweep
from hubdsl.studies.trade_offs.alternatives import Alternatives
from hubdsl.studies.trade_offs.front import Front
from hubdsl.studies.typical_days import TypicalDays
from hubdsl.views.plotting import axis_label
from hubdsl.views.report.content import CASE_COLOURS, Bars, Item, Picture, Section, Table, Text, Trace
from hubdsl.views.report.evaluation_view import evaluation_sections
from hubdsl.views.report.finance_view import finance_section
from hubdsl.views.report.path_view import schedule_sections
from hubdsl.views.report.result_view import metric_title
from hubdsl.views.report.settlement_view import settlement_section

if TYPE_CHECKING:
    import pandas as pd

Study = (
    Front
    | Comparison
    | Sweep
    | Stochastic
    | Scenarios
    | Alternatives
    | TypicalDays
    | Myopic
    | Finance
    | Evaluation
    | Settlement
)
_MOST_ROWS = 300
_TITLES = {
    Front: "Front",
    Sweep: "Sweep",
    Stochastic: "Outcomes",
    Scenarios: "Scenarios",
    Alternatives: "Alternatives",
    TypicalDays: "Typical days",
    Myopic: "Foresight and myopia",
}


def study_sections(hub: Hub, study: Study, show: Sequence[str] | None = None) -> list[Section]:
    diagram = Section("Diagram", [Picture("Diagram", hub.diagram())])
    if isinstance(study, Comparison):
        return [Section("Comparison", list(_comparison(study))), diagram]
    if isinstance(study, Finance):
        return [finance_section(study), *schedule_sections(hub, study.result, "The project")]
    if isinstance(study, Settlement):
        return [settlement_section(study), *schedule_sections(hub, study.result, "What happened")]
    if isinstance(study, Evaluation):
        return [*evaluation_sections(study), *schedule_sections(hub, study.result, "The given schedule")]
    if type(study) not in _TITLES:
        raise Fault(f"there is no report for a {type(study).__name__}", "give a result or a study").as_error()
    own = _section(study, show)
    if isinstance(study, Stochastic):
        return [own, _section(study.scenarios, None), diagram]
    # The points of a search are schedules of models with other values than this hub's.
    if isinstance(study, Front) and not study.values:
        return [own, *schedule_sections(hub, study.result, "The compromise")]
    if isinstance(study, Alternatives | TypicalDays):
        return [own, *schedule_sections(hub, study.result, "The design")]
    if isinstance(study, Myopic):
        return [own, *schedule_sections(hub, study.result, "The myopic path")]
    return [own, diagram]


def _section(study: Any, show: Sequence[str] | None) -> Section:
    title, is_sweep = _TITLES[type(study)], isinstance(study, Sweep)
    statuses = [point.status for point in study.points] if is_sweep else [getattr(study, "status", "optimal")]
    items: list[Item] = [*_caveats(statuses), *(Text(str(w), "warning") for w in getattr(study, "warnings", ()))]
    items.append(Picture(title, study.plot(show) if is_sweep else study.plot()))
    if not is_sweep:
        items.append(Text(str(study), "code"))
    if not isinstance(study, Scenarios):
        items += _table(with_units(study))
    return Section(title, items)


def with_units(study: Any) -> pd.DataFrame:
    """A study's table, with units in its headers."""
    units = study.units if isinstance(study, Sweep) else {}
    if isinstance(study, Front):
        known = with_all_capacities(study.result).units
        units = dict(known["metrics"])
        for group, own in (("capacities", known["capacities"]), ("values", study.value_units)):
            units |= {f"{group}.{name}": unit for name, unit in own.items()}
    return study.table.rename(columns={name: axis_label(name, unit) for name, unit in units.items()})


def _caveats(statuses: Sequence[str]) -> Iterator[Text]:
    if others := [status.replace("_", " ") for status in dict.fromkeys(statuses) if status != "optimal"]:
        yield Text(f"Not every solve ended with a proven optimum. Other statuses: {', '.join(others)}.", "caveat")


def _table(frame: pd.DataFrame) -> Iterator[Item]:
    rows = frame.head(_MOST_ROWS).astype(object)
    cells = [
        ["" if cell is None else number(round(cell, 7), 6) if isinstance(cell, float) else str(cell) for cell in row]
        for row in rows.where(rows.notna(), None).itertuples(index=False)
    ]
    yield Table([list(frame.columns), *cells])
    if len(frame) > _MOST_ROWS:
        yield Text(f"These are the first {_MOST_ROWS} of {len(frame):,} rows; --out gives them all.")


def _comparison(study: Comparison) -> Iterator[Item]:
    yield from _caveats(list(study.status.values()))
    for name, result in study.results.items():
        yield from (Text(f"{name}: {warning}", "warning") for warning in result.warnings)
    yield from (Text(f"{name}: {error}", "warning") for name, error in study.errors.items())
    yield Table([["variant", "status", ""], *([n, s, study.descriptions[n]] for n, s in study.status.items())])
    labels = [name if status == "optimal" else f"{name} ({status})" for name, status in study.status.items()]
    for row in telling_rows(study):
        if row.group == "metrics":
            values = np.array([row.values.get(name, np.nan) for name in study.status])
            title = f"{metric_title(row.name).capitalize()} by variant"
            yield Bars(title, row.unit, labels, [Trace(row.name, values, CASE_COLOURS[0])])
    yield Text(str(study), "code")
