"""A market's `tariff`: how it is read, formulated and posted.

Each line of the bill is a figure of the market. The rows state it for the solve, and every schedule works it out again
from its flows. So the audit's check of the cost holds the one against the other.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups.ends import history_faults, read_list
from hubdsl.components.tariffs.billing import Billing
from hubdsl.components.tariffs.charges import Tariff
from hubdsl.components.tariffs.netting import rounded
from hubdsl.components.tariffs.past import Past, begun, counts_energy
from hubdsl.components.tariffs.reading import pairs, read_tariff
from hubdsl.components.tariffs.rows import TariffRows
from hubdsl.errors import Diagnostic, Fault
from hubdsl.graph.attributes import ANY, Attribute, Measures, read_value
from hubdsl.graph.model import Flow, HubGraph, Part, Setting
from hubdsl.graph.values import Items
from hubdsl.quantities.shapes import Array

PERIODS = ("month", "year")
ATTRIBUTE = Attribute(
    "tariff",
    "",
    'a list of charges, or `urdb("file.json")`; see [Tariffs](tariffs.md)',
    takes="other",
    by_the_clock=True,
)
PAST = (
    Attribute(
        "monthly_energy_before",
        "kWh",
        "what was bought so far this month, which has filled the tariff's blocks",
        takes="scalar",
        needs=("tariff",),
    ),
    Attribute(
        "past_peaks",
        "kW",
        "the highest purchases of the months before, the oldest first, for the tariff's ratchets",
        takes="other",
        needs=("tariff",),
    ),
    Attribute(
        "net_energy_before",
        "kWh",
        "for net metering, what was bought so far this month, less what was sold and the credit rolled over; "
        "with time-of-use periods, a list of `(price, energy)`",
        range=ANY,
        takes="other",
        needs=("tariff",),
    ),
    *(
        Attribute(
            f"{period}ly_bill_before",
            "money",
            f"the {period}'s bill so far, which counts towards its minimum charge",
            range=ANY,
            takes="scalar",
            needs=("tariff",),
        )
        for period in PERIODS
    ),
)


def past_of(part: Part) -> Past:
    names = ("monthly_peak_before", "monthly_energy_before", "past_peaks", "net_energy_before")
    peak, energy, earlier, net = (part[name] for name in names)
    bills = {period: part[name] for period in PERIODS if (name := f"{period}ly_bill_before") in part}
    return Past(peak, energy, earlier, net, bills, part.get("past_by_charge", {}))


def faults(part: Part, graph: HubGraph) -> Iterator[Fault]:
    yield from history_faults(part, graph.horizon, *(attribute.name for attribute in PAST))
    if (tariff := tariff_of(part)) is None:
        return
    minimums = {charge.period for charge in tariff.minimums}
    for name, is_used, what in (
        ("monthly_peak_before", tariff.demands or "monthly_peak_price" in part, "a demand charge, or blocks in kWh/kW"),
        ("past_peaks", any(rule.ratchet for rule in tariff.demands), "a charge with a `ratchet`"),
        ("monthly_energy_before", counts_energy(tariff), "an energy charge with blocks, and no net metering"),
        ("net_energy_before", tariff.net_metering, "net_metering(...)"),
        ("monthly_bill_before", "month" in minimums, "a minimum charge per day or month"),
        ("yearly_bill_before", "year" in minimums, "a minimum charge per year"),
    ):
        if name in part and not is_used:
            yield Fault(f"`{name}` needs {what}", place=part.place_of(name))


def _read_net_energy(part: Part, measures: Measures) -> None:
    setting = part.settings["net_energy_before"]

    def read(value: Any, unit: str) -> float:
        attribute = Attribute("net_energy_before", unit, "", range=ANY, takes="scalar")
        return float(read_value(attribute, value, part.node.carrier, measures, setting.place))

    found: dict[float | None, tuple[float, ...]] = {}
    try:
        if not isinstance(setting.value, Items):
            found[None] = (read(setting.value, "kWh"),)
        else:
            hint = "write [(price, energy), (price, energy)]"
            for price, energy in pairs(
                setting.value, Fault("`net_energy_before` is one amount, or one at each price", hint)
            ):
                key = rounded(read(price, "money/kWh"))
                found[key] = (*found.get(key, ()), read(energy, "kWh"))
    except Fault as fault:
        raise Fault(fault.message, fault.hint, setting.place) from None
    part.settings["net_energy_before"] = Setting(found, setting.place)


def tariff_of(part: Part) -> Tariff | None:
    """A plug-in's kind may have an attribute of the same name."""
    return part["tariff"] if isinstance(part["tariff"], Tariff) else None


