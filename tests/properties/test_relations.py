"""A quick share of the generator's models, held to its relations. Every solve is audited too."""

from dataclasses import replace

import pytest
from generator import Formula, changes, generate, outcomes, prices, trials
from generator.shrinking import shrink
from generator.values import quantity
from support import close

import hubdsl

SEEDS = {
    "units": (1, 2, 3, 4),
    "size": (2, 3, 4, 5),
    "slack": (3, 4, 5, 7),
    "split": (4, 5, 7, 8),
    "finer": (5, 7, 8),
    "finer_convex": (7, 8, 9),
    "plain": (30,),
    "scip": (8, 9),
    "scip_alone": (9, 10, 12),
    "one_frame": (0, 1, 3),
    "halves": tuple(range(12)),
    "rolled": tuple(range(8)),
    "looped": (1, 52),
    "looped_short": (2, 13),
    "settled": (22, 24, 25),
    "days_alike": tuple(range(8)),
    "ahead": (0, 1, 3),
    "given": (0, 2, 3),
    "sweep": (10, 12, 14),
    "prices": (12, 13, 14, 17),
    "stages": (3, 4, 7),
    "one_period": (1, 2, 3),
    "split_period": (2, 3, 4),
    "turned_period": (3, 4, 5),
}
LINEAR = {"integers", "nonconvex", "curves", "goals", "constraints", "networks"}


@pytest.mark.parametrize("relation", SEEDS)
def test_a_relation_holds(relation):
    if relation.startswith("scip"):
        pytest.importorskip("pyscipopt")
    tried = [trials.try_relation(seed, relation) for seed in SEEDS[relation]]
    assert [f"seed {trial.seed}: {trial.message}" for trial in tried if trial.verdict == "failed"] == []
    assert "held" in [trial.verdict for trial in tried]


def test_a_wrong_optimum_is_found_and_shrunk(monkeypatch):
    resized = changes.resized
    monkeypatch.setattr(changes, "resized", lambda model, size: resized(model, size * 1.001))

    def fails(model):
        return trials.try_relation(0, "size", model).symptom == "false bound on goal 1"

    assert fails(model := generate(0, steps=6, without=LINEAR))
    small = shrink(model, fails)
    assert fails(small) and len(small.declarations) <= 6 and small.steps == 2


@pytest.mark.parametrize("error", [-0.05, 0.05])
def test_a_wrong_price_is_found(monkeypatch, error):
    def mispriced(model):
        result = (outcome := outcomes.solved(model)).result
        wrong = {node: series + error for node, series in result.price_series.items()}
        return replace(outcome, result=replace(result, price_series=wrong))

    model = generate(0, steps=6, step=1, without=LINEAR | {"either_or"})
    assert trials.try_relation(0, "prices", model).verdict == "held"
    monkeypatch.setattr(prices, "solved", mispriced)
    assert trials.try_relation(0, "prices", model).symptom == "false price"


@pytest.mark.parametrize("seed", range(5))
def test_both_routes_agree(seed):
    model = generate(seed, steps=6, without={"curves", "sizing"})
    outcomes.require_same(outcomes.solve(model), outcomes.solve(model, "HiGHS through Pyomo", backend="pyomo"))


@pytest.mark.parametrize("seed", range(40, 46))
def test_solve_and_repair_equals_a_binary_in_every_step(seed):
    import pyomo.environ as pyo

    model = generate(seed, steps=6, require={"either_or", "negative_prices"}, without=LINEAR | {"sizing"})
    for part in model.of_kind("source", "sink", "converter", "link"):  # HiGHS takes no SOS1 set, so all need limits
        model = model.replacing(part, part.having(capacity=part.attributes.get("capacity", quantity(500, "kW"))))
    for part in model.of_kind("market"):
        if "tariff" in part.attributes and "buy_limit" not in part.attributes:
            model = model.replacing(part, part.having(buy_limit=quantity(500, "kW")))
    hub = model.parse()
    pyo.SolverFactory("highs").solve(whole := hub.to_pyomo(), options={"mip_rel_gap": 1e-8})
    assert hub.solve(gap=1e-8).metrics["cost"] == close(hub.result_from(whole).metrics["cost"])


@pytest.mark.parametrize(
    ("seed", "separator", "decimal", "encoding"),
    [(20, ";", ",", "utf-16"), (25, "\t", ".", "cp1252"), (30, ",", ".", "utf-8-sig")],
)
def test_a_files_dialect_does_not_matter(tmp_path, seed, separator, decimal, encoding):
    columns = {}

    def to_file(each):
        if not each.is_listed:
            return each
        columns[name := f"Größe {len(columns):02}"] = [f"{number:f}" for number in each.numbers]
        return Formula(f'csv("data.csv", "{name}") {each.unit}')

    model = generate(seed, without=LINEAR)
    from_file = model.map_quantities(to_file)
    rows = [["A title"], list(columns), *zip(*columns.values(), strict=True)]
    text = "\r\n".join(separator.join(cell.replace(".", decimal) for cell in row) for row in rows)
    (tmp_path / "data.csv").write_bytes(text.encode(encoding))
    cost = hubdsl.parse(from_file.text, folder=tmp_path).solve(gap=1e-7).metrics["cost"]
    assert cost == close(model.parse().solve(gap=1e-7).metrics["cost"])
