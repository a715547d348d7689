"""Studies and views of a path. Nothing is discounted, and each stage has ten years of 8760 h."""

import csv
import json
import re

import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.solvers import strategy
from hubdsl.solvers.repair import SolveAndRepair
from hubdsl.views.summary import summary

# A kW costs 10 + 87.6 EUR a year from the boiler, which lasts both stages, and 100 from the pump, which lasts one.
PATH = """stages { years = [2025, 2035], end = 2045 }
economics { discount_rate = 0 % }
param fuel = 0.01 EUR/kWh
source boiler: heat { capacity = optimal(), capex = 200 EUR/kW, lifetime = 20 a, running_cost = fuel, carbon = 1 kg/kWh }
source pump: heat { capacity = optimal(), capex = 1000 EUR/kW, lifetime = 10 a }
demand d: heat { profile = 1 kW }
"""
BAN = "constraint ban: per_year(carbon) <= by_stage(2025 = 9000, 2035 = 0) kg\n"
BUDGET = "constraint budget: carbon <= 43800 kg\n"


def sizes(result, name):
    return [stage.capacities[name] for stage in result.stages.values()]


def test_a_myopic_path_pays_for_a_boiler_that_it_may_no_longer_use():
    study = hubdsl.myopic(hub(PATH + BAN))
    assert (sizes(study.foresight, "boiler"), sizes(study.result, "boiler")) == (close([0, 0]), close([1, 1]))
    assert (study.foresight.metrics["cost"], study.result.metrics["cost"]) == close((2000, 976 + 1100))
    assert (study.regret, study.result.status, study.result.gap) == (close(76), "heuristic", None)
    assert "worse in cost by 76 EUR (3.8 %)" in str(study)
    assert study.table["cost per year [EUR]"].tolist() == close([100, 100, 97.6, 110])
    assert study.result.stages[2025].result.prices["heat"].iloc[0] == close(97.6 / 8760)


@pytest.mark.parametrize(("first_fuel", "carbon"), [(0.01, [2190, 2190]), (1, [0, 4380])])
def test_a_myopic_stage_gets_its_years_share_of_a_budget_and_what_is_left_over(first_fuel, carbon):
    fuel = f"by_stage(2025 = {first_fuel}, 2035 = 0.01) EUR/kWh"
    path = hubdsl.myopic(hub(PATH + BUDGET, set={"fuel": fuel})).result
    assert [stage.per_year["carbon"] for stage in path.stages.values()] == close(carbon)


def test_a_myopic_path_that_starts_building_too_late_says_so():
    slow = PATH.replace(
        "optimal(), capex = 1000 EUR/kW, lifetime = 10 a", "optimal(max_added = 0.5 kW), fixed_cost = 100 EUR/kW/a"
    )
    with pytest.raises(hubdsl.InfeasibleError, match=r"(?s)myopic stage of 2035.*with foresight the path is feasible"):
        hubdsl.myopic(hub(slow + BAN))


def test_a_myopic_path_needs_stages():
    with pytest.raises(hubdsl.ModelError, match="needs stages"):
        hubdsl.myopic(hub("demand d: heat { profile = 0 kW }\nsink s: heat"))


def test_typical_days_keep_the_peak_day_of_every_stage():
    pytest.importorskip("tsam")
    loads = "by_stage(2025 = [1, 2, 1, 1, 1], 2035 = [1, 1, 1, 3, 1]) kW"
    study = hubdsl.typical_days(hub(PATH + BAN, 120, "24 h", set={"d.profile": loads}), days=1)
    assert {1, 3} <= set(study.table["day"])
    # The peak of 2025 runs a fifth of the year, so a boiler is worth its two stages there: 200 + 175.2 < 1000.
    assert (sizes(study.result, "boiler"), sizes(study.result, "pump")) == (close([1, 1]), close([1, 3]))
    assert (study.result.metrics["cost"], study.estimate) == close((375.2 + 4000,) * 2)
    assert study.plot().axes


def test_a_front_trades_the_paths_cost_against_its_carbon():
    front = hubdsl.pareto(hub(PATH), "cost,carbon", points=3, workers=1)
    assert front.table["cost"].tolist() == close([1952, 1976, 2000])
    assert front.table["carbon"].tolist() == close([175200, 87600, 0], 1e-4)
    assert front.table["capacities.stage_2025.pump"].tolist()[::2] == close([0, 1])


