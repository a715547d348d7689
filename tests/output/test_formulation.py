"""The written formulation says what the compiled rows say."""

import numpy as np
import pytest
from support import ROOT, hub

import hubdsl
from hubdsl.cli.main import main
from hubdsl.compiler.formulation import Formulation
from hubdsl.hub import model_of
from hubdsl.views.equations.document import sides
from hubdsl.views.equations.terms import Recovery

EXAMPLES = ["first_hub", "site_sizing", "linked_hubs", "carbon_certificates", "community", "stochastic_networks"]
PLANT = """
market grid: electricity { buy_price = daily(00:00 = 0.1, 12:00 = 0.3) EUR/kWh, sell_price = 0.05 EUR/kWh }
market gas_grid: gas { buy_price = 0.05 EUR/kWh }
converter engine: gas -> 0.4 electricity {
  capacity = 100 kW, min_load = 40 kW, min_up = 6 h, cost_curve = 0.001 EUR/kW^2/h * engine.electricity^2
}
storage battery: electricity { capacity = 50 kWh, charge_efficiency = 0.8, discharge_efficiency = 0.5 }
demand lights: electricity { profile = daily(00:00 = 20, 08:00 = 70) kW }
constraint cap: total(grid.buy, per = day) <= 900 kWh
"""


def by_hand(case, x):
    """Each row's value, from the meaning that `Term` documents."""
    values = np.zeros(len(case.index)) + case.constant
    for term in case.terms:
        own = dict(zip(term.columns.index.tolist(), x[term.columns.positions], strict=True))
        if term.form in ("pick", "sum"):
            np.add.at(values, term.rows, term.coefficient * np.array([own[s] for s in term.picked]))
        elif term.form == "at":
            values += term.coefficient * own[term.first]
        elif term.form == "cycle":
            values += term.coefficient * np.array([own[(t - term.first) % len(own)] for t in case.index])
        else:
            lags = range(term.first, term.last + 1)
            values += term.coefficient * np.array([sum(own.get(t - k, 0) for k in lags) for t in case.index])
    return values


@pytest.mark.parametrize("name", [*EXAMPLES, "plant"])
def test_recovered_equations_have_the_values_of_the_rows(name):
    loaded = hub(PLANT, 48) if name == "plant" else hubdsl.load(ROOT / "examples" / name / "model.hub")
    model = Formulation(loaded.graph, model_of(loaded).metrics)
    cost, problem = model.translator.metric("cost"), model.problem
    x, recovery = np.random.default_rng(0).uniform(1, 2, problem.column_count), Recovery(problem)
    assert by_hand(recovery.expression(cost, np.arange(1), None), x) == pytest.approx(cost.at(x))
    for block in problem.row_blocks:
        ((linear, relation),) = sides(block)
        values = np.concatenate([by_hand(case, x) for case in recovery.cases(linear, block.index, block.label.grain)])
        assert values == pytest.approx(block.terms.at(x) - (block.upper if relation == "<=" else block.lower))
    assert loaded.formulation().count(r"\statement{") > len(problem.column_blocks)


def plain(text):
    return text.replace(r"\text", "").replace(r"\_", "_").translate(dict.fromkeys(map(ord, "{}"))).replace(r"\,", "")


@pytest.mark.parametrize(
    "equation",
    [
        r"2 discharge^battery_t + level^battery_t = 0.8 charge^battery_t + level^battery_t \ominus 1",
        r"\sum_s=t-5^t start^engine_s \le on^engine_t",
        r"\sum_t buy_price^grid_t buy^grid_t",
        r"\sum_s \in \mathcalS^(1)(k) buy^grid_s \le 900",
        r"charge^battery_t \cdot discharge^battery_t = 0",
        r"gas^engine_t := 2.5 electricity^engine_t",
        r"on^engine_t \in \0, 1",
        r"$buy_price^grid$ & EUR/kWh",
    ],
)
def test_equations_read_as_on_paper(equation):
    assert equation in plain(hub(PLANT, 48).formulation())


def test_a_year_is_as_short_as_two_days():
    assert len(hub(PLANT, 8760).formulation()) < 1.02 * len(hub(PLANT, 48).formulation())


def test_the_command_writes_a_file_and_spares_the_model(tmp_path, capsys):
    model = tmp_path / "model.hub"
    model.write_text(text := (ROOT / "examples/first_hub/model.hub").read_text().replace("tank", "水箱"), "utf-8")
    assert main(["formulation", str(model), "--minimize", "loss", "-o", str(tmp_path / "a.tex")]) == 0
    written = (tmp_path / "a.tex").read_text("utf-8")
    assert r"\statement{loss}{\min" in written and r"\foreigntext{27700}{水箱}" in written
    assert main(["formulation", str(model), "-o", str(model)]) == 1
    assert model.read_text("utf-8") == text


def test_a_game_is_refused():
    with pytest.raises(hubdsl.ModelError, match="formulation"):
        hubdsl.load(ROOT / "examples/pricing_game/model.hub").formulation()
