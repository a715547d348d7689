"""The four metrics, and how they combine."""

import pytest
from support import close, hub, solve

import hubdsl

# For 90 kWh of heat:  boiler  100 kWh gas,  10 EUR, 20 kg, loses 10 kWh, takes 100 kWh of exergy
#                      pump     30 kWh power, 12 EUR, 24 kg, loses nothing, takes 30 kWh of exergy
#                      stove   150 kWh wood,  15 EUR,  0 kg, loses 60 kWh, takes 150 kWh of exergy
# Heat at 400 K over 300 K has a factor of 0.25, so 22.5 kWh of exergy is served.
HEATING = """
carrier gas { exergy = 1 }
carrier electricity { exergy = 1 }
carrier wood { exergy = 1 }
carrier heat { temperature = 400 K, ambient = 26.85 degC }
market g: gas { buy_price = 0.1 EUR/kWh, carbon = 0.2 kg/kWh }
market e: electricity { buy_price = 0.4 EUR/kWh, carbon = 0.8 kg/kWh }
market w: wood { buy_price = 0.1 EUR/kWh, carbon = 0 kg/kWh }
converter boiler: gas -> 0.9 heat
converter pump: electricity -> 3 heat
converter stove: wood -> 0.6 heat
demand d: heat { profile = 90 kW }
"""
BOILER = {"cost": 10, "carbon": 20, "loss": 10, "exergy": 77.5, "exergy_efficiency": 0.225}
PUMP = {"cost": 12, "carbon": 24, "loss": 0, "exergy": 7.5, "exergy_efficiency": 0.75}
STOVE = {"cost": 15, "carbon": 0, "loss": 60, "exergy": 127.5, "exergy_efficiency": 0.15}


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize(
    ("goal", "metrics"),
    [
        ({}, BOILER),
        ({"minimize": "carbon"}, STOVE),
        ({"minimize": "loss"}, PUMP),
        ({"minimize": "exergy"}, PUMP),
        ({"maximize": "exergy_efficiency"}, PUMP),
        ({"minimize": "exergy_efficiency"}, STOVE),
        ({"minimize": "cost + 240 EUR/t * carbon"}, BOILER),
        ({"minimize": "cost + 260 EUR/t * carbon"}, STOVE),
        ({"minimize": "(cost + 260 EUR/t * carbon) / (1e9 EUR)"}, STOVE),
        ({"minimize": "total(g.buy)"}, PUMP),
        ({"minimize": "total(g.buy) then carbon"}, STOVE),
        ({"minimize": "total(w.buy) then maximize loss"}, BOILER),
    ],
)
def test_each_goal_picks_its_unit_and_every_metric_is_reported(goal, metrics, backend):
    result = solve(HEATING, backend=backend, **goal)
    assert (result.metrics, result.status) == (close(metrics), "optimal")


def test_the_models_own_objective_holds_unless_another_is_given():
    made = hub(HEATING + "minimize carbon")
    assert made.solve().metrics == close(STOVE)
    assert made.solve(minimize="cost").metrics == close(BOILER)


def test_metrics_are_shared_out_among_the_parts_that_cause_them():
    shares = solve(HEATING).metrics_by_part
    assert {part: share for part, share in shares["exergy"].items() if share} == close({"boiler": 77.5})
    assert (shares["cost"]["g"], shares["carbon"]["g"], shares["loss"]["boiler"]) == close((10, 20, 10))


def test_efficiency_is_optimised_as_a_ratio_and_not_as_least_destruction():
    # Selling all 100 kW of sun destroys 10 kWh more, but lifts the efficiency from 22.5 / 30 to 112.5 / 130.
    text = HEATING + (
        "node roof: electricity\nnode street: electricity\nsource pv: roof { capacity = 100 kW }\n"
        "converter inverter: roof -> 0.9 street\nmarket out: street { sell_price = 0 EUR/kWh }"
    )
    assert solve(text, maximize="exergy_efficiency").metrics["exergy_efficiency"] == close(112.5 / 130)
    assert solve(text, minimize="exergy").metrics["exergy_efficiency"] == close(0.75)


def test_a_ratio_can_be_bounded_but_not_summed():
    # 22.5 / (100 - 70 s) = 0.45 at a heat pump share of s = 5 / 7.
    assert solve(HEATING + "constraint c: exergy_efficiency >= 45 %").metrics["cost"] == close(10 + 2 * 5 / 7)
    with pytest.raises(hubdsl.ModelError, match="is a ratio"):
        solve(HEATING, minimize="cost - 1 EUR * exergy_efficiency")


def test_cold_sources_and_stored_energy_in_the_exergy_balance():
    # Cold at 250 K under 300 K has a factor of 0.2. 15 kWh come in at 0.5; 10 are served and 5 stored.
    result = solve(
        "carrier cooling { temperature = 250 K, ambient = 300 K }\nsource s: cooling { exergy = 0.5 }\n"
        "storage t: cooling { initial_level = 0 kWh, final_level = 5 kWh }\ndemand d: cooling { profile = 10 kW }"
    )
    assert (result.metrics["exergy"], result.metrics["exergy_efficiency"]) == close((7.5 - 3, 0.4))


def test_selling_earns_no_carbon_credit_and_a_sink_is_a_loss():
    result = solve(
        "source s: electricity { capacity = 10 kW, must_take = true, carbon = 0.1 kg/kWh }\nsink dump: electricity\n"
        "market m: electricity { buy_price = 2 EUR/kWh, sell_price = 1 EUR/kWh, sell_limit = 6 kW, carbon = 1 kg/kWh }"
    )
    assert result.metrics == close({"cost": -6, "carbon": 1, "loss": 4})


@pytest.mark.parametrize(("metric", "words"), [("exergy", "gas, heat"), ("carbon", "no part has `carbon`")])
def test_optimising_a_metric_without_data_names_what_is_missing(metric, words):
    text = "market g: gas { buy_price = 1 EUR/kWh }\nconverter b: gas -> heat\ndemand d: heat { profile = 1 kW }"
    with pytest.raises(hubdsl.ModelError, match=words):
        solve(text, minimize=metric)


def test_a_purchase_without_a_carbon_factor_is_pointed_out():
    result = solve(HEATING.replace(", carbon = 0 kg/kWh", ""), minimize="carbon")
    assert ["`w` has no `carbon`" in warning.message for warning in result.warnings] == [True]


def test_a_trade_without_a_limit_does_not_hide_a_better_ratio():
    # The heat alone has an efficiency of 22.5 / 50, and any amount of gas can be sold on at 0.5. With the roof's 100 kW
    # sold too, it is (22.5 + 90) / (50 + 100).
    text = (
        "carrier heat { exergy = 0.25 }\ncarrier gas { exergy = 1 }\ncarrier electricity { exergy = 1 }\nnode roof: electricity\n"
        "source sun: heat { exergy = 50 / 90 }\ndemand d: heat { profile = 90 kW }\nmarket g: gas { buy_price = 1 EUR/kWh }\n"
        "converter engine: gas -> 0.5 electricity\nmarket m: electricity { sell_price = 0 EUR/kWh }\n"
        "source pv: roof { capacity = 100 kW }\nconverter inverter: roof -> 0.9 electricity"
    )
    assert solve(text, maximize="exergy_efficiency").metrics["exergy_efficiency"] == close(0.75)
    with pytest.raises(hubdsl.UnboundedError, match="nears its best only as flows grow"):
        hub(text, set={"pv.capacity": "1 kW"}).solve(maximize="exergy_efficiency")
