"""Representative periods in results, views and studies."""

import numpy as np
import pytest
from support import close, hub

import hubdsl
from hubdsl.views.report.sankey import energy_sankey
from hubdsl.views.summary import summary

HORIZON = "horizon { length = 24 h, step = 12 h, periods = weighted(winter = cold, summer = 2 d) }\n"
DATES = {
    "horizon.start": 'in_period(winter = "2025-01-15", summer = "2025-07-15")',
    "horizon.timezone": '"Europe/Berlin"',
}
# The load is 10 * 36 + 2 * 12 = 384 kWh.
MODEL = (
    HORIZON
    + """param cold = 10 d
param need = [1, 2, 0.5, 0.5] kW
market dirty: heat { buy_price = 1 EUR/kWh, carbon = 1 kg/kWh }
market clean: heat { buy_price = 3 EUR/kWh, carbon = 0 kg/kWh }
demand load: heat { profile = need }
variant mild { cold = 5 d }
"""
)


@pytest.mark.parametrize("values", [{}, DATES])
def test_a_result_keeps_its_periods(tmp_path, values):
    result = hub(MODEL, set=values).solve()
    result.save(tmp_path / "result.json")
    loaded = hubdsl.load_result(tmp_path / "result.json")
    assert loaded.horizon == result.horizon and loaded.flows.equals(result.flows)
    assert loaded.flows.loc["winter", "dirty.buy"].tolist() == close([1, 2])
    start = "2025-07-15T00:00:00+02:00" if values else None
    assert result.to_dict()["horizon"]["periods"][1] == {"name": "summer", "weight": 2, "steps": 2, "start": start}
    hubdsl.write_tables(result, tmp_path)
    rows = (tmp_path / "flows.csv").read_text(encoding="utf-8-sig").splitlines()
    assert rows[0].startswith("period,weight,") and rows[3].startswith(f"summer,2.0,{'2025-07-15' if values else 0}")


def test_views_show_weighted_totals(tmp_path):
    result = (site := hub(MODEL)).solve()
    assert "Totals are for 12 d, in periods of 24 h: 10 × winter, 2 × summer." in summary(result, site.graph)
    assert [band.value for band in energy_sankey(result, site.graph).bands] == close([384, 384])
    assert "384 kWh" in site.diagram(result).source
    assert r"summer, $t = 2, \dots, 3$, of weight $2$" in site.formulation()
    hubdsl.write_report(site, result, tmp_path / "report.html")
    assert '"periods":' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_written_formulation_wraps_within_a_period():
    site = hub(HORIZON.replace("12 h", "6 h").replace("cold", "1 d") + "storage tank: heat")
    assert r"\text{level}^{\text{tank}}_{t \ominus 1}" in site.formulation()


def test_the_pyomo_model_and_the_export_are_weighted(tmp_path):
    import highspy
    import pyomo.environ as pyo

    model = (site := hub(MODEL)).to_pyomo()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(model)
    assert model.objective() == close(384)
    assert site.result_from(model).price_series["heat"].tolist() == close([1] * 4)
    site.export(tmp_path / "model.mps")
    (solver := highspy.Highs()).readModel(str(tmp_path / "model.mps"))
    solver.run()
    assert solver.getObjectiveValue() == close(384)


def test_sweeps_variants_and_fronts():
    site = hub(MODEL)
    points = hubdsl.sweep(site, {"cold": ["1 d", "20 d"]}, keep_results=True, workers=1).points
    assert [point.result.metrics["cost"] for point in points] == close([36 + 24, 720 + 24])
    assert site.variant("mild").solve().metrics["cost"] == close(180 + 24)
    front = hubdsl.pareto(site, ["cost", "carbon"], points=3, workers=1)
    assert sorted(front.table["cost"]) == close([384, 768, 1152], 1e-3)


def test_a_two_stage_solve(tmp_path):
    (tmp_path / "needs.csv").write_text("low,high\n1,3\n1,3\n0,2\n0,2\n")
    site = hub(MODEL, set={"need": 'scenarios("needs.csv") kW'}, folder=tmp_path)
    assert hubdsl.stochastic(site).objective == close(2 * 240 + 48)


def test_a_random_series_remembers_nothing_of_another_period():
    need = "normal(mean = 9 kW, deviation = 1 kW, memory = 1000 h)"
    drawn = hubdsl.scenarios(hub(MODEL + "uncertainty { samples = 400, keep = 400 }", set={"need": need}))
    together = np.corrcoef(drawn.series["need"].T)
    assert together[0, 1] > 0.95 and abs(together[1, 2]) < 0.2


@pytest.mark.parametrize(
    "study", [lambda site: hubdsl.rolling(site, window="12 h"), lambda site: hubdsl.typical_days(site, days=1)]
)
def test_studies_of_a_calendar_refuse_periods(study):
    with pytest.raises(hubdsl.HubError, match="representative periods"):
        study(hub(MODEL))
