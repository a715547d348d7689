"""A bill that is cut at a step, and goes on from the state there, against the whole."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

import hubdsl
from hubdsl.carried.value import from_record
from hubdsl.components.tariffs.billing import Billing
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions

# Steps of 6 hours from 24 February to 2 April. After the change of the clocks, prices and the month change within them.
BORDER, CHANGE, STEPS = 20, 136, 148
CUTS = [0, 7, BORDER - 1, BORDER, 70, CHANGE, CHANGE + 1]
RANDOM = np.random.default_rng(1)
LOAD = RANDOM.uniform(20, 100, STEPS).round()
SUN = np.tile([0, 0.4, 0.9, 0], STEPS // 4) * np.where(np.arange(STEPS) < 50, 1, 0.3)
PEAK = "between(12:00, 18:00) * workdays()"
BY_HOUR = f"energy_charge(0.3 EUR/kWh, during = {PEAK}), energy_charge(0.1 EUR/kWh, during = 1 - {PEAK})"
NETTED = "net_metering(surplus_price = 0.02 EUR/kWh)"
NOTHING_NETTED = {"grid.net_energy_at_0_3": 0, "grid.net_energy_at_0_1": 0}
TARIFFS = {
    "net metering by the hour": (f"{BY_HOUR}, {NETTED}", NOTHING_NETTED),
    "net metering in blocks, with a minimum": (
        f"{BY_HOUR}, energy_charge(0 EUR/kWh, above = (2 MWh, 0.04 EUR/kWh)), {NETTED}, minimum_charge(2500 EUR, per = month)",
        NOTHING_NETTED | {"grid.monthly_bill": 2700},
    ),
    "blocks by demand, with a ratchet": (
        "energy_charge(0.2 EUR/kWh, above = [(3 MWh, 0.15 EUR/kWh), (200 kWh/kW, 0.05 EUR/kWh)], ratchet = 90 %)",
        {"grid.monthly_energy": 9000, "grid.monthly_peak": 50, "grid.past_peaks": [70]},
    ),
    "two minimums": (
        f"{BY_HOUR}, demand_charge(9 EUR/kW, ratchet = 90 %), fixed_charge(3 EUR, per = day), "
        "minimum_charge(30000 EUR, per = year), minimum_charge(60 EUR, per = day)",
        {"grid.monthly_peak": 40, "grid.monthly_bill": 1000, "grid.yearly_bill": 4000},
    ),
}


def site(tariff, first=0, end=STEPS):
    start = np.datetime64("2025-02-23T23:00") + np.timedelta64(6 * first, "h")
    return hubdsl.parse(f"""
        horizon {{ length = {6 * (end - first)} h, step = 6 h, start = "{start}+00:00", timezone = "Europe/Berlin" }}
        carrier electricity
        market grid: electricity {{ tariff = [{tariff}], buy_limit = 200 kW }}
        demand works: electricity {{ profile = {LOAD[first:end].tolist()} kW }}
        source pv: electricity {{ capacity = 260 kW, availability = {SUN[first:end].round(2).tolist()} }}
        storage battery: electricity {{ capacity = 300 kWh, initial_level = 50 %, power = 30 kW, charge_efficiency = 90 % }}
    """)


def bill_of(hub, state, buy, sell):
    graph = model_of(hub).job(SolveOptions()).starting_from(state).graph
    return sum(Billing(graph.parts["grid"]["tariff"], buy, sell).items.values()).sum()


def check_cuts(tariff, past, cuts, solved_from):
    whole = site(tariff).solve(state=past, gap=0)
    buy, sell = (np.asarray(whole.flows.get(f"grid.{flow}", np.zeros(STEPS))) for flow in ("buy", "sell"))
    states = {cut: from_record(whole.state_at(cut).to_dict()) for cut in cuts}
    bills = [
        bill_of(site(tariff, first, end), states[first], buy[first:end], sell[first:end])
        for first, end in pairwise([*cuts, STEPS])
    ]
    assert sum(bills) == approx(whole.metrics["cost"])
    for cut in solved_from:
        rest = site(tariff, cut).solve(state=states[cut], gap=0)
        assert rest.metrics["cost"] == approx(sum(bills[cuts.index(cut) :]))
        assert (rest.status, rest.warnings) == ("optimal", whole.warnings)


@pytest.mark.parametrize("name", TARIFFS)
def test_the_bills_of_the_pieces_add_up_and_the_rest_is_as_in_the_whole(name):
    check_cuts(*TARIFFS[name], CUTS, solved_from=[BORDER - 1, BORDER, CHANGE])
