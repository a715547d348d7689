"""Infeasible, unbounded and slow models are explained in the modeller's words (a fault once reported in FINE)."""

import pytest
from support import solve

import hubdsl
from hubdsl.solvers.highs import HighsEngine

GAS = "market g: gas { buy_price = 0.05 EUR/kWh, carbon = 0.2 kg/kWh }\n"


def explained(text, hours=1, step="1 h", kind=hubdsl.InfeasibleError, **options):
    """The first message, and its notes with their lines."""
    with pytest.raises(kind) as caught:
        solve(text, hours, step, **options)
    first = caught.value.diagnostics[0]
    return first.message.removeprefix("the model is infeasible: "), {note: at.line for note, at in first.notes}


def heated(boiler, load, more=""):
    return GAS + f"converter b: gas -> 0.5 heat {{ {boiler} }}\ndemand d: heat {{ profile = {load} kW }}\n{more}"


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_a_shortage_names_node_time_amount_and_limit(backend):
    assert explained(heated("capacity = 100 kW", "[60, 135]"), 0.5, "15 min", backend=backend) == (
        "heat is short by 35 kW at 00:15",
        {"b's capacity of 100 kW binds at 00:15": 2},
    )


def test_a_limit_upstream_is_told_where_the_load_goes_without():
    text = (
        "market e: electricity { buy_price = 0.1 EUR/kWh, buy_limit = 10 kW }\n"
        "converter p: electricity -> 3 heat\ndemand d: heat { profile = 45 kW }"
    )
    assert explained(text) == ("heat is short by 15 kW at 00:00", {"e's buy_limit of 10 kW binds at 00:00": 1})


def test_a_surplus():
    text = "source s: heat { capacity = 10 kW, must_take = true }\ndemand d: heat { profile = [10, 4] kW }"
    assert explained(text, 2) == ("heat is over by 6 kW at 01:00", {"s's must_take binds at 01:00": 1})


def test_a_by_product_that_cannot_go_anywhere():
    text = GAS + (
        "converter chp: gas -> 0.25 electricity + 0.5 heat\n"
        "demand e: electricity { profile = 30 kW }\ndemand h: heat { profile = 20 kW }"
    )
    message, notes = explained(text)
    assert message == "electricity is short by 20 kW at 00:00"
    assert list(notes) == ["heat can take no more at 00:00; if a surplus can be let off, add `sink spill: heat`"]


def test_across_steps_by_a_storage():
    message, notes = explained(heated("capacity = 100 kW", "[0, 130, 130]", "storage s: heat { capacity = 40 kWh }"), 3)
    assert message == "heat is short by 20 kW at 02:00"
    assert notes["s's capacity of 40 kWh binds at 00:00"] == 4


def test_across_steps_by_a_ramp():
    message, notes = explained(heated("ramp_up = 10 kW/h", "[10, 60]"), 2)
    assert "by 40 kW" in message
    assert notes == {"b's ramp_up of 10 kW/h binds at 01:00": 2}


def test_a_carbon_cap_is_told_from_both_sides():
    with pytest.raises(hubdsl.InfeasibleError) as caught:
        solve(heated("", "50", "constraint cap: carbon <= 36 kg"), 2)
    assert "heat is short by 10 kW at 01:00" in str(caught.value)
    assert "<text>:4:12: note: the constraint `cap` binds" in str(caught.value)
    assert "the constraint `cap` is missed by 4 kg" in str(caught.value)


def test_with_integers():
    assert explained(heated("capacity = 100 kW, min_load = 50 kW", "[10, 60]"), 2) == (
        "heat is short by 10 kW at 00:00",
        {"`b` is off at 00:00; its min_load of 50 kW may be why": 2},
    )


def test_limits_that_contradict_each_other_whatever_is_supplied():
    text = GAS + "storage s: gas { capacity = 100 kWh\npower = 10 kW\ninitial_level = 0 %, final_level = 100 % }"
    assert explained(text, 2) == (
        "s's final_level cannot be kept: it is missed by 80 kWh",
        {"s's power of 10 kW binds at 00:00 and in 1 more step": 3},
    )
    assert explained(GAS + "sink s: gas\nconstraint a: s.input >= 5 kW\nconstraint b: s.input <= 2 kW")[0].endswith(
        "is missed by 3 kW at 00:00"
    )


def test_a_year_is_explained_with_a_second_look_and_one_more_solve(monkeypatch):
    runs, run = [], HighsEngine.solve
    monkeypatch.setattr(HighsEngine, "solve", lambda *arguments: runs.append(1) or run(*arguments))
    text = heated(
        "capacity = 100 kW", "daily(00:00 = 50, 07:00 = 130, 08:00 = 50)", "storage s: heat { power = 20 kW }"
    )
    assert explained(text, 8760)[0] == "heat is short in 365 steps: first by 10 kW at day 1 07:00; 3.65 MWh in all"
    assert len(runs) == 3


def test_an_unbounded_model_names_the_trade():
    text = (
        GAS
        + "converter c: gas -> 0.5 electricity\nmarket m: electricity { sell_price = [0.05, 0.2] EUR/kWh }\nsink s: gas"
    )
    message, notes = explained(text, 2, kind=hubdsl.UnboundedError)
    assert message.endswith("cost can fall without end, by raising g.buy, c.gas, c.electricity, m.sell, at 01:00")
    assert notes == {"`g` has no buy_limit": 1, "`c` has no capacity": 2, "`m` has no sell_limit": 3}


def test_an_unbounded_capacity():
    text = (
        "source pv: heat { capacity = optimal(), fixed_cost = 1 EUR/kW/a }\nmarket m: heat { sell_price = 0.1 EUR/kWh }"
    )
    assert "`pv` has no `max` in optimal(...)" in explained(text, kind=hubdsl.UnboundedError)[1]


def test_a_rule_that_has_no_limit_to_stand_on_is_not_called_unbounded():
    text = (
        "source s: heat { running_cost = 3 EUR/kWh }\nsink dump: heat\n"
        "market m: heat { sell_price = 0.1 EUR/kWh, buy_price = 0.05 EUR/kWh }"
    )
    assert explained(text, kind=hubdsl.ModelError)[0].startswith("`m` needs a limit")


def test_the_surplus_that_makes_a_solve_slow_is_named_while_it_runs():
    text = GAS + (
        "converter chp: gas -> 0.4 electricity + 0.5 heat { capacity = 100 kW }\n"
        "market m: electricity { sell_price = 0.3 EUR/kWh }\ndemand d: heat { profile = 10 kW }\n"
        "storage t: heat { capacity = 50 kWh, power = 50 kW, charge_efficiency = 0.8 }\n"
    )
    told = []
    (warning,) = solve(text, 24, gap=0.05, progress=lambda progress: told.append(progress.warning)).warnings
    assert warning.message.startswith("a surplus of heat from chp lacks a sink") and warning in told
    assert solve(text + "sink spill: heat", 24).warnings == []
