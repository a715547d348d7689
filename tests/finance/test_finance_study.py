"""The finance study, against cash flows worked out here and numpy-financial."""

import json

import numpy as np
import numpy_financial as npf
import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.quantities.display import money
from hubdsl.studies.finance.returns import falls_back, payback, rates_of_return

PLANT = """economics { discount_rate = 6 %, years = 20 }
market grid: electricity { buy_price = 0.2 EUR/kWh, escalation = 2 % }
source plant: electricity {
  capacity = 100 kW, availability = 12.5 %, capex = 1000 EUR/kW, fixed_cost = 10 EUR/kW/a, lifetime = 15 a
}
demand works: electricity { profile = 50 kW }
variant as_it_is { plant.capacity = 0 kW }
"""


def test_the_figures_are_those_of_numpy_financial():
    flows = np.array([-1e5, *(21900 * 1.02 ** np.arange(20) - 1000)])
    flows[15] -= 1e5
    flows[20] += 1e5 * 2 / 3
    study = hubdsl.finance(hub(PLANT), "as_it_is")
    assert study.table["net"].tolist() == close(flows.tolist())
    assert (study.investment, study.npv, study.irr) == close((1e5, npf.npv(0.06, flows), npf.irr(flows)))
    assert study.payback == close(4 - flows[:5].sum() / flows[5]) and study.npv_as_sized is None
    hours, bills = npf.npv(0.06, [0, *[8760] * 20]), npf.npv(0.06, [0, *(87600 * 1.02 ** np.arange(20))])
    assert study.baseline_levelised_cost == close(bills / (50 * hours))
    assert study.levelised_cost == close((bills - study.npv) / (50 * hours))
    assert study.levelised_cost_by_source == {"plant": close((bills / 4 - study.npv) / (12.5 * hours))}


def test_rates_of_return_of_random_projects():
    random = np.random.default_rng(0)
    for years in random.integers(1, 60, 50):
        flows = np.append(-random.uniform(1, 20), random.uniform(0, 2, years))
        assert rates_of_return(flows) == close([npf.irr(flows)])


@pytest.mark.parametrize(
    ("flows", "rates", "years", "again"),
    [
        ([-100, 230, -132], [0.1, 0.2], 100 / 230, True),
        ([-100, 200, -100], [0.0], 0.5, False),
        ([-100, 150, -100], [], 2 / 3, True),
        ([0, 10, 10], [], 0, False),
        ([0, -10, 20, 0], [1.0], 1.5, False),
        ([-100, 50, 50], [0.0], 2, False),
        ([-100, -1], [], None, False),
        ([0, 0], [], 0, False),
    ],
)
def test_returns_that_are_absent_or_not_unique(flows, rates, years, again):
    flows = np.array(flows, float)
    assert rates_of_return(flows) == close(rates) and falls_back(flows) == again
    assert payback(flows) == (None if years is None else close(years))


def test_the_text_says_when_there_is_no_one_rate():
    never = hubdsl.finance(hub(PLANT.replace("lifetime = 15 a", "lifetime = 20 a").replace("12.5", "0")), "as_it_is")
    assert never.irr is None and never.payback is None and "negative at every rate" in str(never)
    # A plant that saves less each year, until its upkeep outweighs that.
    fading = PLANT.replace("escalation = 2 %", "escalation = -10 %").replace("10 EUR/kW/a", "70 EUR/kW/a")
    twice = hubdsl.finance(hub(fading.replace("1000 EUR", "200 EUR").replace("15 a", "20 a")), "as_it_is")
    assert twice.irr is None and len(twice.irr_roots) == 2 and "not unique" in str(twice)
    assert [npf.npv(rate, twice.table["net"]) for rate in twice.irr_roots] == close([0, 0], 1e-4)


EVERYTHING = """economics { discount_rate = 6 %, years = 12, tax_rate = 25 % }
market grid: electricity { buy_price = 0.2 EUR/kWh, escalation = 2 % }
demand works: electricity { profile = [20, 40] kW }
source pv: electricity {
  capacity = optimal(max = 200 kW), availability = [50, 0] %, lifetime = 20 a, fixed_cost = 10 EUR/kW/a
  capex = interpolate(capacity, [(0 kW, 0 EUR), (20 kW, 60000 EUR), (200 kW, 330000 EUR)])
  grant = 20 %, grant_cap = 25000 EUR, depreciation = [50, 30, 20] %
}
storage b: electricity {
  capacity = optimal(), capex = 350 EUR/kWh, lifetime = 8 a, replacement_cost = 50 %, cycle_life = 2000
  tax_credit = 60 %, tax_credit_cap = 42000 EUR
}
variant as_it_is { pv.capacity = 0 kW, b.capacity = 0 kWh }
"""


