"""10 kWh of heat from a boiler of 50 % take 20 kWh of gas: 20 EUR and 4 kg."""

import csv
import json

import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.studies.comparison import load_variants, solve_each

PLANT = """
market supply: gas { buy_price = 1 EUR/kWh, carbon = 0.2 kg/kWh }
converter boiler: gas -> 0.5 heat { capacity = 20 kW }
demand load: heat { profile = 10 kW }
variant taxed { "A price on carbon.", carbon_market ets { price = 1 EUR/kg } }
variant small { boiler.capacity = 5 kW }
variant better { converter boiler: gas -> 0.8 heat { capacity = 20 kW } }
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "plant.hub").write_text(model(PLANT))
    return str(path)


def cells(text, label):
    return next(line.removeprefix(label).split() for line in map(str.strip, text.split("\n")) if line.startswith(label))


def test_results_and_changes():
    comparison = hubdsl.compare(hub(PLANT))
    assert comparison.status == {"base": "optimal", "taxed": "optimal", "small": "infeasible", "better": "optimal"}
    assert isinstance(comparison.errors["small"], hubdsl.InfeasibleError)
    assert comparison.results["taxed"].metrics["cost"] == close(24)
    table = comparison.table.set_index(["variant", "name"])[["value", "change", "relative_change"]]
    assert table.loc["better", "cost"].tolist() == close([12.5, -7.5, -0.375])
    assert table.loc["taxed", "carbon_price"].tolist()[:2] == close([4, 4])


def test_the_text_shows_what_differs():
    text = str(hubdsl.compare(hub(PLANT)))
    assert "taxed: A price on carbon." in text
    assert cells(text, "status") == ["optimal", "optimal", "infeasible", "optimal"]
    assert cells(text, "cost [EUR]") == ["20", "24", "-", "12.50"]
    assert cells(text, "cost  ") == ["+20.0", "%", "-", "-37.5", "%"]
    assert cells(text, "energy_efficiency") == ["0.5", "0.5", "-", "0.8"]
    assert "peak_to_valley" not in text and "Capacities" not in text


def test_a_chosen_capacity_shows_even_if_all_agree():
    plant = hub(PLANT, set={"boiler.capacity": "optimal()", "boiler.fixed_cost": "100 EUR/kW/a"})
    assert cells(str(hubdsl.compare(plant, ["base", "taxed"])), "boiler [kW]") == ["10", "10"]


def test_many_variants_keep_within_100_columns():
    many = "".join(f"variant with_a_long_name_{n} {{ load.profile = {n} kW }}\n" for n in range(8))
    text = str(hubdsl.compare(hub(PLANT + many)))
    assert max(map(len, text.split("\n"))) <= 100
    assert all(f"with_a_long_name_{n}" in text for n in range(8))


def test_no_change_is_given_against_a_variant_that_failed():
    comparison = hubdsl.compare(hub(PLANT), ["small", "base"])
    assert comparison.table["change"].isna().all()
    assert "Change" not in str(comparison)


def test_an_interruption_skips_the_rest():
    def interrupted(plant):
        error = hubdsl.NoSolutionError([hubdsl.Diagnostic("no schedule was found: it was interrupted")])
        error.interrupted = True
        raise error

    comparison = solve_each(load_variants(hub(PLANT), ["base", "taxed"]), interrupted)
    assert comparison.status == {"base": "no_solution", "taxed": "skipped"}


@pytest.mark.parametrize(
    ("text", "variants", "message"),
    [
        (PLANT.partition("variant")[0], None, "no variants"),
        (PLANT, ["taxd"], "did you mean `taxed`"),
        (PLANT + "variant wrong { x = 1 }", None, "in the variant `wrong`"),
    ],
)
def test_mistakes_are_errors(text, variants, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        hubdsl.compare(hub(text), variants)


def test_the_command_writes_json_and_a_table(path, tmp_path, capsys):
    assert main(["compare", path, "--json", "--out", str(tmp_path / "out"), "--set", "ets.price=2 EUR/kg"]) == 0
    printed, said = capsys.readouterr()
    record = json.loads(printed)
    assert (record["format"], record["reference"]) == (1, "base")
    assert record["variants"]["taxed"]["metrics"]["cost"] == close(28)
    assert record["variants"]["small"]["status"] == "infeasible"
    assert "in the variant `small`" in said and "no effect" not in said
    assert json.loads((tmp_path / "out" / "comparison.json").read_text()) == record
    with (tmp_path / "out" / "comparison.csv").open(encoding="utf-8-sig") as stream:
        costs = [float(row["value"]) for row in csv.DictReader(stream) if row["name"] == "cost"]
    assert costs == close([20, 28, 12.5])


@pytest.mark.parametrize(
    ("options", "columns"),
    [(["--variants", "better,base"], ["better", "base"]), (["--variant", "better"], ["better", "taxed", "small"])],
)
def test_the_order_of_columns(path, capsys, options, columns):
    assert main(["compare", path, "--json", *options]) == 0
    assert list(json.loads(capsys.readouterr().out)["variants"]) == columns


@pytest.mark.parametrize(("names", "status"), [("small", 3), ("a,,b", 2), ("unknown", 1)])
def test_exit_status(path, names, status):
    assert main(["compare", path, "--variants", names]) == status
