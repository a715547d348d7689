"""Given flows, their rounding and their breaches. Each expected value is worked out beside its test."""

import json

import numpy as np
import pandas as pd
import pytest

import hubdsl
from hubdsl.cli.main import main
from hubdsl.studies.evaluation.holding import Held

PLANT = """
horizon { length = 3 h }
carrier electricity
carrier gas
carrier heat
market grid: electricity { buy_price = 0.2 EUR/kWh }
market gas_grid: gas { buy_price = 0.05 EUR/kWh }
converter chp: gas -> 0.4 electricity + 0.5 heat { capacity = 100 kW }
converter boiler: gas -> 1.0 heat
demand works: electricity { profile = 150 kW }
demand rooms: heat { profile = 200 kW }
"""
BATTERY = """
horizon { length = 4 h }
carrier electricity
market grid: electricity { buy_price = [0.1, 0.1, 0.3, 0.3] EUR/kWh, sell_price = 0.05 EUR/kWh }
storage battery: electricity { capacity = 100 kWh, initial_level = 0 kWh, final_level = free }
demand works: electricity { profile = 100 kW }
"""


def plant_cost(kwh):
    """Without the CHP, 450 * 0.2 + 600 * 0.05. Each of its kWh saves 0.2 + 1.25 * 0.05 - 2.5 * 0.05."""
    return pytest.approx(120 - 0.1375 * kwh, abs=1e-4)


def judge(text, flows, **values):
    return hubdsl.evaluate(hubdsl.parse(text, set={k.replace("__", "."): v for k, v in values.items()}), flows)


def listed(study):
    return [(b.part, b.limit, b.steps, np.round(b.amounts, 4).tolist(), b.unit) for b in study.breaches]


def test_rounding_does_not_lower_the_cost():
    study = judge(PLANT, {"chp.electricity": [0, 70, 100]})
    assert (study.result.metrics["cost"], study.optimum.metrics["cost"]) == (plant_cost(170), plant_cost(300))
    assert (study.breaches, study.result.status, study.rounding) == ([], "optimal", {"chp.electricity": 0.5})


def test_a_rounded_reading_at_a_limit_is_no_breach():
    study = judge(PLANT, {"chp.electricity": [0, 70, 100]}, chp__capacity="99.6 kW")
    assert (study.breaches, study.result.metrics["cost"]) == ([], plant_cost(169.6))


def test_a_breach_is_paid_for_and_not_trimmed_by_rounding():
    study = judge(PLANT, {"chp.electricity": [0, 120, 110]})
    assert listed(study) == [("chp", "capacity", [1, 2], [20, 10], "kW")]
    assert (study.result.metrics["cost"], study.result.status) == (plant_cost(230), "breached")
    assert study.result.warnings == []


def test_rounded_flows_meet_in_one_balance():
    flows = {"chp.heat": [66.7] * 3, "boiler.heat": [133.4] * 3, "chp.electricity": [53] * 3, "grid.buy": [97] * 3}
    assert judge(PLANT, flows).breaches == []
    assert listed(judge(PLANT, flows | {"grid.buy": [97, 90, 97]}))[0][:3] == ("electricity", "balance (short)", [1])


def test_rounding_starts_no_boiler():
    """The CHP's 160.4 kW cover the 200.5 kW of heat, and are written as 160."""
    changes = {"chp__capacity": "170 kW", "works__profile": "200 kW", "rooms__profile": "200.5 kW"}
    study = judge(PLANT, {"chp.electricity": [160] * 3}, boiler__start_cost="50 EUR", **changes)
    assert study.result.metrics["cost"] == pytest.approx(3 * (401 * 0.05 + 39.6 * 0.2), abs=1e-4)


def test_a_free_flow_breaks_its_limit_before_a_load_goes_without():
    study = judge(PLANT, {"chp.electricity": [0, 70, 100]}, grid__buy_limit="100 kW")
    assert (listed(study), study.result.metrics["cost"]) == ([("grid", "buy_limit", [0], [50], "kW")], plant_cost(170))


