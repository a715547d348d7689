import networkx as nx
import numpy as np
import pandas as pd
import pint
import pyomo.environ as pyo
import pytest
from support import close, hub

import hubdsl

BOILER = """
param price = 1 EUR/kWh
market g: gas { buy_price = price }
market h: heat { buy_price = 5 EUR/kWh }
converter boiler: gas -> 0.5 heat { capacity = 10 kW }
storage tank: heat { capacity = 0 kWh, duration = 1 h }
demand load: heat { profile = [4, 12] kW }
"""
COST = 14 * 2 + 2 * 5


def test_the_graph_is_a_directed_networkx_graph():
    graph = hub(BOILER, 2).graph
    assert isinstance(graph, nx.DiGraph)
    assert nx.shortest_path(graph, "g", "load") == ["g", "gas", "boiler", "heat", "load"]
    assert (graph.nodes["boiler"]["kind"], graph.edges["boiler", "heat"]["flow"]) == ("converter", "boiler.heat")


def test_a_solve_prints_nothing_and_gives_a_dict_and_frames(capfd):
    result = hub(BOILER, 2).solve()
    assert capfd.readouterr() == ("", "")
    assert result.metrics == close({"cost": COST, "loss": 14})
    assert list(result.flows["boiler.heat"]) == close([4, 10])
    assert list(result.levels.columns) == ["tank.level"]


def test_frames_carry_the_horizons_times():
    made = hub(BOILER + 'horizon { start = "2024-10-27 01:00", length = 2 h, timezone = "Europe/Berlin" }')
    assert list(made.solve().flows.index) == list(pd.date_range("2024-10-26 23:00Z", periods=2, freq="h"))


@pytest.mark.parametrize(
    "profile",
    [
        "[1, 2] kW",
        (np.array([1, 2]), "kW"),
        ([0.001, 0.002], "MW"),
        (pd.Series([1.0, 2.0]), "kW"),
        (pd.Series([0, 2, 1, 3], index=pd.date_range("2025-01-01", periods=4, freq="30min")), "kW"),
        pint.UnitRegistry().Quantity([1000, 2000], "W"),
    ],
)
def test_python_values_stand_in_for_a_series(profile):
    assert hub(BOILER, 2, set={"load.profile": profile}).solve().metrics["cost"] == close(6)


@pytest.mark.parametrize(
    ("profile", "words"),
    [(np.ones(2), "needs a unit"), ((np.ones(3), "kW"), "3 values"), (([1, np.nan], "kW"), "position 1"), ({}, "dict")],
)
def test_a_wrong_python_value_is_refused(profile, words):
    with pytest.raises(hubdsl.ModelError, match=words):
        hub(BOILER, 2, set={"load.profile": profile})


def test_with_values_leaves_the_first_hub_alone():
    first = hub(BOILER, 2)
    second = first.with_values({"price": "2 EUR/kWh", "boiler.capacity": None})
    assert (first.solve().metrics["cost"], second.solve().metrics["cost"]) == close((COST, 64))


def test_an_override_replaces_what_cannot_stand_beside_it():
    made = hub(BOILER, 2, set={"tank.capacity": "9 kWh", "tank.power": "1 kW"})
    assert made.solve().metrics["cost"] == close(COST - 3)


def test_a_hub_is_built_without_text():
    builder = hubdsl.Builder().horizon(length=(2, "h"), start="2025-01-01").add("carrier", "gas").add("carrier", "heat")
    builder.param("price", (1, "EUR/kWh")).add("market", "site.g", "gas", buy_price="price")
    builder.add("converter", "site.boiler", inputs="gas", outputs={"heat": np.array([0.5, 0.8])})
    builder.add("demand", "site.load", "heat", profile=([4, 8], "kW"))
    assert builder.build().solve().totals["site.g.buy"] == close(18)


def test_a_loaded_hub_is_changed_without_text():
    builder = hubdsl.Builder(hub(BOILER, 2)).remove("h").add("source", "sun", "heat", running_cost="3 EUR/kWh")
    builder.constraint("cap", "boiler.heat <= 6 kW").set("price", (0.5, "EUR/kWh")).minimize("cost")
    assert builder.build().solve().metrics["cost"] == close(10 + 6 * 3)


def test_a_builder_sets_networks_and_uncertainty():
    builder = hubdsl.Builder(hub(BOILER, 2)).param("load", "normal(mean = 5 kW, deviation = 1 kW, min = 0)")
    builder.add("demand", "more", "heat", profile="load").uncertainty(samples=20, keep=3)
    assert builder.networks(physics="full").build().graph.physics == "full"
    assert len(hubdsl.scenarios(builder.networks(physics="linear").build()).to_dict()["scenarios"]) == 3


def test_a_pyomo_model_can_be_extended_solved_and_read_back():
    made = hub(BOILER, 2)
    model = made.to_pyomo()
    model.gas_cap = pyo.Constraint(expr=sum(model.part["boiler"].gas[t] for t in model.steps) <= 20)
    pyo.SolverFactory("highs").solve(model)
    result = made.result_from(model)
    assert (result.status, result.metrics["cost"], pyo.value(model.metric["loss"])) == (
        "external",
        close(50),
        close(10),
    )


def test_a_pyomo_model_is_audited_and_must_be_solved():
    made = hub(BOILER, 2)
    with pytest.raises(hubdsl.NoSolutionError, match="no solution"):
        made.result_from(made.to_pyomo())
    model = made.to_pyomo()
    model.node["gas"].balance.deactivate()
    pyo.SolverFactory("highs").solve(model)
    with pytest.raises(hubdsl.AuditError, match="balance of gas"):
        made.result_from(model)


def test_the_pyomo_model_holds_the_never_both_rule():
    made = hub(
        "market m: heat { buy_price = -1 EUR/kWh }\ndemand d: heat { profile = 10 kW }\n"
        "storage s: heat { capacity = 9 kWh, charge_efficiency = 0.5 }"
    )
    pyo.SolverFactory("highs").solve(model := made.to_pyomo())
    assert made.result_from(model).metrics["cost"] == close(-10)
