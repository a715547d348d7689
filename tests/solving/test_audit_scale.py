"""The audit is as strict in watts as in gigawatts, and beside a large part or a generous limit as without."""

import numpy as np
import pytest
from support import hub

import hubdsl
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.results.audit import audit

SIZES = [3e-6, 3e-3, 1.0, 3e6]
SMALL = """
market g: gas {{ buy_price = 1 EUR/kWh }}
converter b: gas -> 0.5 heat {{ capacity = {capacity} kW }}
sink dump: heat {{ capacity = 1e9 kW }}
demand d: heat {{ profile = {size} kW }}
constraint c: dump.input <= 0 kW
"""
CITY = "demand city: gas { profile = 10 GW }\n"


def audited(text, flows):
    """Audit a schedule that is written by hand. Flows that it leaves out are zero."""
    graph = hub(text).graph
    values = {
        (part.name, name): np.array([float(flows.get(f"{part.name}.{name}", 0))])
        for part in graph.parts.values()
        for name in part.flows
    }
    return audit(Schedule(graph, Metrics(graph), values))


def boiler_flows(heat, served, city, dumped=0.0):
    flows = {"g.buy": 2 * heat + city, "b.gas": 2 * heat, "b.heat": heat, "d.served": served}
    return flows | {"city.served": city, "dump.input": dumped}


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("city", [0, 1e7])
@pytest.mark.parametrize(
    ("heat", "served", "dumped", "capacity", "words"),
    [
        (-1, -1, 0, 1e9, "d's profile"),
        (-1, 0, 0, 1e9, "the balance of heat"),
        (1, 0, 1, 1e9, "the constraint c"),
        (1, 1, 0, None, "b's capacity"),
    ],
)
def test_a_miss_counts_by_its_share(size, city, heat, served, dumped, capacity, words):
    text = SMALL.format(size=size, capacity=capacity or size) + CITY * bool(city)

    def missing_by(share):
        return boiler_flows(size * (1 + heat * share), size * (1 + served * share), city, size * dumped * share)

    assert audited(text, missing_by(5e-8)).largest_error < 1e-6
    with pytest.raises(hubdsl.AuditError, match=words):
        audited(text, missing_by(1e-4))


@pytest.mark.parametrize("size", SIZES)
def test_rounding_passes_where_nothing_flows(size):
    text = SMALL.format(size=size, capacity=1e9) + "converter chiller: heat -> cooling\nsink cold: cooling"
    noise = {"chiller.cooling": 5e-8 * size, "cold.input": -5e-8 * size}
    assert audited(text, boiler_flows(size, size, 0) | noise).largest_error < 1e-6


HOMES = """
market m: heat {{ buy_price = 1 EUR/kWh }}
building homes {{
  heated_by = heat, outdoors = 0 degC, envelope = {envelope} kW/K, min_temperature = 20 degC
}}
"""


@pytest.mark.parametrize("envelope", [1e-4, 1, 1e6])
@pytest.mark.parametrize(
    ("indoors", "heated_to", "bought", "words"),
    [(19.99, 19.99, 19.99, "min_temperature"), (20, 19.9999, 19.9999, "heat balance"), (20, 20, 19.999, "of heat")],
)
def test_temperatures_and_flows_do_not_widen_each_others_tolerance(envelope, indoors, heated_to, bought, words):
    flows = {"homes.temperature": 273.15 + indoors, "homes.heating": heated_to * envelope, "m.buy": bought * envelope}
    with pytest.raises(hubdsl.AuditError, match=words):
        audited(HOMES.format(envelope=envelope), flows)


def test_a_generous_switch_does_not_widen_a_constraint():
    text = "source s: heat { capacity = 1 kW }\nsource t: heat { min_load = 0 kW }\nsink d: heat\n"
    with pytest.raises(hubdsl.AuditError, match="the constraint c"):
        audited(text + "constraint c: s.output <= 1e9 kW * t.on", {"s.output": 1, "d.input": 1})


def test_one_run_in_a_million_is_missed():
    text = "market m: heat { buy_price = 1 EUR/kWh }\nappliance a: heat { power = 1 kW, duration = 1 h, count = 1e6 }"
    with pytest.raises(hubdsl.AuditError, match="a's window"):
        audited(text, dict.fromkeys(["m.buy", "a.served", "a.start", "a.stage1"], 999_999))
