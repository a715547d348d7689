"""The page of the carbon and certificates example says what its model gives."""

import re
from itertools import pairwise

import pytest
from support import ROOT

import hubdsl

FOLDER = ROOT / "examples" / "carbon_certificates"
PAGE = (FOLDER / "README.md").read_text(encoding="utf-8")
ROWS = {
    name: [float(cell.replace(",", "")) if cell.strip() else None for cell in cells.split("|")]
    for name, cells in re.findall(r"\| `(\w+)` \|(.*)\|", PAGE)
}
# Table 4 of doi:10.3389/fenrg.2023.1283429
PAPER_COST = [21025.35, 20209.44, 17805.63, 17117.69, 16885.79]
PAPER_CARBON = [30.5880, 28.4671, 25.0199, 24.8918, 21.7648]


@pytest.fixture(scope="module")
def results():
    comparison = hubdsl.compare(hubdsl.load(FOLDER / "model.hub"), ROWS)
    assert list(comparison.status.values()) == ["optimal"] * 5
    return comparison.results


def changes(values):
    return [100 * (after / before - 1) for before, after in pairwise(values)]


def test_the_table(results):
    cost, cost_change, paper_cost, carbon, carbon_change, paper_carbon = map(list, zip(*ROWS.values(), strict=True))
    costs = [result.metrics["cost"] for result in results.values()]
    tonnes = [result.metrics["carbon"] / 1000 for result in results.values()]
    # Tolerances are the page's rounding, and what the solve's gap leaves open.
    assert cost == pytest.approx(costs, abs=2.5)
    assert carbon == pytest.approx(tonnes, abs=0.08)
    assert cost_change[1:] == pytest.approx(changes(costs), abs=0.07)
    assert carbon_change[1:] == pytest.approx(changes(tonnes), abs=0.25)
    assert paper_cost[1:] == pytest.approx(changes(PAPER_COST), abs=0.05)
    assert paper_carbon[1:] == pytest.approx(changes(PAPER_CARBON), abs=0.05)


def test_scenario_2_billed_afterwards(results):
    totals, metrics = results["response"].totals, results["response"].metrics
    traded = (metrics["carbon"] - 0.8 * totals["grid.buy"] - 0.4 * totals["gas_units.reading"]) / 1000
    bill = 200 * traded + sum(40 * max(traded - edge, 0) for edge in (2, 4, 6, 8))
    stated = float(re.search(r"would cost ([\d,]+) CNY", PAGE)[1].replace(",", ""))
    assert stated == pytest.approx(metrics["cost"] + bill, rel=2e-3)


def test_the_reasons_given(results):
    assert [results[name].indicators["ets.tier"] for name in ("stepped", "joint")] == [4, 2]
    for result in results.values():
        assert max(*result.curtailment.values(), result.totals["chp.chp_heat"]) < 1e-3
