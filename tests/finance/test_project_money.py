"""What a project pays in which year, against sums worked out here and numpy-financial."""

import numpy as np
import numpy_financial as npf
import pytest
from support import close, error, hub, solve

import hubdsl

SITE = """
market grid: electricity { buy_price = 0.2 EUR/kWh }
demand works: electricity { profile = 50 kW }
"""
BILL = 50 * 8760 * 0.2


def project(terms, economics="years = 5", price="1000 EUR/kW"):
    """A plant of 10 kW that never runs."""
    plant = f"source plant: electricity {{ capacity = 10 kW, availability = 0, capex = {price}, {terms} }}"
    return solve(f"economics {{ discount_rate = 10 %, {economics} }}\n{plant}\n{SITE}")


def annuity(rate, years):
    return -npf.pmt(rate, years, 1)


@pytest.mark.parametrize(
    ("terms", "replacement", "residual"),
    [
        ("lifetime = 5 a", [0, 0, 0, 0, 0], 0),
        ("lifetime = 20 a", [0, 0, 0, 0, 0], 7500),
        ("lifetime = 2 a", [0, 10000, 0, 10000, 0], 5000),
        ("lifetime = 2.5 a", [0, 0, 10000, 0, 0], 0),
        ("lifetime = 4.5 a", [0, 0, 0, 0, 10000], 10000 * 4 / 4.5),
        ("lifetime = 0.5 a", [20000, 20000, 20000, 20000, 10000], 0),
        ("lifetime = 4 a, replacement_cost = 60 %", [0, 0, 0, 6000, 0], 4500),
    ],
)
def test_a_part_is_bought_again_and_what_is_left_is_credited(terms, replacement, residual):
    result = project(terms)
    flows = result.cash_flows
    assert flows["investment"] == close([-10000, 0, 0, 0, 0, 0])
    assert flows["replacement"] == close([0, *(-np.array(replacement))])
    assert flows["residual_value"] == close([0, 0, 0, 0, 0, residual])
    paid = np.array([10000, *replacement]) + BILL * np.array([0, 1, 1, 1, 1, 1]) - [0, 0, 0, 0, 0, residual]
    assert result.metrics["cost"] * 8760 == close(npf.npv(0.1, paid) * annuity(0.1, 5))


@pytest.mark.parametrize(
    ("terms", "deducted"),
    [
        ("lifetime = 5 a", [2000] * 5),
        ("lifetime = 5 a, depreciation = 2.5 a", [4000, 4000, 2000, 0, 0]),
        ("lifetime = 5 a, depreciation = [50, 30, 20] %, grant = 40 %", [3000, 1800, 1200, 0, 0]),
        ("lifetime = 5 a, tax_credit = 40 %", [2000] * 5),
        ("lifetime = 10 a, depreciation = 2 a", [5000, 5000, 0, 0, -5000]),
        ("lifetime = 3 a, depreciation = 10 a", [1000, 1000, 8000, 1000, 9000 - 10000 / 3]),
    ],
)
def test_tax_is_saved_on_running_costs_and_write_offs(terms, deducted):
    tax = project(terms, "years = 5, tax_rate = 30 %").cash_flows["tax"]
    assert tax == close([0, *(0.3 * (BILL + np.array(deducted)))])


def test_grants_and_credits_stop_at_their_caps():
    flows = project("lifetime = 2 a, grant = 200 EUR/kW, tax_credit = 30 %, tax_credit_cap = 2500 EUR").cash_flows
    assert flows["grant"] == close([2000, 0, 0, 0, 0, 0]) and flows["tax_credit"] == close([0, 2500, 0, 0, 0, 0])


def test_capacity_and_power_share_a_cap_which_also_lowers_an_annuity():
    body = """economics { discount_rate = 10 % }
    storage b: electricity { capacity = 10 kWh, power = 5 kW, capex = 100 EUR/kWh, power_capex = 200 EUR/kW,
                             lifetime = 8 a, grant = 50 %, grant_cap = 700 EUR }"""
    assert solve(body + SITE).cost_items["grant"] * 8760 == close(-700 * annuity(0.1, 8))


