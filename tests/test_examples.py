"""Every example, and every model in the manual, solves to one optimum by both routes."""

import re

import pytest
from support import ROOT, close

import hubdsl
from hubdsl.interpreter.uncertainty import MeansUsed

# The example with a plug-in has its own test, on both routes. So has the game, whose answer is heuristic.
# The three networks have their own too, since the full physics is local.
# So have the years under a tariff, which are slow through Pyomo.
APART = ("commercial_tariff", "primary_energy", "pricing_game", "solar_district", "stochastic_networks")
EXAMPLES = [path for path in sorted(ROOT.glob("examples/*/*.hub")) if path.parent.name not in APART]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SHOWN = {
    f"{page.name}-{number}": text
    for page in PAGES
    for number, text in enumerate(re.findall(r"```hub\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL), 1)
}


def assert_routes_agree(hub):
    direct, through_pyomo = (hub.solve(gap=1e-6, backend=backend) for backend in ("highs", "pyomo"))
    assert (direct.status, through_pyomo.status) == ("optimal", "optimal")
    assert through_pyomo.goals[0].value == close(direct.goals[0].value, 2e-6)
    assert [warning for warning in direct.warnings if not isinstance(warning, MeansUsed)] == []


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_example(path):
    assert_routes_agree(hubdsl.load(path))


def test_the_solar_district_meets_its_caps_with_no_trace_of_a_heat_pump():
    result = hubdsl.load(ROOT / "examples/solar_district/model.hub").solve()
    stages = result.stages.values()
    assert [stage.per_year["carbon"] for stage in stages] == close([1100e3, 400e3, 50e3], 1e-3)
    assert result.cost_items["fixed_charge"] == close(12 * 200 * sum(1.04**-year for year in range(30)))
    assert [stage.capacities["plant.heat_pump"] for stage in stages] == [0, 0, 0]  # as the simplex method finds


@pytest.mark.parametrize("name", SHOWN)
def test_model_in_the_manual(name):
    assert_routes_agree(hubdsl.parse(SHOWN[name], name=name))