def by_hand(pv, battery):
    """The net cash flows of a design of EVERYTHING whose battery cycles whole in each day."""
    panels, cells = np.interp(pv, [0, 20, 200], [0, 60000, 330000]), 350 * battery
    grant = min(0.2 * panels, 25000)
    saved = (min(pv * 6, 240) + min(battery, max(pv * 6 - 240, 0))) * 365 * 0.2 * 1.02 ** np.arange(12)
    profit = saved - 10 * pv - (365 / 2000 - 1 / 8) * cells / 2
    profit[-1] += panels * 8 / 20 + cells / 4
    written_off = (panels - grant) * np.array([0.5, 0.3, 0.2] + [0] * 9) + cells / 16 * np.array([2] * 8 + [1, 1, 1, 5])
    flows = np.append(grant - panels - cells, profit - 0.25 * (profit - written_off))
    flows[1] += min(0.6 * cells, 42000)
    flows[8] -= cells / 2
    return flows


def test_the_least_cost_is_the_best_net_present_value():
    study = hubdsl.finance(hub(EVERYTHING, 24, "12 h"), "as_it_is", gap=1e-9)
    designs = [(pv, b) for pv in np.arange(0, 600) / 3 for b in range(0, 481, 20) if b <= max(pv * 6 - 240, 0) + 1e-9]
    best = max(designs, key=lambda design: npf.npv(0.06, by_hand(*design)))
    assert 0 < best[1] < 480, "the optimum must lie inside"
    assert (study.result.capacities["pv"], study.result.capacities["b"]) == close(best)
    assert study.table["net"].tolist() == close(by_hand(*best).tolist())
    saving = (study.baseline_result.metrics["cost"] - study.result.metrics["cost"]) * 365
    assert study.npv == close(-npf.pv(0.06, 12, saving))


FADING = """economics { discount_rate = 10 %, years = 4 }
source pv: electricity { capacity = optimal(), capex = 100 EUR/kW, lifetime = 3 a, degradation = 10 % }
demand works: electricity { profile = 50 kW }
"""


def test_a_fading_source_is_sized_on_its_mean_and_run_in_each_year():
    grid = "market grid: electricity { buy_price = 0.2 EUR/kWh }"
    left = np.array([1, 0.9, 0.81, 1])
    size = 50 * npf.npv(0.1, [1] * 4) / npf.npv(0.1, left)
    study = hubdsl.finance(hub(FADING + grid))
    assert study.result.capacities["pv"] == close(size)
    bills = np.maximum(50 - size * left, 0) * 8760 * 0.2
    assert study.cash_flows["operation"] == close([0, *-bills])
    assert study.npv_as_sized - study.npv == close(npf.npv(0.1, [0, *bills])) and "approximate" in str(study)
    with pytest.raises(hubdsl.InfeasibleError, match="in year 2"):
        hubdsl.finance(hub(FADING))


def test_a_variable_for_the_horizon_is_held_in_every_year():
    grid = """market grid: electricity { buy_price = 0.2 EUR/kWh, cost_curve = contract * 0.01 EUR/kWh }
    variable contract { unit = kW, min = 0 kW, per = horizon }
    constraint within: grid.buy <= contract"""
    with pytest.raises(hubdsl.InfeasibleError, match="in year 2"):
        hubdsl.finance(hub(FADING + grid))


@pytest.mark.parametrize(
    ("text", "baseline", "message"),
    [
        (PLANT, "as_it_was", "as_it_is"),
        (PLANT, "base", "the project itself"),
        (PLANT + "variant short { economics.years = 5 }", "short", "other `years`"),
        (PLANT.replace(", years = 20", "").replace(", escalation = 2 %", ""), None, "needs the years"),
    ],
)
def test_what_cannot_be_compared_is_refused(text, baseline, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        hubdsl.finance(hub(text), baseline)


def test_the_command_writes_what_can_be_loaded_again(tmp_path, capsys):
    (path := tmp_path / "site.hub").write_text(model(PLANT))
    outputs = ["--out", str(tmp_path), "--report", str(tmp_path / "page.html")]
    assert main(["finance", str(path), "--baseline", "as_it_is", "--json", *outputs]) == 0
    printed = capsys.readouterr()
    record, study = json.loads(printed.out), hubdsl.Finance.load(tmp_path)
    assert printed.err == "" and record["format"] == 1 and study.to_dict() == record
    assert "161,420 EUR" in str(study) and "161,420 EUR" in (tmp_path / "page.html").read_text()
    assert "\n0,-100000.0," in (tmp_path / "finance.csv").read_text()
    assert hubdsl.load_result(tmp_path).cash_flows["replacement"][15] == -1e5
    study.save(tmp_path / "again.json")
    assert hubdsl.Finance.load(tmp_path / "again.json").npv == study.npv
    with pytest.raises(hubdsl.ModelError, match="not a saved finance study"):
        hubdsl.Finance.load(tmp_path / "result.json")


def test_money_is_rounded_as_people_write_it():
    values = (161419.89, -999.996, 84.456, 12.0, 0.04567, -1e-9)
    assert list(map(money, values)) == ["161,420", "-1,000", "84.46", "12", "0.0457", "0"]
