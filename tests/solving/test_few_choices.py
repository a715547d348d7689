"""Sizings with a few choices that are not convex, against paper and pencil and against the plain solve."""

import numpy as np
import pytest
from support import close, hub

import hubdsl
from hubdsl.solvers import benders, engine, strategy
from hubdsl.solvers.interior.path import CentralPath
from hubdsl.solvers.methods import Methods

QUARTER = """horizon { length = 90 d, step = 12 h, start = "2025-01-01" }
economics { discount_rate = 5 % }
carrier electricity
"""
FALLING = "energy_charge(0.2 EUR/kWh, above = [(30 MWh, 0.05 EUR/kWh)])"
NETTED = "[energy_charge(yearly(jan = 0.04, feb = 0.3) EUR/kWh), demand_charge(9 EUR/kW), net_metering()]"
PEAKS = f"[{FALLING}, demand_charge(20 EUR/kW, above = [(70 kW, 4 EUR/kW)])]"
FLAT = "[energy_charge(0.15 EUR/kWh), demand_charge(9 EUR/kW)]"
QUOTES = "interpolate(capacity, [(0 kW, 0 EUR), (40 kW, 200000 EUR), (400 kW, 600000 EUR)])"


@pytest.fixture
def alone(monkeypatch):
    """The search must close the gap by itself."""

    def solve(made):
        with monkeypatch.context() as patch:
            patch.setattr(strategy, "SIZING_ROWS", 1)
            patch.setattr(strategy, "suits_race", lambda *_: False)
            patch.setattr(benders, "_MOST_CAPACITIES", 0)
            patch.setattr(Methods, "_repairing", lambda *_, **__: pytest.fail("the plain solve was needed"))
            return made.solve()

    return solve


def site(tariff, pv="optimal(max = 400 kW), capex = 2000 EUR/kW", battery="optimal(max = 900 kWh)", more=""):
    random = np.random.default_rng(1)
    load, sun = random.uniform(30, 90, 118).round(), np.tile([0, 1], 59) * random.uniform(0.1, 0.7, 118).round(2)
    return hubdsl.parse(
        f"""{QUARTER.replace("90 d", "59 d")}market grid: electricity {{ tariff = {tariff}, carbon = 0.4 kg/kWh }}
demand d: electricity {{ profile = {load.tolist()} kW }}
source pv: electricity {{ capacity = {pv}, lifetime = 20 a, availability = {sun.tolist()} }}
storage battery: electricity {{ capacity = {battery}, capex = 150 EUR/kWh, lifetime = 10 a, charge_efficiency = 90 % }}
{more}"""
    )


@pytest.mark.parametrize(("price", "size", "cost"), [(0.15, 50, 0.15 * 50 * 2160), (0.19, 0, 3 * 4500 + 5400)])
def test_a_falling_block_makes_a_plant_pay_whole_or_not_at_all(alone, price, size, cost):
    """The grid costs 0.05 EUR for each of 108 MWh, and 0.15 EUR more for the first 30 MWh of each month."""
    made = hubdsl.parse(
        f"{QUARTER}market grid: electricity {{ tariff = {FALLING} }}\ndemand d: electricity {{ profile = 50 kW }}\n"
        f"source own: electricity {{ capacity = optimal(), fixed_cost = {price} EUR/kW/h }}"
    )
    result = alone(made)
    assert (result.status, result.metrics["cost"]) == ("optimal", close(cost, 1e-4))
    assert result.capacities["own"] == pytest.approx(size, abs=0.05)


@pytest.mark.parametrize(
    "given",
    [
        {"tariff": PEAKS, "more": "constraint cap: carbon <= 23 t"},
        {"tariff": NETTED, "pv": "optimal(), capex = 2000 EUR/kW", "battery": "optimal()"},
        {"tariff": FLAT, "pv": f"optimal(max = 400 kW), capex = {QUOTES}"},
        {"tariff": FLAT, "pv": "optimal(max = 400 kW), capex = 280000 EUR * (capacity / 100 kW)^0.7"},
        {"tariff": FLAT, "pv": "optimal(unit = 35 kW), capex = 2000 EUR/kW", "battery": "optimal(unit = 130 kWh)"},
        {"tariff": FALLING, "pv": "optimal(unit = 70 kW, max = 350 kW), capex = 2000 EUR/kW"},
    ],
    ids=["blocks under a cap", "netting with no limits", "quotes", "a power law", "units", "units and blocks"],
)
def test_the_search_agrees_with_the_plain_solve(alone, given):
    made = site(**given)
    result, least = alone(made), made.solve(strategy="plain", gap=1e-5).metrics["cost"]
    assert (result.status, result.metrics["cost"]) == ("optimal", close(least, 1e-4))
    assert result.goals[0].bound <= least * (1 + 1e-7)


@pytest.mark.parametrize(("limit", "is_bold"), [(80, True), (30, False)])
def test_only_a_short_time_limit_forbids_bold_steps(monkeypatch, limit, is_bold):
    """Each iteration takes a second, and so does the start."""
    clock, aims, start, advance = [0.0], [], CentralPath.start, CentralPath.advance

    def tick():
        clock[0] += 1

    monkeypatch.setattr(strategy, "SIZING_ROWS", 1)
    monkeypatch.setattr(strategy, "suits_race", lambda *_: False)
    monkeypatch.setattr(engine.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(CentralPath, "start", lambda *given: tick() or start(*given))
    monkeypatch.setattr(CentralPath, "advance", lambda path, aim: tick() or aims.append(aim) or advance(path, aim))
    site(FLAT).solve(time_limit=limit)
    assert {aim is not None for aim in aims} == {is_bold}


def test_a_concave_term_with_no_limit_is_named():
    text = "source a: heat { cost_curve = 10 EUR/h * sqrt(output / 1 kW) }\nsink s: heat\ndemand d: heat { profile = 1 kW }"
    with pytest.raises(hubdsl.UnboundedError, match="(?s)may be unbounded.*not convex.*a.output.*`a` has no capacity"):
        hub(text).solve()
