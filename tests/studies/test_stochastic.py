import json
from statistics import NormalDist

import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main

NEWSVENDOR = """
market early: electricity { buy_price = 1 EUR/kWh }
market late: electricity { buy_price = 4 EUR/kWh }
sink waste: electricity
demand site: electricity { profile = load }
"""
LISTED = 'param load = scenarios("loads.csv", probabilities = [50, 30, 20] %) kW\n'
AHEAD = "uncertainty { ahead = [early.buy] }\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "loads.csv").write_text("low,middle,high\n10,20,40\n")

    def run(body, values=None, **options):
        return hubdsl.stochastic(hub(body, folder=tmp_path, set=values), workers=1, **options)

    return run


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_the_newsvendor_buys_the_critical_fractile(study, backend):
    found = study(LISTED + AHEAD + NEWSVENDOR, backend=backend)
    # The 75 % fractile is 20, with the costs 20, 20 and 100. The mean, 19, costs 19 + 4 * (0.3 + 0.2 * 21) = 37.
    assert (found.status, found.decisions["early.buy"], found.objective) == ("optimal", close([20]), close(36))
    assert found.metrics["cost"] == close({"mean": 36, "deviation": 32, "min": 20, "max": 100})
    assert (found.value_of_stochastic_solution, found.value_of_perfect_information) == close((1, 36 - 19))
    assert found.unseen is None


def test_the_newsvendor_with_a_normal_demand(study):
    load = "param load = normal(mean = 100 kW, deviation = 20 kW, min = 0)\n"
    found, z = study(load + AHEAD + NEWSVENDOR, unseen=300), NormalDist().inv_cdf(0.75)
    regret = 4 * 20 * NormalDist().pdf(z)
    assert found.decisions["early.buy"][0] == pytest.approx(100 + 20 * z, abs=2.5)
    assert found.objective == pytest.approx(100 + regret, abs=2.5)
    assert found.value_of_perfect_information == pytest.approx(regret, abs=2)
    assert found.value_of_stochastic_solution == pytest.approx(4 * 20 * NormalDist().pdf(0) - regret, abs=2)
    assert found.unseen.metrics["cost"]["mean"] == pytest.approx(100 + regret, abs=4)


@pytest.mark.parametrize(("weight", "bought", "objective", "cvar"), [(0.05, 20, 39.2, 100), (0.5, 40, 40, 40)])
def test_cvar_buys_more(study, weight, bought, objective, cvar):
    # Above 20, a further kWh adds 0.2 to the mean and takes 3 from the worst case: it pays from a weight of 1/16.
    found = study(LISTED + AHEAD + NEWSVENDOR, cvar=0.8, cvar_weight=weight)
    assert (found.decisions["early.buy"][0], found.objective, found.kept.cvar) == close((bought, objective, cvar))


def test_cvar_splits_a_scenario_and_follows_the_sense(study):
    # The worst 40 % are the highest load and two thirds of the middle one.
    found = study(LISTED + NEWSVENDOR, cvar=0.6, cvar_weight=1, maximize="-cost")
    assert found.objective == close(-30)
    ahead = study(LISTED + AHEAD + NEWSVENDOR, maximize="-cost")
    assert (ahead.objective, ahead.value_of_stochastic_solution) == close((-36, 1))


SIZED = """
economics { discount_rate = 0 }
source plant: electricity { capacity = optimal(), fixed_cost = 8760 EUR/kW/a }
demand site: electricity { profile = load }
"""


def test_capacities_are_decided_ahead_and_a_failing_plan_is_counted(study):
    found = study(LISTED + SIZED)
    assert (found.decisions, found.value_of_perfect_information) == (close({"plant": 40}), close(21))
    assert (found.value_of_stochastic_solution, found.mean_value.failures) == (None, {"infeasible": 2})
    assert "2 infeasible of 3" in str(found)


def test_unseen_scenarios_that_cannot_be_served_are_counted(study):
    from hubdsl.studies.scenarios.sampling import draw

    body = "param load = normal(mean = 100 kW, deviation = 10 %)\nuncertainty { samples = 3 }" + SIZED
    found = study(body, unseen=40)
    above = int((draw(hub(body), 40, stream=1).values["load"] > found.decisions["plant"]).sum())
    assert above > 0
    assert found.unseen.failures == {"infeasible": above}


def test_commitment_is_decided_ahead(study):
    # On, the unit costs 20, 20 and 40; off, the loads cost 15, 30 and 60.
    body = """
    market fuel: gas { buy_price = 1 EUR/kWh }
    market late: electricity { buy_price = 1.5 EUR/kWh }
    converter unit: gas -> electricity { capacity = 40 kW, min_load = 50 % }
    sink waste: electricity
    demand site: electricity { profile = load }
    """
    found = study(LISTED + body, {"uncertainty.ahead": ["commitment"]})
    assert (found.decisions["unit.on"], found.objective) == (close([1]), close(24))
    assert found.value_of_perfect_information == close(2.5)


def test_with_nothing_ahead_an_infeasible_scenario_is_a_row(study):
    body = LISTED + "market early: electricity { buy_price = 1 EUR/kWh, buy_limit = 30 kW }\n"
    body += "demand site: electricity { profile = load }\n"
    found = study(body)
    assert (found.status, found.objective) == ("partial", None)
    assert found.table["status"].tolist() == ["optimal", "optimal", "infeasible"]
    assert found.metrics["cost"]["mean"] == close(11 / 0.8)
    with pytest.raises(hubdsl.InfeasibleError, match="in scenario 3"):
        study(body + AHEAD)
    with pytest.raises(hubdsl.InfeasibleError, match="no decisions taken ahead"):
        study(body + AHEAD, {"early.buy_limit": "none"})


def test_columns_that_were_left_out_are_the_unseen_ones(study):
    found = study(LISTED + AHEAD + NEWSVENDOR, {"uncertainty.keep": 2})
    assert sorted(found.kept.numbers + found.unseen.numbers) == [1, 2, 3]


@pytest.mark.parametrize(("command", "table"), [("scenarios", "scenarios.csv"), ("stochastic", "decisions.csv")])
def test_the_commands_write_json_tables_and_a_plot(study, tmp_path, capsys, command, table):
    path = tmp_path / "model.hub"
    path.write_text(model(LISTED + AHEAD + NEWSVENDOR))
    assert main([command, str(path), "--json", "--out", str(tmp_path / "out"), "--plot", str(tmp_path / "p.svg")]) == 0
    printed = capsys.readouterr()
    assert (json.loads(printed.out)["study"], printed.err) == (command, "")
    assert "20.0" in (tmp_path / "out" / table).read_text(encoding="utf-8-sig")
    assert "<svg" in (tmp_path / "p.svg").read_text(encoding="utf-8")
    path.write_text(model("param load = 1 kW" + NEWSVENDOR))
    assert main([command, str(path)]) == 1
    assert "nothing in the model is uncertain" in capsys.readouterr().err