def test_no_breach_is_called_that_a_free_store_avoids():
    flows, less = {"chp.electricity": [100, 0, 0]}, {"rooms__profile": "100 kW"}
    assert listed(judge(PLANT, flows, **less)) == [("heat", "balance (over)", [0], [25], "kW")]
    assert judge(PLANT + "storage tank: heat { capacity = 25 kWh }", flows, **less).breaches == []


def test_an_on_off_unit_is_on_when_it_flows():
    unit = {"chp__min_load": "40 kW", "chp__min_up": "2 h", "chp__start_cost": "3 EUR"}
    study = judge(PLANT, {"chp.electricity": [10, 0, 50]}, **unit)
    assert sorted(listed(study)) == [("chp", "min_load", [0], [30], "kW"), ("chp", "min_up", [1], [1], "h")]
    assert study.result.metrics["cost"] - 6 == plant_cost(60)


def test_a_table_goes_on_beyond_the_capacity():
    """Gas is 50 / 0.25 = 200 kW at half load and 250 kW at full load, so 270 kW at 120 %."""
    table = PLANT.replace("0.4 electricity + 0.5 heat", "efficiency electricity")
    table += "param efficiency = part_load([(50 %, 0.25), (100 %, 0.4)])"
    study = judge(table, {"chp.electricity": [25, 75, 120]})
    assert listed(study) == [("chp", "capacity", [2], [20], "kW")]
    assert study.result.series["chp.gas"] == pytest.approx([100, 225, 270])


def test_readings_that_contradict_each_other_are_named():
    study = judge(PLANT, {"chp.electricity": [40, 40, 40], "chp.gas": [100, 150, 100]})
    assert [breach[:3] for breach in listed(study)] == [("chp", "electricity as given", [1])]


def test_a_chosen_size_fits_the_given_flows():
    sized = PLANT.replace("capacity = 100 kW", "capacity = optimal(), capex = 2920 EUR/kW, lifetime = 10 a")
    study = judge(sized + "economics { discount_rate = 0 % }", {"chp.electricity": [0, 70, 30]})
    assert study.result.capacities["chp"] == pytest.approx(70)
    assert study.result.metrics["cost"] - 70 * 292 * 3 / 8760 == plant_cost(100)


def test_a_constraint_on_the_whole_horizon():
    study = judge(PLANT + "constraint cap: total(grid.buy) <= 200 kWh", {"chp.electricity": [0, 70, 100]})
    assert listed(study) == [("cap", "constraint", [], [80], "kWh")]


def test_a_tariff_bills_what_is_bought_above_the_limit():
    """The month's tier is 200 kWh in 3 hours, so 80 of 280 kWh cost 0.5. The CHP burns 425 kWh, the boiler 387.5."""
    tiers = "tariff = energy_charge(0.2 EUR/kWh, above = [(49600 kWh, 0.5 EUR/kWh)]), buy_limit = 100 kW"
    text = PLANT.replace("buy_price = 0.2 EUR/kWh", tiers).replace("3 h", '3 h, start = "2026-01-01"')
    study = judge(text, {"chp.electricity": [0, 70, 100]})
    assert listed(study) == [("grid", "buy_limit", [0], [50], "kW")]
    assert study.result.metrics["cost"] == pytest.approx(80 + 812.5 * 0.05)


def test_a_measured_state_holds_for_both():
    """Of the 80 EUR, the 40 kWh in store save 12. The optimum buys 60 kWh more at 0.1, and saves 30."""
    study = hubdsl.evaluate(hubdsl.parse(BATTERY), {"battery.charge": [0] * 4}, state={"battery.level": 40})
    assert (study.result.metrics["cost"], study.optimum.metrics["cost"]) == pytest.approx((80 - 12, 80 - 30 + 6))


def test_rounding_adds_up_in_a_store():
    flows = {"battery.charge": [34, 34, 33, 0], "battery.discharge": [0, 0, 0, 100]}
    assert judge(BATTERY, flows).breaches == []


