import json
import re

import pytest
from support import ROOT, close, hub, model

import hubdsl
from hubdsl.cli.main import main

# Before: 100 kW in each hour costs 10 + 30, and the prices are 0.1 and 0.3. The users move 50 kW into the first hour,
# for a bill of 15 + 15 and 1 of their own. But only 120 kW are cheap, so the supply then pays 12 + 15 + 15.
# The joint optimum moves 20 kW: 12 + 24, and 0.4.
OVERSHOOT = """
market grid: electricity { buy_price = [0.1, 0.3] EUR/kWh, buy_limit = 120 kW }
demand homes: electricity { profile = 100 kW, shift = 50 %, shift_cost = 0.02 EUR/kWh }
"""
BACKUP = "market backup: electricity { buy_price = 0.5 EUR/kWh }\n"
GRID = "market grid: electricity { buy_price = [0.1, 0.3] EUR/kWh, carbon = 1 kg/kWh }\n"
HOMES = "demand homes: electricity { profile = 100 kW, shift = 50 % }\n"


def run(body, hours=2, step="1 h", **options):
    return hubdsl.two_sided(hub(body, hours, step), gap=1e-9, **options)


def figures(costs):
    return [costs.supply, costs.users, costs.bill, costs.total]


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_the_scheme_can_cost_more_than_no_response(backend):
    outcome = run(OVERSHOOT + BACKUP, backend=backend)
    assert (outcome.price, outcome.price_after) == (close([0.1, 0.3]), close([27 / 150, 0.3]))
    assert figures(outcome.costs["before"]) == close([40, 40, 40, 40])
    assert figures(outcome.costs["after"]) == close([42, 31, 30, 43])
    assert figures(outcome.costs["joint"]) == close([36, 36.4, 36, 36.4])
    assert outcome.stages["supply_after"].series["backup.buy"] == close([30, 0])


def test_one_price_covers_all_carriers():
    # (10 + 5) / 200 and 30 / 100, whatever the step's length.
    gas = "market main: gas { buy_price = 0.05 EUR/kWh }\ndemand stoves: gas { profile = [100, 0] kW }"
    outcome = run(GRID + HOMES + gas, 1, "30 min")
    assert outcome.price == close([0.075, 0.3])
    assert outcome.costs["after"].bill == close((250 * 0.075 + 50 * 0.3) / 2)


def test_sums_and_steps_without_load_are_spread_over_all_energy():
    # 200 kWh bear the carbon price of 10, and the 2 paid in the hour without load: 0.06 each. The mean is 52 / 200.
    outcome = run(
        """market grid: electricity {
          buy_price = [0.1, 0.3, 9] EUR/kWh, carbon = 1 kg/kWh, cost_curve = [0, 0, 2] EUR/h
        }
        carbon_market ets { price = 0.05 EUR/kg }
        demand homes: electricity { profile = [100, 100, 0] kW }""",
        3,
    )
    assert outcome.price == close([0.16, 0.36, 0.26])
    assert figures(outcome.costs["before"]) == close([52, 52, 52, 52])


def test_meters_and_constraints_go_with_their_side():
    # Moving x kW saves 0.2 x and costs 0.005 x^2, so x = 20; the users' own limit leaves 10.
    rules = """meter house { reads = homes.served, variance_cost = 0.005 EUR/kW^2 }
        meter feeder { reads = grid.buy, cost_curve = 1 EUR/h }
        constraint fuse: house.reading <= 110 kW
        constraint cap: carbon <= 1 t"""
    outcome = run(GRID + HOMES + rules)
    assert figures(outcome.costs["after"]) == close([40, 40.5, 40, 40.5], 1e-4)


def test_own_costs_count_before_the_response_too():
    # By habit the car charges 10 kWh on coming home at 0.3, and afterwards at 0.1. Wear is 0.5 either way.
    outcome = run(
        """market grid: electricity { buy_price = [0.2, 0.3, 0.1] EUR/kWh }
        demand homes: electricity { profile = 10 kW }
        vehicle car: electricity {
          capacity = 20 kWh, charge_limit = 10 kW, away = [1, 0, 0], trip_energy = 10 kWh, wear_cost = 0.05 EUR/kWh
        }""",
        3,
    )
    assert figures(outcome.costs["before"]) == close([9, 9.5, 9, 9.5])
    assert figures(outcome.costs["after"]) == close([7, 7.5, 7, 7.5])


