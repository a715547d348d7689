"""Markets, sources, converters, sinks and nodes, on problems that can be solved on paper."""

import pytest
from support import close, hub, solve

import hubdsl

GAS = "market g: gas { buy_price = 1 EUR/kWh }\n"


def test_flows_keep_the_ratio_of_their_coefficients():
    result = solve(
        GAS + "market e: electricity { buy_price = 2 EUR/kWh }\n"
        "converter c: 2 gas + 0.5 electricity -> 1.5 heat + 0.3 cooling\n"
        "demand d: heat { profile = 30 kW }\nsink s: cooling"
    )
    assert [result.totals[f"c.{flow}"] for flow in ("gas", "electricity", "heat", "cooling")] == close([40, 10, 30, 6])
    assert result.metrics["cost"] == close(60)


def test_an_efficiency_may_vary_in_time():
    result = solve(GAS + "converter c: gas -> ([0.5, 0.8]) heat\ndemand d: heat { profile = 8 kW }", hours=2)
    assert list(result.series["c.gas"]) == close([16, 10])


@pytest.mark.parametrize(("rated", "cost"), [("", 20 + 1 + 0), (", rated = gas", 10 + 1 + 25)])
def test_capacity_and_cost_refer_to_the_rated_flow(rated, cost):
    result = solve(
        GAS + f"converter c: gas -> 0.5 heat {{ capacity = 10 kW, running_cost = 0.1 EUR/kWh{rated} }}\n"
        "market h: heat { buy_price = 5 EUR/kWh }\ndemand d: heat { profile = 10 kW }"
    )
    assert result.metrics["cost"] == close(cost)


def test_a_surplus_needs_a_sink():
    text = GAS + "converter c: gas -> 0.4 electricity + 0.5 heat\ndemand d: electricity { profile = 4 kW }\n"
    with pytest.raises(hubdsl.InfeasibleError):
        solve(text)
    assert solve(text + "sink s: heat { running_cost = 2 EUR/kWh }").metrics["cost"] == close(10 + 5 * 2)


def test_a_further_node_balances_on_its_own():
    result = solve(GAS + "node far: gas\nconverter pipe: gas -> 0.8 far\ndemand d: far { profile = 8 kW }")
    assert result.totals["g.buy"] == close(10)


def test_a_source_is_curtailed_unless_it_must_be_taken():
    text = (
        "source pv: electricity { capacity = 10 kW, availability = [20, 100] %, curtailment_cost = 0.1 EUR/kWh }\n"
        "market m: electricity { sell_price = [1, -1] EUR/kWh }"
    )
    free = solve(text, hours=2)
    assert (free.metrics["cost"], free.curtailment) == (close(-2 + 1), close({"pv": 10}))
    assert hub(text, hours=2, set={"pv.must_take": True}).solve().metrics["cost"] == close(-2 + 10)


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize("limits", ["", ", buy_limit = 50 kW, sell_limit = 50 kW"])
def test_a_market_never_buys_and_sells_at_once(limits, backend):
    # Selling pays more than buying costs. Step 1 has 6 kW to spare, and step 2 lacks 4 kW.
    result = solve(
        f"market m: electricity {{ buy_price = 1 EUR/kWh, sell_price = 2 EUR/kWh{limits} }}\n"
        "source pv: electricity { capacity = 10 kW, availability = [1, 0] }\n"
        "demand d: electricity { profile = 4 kW }",
        hours=2,
        backend=backend,
    )
    assert (result.metrics["cost"], result.status) == (close(-12 + 4), "optimal")


def test_a_purchase_that_nothing_limits_gets_its_bound_from_the_cost():
    result = solve(
        "market m: electricity { buy_price = 1 EUR/kWh, sell_price = 2 EUR/kWh }\n"
        "source s: electricity { capacity = 10 kW, running_cost = 1.5 EUR/kWh }\n"
        "demand d: electricity { profile = 4 kW }\nsink dump: electricity"
    )
    assert (result.metrics["cost"], result.status) == (close(15 - 12), "optimal")


def test_a_limit_that_is_not_given_is_unlimited():
    assert solve(GAS + "demand d: gas { profile = 5 GW }").totals["g.buy"] == close(5e6)


def test_a_part_may_share_its_carriers_name():
    made = hub("market gas: gas { buy_price = 1 EUR/kWh }\nsink s: gas")
    assert set(made.graph.edges) == {("gas", "gas (node)"), ("gas (node)", "s")}


def test_a_model_with_nothing_to_decide():
    assert solve("demand d: gas { profile = 0 kW }").metrics["cost"] == 0
    with pytest.raises(hubdsl.InfeasibleError):
        solve("demand d: gas { profile = 1 kW }")
