"""The myopic path beside the one with foresight."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hubdsl.quantities.display import amount, money, number
from hubdsl.results.result import Result
from hubdsl.solvers.engine import STOPS
from hubdsl.views.by_stage import capacity_units, figure_text, fitted_stage_rows, stage_notes, yearly_metrics
from hubdsl.views.headline import headline
from hubdsl.views.plotting import axis_label, new_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _ACROSS, _MOST_PANELS = 100, 3, 15


def myopic_text(myopic: Result, foresight: Result, regret: float) -> str:
    lines = []
    blind = headline(myopic) if myopic.status in STOPS else ""
    for title, state, path in (("With foresight", headline(foresight), foresight), ("Myopic", blind, myopic)):
        totals = ", ".join(f"{name} {figure_text(path.metrics[name], name, path)}" for name in yearly_metrics(path))
        lines += [f"{title}: {totals}", *[state] * bool(state), *aligned(fitted_stage_rows(path, _WIDTH)), ""]
    return "\n".join([*lines, _verdict(foresight, regret), *stage_notes(foresight)])


def _verdict(foresight: Result, regret: float) -> str:
    goal = foresight.goals[0]
    if regret <= max(goal.gap or 0.0, 1e-7) * abs(goal.value):
        return f"Planning one stage at a time is no worse in {goal.expression}, as far as these solves can tell."
    unit = foresight.units["metrics"].get(goal.expression, "")
    worse = money(regret, foresight.currency) if goal.expression == "cost" else amount(regret, unit)
    share = f" ({number(100 * regret / abs(goal.value), 2)} %)" if goal.value else ""
    return f"Planning one stage at a time is worse in {goal.expression} by {worse}{share}."


def myopic_figure(myopic: Result, foresight: Result) -> Figure:
    panels = [("per_year", f"{n} per year", n, foresight.units["metrics"][n]) for n in yearly_metrics(foresight)]
    units = capacity_units(foresight) | capacity_units(myopic)
    panels = [*panels, *(("capacities", name, name, unit) for name, unit in units.items())][:_MOST_PANELS]
    edges, down = [*foresight.stages, foresight.stages[max(foresight.stages)].until], -(-len(panels) // _ACROSS)
    with new_figure(9, 0.6 + 1.9 * down) as figure:
        for place, (group, title, name, unit) in enumerate(panels, 1):
            axes = figure.add_subplot(down, _ACROSS, place)
            for label, path, dashes in (("with foresight", foresight, "-"), ("myopic", myopic, "--")):
                values = [getattr(stage, group).get(name, float("nan")) for stage in path.stages.values()]
                axes.stairs(values, edges, baseline=None, label=label, lw=1.6, ls=dashes)
            axes.update_datalim([(edges[0], 0.0)])
            axes.autoscale_view()
            axes.set_title(axis_label(title, unit), loc="left", size=9)
            axes.yaxis.set_major_formatter(lambda value, _: number(round(value, 9)))
            axes.locator_params(axis="x", integer=True, nbins=4)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