def test_elasticity_and_substitution_are_no_part_of_the_habit():
    # 40 for 400 kWh before. The elasticity takes 10 kW; 20 kW of power become 10 kW of gas.
    outcome = run(
        """market grid: electricity { buy_price = 0.15 EUR/kWh }
        market main: gas { buy_price = 0.05 EUR/kWh }
        demand homes: electricity {
          profile = 100 kW, elasticity = -0.1, price = 2 EUR/kWh, reference_price = 1 EUR/kWh
        }
        demand stoves: gas { profile = 100 kW }
        substitution cooking: homes -> stoves { factor = 0.5, limit = 20 kW }"""
    )
    assert figures(outcome.costs["before"]) == close([40, 40, 40, 40])
    assert figures(outcome.costs["after"]) == close([32, 36, 36, 32])


def test_the_supply_follows_the_objective():
    green = "market green: electricity { buy_price = 0.4 EUR/kWh, carbon = 0 kg/kWh }"
    assert run(GRID + HOMES + green, minimize="carbon").price == close([0.4, 0.4])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (HOMES + "constraint c: homes.served <= grid.buy", r"`c` ties the users \(`homes`\) to the supply \(`grid`\)"),
        (HOMES + "meter m { reads = homes.served - grid.buy }", r"`m` ties the users \(`homes`\)"),
        (HOMES + "carbon_market m { price = 1 EUR/t, allowance = 1 kg/kWh * total(homes.served) }", "`m` ties"),
        (HOMES + "minimize total(homes.raised)", "cannot name `homes`"),
        ("demand d: electricity { utility = 1 EUR/kWh, max_served = 1 kW }", "give it a `profile`"),
        ("demand d: electricity { profile = 0 kW }", "zero throughout"),
        ("sink s: electricity", "has no load"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        run(GRID + body)


def test_a_failure_names_its_stage():
    with pytest.raises(hubdsl.InfeasibleError, match=r"(?s)electricity.*for the rescheduled loads"):
        run(OVERSHOOT)


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "m.hub").write_text(model(OVERSHOOT + BACKUP, 2))
    assert main(["two-sided", str(path), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["format"], record["status"], record["costs"]["after"]["users"]) == (1, "optimal", close(31))
    assert [stage["audit"]["checks"] > 0 for stage in record["stages"].values()] == [True] * 5
    assert main(["two-sided", str(path)]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "neither an optimum nor an equilibrium" in text
    assert "supply 40.00 42.00 36.00" in text


COMMUNITY = ROOT / "examples" / "community"


@pytest.mark.parametrize("variant", ["no_storage", "base", "plenty_no_storage", "plenty"])
def test_the_community_page_shows_what_the_model_gives(variant):
    page = (COMMUNITY / "README.md").read_text(encoding="utf-8")
    first, second = (line.split("|") for line in page.split("\n") if line.startswith(f"| `{variant}` |"))
    ours = " ".join([first[3], first[4], first[6], first[7], second[2], second[4], second[5]])
    outcome = hubdsl.two_sided(hubdsl.load(COMMUNITY / "model.hub", variant=variant))
    before, after, joint = outcome.costs.values()
    measured = [before.supply, after.supply, 100 * (after.supply / before.supply - 1)]
    measured += [before.users, after.users, 100 * (after.users / before.users - 1)]
    measured += [100 * outcome.stages["supply_before"].indicators["renewables_used"], after.total, joint.total]
    assert list(map(float, re.findall(r"-?\d+\.\d", ours))) == pytest.approx(measured, abs=0.07)
    assert (outcome.price.min() < 0) == (variant != "base")


def test_the_diagram_labels_households_and_substitutions():
    source = hubdsl.load(COMMUNITY / "model.hub").diagram().source
    for label in ("60 × vehicle", "2.4 MWh", "in ≤ 210 kW", "22–26 °C", "40 × hot water", "90 kW for 1 h"):
        assert label in source
    gas = "market main: gas { buy_price = 1 EUR/kWh }\ndemand stoves: gas { profile = 1 kW }\n"
    cooking = "substitution cooking: homes -> stoves { factor = 1, limit = 5 % }"
    assert "homes -> stoves [label=<cooking>" in hub(GRID + HOMES + gas + cooking, 2).diagram().source
