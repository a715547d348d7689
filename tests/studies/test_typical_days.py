import json

import numpy as np
import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.errors import missing_extra

pytest.importorskip("tsam")


def by_day(*values):
    """A series of two steps a day."""
    return np.ravel(values).tolist()


def study(text, count, days, **options):
    return hubdsl.typical_days(hub(text, 24 * count, "12 h"), days=days, gap=1e-9, **options)


SEASONS = f"""
source sun: heat {{ capacity = optimal(), fixed_cost = 1 EUR/kW/h, availability = {by_day(*[(1, 0)] * 5, *[(0, 0)] * 5)} }}
storage pit: heat {{ capacity = optimal(), fixed_cost = 0.001 EUR/kWh/h }}
demand d: heat {{ profile = 1 kW }}
"""


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_a_seasonal_storage_is_linked_through_the_days(backend):
    # Five half-days of sun must give 240 kWh. The store holds the last night of summer and all of winter.
    found = study(SEASONS, 10, 2, backend=backend)
    assert found.result.capacities == close({"sun": 4, "pit": 132})
    assert (found.estimate, found.error, found.result.status) == (close(240 * 4.132), close(0), "heuristic")
    assert list(found.table["weight"]) == [5, 5]


@pytest.mark.parametrize(
    "more",
    [
        "self_discharge = 0.3 %/h",
        "self_discharge = 0.2 %/h, min_level = 10 %, max_level = 90 %",
        "initial_level = 50 %",
        "initial_level = 30 kWh, final_level = free",
        "initial_level = 10 %, final_level = 60 %",
        "final_level = 40 %",
    ],
)
def test_days_that_are_all_alike_chain_a_store_as_the_whole_horizon_does(more):
    # With no choice in the dispatch but to spill, days that are alike lose nothing by being run alike.
    text = SEASONS.replace("EUR/kWh/h", f"EUR/kWh/h, {more}")
    best = hub(text, 240, "12 h").solve(gap=1e-9).metrics["cost"]
    assert study(text, 10, 2).estimate == close(best)


def test_a_design_that_no_added_day_mends_is_enlarged():
    # Most sunny days give 1, and so stand in for the nine that give less. Together they give 20 + 9 * 0.9.
    sun = by_day(*[(1, 0)] * 20, *[(0.9, 0)] * 9, *[(0, 0)] * 11)
    text = SEASONS.replace(str(by_day(*[(1, 0)] * 5, *[(0, 0)] * 5)), str(sun))
    found = study(text, 40, 2)
    assert found.result.capacities["sun"] == close(80 / 28.1)
    assert (found.result.status, "enlarged" in found.result.warnings[-1].message) == ("heuristic", True)


def test_the_peak_day_is_kept_and_the_error_is_reported():
    loads = by_day((1, 1), (1, 1), (1, 1), (2, 1), (1, 9))
    text = "source s: heat { capacity = optimal(), fixed_cost = 1 EUR/kW/h, running_cost = 1 EUR/kWh }\n"
    found = study(text + f"demand d: heat {{ profile = {loads} kW }}", 5, 1)
    assert found.result.capacities["s"] == close(9)
    assert (found.estimate, found.result.metrics["cost"]) == close((1080 + 12 * 18, 1080 + 12 * 19))
    assert found.error == close(-12 / 1308)


def test_a_day_on_which_the_design_falls_short_is_added():
    shares = by_day((1, 1), (1, 1), (1, 0.5), (1, 1))
    text = f"source s: heat {{ capacity = optimal(), fixed_cost = 1 EUR/kW/h, availability = {shares} }}\n"
    found = study(text + "demand d: heat { profile = 3 kW }", 4, 1)
    assert (found.result.capacities["s"], found.added) == (close(6), [2])


def test_a_budget_counts_each_day_as_often_as_it_stands_in():
    text = (
        "source coal: heat { carbon = 1 kg/kWh }\nsource clean: heat { capacity = optimal(), fixed_cost = 1 EUR/kW/h }\n"
        f"demand d: heat {{ profile = {by_day(*[(4, 2)] * 6)} kW }}\nconstraint cap: carbon <= 288 kg"
    )
    assert study(text, 6, 1).result.capacities["clean"] == close(1)


def test_a_horizon_of_broken_days_is_refused():
    with pytest.raises(hubdsl.ModelError, match="whole days"):
        hubdsl.typical_days(hub("sink s: heat", 30))


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "m.hub").write_text(model(SEASONS, 240, "12 h"))
    assert (
        main(["typical-days", str(path), "--days", "2", "--out", str(tmp_path), "--plot", str(tmp_path / "p.png")]) == 0
    )
    assert "2 days stood in for 10" in capsys.readouterr().out
    assert json.loads((tmp_path / "study.json").read_bytes())["result"]["capacities"]["pit"] == close(132)
    assert (tmp_path / "days.csv").exists() and (tmp_path / "p.png").exists()


def test_the_hint_for_a_missing_package_names_the_versions_that_suit(monkeypatch):
    declared = ["tsam-extras>=1", 'tsam<3,>=2.3.9; extra == "typical"']
    monkeypatch.setattr("importlib.metadata.requires", lambda _: declared)
    assert 'pip install "tsam<3,>=2.3.9"' in missing_extra("this", "tsam", "typical").hint