def test_a_capped_grant_sets_the_size():
    """A kW saves 1752 EUR in its one year, so it pays only while the grant lasts."""
    body = """economics { discount_rate = 0 %, years = 1 }
    source plant: electricity { capacity = optimal(), capex = 2000 EUR/kW, lifetime = 1 a,
                                grant = 25 %, grant_cap = 6000 EUR }"""
    assert solve(body + SITE).capacities["plant"] == close(12)


CURVES = {
    "interpolate(capacity, [(0 kW, 0 EUR), (10 kW, 30000 EUR), (80 kW, 100000 EUR)])": 70000,
    "30000 EUR * (plant.capacity / 10 kW)^0.5": 30000 * 5**0.5,
    "interpolate(capacity, [(0 kW, 2200 EUR/kW), (80 kW, 1000 EUR/kW)])": 50 * 1450,
}


@pytest.mark.parametrize(("curve", "at_50_kw"), CURVES.items())
@pytest.mark.parametrize(("price", "size"), [(0.2, 50), (0.15, 0)])
def test_economies_of_scale_are_exact(curve, at_50_kw, price, size):
    """The first kW never pays, and at the lower price only the chord from 0 to 80 kW would."""
    body = f"""economics {{ discount_rate = 0 % }}
    source plant: electricity {{ capacity = optimal(max = 80 kW), capex = {curve}, lifetime = 1 a }}"""
    result = solve(body + SITE.replace("0.2", str(price)), gap=1e-6)
    assert result.status == "optimal" and result.capacities["plant"] == close(size, 1e-4)
    assert result.metrics["cost"] * 8760 == close(min(at_50_kw, 50 * 8760 * price), 1e-4)


def test_a_curve_prices_a_given_size_and_only_what_is_new():
    curve = "30000 EUR * (capacity / 40 kW)^0.5"
    assert project("lifetime = 5 a", price=curve).cash_flows["investment"][0] == close(-15000)
    body = f"""economics {{ discount_rate = 0 %, years = 1 }}
    source plant: electricity {{ capacity = optimal(existing = 40 kW, min = 50 kW, max = 50 kW), capex = {curve},
                                 lifetime = 1 a }}"""
    assert solve(body + SITE).cash_flows["investment"][0] == close(-15000)


def test_a_param_named_capacity_keeps_its_meaning():
    body = """economics { discount_rate = 0 % }
    param capacity = 4 kW
    source plant: electricity { capacity = 10 kW, capex = 400 EUR / capacity, lifetime = 1 a }"""
    assert solve(body + SITE).cost_items["capex"] * 8760 == close(1000)


@pytest.mark.parametrize(("spread", "cycles"), [(0.04, 100), (0.06, 365)])
@pytest.mark.parametrize("years", ["", ", years = 10"])
def test_a_battery_cycles_beyond_its_years_only_if_that_pays_the_wear(spread, cycles, years):
    """1000 cycles in 10 years are free. Each further kWh wears out 50 EUR / 1000."""
    body = f"""economics {{ discount_rate = 5 %{years} }}
    market grid: electricity {{ buy_price = [0.1, {0.1 + spread}] EUR/kWh }}
    demand works: electricity {{ profile = 50 kW }}
    storage b: electricity {{ capacity = 10 kWh, capex = 50 EUR/kWh, lifetime = 10 a, cycle_life = 1000 }}"""
    result = solve(body, 24, "12 h")
    assert result.indicators["b.cycles"] == close(cycles) and result.indicators["b.life"] == close(1000 / cycles)
    assert result.cost_items["cycle_life"] * 365 == close((cycles - 100) * 10 * 0.05)


def test_stages_take_escalation_curves_and_grants():
    body = """economics { discount_rate = 10 % }
    stages { years = [2030, 2032], end = 2035 }
    market grid: electricity { buy_price = 0.2 EUR/kWh, escalation = 3 % }
    demand works: electricity { profile = 50 kW }
    source plant: electricity {
      capacity = optimal(max = 10 kW), lifetime = 5 a, fixed_cost = 20 EUR/kW/a, escalation = 5 %
      capex = interpolate(capacity, [(0 kW, 0 EUR), (2 kW, 4000 EUR), (10 kW, 10000 EUR)]), grant = 50 %, grant_cap = 3000 EUR
    }"""
    paid = [40 * 8760 * 0.2 * 1.03**year + 200 * 1.05**year + 7000 * annuity(0.1, 5) for year in range(5)]
    one_purchase = solve(body.replace("max = 10 kW", "min = 10 kW, max = 10 kW"))
    assert one_purchase.metrics["cost"] == close(npf.npv(0.1, paid))
    assert solve(body).metrics["cost"] == close(npf.npv(0.1, paid))


