"""The language, the outputs and the studies, on a model with stages."""

import json

import pytest
from paths import FALLING, GRID, GROWING, THREE, TWO_MARKETS, YEAR, by_stage, path, plant
from support import close, error, hub

import hubdsl
from hubdsl.cli import main as cli
from hubdsl.editor import vocabulary

LOAD = "demand load: electricity { profile = 1 kW }\n"
COST = 8500  # of GROWING + plant(), as worked out in test_path


def load_of(profile):
    return f"{GRID}demand load: electricity {{ profile = {profile} }}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (load_of("by_stage(2020 = 1) kW"), "needs stages"),
        (THREE + load_of("by_stage(2030 = 1) kW"), "no value for 2020"),
        (THREE + load_of("by_stage(2020 = 1, 2035 = 2) kW"), "no stage begins in 2035"),
        (THREE + load_of("by_stage(2020 = 1, 2020 = 2) kW"), "two values for 2020"),
        (THREE + load_of("by_stage(1, 2) kW"), "needs its stage's year"),
        (THREE + load_of("by_stage(2020 = 1 kW, 2040 = 2 kg)"), "in the stage 2040"),
        ("stages { years = [2020], end = = 2030 }\n" + load_of("by_stage(2020 = 1) kW"), "unexpected `=`"),
        ("stages { years = [2030, 2020], end = 2040 }", "must rise"),
        ("stages { years = [2020.5], end = 2040 }", "whole years"),
        ("stages { years = [2020, 2030], end = 2030 }", "must lie after 2030"),
        ("stages { years = [2020, 2030] }", "needs `end`"),
        ("stages { years = [2020], end = by_stage(2020 = 2030) }", "in terms of itself"),
        ("hub a { stages { years = [2020], end = 2030 } }", "top level"),
        (THREE + "horizon { length = by_stage(2020 = 1, 2030 = 2) h }", "the horizon cannot change by stage"),
        (THREE + "for n in range(1, by_stage(2020 = 1, 2030 = 2)) { sink s{n}: heat }", "which parts there are"),
        (THREE + TWO_MARKETS + "constraint c: carbon <= by_stage(2020 = 2, 2030 = 1) t", "per_year"),
        (THREE + TWO_MARKETS + "constraint c: carbon <= 1 kg/kWh * total(load.served)", "per_year"),
        (THREE + TWO_MARKETS + "minimize per_year(carbon)", "to count one stage alone"),
        (
            THREE + "converter c: gas -> electricity + heat { region = [(0, 0), (4, 0), (0, 5)] kW, fuel = heat\n"
            "capacity = optimal(unit = by_stage(2020 = 2, 2030 = 4) kW) }",
            "the least that is built cannot change by stage",
        ),
        (
            THREE + "source s: heat { capacity = by_stage(2020 = optimal(), 2030 = 1 kW) }",
            "gets in 2020 still serves in 2030",
        ),
    ],
)
def test_what_is_refused(text, message):
    assert message in error(text)


def test_stages_is_still_a_name():
    text = "device stages: electricity { demand self: electricity { profile = 2 kW } }\nstages stages\nparam by_stage = 3\n"
    assert hub(text + GRID, set={"stages.profile": "by_stage * 1 kW"}).solve().metrics["cost"] == close(3)


def test_set_variants_and_the_builder_take_stages():
    variant = (
        "variant short { stages { years = [2020], end = 2022 } }\nvariant big { size = by_stage(2020 = 1, 2040 = 4) }"
    )
    model = path(f"param size = 1\n{load_of('size * 1 kW')}\n{variant}")
    built = hubdsl.Builder(model).stages(years=[2020, 2025], end=2026).build()
    others = [
        model.with_values({"load.profile": "by_stage(2020 = 0, 2030 = 1) kW"}),
        *map(model.variant, model.variants),
    ]
    assert [each.solve().metrics["cost"] / YEAR for each in (model, *others, built)] == close([30, 20, 2, 60, 6])


def test_check_sees_every_stage_but_not_a_retirement():
    retiring = "source old: electricity { capacity = by_stage(2020 = 5, 2030 = 0) kW }\n"
    assert path(retiring + "param late = 2\n" + load_of("by_stage(2020 = 1, 2040 = late) kW")).check() == []
    (finding,) = path(retiring + LOAD).check()
    assert "nothing can supply electricity" in str(finding) and "in the stages 2030, 2040" in str(finding)
    assert [symbol.name for symbol in vocabulary.attributes("stages")] == ["years", "end"]


