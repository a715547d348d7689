"""Shunts, phase shifters, series capacitors, angle limits and units' reactive limits, each worked out on paper."""

import math

import pytest
from support import error, hub

import hubdsl

PAIR = """
bus a: electricity { reference = true, setpoint = 1 }
bus b: electricity { %s }
market grid: a { buy_price = 1 EUR/kWh }
demand load: b { profile = 100 kW }
"""
LINE = "line one: a <-> b { reactance = 0.1, base_power = 100 kVA %s }\n"
BACKUP = "source backup: b { running_cost = 5 EUR/kWh }\n"


def solved(text, physics="linear"):
    if physics == "full":
        pytest.importorskip("casadi")
    return hub(text, set={"networks.physics": physics}).solve()


def flow(result, name):
    return result.flows[name].iloc[0]


@pytest.mark.parametrize(("physics", "lost"), [("linear", 10), ("full", 10 * 1.05**2)])
def test_a_shunt_conductance_loses_with_the_square_of_the_voltage(physics, lost):
    bus = "shunt_conductance = 10 kW, setpoint = 1.05, min_reactive = -1 Mvar, max_reactive = 1 Mvar"
    result = solved(PAIR % bus + LINE % "", physics)
    assert (result.metrics["cost"], result.metrics["loss"]) == pytest.approx((100 + lost, lost))


@pytest.mark.parametrize("physics", ["linear", "full"])
def test_a_phase_shifter_moves_flow_to_the_line_beside_it(physics):
    shifter = "power_transformer two: a <-> b { reactance = 0.1, base_power = 100 kVA, phase_shift = 0.04 rad }"
    result = solved(PAIR % "setpoint = 1, max_reactive = 1 Mvar" + LINE % "" + shifter, physics)
    # sin(d) + sin(d - 0.04) = 0.1
    exact = 1000 * math.sin(0.02 + math.asin(0.05 / math.cos(0.02)))
    assert flow(result, "one.sent") == pytest.approx(70 if physics == "linear" else exact)


@pytest.mark.parametrize(("reactance", "share"), [(-0.3, 150), (0, 0)])
def test_a_reactance_may_be_negative_or_zero(reactance, share):
    other = f"line two: a <-> b {{ reactance = {reactance}, resistance = 0.01, base_power = 100 kVA }}"
    assert flow(solved(PAIR % "" + LINE % "" + other), "one.sent") == pytest.approx(share, abs=1e-6)


def test_angle_limits_need_not_be_symmetric():
    backwards = "line one: b <-> a { reactance = 0.1, base_power = 100 kVA, min_angle = -0.03, max_angle = 0.5 }"
    assert flow(solved(PAIR % "" + BACKUP + backwards), "grid.buy") == pytest.approx(30)
    assert flow(solved(PAIR % "" + BACKUP + LINE % ", min_angle = -0.03"), "grid.buy") == pytest.approx(100)


@pytest.mark.parametrize(
    "limit",
    ["capacity = 50 kW, max_reactive = 40 kvar", "capacity = optimal(min = 50 kW, max = 50 kW), max_reactive = 80 %"],
)
def test_a_unit_gives_reactive_power_only_while_it_is_on(limit):
    unit = f"source unit: b {{ {limit}, running_cost = 2 EUR/kWh, on_cost = 7 EUR/h }}\n"
    text = PAIR % "setpoint = 1, reactive_load = 30 kvar" + LINE % "" + unit
    result = solved(text, "full")
    assert result.metrics["cost"] == pytest.approx(107, abs=1e-3)
    assert flow(result, "b.reactive") == pytest.approx(30 + 1000 * (1 - math.sqrt(0.99)), abs=1e-3)
    with pytest.raises((hubdsl.InfeasibleError, hubdsl.NoSolutionError)):
        solved(text + "constraint off: unit.on <= 0", "full")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source s: heat { max_reactive = 1 kvar }", "is for a unit at a bus"),
        ("source s: b { max_reactive = 10 % }", "capacity that is not given"),
        ("source s: b { capacity = optimal(max = 1 kW), max_reactive = 1 kvar }", "even if nothing is built"),
        ("source s: b { min_reactive = 1 kvar }", "is above `max_reactive`"),
        ("line two: a <-> b { reactance = 0, base_power = 1 kVA }", "both 0"),
        ("line two: a <-> b { reactance = 1, base_power = 1 kVA, max_angle = -1 deg }", "must be above 0"),
    ],
)
def test_contradictions_are_named(text, words):
    assert words in error(PAIR % "" + LINE % "" + text)
