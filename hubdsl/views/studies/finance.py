"""The finance study as text and as a plot."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.graph.project import ITEMS
from hubdsl.quantities.display import amount, counted, money, number
from hubdsl.results.result import Result
from hubdsl.views.cash_flows import CashFlows, cash_flow_rows, telling
from hubdsl.views.plotting import SERIES_COLOURS, axis_label, new_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 100
_COLOURS = {item.replace("_", " "): colour for item, colour in zip(ITEMS, SERIES_COLOURS, strict=False)}


def title(figures: dict[str, Any], baseline: str | None) -> str:
    against = f"against {baseline}" if baseline else "of the model alone"
    return f"Cash flows {against}, over {counted(figures['years'], 'year')} at {_rate(figures['discount_rate'])}"


def key_figures(figures: dict[str, Any], currency: str | None) -> dict[str, str]:
    roots, granted = figures["irr_roots"], figures["cash_flows"]["grant"][0]
    shown = {"investment": money(figures["investment"], currency)}
    if granted:
        shown["after grants"] = money(figures["investment"] - granted, currency)
    shown |= {
        "net present value": money(figures["npv"], currency),
        "internal rate of return": _rate(roots[0]) if len(roots) == 1 else "not unique" if roots else "none",
        "payback": _years(figures["payback"]),
        "discounted payback": _years(figures["discounted_payback"]),
    }
    costs = {"levelised cost": figures["levelised_cost"], "the baseline's": figures["baseline_levelised_cost"]}
    costs |= {f"that of {name}": cost for name, cost in figures["levelised_cost_by_source"].items()}
    return shown | {name: f"{number(cost, 3)} {currency or ''}/kWh" for name, cost in costs.items() if cost is not None}


def notes(figures: dict[str, Any], currency: str | None, status: str) -> list[str]:
    roots, net, found = figures["irr_roots"], figures["cash_flows"]["net"], []
    if status != "optimal":
        found.append(f"Not every solve ended with a proven optimum: one is {status.replace('_', ' ')}.")
    if not any(net):
        found.append("There are no cash flows, so there is no rate of return.")
    elif not roots:
        sign = "positive" if figures["npv"] > 0 else "negative"
        found.append(f"There is no rate of return: the net present value is {sign} at every rate.")
    elif len(roots) > 1:
        rates = " and ".join(map(_rate, roots))
        found.append(f"The rate of return is not unique: the net present value is zero at {rates}. Go by that value.")
    elif next(value for value in net if value) > 0:
        found.append("Money comes in first and goes out later, so the rate is that of a loan: lower is better.")
    if figures["falls_back"]:
        found.append("The running sum falls below zero again after the payback.")
    if figures["npv_as_sized"] is not None:
        found.append(
            "A source fades, so the design was run in each year. The sizing is approximate: it saw the mean output, "
            f"and with that a net present value of {money(figures['npv_as_sized'], currency)}."
        )
    return found


def finance_text(figures: dict[str, Any], result: Result, baseline: str | None, status: str) -> str:
    sizes = ", ".join(
        f"{name} {amount(size, result.units['capacities'][name])}" for name, size in result.capacities.items() if size
    )
    rows = cash_flow_rows(figures["cash_flows"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    remarks = [*[f"Capacities: {sizes}."] * bool(sizes), *notes(figures, result.currency, status)]
    blocks = [
        [title(figures, baseline)],
        aligned([list(pair) for pair in key_figures(figures, result.currency).items()]),
        aligned([[cell.rjust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]),
        [textwrap.fill(remark, _WIDTH) for remark in remarks],
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _rate(share: float) -> str:
    return f"{number(round(100 * share, 6), 3)} %"


def _years(years: float | None) -> str:
    return "not within the project" if years is None else f"{years:.1f} a"


def cash_flow_figure(flows: CashFlows, currency: str | None, rate: float | None = None) -> Figure:
    """With a discount `rate`, the running sums are drawn too."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    years = np.arange(len(flows["investment"]))
    above, below = np.zeros(len(years)), np.zeros(len(years))
    with new_figure() as figure:
        axes = figure.subplots()
        axes.use_sticky_edges = False
        for item, sums in telling(flows).items():
            values = np.array(sums)
            axes.bar(years, values, bottom=np.where(values > 0, above, below), color=_COLOURS[item], label=item)
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
        if rate is not None:
            net = above + below
            axes.plot(years, np.cumsum(net), color="black", label="running sum")
            axes.plot(years, np.cumsum(net / (1 + rate) ** years), "--", color="black", label="discounted")
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(xlabel="year", ylabel=axis_label("cash flow", currency or ""), xlim=(-0.8, years[-1] + 0.8))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: money(value)))
        figure.legend(loc="outside right upper")
    return figure
