"""Rules that are run step by step. Each expected schedule is worked out on paper."""

import pytest

import hubdsl

HOME = """
horizon { length = 4 h }
carrier electricity
market grid: electricity { buy_price = [0.3, 0.3, 0.2, 0.4] EUR/kWh, sell_price = 0.1 EUR/kWh }
source pv: electricity { capacity = 10 kW, availability = [1, 1, 0, 0] }
storage battery: electricity {
  capacity = 6 kWh, power = 5 kW, charge_efficiency = 80 %, initial_level = 0 %, final_level = free
}
demand house: electricity { profile = 4 kW }
"""
PLANT = """
horizon { length = 4 h }
carrier electricity
carrier gas
carrier heat
market grid: electricity { buy_price = 0.2 EUR/kWh, sell_price = 0.05 EUR/kWh }
market gas_grid: gas { buy_price = 0.05 EUR/kWh }
converter chp: gas -> 0.25 electricity + 0.5 heat { capacity = 100 kW, min_load = 50 % }
converter boiler: gas -> 1.0 heat
demand works: electricity { profile = 80 kW }
demand rooms: heat { profile = [300, 150, 60, 40] kW }
"""


def test_self_consumption_spends_the_charge_too_early():
    """It sells 1 and 3.5 kWh and buys 2 kWh at 0.4. The optimum buys them at 0.2."""
    study = hubdsl.evaluate(hubdsl.parse(HOME), hubdsl.self_consumption("battery"))
    assert study.result.series["battery.level"] == pytest.approx([4, 6, 2, 0], abs=1e-6)
    assert (study.result.metrics["cost"], study.optimum.metrics["cost"]) == pytest.approx((0.35, -0.05), abs=1e-6)
    assert study.breaches == []


@pytest.mark.parametrize(
    ("values", "power", "breaches"),
    [
        ({}, [100, 75, 0, 0], []),
        ({"chp.ramp_up": "60 kW/h"}, [60, 75, 0, 0], []),
        ({"chp.min_up": "3 h"}, [100, 75, 50, 0], [("heat", [2])]),
    ],
)
def test_heat_led(values, power, breaches):
    study = hubdsl.evaluate(hubdsl.parse(PLANT, set=values), hubdsl.heat_led("chp"))
    assert study.result.series["chp.electricity"] == pytest.approx(power, abs=1e-4)
    assert [(breach.part, breach.steps) for breach in study.breaches] == breaches


def test_heat_led_with_a_store_and_a_battery_after_it():
    """At its least load, the unit's 40 kW too many fit the tank once, and cover the last hour."""
    stores = """
    storage tank: heat { capacity = 50 kWh, initial_level = 0 kWh, final_level = free }
    storage battery: electricity { capacity = 30 kWh, initial_level = 0 kWh, final_level = free }
    """
    rules = [hubdsl.heat_led("chp", store="tank"), hubdsl.self_consumption("battery")]
    series = hubdsl.evaluate(hubdsl.parse(PLANT + stores), rules).result.series
    assert series["chp.electricity"] == pytest.approx([100, 75, 50, 0], abs=1e-4)
    assert series["tank.level"] == pytest.approx([0, 0, 40, 0], abs=1e-4)
    assert series["battery.level"] == pytest.approx([20, 15, 0, 0], abs=1e-4)


