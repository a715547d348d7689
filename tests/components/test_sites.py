"""Several hubs, links, carriers of matter, and peak charges."""

import pytest
from support import close, error, solve

TWO_HUBS = """
hub a { market m: heat { buy_price = [1, 9] EUR/kWh }, demand d: heat { profile = 8 kW } }
hub b { market m: heat { buy_price = [9, 1] EUR/kWh }, demand d: heat { profile = 4 kW } }
"""


def test_a_link_sends_the_cheaper_way():
    result = solve(TWO_HUBS + "link l: a.heat <-> b.heat { capacity = 6 kW, efficiency = 0.8 }", hours=2)
    assert (list(result.series["l.forward"]), list(result.series["l.backward"])) == (close([5, 0]), close([0, 6]))
    assert result.metrics == close({"cost": 13 + 10 + 3.2 * 9, "loss": 2.2})


def test_a_one_way_link_sends_nothing_back():
    assert solve(TWO_HUBS + "link l: a.heat -> b.heat", hours=2).metrics["cost"] == close(12 + 72 + 4)


def test_a_link_burns_nothing_by_sending_both_ways():
    text = TWO_HUBS.replace("[1, 9]", "-1").replace("[9, 1]", "-1") + "link l: a.heat <-> b.heat { efficiency = 0.5 }"
    assert solve(text).metrics["cost"] == close(-(16 + 4))


def test_a_link_joins_one_carrier():
    assert "not gas and heat" in error("link l: gas -> heat")


def test_matter_has_its_own_unit_and_is_no_loss():
    result = solve(
        "carrier water { unit = m3 }\ncarrier co2 { unit = kg }\n"
        "market w: water { buy_price = 2 EUR/m3 }\nmarket g: gas { buy_price = 0 EUR/kWh, carbon = 0.2 kg/kWh }\n"
        "converter c: gas + (5 L/kWh) water -> 0.8 heat + (0.18 kg/kWh) co2\n"
        "sink well: co2 { running_cost = 50 EUR/t, carbon = -1 kg/kg }\ndemand d: heat { profile = 800 kW }"
    )
    assert result.metrics == close({"cost": 10 + 9, "carbon": 20, "loss": 200})
    assert (result.units["totals"]["w.buy"], result.units["series"]["c.co2"]) == ("m3", "kg/h")


def test_a_coefficient_between_unlike_carriers_needs_a_unit():
    assert "m3/kWh" in error("carrier water { unit = m3 }\nconverter c: gas + 0.1 water -> heat")


def test_each_months_peak_is_paid_for_its_share_of_the_month():
    result = solve(
        'horizon { start = "2025-04-16", length = 46 d, step = 1 d }\n'
        "market m: heat { buy_price = 0 EUR/kWh, monthly_peak_price = 10 EUR/kW }\n"
        'demand d: heat { profile = yearly(apr = 4, may = 1, "05-20" = 6) kW }'
    )
    assert result.metrics["cost"] == close(40 * 15 / 30 + 60)


@pytest.mark.parametrize(("storage", "peak"), [("", 30), ("storage s: heat { capacity = 7 kWh }", 23)])
def test_a_storage_shaves_the_yearly_peak(storage, peak):
    text = "market m: heat { buy_price = 0 EUR/kWh, yearly_peak_price = 4380 EUR/kW }\n"
    text += "demand d: heat { profile = [10, 30] kW }\n"
    assert solve(text + storage, hours=2).metrics["cost"] == close(peak)
