"""What shows without solving."""

import pytest
from support import hub, model, solve

from hubdsl.cli.main import main

GAS = "market g: gas { buy_price = 0.05 EUR/kWh }\n"
SOUND = GAS + "converter b: gas -> 0.9 heat { capacity = 100 kW }\ndemand d: heat { profile = 80 kW }\n"


def findings(text, hours=1, **values):
    return [(d.severity, d.place.line, d.message) for d in hub(text, hours, set=values).check()]


@pytest.mark.parametrize(
    "more",
    [
        "",
        "storage s: heat { capacity = 1 MWh }",
        # A plant that feeds its own auxiliaries.
        "carrier steam\nconverter a: gas + 0.02 electricity -> 0.9 steam\nconverter t: steam -> 0.4 electricity",
        # A loop with a heat pump in it that loses in all.
        "converter p: electricity -> 3 heat\nconverter o: heat -> 0.1 electricity",
    ],
)
def test_a_sound_model_has_no_findings(more):
    assert findings(SOUND + more) == []


def test_a_demand_that_nothing_reaches():
    found = findings(SOUND + "demand c: cooling { profile = 9 kW }\nconverter k: electricity -> 4 cooling")
    assert found == [
        ("error", 4, "nothing can supply cooling, which `c` needs"),
        ("warning", 5, "`k` can never run: nothing supplies electricity"),
    ]


def test_a_by_product_with_no_outlet_even_if_it_can_be_stored():
    found = findings(SOUND + "converter chp: gas -> 0.5 heat + 0.3 electricity\nstorage s: electricity")
    assert found[0] == ("warning", 4, "`chp` can never run: its by-product electricity has no outlet")


def test_a_part_with_no_capacity_stops_what_depends_on_it():
    assert [found[:2] for found in findings(SOUND, **{"b.capacity": "0 kW"})] == [("error", 3), ("warning", 1)]


def test_a_loop_that_makes_energy_in_one_step():
    text = (
        SOUND + "converter p: electricity -> ([3, 5]) heat { capacity = 9 kW }\nconverter o: heat -> 0.25 electricity"
    )
    ((severity, line, message),) = findings(text, hours=2)
    assert (severity, line) == ("error", 4)
    assert message.startswith("the loop through p, o makes energy from nothing at 01:00")
    assert [warning.message for warning in solve(text, 2).warnings] == [message]


def test_an_unused_param():
    assert findings(SOUND + "param spare = 1\nparam used = 2\nconstraint c: used * b.heat >= 0") == [
        ("warning", 4, "the param `spare` is never used")
    ]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("g.buy_price", "50 EUR/kWh", "buy_price is unusually high"),
        ("g.buy_price", "0.05 EUR/MWh", "buy_price is unusually low"),
        ("g.carbon", "200 kg/kWh", "carbon is unusually high"),
        ("b.capacity", "100 MW", "far above the peak load of 80 kW"),
        ("d.profile", "80 MW", "far below the peak load of 80 MW"),
        ("gas.heating_value", "10 Wh/m3", "no fuel has"),
        ("b.capacity", "optimal()", "costs nothing"),
    ],
)
def test_a_likely_slip(name, value, words):
    ((severity, _, message),) = findings(SOUND, **{name: value})
    assert severity == "warning" and words in message


def test_a_percentage_without_its_sign():
    assert "gives 90 times" in findings(SOUND.replace("0.9 heat", "90 heat"))[0][2]


def test_a_curve_that_costs_while_the_unit_is_off():
    assert "not zero while it is off" in findings(SOUND, **{"b.min_load": "5 kW", "b.cost_curve": "1 EUR/h"})[0][2]


def test_the_command_says_what_it_read_and_fails_on_an_error(tmp_path, capsys):
    (tmp_path / "load.csv").write_text("load [kW];other\n1,5;2\n")
    (path := tmp_path / "m.hub").write_text(model(SOUND + 'demand e: heat { profile = csv("load.csv", "load") }'))
    assert main(["check", str(path)]) == 0
    assert "Read load.csv" in capsys.readouterr().out
    assert main(["check", str(path), "--set", "g.buy_limit=0 kW"]) == 1
    assert "decimal comma" in capsys.readouterr().out


SIZED = "source b: heat { capacity = optimal(max = 2 MW, unit = 1 kW)%s }\ndemand d: heat { profile = 500 kW }\n"


@pytest.mark.parametrize(
    ("own", "other", "words"),
    [
        ("", "", "costs nothing"),
        (", running_cost = 1 EUR/kWh", "constraint c: b.output <= 1 MW", "costs nothing"),
        (", build_cost = 1 EUR, lifetime = 9 a", "economics { discount_rate = 5 % }", "costs the same at every size"),
        (", cost_curve = 2000 EUR/a * (b.capacity / 100 kW)^0.7", "", None),
        (", cost_curve = 1 EUR/a * units", "", None),
        (", carbon_curve = 1 kg/kW/a * capacity", "", None),
        (", curtailment_cost = 1 EUR/kWh", "", None),
        (", must_take = true", "", None),
        ("", "sink s: heat { cost_curve = 1 EUR/kW/a * b.capacity }", None),
        ("", "constraint budget: b.capacity * 100 EUR/kW <= 60000 EUR", None),
        ("", "minimize b.capacity", None),
    ],
)
def test_a_capacity_is_free_only_if_nothing_depends_on_it(own, other, words):
    found = [finding.message for finding in hub(SIZED % own + other).check() if "any size" in finding.message]
    assert [words in message for message in found] == ([True] if words else [])


def test_an_objective_of_the_solve_prices_a_capacity():
    assert "costs nothing" in str(hub(SIZED % "").solve().warnings)
    assert "costs nothing" not in str(hub(SIZED % "").solve(minimize="b.capacity").warnings)