def test_a_store_that_overflows_and_runs_empty():
    study = judge(BATTERY, {"battery.charge": [60, 60, 0, 0], "battery.discharge": [0, 0, 70, 70]})
    assert sorted(listed(study)) == [("battery", "capacity", [1], [20], "kWh"), ("battery", "empty", [3], [20], "kWh")]
    assert study.result.metrics["cost"] == pytest.approx(320 * 0.1 + 60 * 0.3)


def test_a_cyclic_store_that_ends_lower():
    cyclic = BATTERY.replace(", initial_level = 0 kWh, final_level = free", "")
    study = judge(cyclic, {"battery.charge": [20, 0, 0, 0], "battery.discharge": [0, 0, 50, 0]})
    assert listed(study) == [("battery", "final_level (short)", [], [30], "kWh")]


def test_charge_and_discharge_in_one_step():
    study = judge(BATTERY, {"battery.charge": [50, 0, 0, 0], "battery.discharge": [10, 0, 40, 0]})
    assert listed(study) == [("battery", "rule never to charge and discharge at once", [0], [10], "kW")]
    assert study.result.metrics["cost"] == pytest.approx(240 * 0.1 + 160 * 0.3)


def test_units_and_times_across_a_change_of_the_clocks(tmp_path):
    """Quarter hours of 0.0125 MWh are 50 kW. The hour from 2:00 comes twice."""
    text = PLANT.replace("length = 3 h", 'length = 4 h, start = "2026-10-25 01:00", timezone = "Europe/Berlin"')
    times = pd.date_range("2026-10-24 22:00", periods=24, freq="15min", tz="UTC").tz_convert("Europe/Berlin")
    amounts = np.repeat([0.02, 0.0125, 0.0125, 0.025, 0, 0.02], 4)
    rows = (
        f"{time:%d.%m.%Y %H:%M};{value:.4f}".replace(";0.", ";0,") for time, value in zip(times, amounts, strict=True)
    )
    (file := tmp_path / "meter.csv").write_text("\n".join(["Zeit;BHKW (MWh)", *rows]))
    study = hubdsl.evaluate(hubdsl.parse(text), file, columns={"chp.electricity": "BHKW"})
    assert study.result.series["chp.electricity"] == pytest.approx([50, 50, 100, 0])
    frame = pd.DataFrame({"chp.electricity (MW)": 4 * amounts}, index=times)
    assert judge(text, frame).result.series["chp.electricity"] == pytest.approx([50, 50, 100, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("chp.electrcity\n1\n2\n3", "`chp.electrcity` is no flow of the model.*\n.*chp.electricity"),
        ("hour,chp.heat\n0,1\n1,\n2,3", "is empty.*\n.*--read fill="),
        ("chp.heat (EUR)\n1\n2\n3", "is given in EUR, but it is in kW"),
        ("chp.heat,chp.heat (MW)\n1,1\n2,2\n3,3", "given twice"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, content, message):
    (file := tmp_path / "given.csv").write_text(content)
    with pytest.raises(hubdsl.ModelError, match=message):
        judge(PLANT, file)


@pytest.mark.parametrize("head", ["hour,chp.electricity (kW)\n,-", ",chp\nhour,electricity"])
def test_a_header_of_two_rows(tmp_path, head):
    (file := tmp_path / "given.csv").write_text(f"{head}\n0,0\n1,70\n2,100")
    assert judge(PLANT, file).result.metrics["cost"] == plant_cost(170)


def test_wrong_values_are_refused():
    with pytest.raises(hubdsl.ModelError, match="2 values, and the horizon 3 steps"):
        judge(PLANT, {"chp.heat": [1, 2]})
    with pytest.raises(hubdsl.ModelError, match="no finite number at position 1"):
        judge(PLANT, {"chp.heat": [1, np.nan, 2]})


def test_the_command_takes_its_own_table_and_reports_breaches(tmp_path, capsys):
    (model := tmp_path / "plant.hub").write_text(PLANT)
    hubdsl.write_tables(hubdsl.parse(PLANT).solve(), tmp_path)
    assert main(["evaluate", str(model), str(tmp_path / "flows.csv"), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["metrics"]["cost"], record["optimum"]["cost"]) == (plant_cost(300), plant_cost(300))
    assert record["breaches"] == []
    (file := tmp_path / "given.csv").write_text("hour,chp.electricity\n0,120\n1,\n2,0")
    outputs = ["--report", str(tmp_path / "page.html"), "--out", str(tmp_path / "out")]
    assert main(["evaluate", str(model), str(file), "--read", "fill=linear", *outputs]) == 0
    assert "1 breach" in capsys.readouterr().out
    assert "Breach of chp: capacity" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "out" / "breaches.csv")["amount"].tolist() == pytest.approx([20])


def test_the_command_starts_from_a_state(tmp_path, capsys):
    (model := tmp_path / "site.hub").write_text("""
        horizon { length = 2 h }
        carrier electricity
        market grid: electricity { buy_price = 0.2 EUR/kWh }
        storage battery: electricity { capacity = 100 kWh, initial_level = 0 kWh, final_level = free }
        demand works: electricity { profile = 50 kW }
    """)
    (file := tmp_path / "given.csv").write_text("hour,battery.discharge\n0,10.00\n1,10.00")
    hubdsl.State({"battery.level": "60 kWh"}).save(tmp_path / "now.json")
    assert main(["evaluate", str(model), str(file), "--state", str(tmp_path / "now.json"), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["metrics"]["cost"], record["optimum"]["cost"]) == pytest.approx((80 * 0.2, 40 * 0.2))


def test_a_breach_of_reactive_power_is_in_kvar():
    text = """
    horizon { length = 1 h }
    networks { power_flow = lindistflow }
    carrier electricity
    bus a: electricity { reference = true, setpoint = 1, min_reactive = 0 kvar }
    bus b: electricity { reactive_load = 30 kvar, min_voltage = 0.5 }
    line one: a <-> b { reactance = 0.01, base_power = 100 kVA, rating = 1 MVA }
    market grid: a { buy_price = 1 EUR/kWh }
    source engine: a { capacity = 100 kW, min_load = 10 kW, max_reactive = 50 kvar }
    demand load: b { profile = 100 kW }
    """
    [breach] = judge(text, {"engine.output": [0]}, a__max_reactive="10 kvar").breaches
    assert (breach.limit, breach.amount, breach.unit) == ("max_reactive", pytest.approx(20, abs=1e-3), "kvar")


def test_a_search_that_finds_nothing_in_time_goes_on_with_limits_that_give_way(monkeypatch):
    narrow = Held.narrow

    def out_of_time(held, gives_way, *others):
        if gives_way:
            return narrow(held, gives_way, *others)
        monkeypatch.setattr(type(held._control), "remaining", property(lambda own: 60.0 * (own is not held._control)))
        raise hubdsl.NoSolutionError([])

    monkeypatch.setattr(Held, "narrow", out_of_time)
    study = hubdsl.evaluate(hubdsl.parse(PLANT), {"chp.electricity": [0, 70, 120]}, time_limit=60)
    assert study.result.metrics["cost"] == pytest.approx(120 - 0.1375 * 190, abs=0.1)
    assert "cut short" in study.result.warnings[-1].message


@pytest.mark.parametrize(("given", "cost"), [(90, 10 + 12), (120, 12 + 6)])
def test_a_cost_table_does_not_stand_in_the_way_of_a_breach(given, cost):
    """In the first hour the engine is 5 kW below its least load, and that costs 0.5 + 29."""
    text = """
    horizon { length = 2 h }
    carrier electricity
    market grid: electricity { buy_price = 0.2 EUR/kWh }
    source engine: electricity {
      capacity = 100 kW, min_load = 10 kW
      cost_curve = interpolate(output, [(0 kW, 0 EUR/h), (80 kW, 8 EUR/h), (100 kW, 12 EUR/h)])
    }
    demand works: electricity { profile = 150 kW }
    """
    study = judge(text, {"engine.output": [5, given]})
    assert study.result.metrics["cost"] == pytest.approx(29.5 + cost, abs=1e-3)
    assert any("beyond the points" in own.message for own in study.result.warnings) == (given > 100)
