"""What must not change a result, on random hubs. Every solve is audited too."""

import random
import re

import pytest
from random_hubs import declarations
from support import close

import hubdsl

GOALS = ["cost", "carbon", "exergy", "loss", "-exergy_efficiency"]


def optimum(lines, seed, folder=".", **options):
    result = hubdsl.parse("\n".join(lines), folder=folder).solve(minimize=GOALS[seed % 5], gap=1e-7, **options)
    assert result.status == "optimal"
    return result.goals[0].value


@pytest.mark.parametrize("seed", range(10))
def test_both_routes_agree(seed):
    assert optimum(declarations(seed), seed, backend="pyomo") == close(optimum(declarations(seed), seed))


@pytest.mark.parametrize("seed", range(10, 20))
def test_units_and_order_do_not_matter(seed):
    other = declarations(seed, {"power": ("MW", 1e-3), "energy": ("MJ", 3.6), "time": ("min", 60)})
    random.Random(seed).shuffle(other)
    assert optimum(other, seed) == close(optimum(declarations(seed), seed))


@pytest.mark.parametrize(
    ("seed", "separator", "decimal", "encoding"),
    [(20, ";", ",", "utf-16"), (25, "\t", ".", "cp1252"), (30, ",", ".", "utf-8-sig")],
)
def test_a_files_dialect_does_not_matter(tmp_path, seed, separator, decimal, encoding):
    columns = {}

    def to_file(found):
        columns[name := f"Größe {len(columns):02}"] = found[1].split(", ")
        return f'csv("data.csv", "{name}")'

    lines = [re.sub(r"\[(.*?)\]", to_file, line) for line in declarations(seed)]
    rows = [["A title"], list(columns), *zip(*columns.values(), strict=True)]
    text = "\r\n".join(separator.join(cell.replace(".", decimal) for cell in row) for row in rows)
    (tmp_path / "data.csv").write_bytes(text.encode(encoding))
    assert optimum(lines, seed, tmp_path) == close(optimum(declarations(seed), seed))


@pytest.mark.parametrize("seed", range(40, 50))
def test_solve_and_repair_equals_a_binary_in_every_step(seed):
    import pyomo.environ as pyo

    hub = hubdsl.parse("\n".join(declarations(seed, integers=False)))
    pyo.SolverFactory("highs").solve(model := hub.to_pyomo(), options={"mip_rel_gap": 1e-8})
    assert hub.solve(gap=1e-8).metrics["cost"] == close(hub.result_from(model).metrics["cost"])