def connect(part: Part, measures: Measures) -> None:
    if "tariff" not in part:
        return
    setting = part.settings["tariff"]
    if "past_peaks" in part:
        read_list(part, "past_peaks", measures)
    if "net_energy_before" in part:
        _read_net_energy(part, measures)
    tariff = begun(read_tariff(setting, part.node.carrier, measures), past_of(part))
    part.settings["tariff"] = replace(setting, value=tariff, within_steps=None)
    figure = Flow(measures.dimension("money"), per_step=False, is_signed=True, is_internal=True)
    part.flows |= dict.fromkeys(_figures(tariff).values(), figure)
    # Typical days are told apart by the series among the settings.
    calendar, prices = tariff.calendar, [charge.prices[0] * charge.during for charge in tariff.energy]
    peak_prices = [charge.prices.max(axis=0)[calendar.month] * charge.demand.during for charge in tariff.demand]
    for name, series in (("energy_prices", prices + [c.prices for c in tariff.on_flows]), ("peak_prices", peak_prices)):
        if series:
            means = np.bincount(calendar.step, sum(series) * calendar.hours) / np.bincount(
                calendar.step, calendar.hours
            )
            part.settings[name] = Setting(means, setting.place)


def _figures(tariff: Tariff) -> dict[str, str]:
    return {item: f"bill_{number}" for number, item in enumerate(tariff.items, 1)}


def formulate(part: Part, model: Formulation, trades: Mapping[str, Linear]) -> dict[str, Linear]:
    if (tariff := tariff_of(part)) is None:
        return {}
    items = TariffRows(part, model, trades).items
    return {figure: items[item].summed().merged() for item, figure in _figures(tariff).items()}


def reckon(part: Part, schedule: Schedule) -> dict[str, float]:
    """A window has only some of the flows, and keeps the figures of its rows."""
    if (tariff := tariff_of(part)) is None or len(schedule(part, "buy")) != tariff.calendar.horizon.steps:
        return {}
    items = Billing(tariff, schedule(part, "buy"), schedule(part, "sell")).items
    return {figure: float(items[item].sum()) for item, figure in _figures(tariff).items()}


def by_step(part: Part, figure: str, schedule: Schedule) -> Array | None:
    """What each step adds to a figure of the bill at its first block's price. None for any other figure."""
    tariff = tariff_of(part)
    if tariff is None or (item := {own: item for item, own in _figures(tariff).items()}.get(figure)) is None:
        return None
    calendar = tariff.calendar
    priced = [("buy", own.prices[0] * own.during) for own in tariff.energy if own.name == item]
    priced += [(own.flow, own.prices) for own in tariff.on_flows if own.name == item]
    rates = sum(schedule(part, flow)[calendar.step] * prices for flow, prices in priced)
    return np.bincount(calendar.step, rates * calendar.hours).astype(float)


def post(part: Part, ledger: Ledger) -> None:
    if tariff := tariff_of(part):
        for item, figure in _figures(tariff).items():
            ledger.post_sum(part, "payment", item, part.flow(figure))


def approximations(part: Part) -> Iterator[Diagnostic]:
    """A warning for each charge that linear rows can only approach."""
    hint = "the bill is exact for the schedule found, but a cheaper schedule may exist, so the status is `heuristic`"
    for cause, place in tariff.obstacles() if (tariff := tariff_of(part)) else ():
        yield Diagnostic(f"this tariff cannot be optimised exactly, since {cause}", place, hint, severity="warning")


def guess_warnings(graph: HubGraph) -> Iterator[Diagnostic]:
    for part in graph.parts.values():
        for guess in tariff.guesses if (tariff := tariff_of(part)) else ():
            yield Diagnostic(f"for `{part.name}`, {guess}", part.place, severity="warning")