def test_alternatives_give_a_range_for_each_stage():
    table = hubdsl.alternatives(hub(PATH + BAN), within=0.019, workers=1).table.set_index("capacity")
    # 38 EUR buy half a kW of boiler in 2025, or 0.38 kW that stand idle from 2035.
    assert table["most"].to_dict() == close(
        {"stage_2025.boiler": 0.5, "stage_2035.boiler": 0.5, "stage_2025.pump": 1.038, "stage_2035.pump": 1.038}
    )
    assert table["least"].tolist() == close([0, 0.5, 0, 1])


def test_a_sweep_keeps_its_stages_in_checkpoints(tmp_path):
    for _ in range(2):
        study = hubdsl.sweep(
            hub(PATH), {"fuel": ["0 EUR/kWh", "1 EUR/kWh"]}, keep_results=True, workers=1, checkpoint=tmp_path
        )
        assert [point.result.metrics["cost"] for point in study.points] == close([200, 2000])
        assert study.points[0].result.stages[2035].result.series["boiler.output"] == close([1])
        assert study.table["stage_2025.pump"].tolist() == close([0, 1])


def test_variants_of_a_path_are_compared():
    study = hubdsl.compare(hub(PATH + "variant ban {\n" + BAN + "}"))
    assert [result.metrics["cost"] for result in study.results.values()] == close([1952, 2000])
    assert re.search(r"stage_2025.boiler \[kW\] +1 +0\n", str(study))


def test_an_evolution_varies_a_path():
    pytest.importorskip("pymoo")
    vary = {"fuel": "0..0.02 EUR/kWh by 0.02"}
    front = hubdsl.evolve(hub(PATH), "cost,carbon", vary, population=8, generations=1, workers=1)
    assert front.table["cost"].tolist() == close([200, 2000])


def test_scenarios_are_drawn_once_for_all_stages():
    uncertain = hub(
        PATH.replace("profile = 1 kW", "profile = load") + "param load = normal(mean = 1 kW, deviation = 5 %)"
    )
    assert list(hubdsl.scenarios(uncertain).series) == ["load"]


def test_the_interior_point_method_alone_sizes_a_path(monkeypatch):
    monkeypatch.setattr(strategy, "SIZING_ROWS", 1)
    monkeypatch.setattr(strategy, "suits_race", lambda *_: False)
    monkeypatch.setattr(SolveAndRepair, "run", lambda *_, **__: pytest.fail("the plain solve was needed"))
    result = hub(PATH + BUDGET, 240, "6 h").solve(gap=1e-7)
    assert (result.metrics["cost"], result.metrics["carbon"]) == close((1988, 43800), 1e-5)


def test_the_weeks_of_a_path_are_solved_on_workers():
    result = hub(PATH + BUDGET, 336, "12 h").solve(gap=1e-6, workers=1)
    assert (result.metrics["cost"], result.warnings) == (close(1988, 1e-5), [])


def test_the_summary_and_the_notebook_show_each_stage():
    made = hub(PATH)
    result = made.solve()
    lines = [re.split(r"\s{2,}", line.strip()) for line in summary(result, made.graph).splitlines()]
    assert ["stage", "2025-2034", "2035-2044"] in lines and ["cost per year", "97.60 EUR", "97.60 EUR"] in lines
    assert ["carbon per year", "8.76 t", "8.76 t"] in lines and ["boiler [kW]", "1 (+1)", "1"] in lines
    assert "2035-2044" in result._repr_html_()


def test_a_summary_of_many_stages_shows_some_and_says_so():
    made = hub(PATH.replace("[2025, 2035]", str(list(range(2025, 2045)))))
    head = next(line for line in summary(made.solve(), made.graph).splitlines() if "of 20 stages" in line)
    assert "2025" in head and head.endswith("2044")


def test_the_command_writes_tables_and_a_report(tmp_path, capsys):
    (tmp_path / "m.hub").write_text(model(PATH + BAN))
    assert (
        main(["myopic", f"{tmp_path}/m.hub", "--json", "--out", str(tmp_path), "--report", f"{tmp_path}/m.html"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["regret"] == close(76)
    with (tmp_path / "stages.csv").open(encoding="utf-8-sig") as stream:
        rows = [
            [float(row[key]) for key in ("stage", "present cost [EUR]", "pump added [kW]")]
            for row in csv.DictReader(stream)
        ]
    assert rows == [close([2025, 976, 0]), close([2035, 1100, 1])]
    page = (tmp_path / "m.html").read_text(encoding="utf-8")
    assert all(
        title in page for title in ("Capacity in kW by stage", "Carbon per year by stage", "Dispatch at heat, 2035")
    )