@pytest.mark.parametrize(
    ("economics", "terms", "message"),
    [
        ("", "escalation = 2 %", "`escalation` needs the years of a project"),
        ("", "degradation = 1 %", "`degradation` needs the years"),
        ("", "capex = 1 EUR/kW, depreciation = 5 a", "`depreciation` needs the years"),
        (", tax_rate = 20 %", "running_cost = 0 EUR/kWh", "`tax_rate` needs `years`"),
        (", years = 2.5", "escalation = 2 %", "whole number"),
        (", years = 5", "grant = 10 %", "`grant` needs an investment"),
        (", years = 5", "capex = 1 EUR/kW, grant = 2 EUR/kW", "`grant` is above `capex`"),
        (", years = 5", "capex = 1 EUR/kW, grant = 80 %, tax_credit = 30 %", "more than the investment"),
        (", years = 5", "capex = 1 EUR/kW, depreciation = [50, 40] %", "come to 90 %"),
        (", years = 5", "capex = 1 EUR/kW, depreciation = 5", "is a time, or a list"),
        (", years = 5", "capex = 1 EUR/kW, depreciation = true", "true"),
        ("", "capex = 5 EUR + capacity * 1 EUR/kW", "asks 5 where nothing is built"),
        ("", "capex = interpolate(capacity, [(0 kW, 0 EUR), (5 kW, 9 EUR)])", "has points from 0 to 5"),
        ("", "capex = capacity * 2", "needs a unit such as EUR/kW"),
        (", years = 5 }\nstages { years = [2030], end = 2035", "escalation = 1 %", "cannot be used with `stages`"),
    ],
)
def test_terms_that_make_no_sense_are_refused(economics, terms, message):
    plant = f"source plant: electricity {{ capacity = optimal(max = 9 kW), lifetime = 5 a, {terms} }}"
    assert message in error(f"economics {{ discount_rate = 5 %{economics} }}\n{plant}{SITE}")


def test_a_curve_needs_a_largest_size():
    plant = "source s: electricity { capacity = optimal(), capex = 9 EUR * (capacity / 1 kW)^0.5, lifetime = 5 a }"
    assert "needs a largest size" in error("economics { discount_rate = 5 % }\n" + plant + SITE)


def test_a_shared_cap_needs_no_limit_on_the_size():
    body = """economics { discount_rate = 0 %, years = 1 }
    market grid: electricity { buy_price = [0.1, 0.3] EUR/kWh }
    demand works: electricity { profile = 10 kW }
    source s: electricity { capacity = optimal(unit = 3 kW, max = 3 kW), fixed_cost = 1 EUR/kW/a }
    storage b: electricity { capacity = optimal(), power = optimal(), capex = 50 EUR/kWh, power_capex = 9 EUR/kW,
                             lifetime = 1 a, grant = 30 %, grant_cap = 100 EUR }"""
    result = solve(body, 24, "12 h", backend="pyomo")
    assert result.capacities["b"] == close(84) and result.cash_flows["grant"] == close([100, 0])


def test_studies_count_the_same_money():
    body = """economics { discount_rate = 6 %, years = 20, tax_rate = 20 % }
    market grid: electricity { buy_price = 0.2 EUR/kWh, escalation = 2 % }
    demand works: electricity { profile = 50 kW }
    source plant: electricity { capacity = 10 kW, capex = 900 EUR * (capacity / 1 kW)^0.9, lifetime = 15 a,
                                degradation = 1 % }"""
    site = hub(body, 48, "12 h")
    whole = site.solve()
    for result in (hubdsl.rolling(site, window="24 h"), hubdsl.typical_days(site, days=1).result):
        assert result.metrics["cost"] == close(whole.metrics["cost"])
        assert result.cash_flows["operation"] == close(whole.cash_flows["operation"])
