"""A feeder's losses beside an on/off unit. The expected costs come from a sweep along the feeder, in each state."""

import math

import pytest
from support import close, solve

from hubdsl.solvers.highs import HighsEngine

LINES, LOAD, RESISTANCE = 10, 100.0, 0.5 / 10**2 / 1000  # kW, and 1/kW
UNIT, FUEL = 300.0, 100.0


def feeder(prices):
    text = f"""
    networks {{ line_losses = true }}
    carrier electricity
    carrier gas
    bus b0: electricity {{ nominal_voltage = 10 kV, reference = true }}
    market grid: b0 {{ buy_price = {prices} EUR/MWh }}
    market fuel: gas {{ buy_price = {FUEL / 2} EUR/MWh }}
    converter engine: gas -> 0.5 b{LINES} {{ capacity = {UNIT} kW, min_load = 100 % }}
    """
    for k in range(1, LINES + 1):
        text += f"""
        bus b{k}: electricity {{ nominal_voltage = 10 kV }}
        demand d{k}: b{k} {{ profile = {LOAD} kW }}
        line l{k}: b{k - 1} <-> b{k} {{ resistance = 0.5 ohm, reactance = 0.5 ohm }}
        """
    return text


def cost(price, made):
    sent = -made
    for _ in range(LINES):
        received = sent + LOAD
        flow = (1 - math.sqrt(1 - 2 * RESISTANCE * received)) / RESISTANCE
        sent = 2 * flow - received
    return (price * sent + FUEL * made) / 1000


def least_cost(prices):
    return sum(min(cost(price, 0.0), cost(price, UNIT)) for price in prices)


@pytest.fixture
def searches(monkeypatch):
    seen, plain = [], HighsEngine.solve

    def counting(self, program, *rest):
        seen.extend([program] * bool(program.integers.size))
        return plain(self, program, *rest)

    monkeypatch.setattr(HighsEngine, "solve", counting)
    return seen


@pytest.mark.parametrize("low", [40, 0])
def test_a_tight_relaxation_needs_no_search(low, searches):
    prices = [low, 60, 150, 200] * 6
    result = solve(feeder(prices), hours=24)
    assert (result.status, result.metrics["cost"]) == ("optimal", close(least_cost(prices)))
    assert not searches


def test_a_search_follows_where_rounding_is_not_enough(searches):
    """Near these prices the losses that it saves decide, and the unit would best run at a part of its load."""
    prices = [94 + k / 4 for k in range(24)]
    result = solve(feeder(prices), hours=24, gap=1e-6)
    assert (result.status, result.metrics["cost"]) == ("optimal", close(least_cost(prices)))
    assert searches


@pytest.mark.parametrize("prices", [[-30, 150], [-30, 60, 150, 200] * 6])
def test_a_negative_price_earns_only_on_the_true_loss(prices):
    result = solve(feeder(prices), hours=len(prices))
    assert (result.status, result.metrics["cost"]) == ("optimal", close(least_cost(prices), 1e-4))