def test_a_saved_result_opens_whole(tmp_path):
    switched = "source engine: electricity { capacity = 1 kW, min_load = by_stage(2020 = none, 2030 = 10 %) }"
    result = path(GROWING + plant() + switched).solve()
    result.save(tmp_path / "path.json")
    opened = hubdsl.load_result(tmp_path / "path.json")
    assert opened.to_dict() == result.to_dict() and "engine.on" not in opened.stages[2020].result.series
    assert opened.stages[2030].result.series["plant.output"] == close([29])


def test_a_checkpoint_tells_paths_apart_that_differ_in_a_later_stage(tmp_path):
    model = path("param late = 1\n" + load_of("by_stage(2020 = 1, 2040 = late) kW"))
    for values in ([1, 2], [2, 3]):
        study = hubdsl.sweep(model, {"late": values}, checkpoint=tmp_path, keep_results=True, workers=1)
        assert [point.result.stages[2040].per_year["cost"] / YEAR for point in study.points] == close(values)
    assert len(list(tmp_path.glob("*.zip"))) == 3


def test_pyomo_holds_the_whole_path():
    import pyomo.environ as pyo

    model = path(GROWING + plant())
    pyo.SolverFactory("highs").solve(whole := model.to_pyomo())
    assert whole.objective() == close(COST) and whole.part["stage_2030.plant"].added() == close(20)
    assert by_stage(model.result_from(whole), "added", "plant") == close([10, 20, 10])
    assert model.solve(backend="pyomo").metrics["cost"] == close(COST)


def test_an_exported_file_and_the_equations_hold_the_whole_path(tmp_path):
    import highspy

    model, solver = path(GROWING + plant()), highspy.Highs()
    model.export(tmp_path / "path.lp")
    solver.silent(), solver.readModel(str(tmp_path / "path.lp")), solver.run()
    assert solver.getObjectiveValue() == close(COST)
    assert all(rf"\text{{added}}^{{\text{{stage\_{year}.plant}}}}" in model.formulation() for year in (2020, 2040))


def test_the_diagram_and_the_matrix_show_one_stage_and_say_which(tmp_path, capsys):
    model = path(GROWING + plant())
    result = model.solve()
    assert "10 kW (chosen)" in model.diagram(result, stage=2020).source and "2040–2049" in model.diagram().source
    assert [model.coupling(stage=year).at(result, 0).loads[0] for year in (2020, None)] == close([10, 30])
    (file := tmp_path / "path.hub").write_text(f"{THREE}{GROWING}{GRID}carrier electricity\nhorizon {{ length = 1 h }}")
    assert cli.main(["matrix", str(file)]) == 0 and "2040–2049" in capsys.readouterr().err
    assert (
        cli.main(["draw", str(file), "--stage", "2025"]) != 0 and "no stage begins in 2025" in capsys.readouterr().err
    )
    assert cli.main(["solve", str(file), "--json"]) == 0
    assert [stage["until"] for stage in json.loads(capsys.readouterr().out)["stages"]] == [2030, 2040, 2050]


def test_a_front_trades_present_cost_against_all_carbon():
    front = hubdsl.pareto(path(TWO_MARKETS), "cost,carbon", points=4, workers=1)
    found = sorted((point.metrics["carbon"] / YEAR, point.metrics["cost"] / YEAR) for point in front.points)
    assert [list(pair) for pair in found] == [close(pair, 1e-4) for pair in ([0, 90], [10, 60], [20, 40], [30, 30])]


def test_one_draw_serves_all_stages():
    sample = "uncertainty { samples = 3 }\n"
    same = "param base = normal(mean = 10 kW, deviation = 1 kW)\n" + load_of("by_stage(2020 = 1, 2040 = 2) * base")
    for result in hubdsl.stochastic(path(sample + same), workers=1).kept.results:
        first, _, last = by_stage(result, "per_year", "cost")
        assert last == close(2 * first) and first != close(10 * YEAR)
    with pytest.raises(hubdsl.ModelError, match="cannot change by stage"):
        hubdsl.scenarios(
            path(
                sample
                + "param base = normal(mean = by_stage(2020 = 9, 2040 = 5) kW, deviation = 1 kW)\n"
                + load_of("base")
            )
        )