def test_a_rule_sees_its_own_step_and_the_state():
    seen = []

    def rule(now):
        seen.append((now.step, now["grid.buy_price"], now["battery.level"], now["battery.charge"]))
        return {"battery.charge": 2.5}

    study = hubdsl.evaluate(hubdsl.parse(HOME), rule)
    assert seen == [(0, 0.3, 0, 0), (1, 0.3, 2, 2.5), (2, 0.2, 4, 2.5), (3, 0.4, 6, 2.5)]
    (breach,) = study.breaches
    assert (breach.limit, breach.steps, breach.amount) == ("capacity", [3], pytest.approx(2))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda now: {"pv.output": now["battery.level"]}, "`battery.level`, which is chosen only afterwards"),
        (lambda now: {} if now.step else {"pv.output": 1}, "left `pv.output` out"),
        (lambda now: {"pv.output": float("nan")}, "no finite number"),
        (hubdsl.heat_led("pv"), "`pv` is a source"),
        (hubdsl.self_consumption("batery"), "battery"),
    ],
)
def test_a_wrong_rule_is_refused(rule, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        hubdsl.evaluate(hubdsl.parse(HOME), rule)


HOUSE = """
horizon { length = 4 h }
carrier electricity
carrier heat
market grid: electricity { buy_price = 0.1 EUR/kWh }
converter pump: electricity -> 2 heat
building house {
  heated_by = heat, outdoors = 0 degC, envelope = 1 kW/K, thermal_mass = 1 / 0.6931471805599453 * 1 kWh/K
  min_temperature = 10 degC, max_temperature = 30 degC
}
"""


def dated(text, start):
    return text.replace("length = 4 h", f'length = 4 h, start = "{start}"')


def seen(text, rules, names, state=None):
    """What a further rule sees in each step, and the evaluation."""
    found = {name: [] for name in names}

    def watch(now):
        for name in names:
            found[name].append(now[name])
        return {}

    return found, hubdsl.evaluate(hubdsl.parse(text), [watch, *rules], state=state)


@pytest.mark.parametrize(("flow", "power"), [("house.heating", 24), ("pump.heat", 24), ("pump.electricity", 12)])
def test_a_thermostat_sees_the_temperature(flow, power):
    """Each hour, the house goes half the way to 24 degC or to 0."""
    rule = lambda now: {flow: power * (now["house.temperature"] < 21.5)}  # noqa: E731
    text = HOUSE.replace("30 degC", "30 degC, initial_temperature = 21 degC, final_temperature = free")
    found, judged = seen(text, [rule], ["house.temperature"], {"house.temperature": "16 degC"})
    assert found["house.temperature"] == pytest.approx([16, 20, 22, 11])
    assert list(judged.result.series["house.temperature"]) == pytest.approx([20, 22, 11, 17.5], abs=1e-3)


def test_a_rule_sees_outputs_hours_and_the_peak_from_the_state_on():
    names = ["chp.output", "chp.heat", "chp.on_for", "chp.off_for", "grid.monthly_peak", "grid.monthly_energy"]
    state = {"chp.output": 60, "chp.on_for": 5, "grid.monthly_peak": 25}
    text = dated(PLANT, "2025-01-16").replace("sell_price", "monthly_peak_price = 1 EUR/kW, sell_price")
    found, _ = seen(text, [lambda now: {"chp.heat": [140, 100, 0, 0][now.step]}], names, state)
    assert list(found.values()) == [
        [60, 70, 50, 0],
        [120, 140, 100, 0],
        [5, 6, 7, 0],
        [0, 0, 0, 1],
        [25, 25, 30, 80],
        [0, 10, 40, 120],
    ]


def test_the_peak_begins_anew_with_the_month():
    text = dated(HOME, "2025-01-31 22:00").replace("1, 1, 0, 0", "0, 0, .3, 0")
    found, _ = seen(
        text, [hubdsl.self_consumption("battery")], ["grid.monthly_peak", "battery.level"], {"battery.level": 1}
    )
    assert found == {"grid.monthly_peak": [0, 3, 0, 1], "battery.level": [1, 0, 0, 0]}


@pytest.mark.parametrize(
    ("text", "flow", "name", "message"),
    [
        (HOUSE, "pump.heat", "house.temperature", "no value at the start(.|\n)*initial_temperature"),
        (dated(HOME, "2025-01-16"), "pv.output", "grid.monthly_peak", "chosen only afterwards(.|\n)*battery.charge"),
        (PLANT, "boiler.heat", "chp.on_for", "chosen only afterwards"),
        (HOME, "pv.output", "permit.so_far", "only afterwards"),
        (PLANT, "boiler.heat", "chp.on_fr", "on_for"),
    ],
)
def test_a_rule_is_told_why_something_cannot_be_known(text, flow, name, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        seen(text, [lambda now: {flow: 1}], [name])
