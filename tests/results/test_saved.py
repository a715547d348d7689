import json
from importlib import metadata

import numpy as np
import pytest
from support import ROOT, close, hub, model

import hubdsl
from hubdsl.cli.main import main

BODY = """
market grid: electricity { buy_price = [0.1, 0.3] EUR/kWh }
demand load: electricity { profile = [10, 20] kW }
"""


def test_a_file_of_format_1_still_opens():
    """The sample must never be written again. It is BODY, from 01:00 on the night that Berlin's clocks go forward."""
    result = hubdsl.load_result(ROOT / "tests" / "results" / "format_1.json")
    assert (result.status, result.currency) == ("optimal", "EUR")
    assert result.metrics["cost"] == close(0.1 * 10 + 0.3 * 20)
    assert result.flows["grid.buy"].tolist() == close([10, 20])
    assert result.prices["electricity"].tolist() == close([0.1, 0.3])
    assert result.flows.index.hour.tolist() == [1, 3]
    assert result.provenance["hubdsl"] == "0.1.0"


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "UTC", "-03:30"])
def test_a_saved_result_comes_back_the_same(tmp_path, zone):
    clock = f', start = "2025-03-30 01:00", timezone = "{zone}"' if zone else ""
    result = hub(BODY + f"horizon {{ length = 2 h{clock} }}").solve()
    result.warnings.append(hubdsl.Diagnostic("größer", hint="a hint", severity="warning"))
    result.price_series["electricity"][0] = np.nan
    result.save(tmp_path / "new" / "a.json")
    loaded = hubdsl.load_result(tmp_path / "new" / "a.json")
    assert loaded.to_dict() == result.to_dict()
    assert loaded.flows.equals(result.flows) and loaded.prices.equals(result.prices)
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["a.json"]


def test_the_folder_of_out_opens_and_says_where_it_came_from(tmp_path):
    (tmp_path / "m.hub").write_text(model(BODY, 2))
    assert main(["solve", str(tmp_path / "m.hub"), "--gap", "0.01", "--out", str(tmp_path / "out")]) == 0
    origin = hubdsl.load_result(tmp_path / "out").provenance
    assert origin["solver"] == {"name": "highs", "version": metadata.version("highspy")}
    assert origin["options"]["gap"] == 0.01
    assert origin["inputs"] == hub("# moved down\n" + BODY, 2).solve().provenance["inputs"]
    assert origin["inputs"] != hub(BODY.replace("20", "21"), 2).solve().provenance["inputs"]


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda record: json.dumps(record)[:200], "damaged"),
        (lambda record: "[]", "not a saved result"),
        (lambda record: json.dumps(record | {"format": 2}), "later hubdsl"),
        (lambda record: json.dumps(record | {"series": {"grid.buy": [1]}}), "each of the 2 steps"),
        (lambda record: json.dumps({"format": 1, "status": "infeasible"}), "lacks 'horizon'"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, spoil, said):
    (tmp_path / "a.json").write_text(spoil(hub(BODY, 2).solve().to_dict()))
    with pytest.raises(hubdsl.ModelError, match=said):
        hubdsl.load_result(tmp_path / "a.json")


def test_a_result_is_not_saved_over_a_model(tmp_path):
    with pytest.raises(hubdsl.ModelError, match=r"\.json"):
        hub(BODY, 2).solve().save(tmp_path / "m.hub")


def test_a_rolling_result_says_how_it_was_made():
    plant = hub(BODY, 2)
    origin = hubdsl.rolling(plant, window="1 h", look_ahead="2 h").provenance
    assert (origin["options"]["window_steps"], origin["options"]["look_ahead_steps"]) == (1, 2)
    assert origin["inputs"] == plant.solve().provenance["inputs"]