def test_all_stages_capacities_are_decided_ahead(tmp_path):
    """A kW for 20 years costs 400 EUR and saves at most 175 in the first stage. The last stage's pays in both cases."""
    (tmp_path / "loads.csv").write_text("low,high\n10,20\n")
    stages = "stages { years = [2020, 2040], end = 2060 }\neconomics { discount_rate = 0 % }\n"
    body = """param need = scenarios("loads.csv") kW
    market grid: electricity { buy_price = by_stage(2020 = 0.001, 2040 = 0.01) EUR/kWh }
    demand load: electricity { profile = need }\n""" + plant(more="capex = 400 EUR/kW, lifetime = 20 a")
    study = hubdsl.stochastic(path(body, stages, folder=tmp_path), workers=1)
    assert study.decisions == close({"stage_2020.plant": 0, "stage_2040.plant": 20})
    assert study.objective == close(15 * 175.2 + 20 * 400) and study.value_of_perfect_information == close(5 * 400)
    assert study.value_of_stochastic_solution == close(2.5 * 1752 - 5 * 400) and "stage_2040.plant" in str(study)
    with pytest.raises(hubdsl.ModelError, match="only capacities"):
        hubdsl.stochastic(path(body + "uncertainty { ahead = grid.buy }", stages, folder=tmp_path))


def test_each_stages_variable_is_decided_ahead(tmp_path):
    (tmp_path / "loads.csv").write_text("low,high\n10,20\n")
    body = """param need = scenarios("loads.csv") kW
    variable contract { unit = kW, per = horizon }
    constraint within: grid.buy <= contract
    minimize cost + 1 EUR/kW * contract
    uncertainty { ahead = variables }\n""" + load_of("by_stage(2020 = 1, 2040 = 2) * need")
    decisions = hubdsl.stochastic(path(body, folder=tmp_path), workers=1).decisions
    assert decisions == close({"stage_2020.contract": 20, "stage_2030.contract": 20, "stage_2040.contract": 40})


def test_a_model_with_no_choice_at_all_is_explained():
    with pytest.raises(hubdsl.InfeasibleError, match="stage_2030.electricity is short by 30 kW"):
        path(GROWING).solve()


@pytest.mark.parametrize("study", ["rolling", "two_sided"])
def test_a_study_that_knows_no_stages_refuses_them(study):
    arguments = {"window": "1 h"} if study == "rolling" else {}
    with pytest.raises(hubdsl.ModelError, match="cannot plan in stages"):
        getattr(hubdsl, study)(path(GROWING + plant(more=f"{FALLING}, lifetime = 5 a")), **arguments)


def test_bills_are_listed_by_stage_and_no_charge_is_taken_for_another_line(tmp_path):
    charges = 'energy_charge(2 EUR/kWh, name = "peak"), energy_charge(1 EUR/kWh, name = "total")'
    grid = f'market grid: electricity {{ tariff = [{charges}] }}\nhorizon {{ length = 2 h, start = "2020-01-01" }}\n'
    result = hub(THREE + grid + GROWING).solve()
    hubdsl.write_tables(result, tmp_path)
    head, *rows = (line.split(",") for line in (tmp_path / "bills.csv").read_text("utf-8-sig").splitlines())
    assert head == ["stage", "market", "month", "item", "value", "unit"]
    found = {item: float(value) for *key, item, value, _ in rows if key == ["2030", "grid", "2020-01"]}
    # 30 kW for two hours.
    assert found == close({"bought": 60, "sold": 0, "peak": 30, "peak charge": 120, "total charge": 60, "total": 180})
    table = result.stages[2030].result.bills["grid"].table
    assert table.iloc[0].to_dict() == close({"peak": 120, "total charge": 60, "total": 180})


def test_finance_names_the_way_to_a_paths_net_present_value():
    with pytest.raises(hubdsl.ModelError, match="(?s)cannot plan in stages.*`hubdsl compare` gives the NPV"):
        hubdsl.finance(path(GRID + LOAD))


def test_a_variant_cannot_remove_the_stages():
    with pytest.raises(hubdsl.ModelError, match="`stages` cannot be removed"):
        path(GRID + LOAD + "variant today { without stages }", variant="today")
    shorter = path(GRID + LOAD + "variant short { stages.end = 2041 }", variant="short")
    assert shorter.solve().metrics["cost"] == close(21 * YEAR)
