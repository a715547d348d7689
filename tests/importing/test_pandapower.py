"""Imported pandapower networks against pandapower's own answers, which make_reference.py writes."""

import csv
import json
from pathlib import Path

import pytest

import hubdsl
from hubdsl.hub import model_of
from hubdsl.networks.coordinates import on_the_map

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "reference.json").read_text())


def solved(name, folder):
    pytest.importorskip("casadi")
    hubdsl.import_network(HERE / f"{name}.json", folder)
    return hubdsl.load(folder / "model.hub", set={"networks.physics": "full"}).solve()


def test_the_power_flow_is_pandapowers(tmp_path):
    flows = solved("power_flow", tmp_path).flows.iloc[0]
    assert len(ANSWERS["buses"]) == 8
    for index, state in ANSWERS["buses"].items():
        bus = f"bus_{3 if index == '4' else index}"
        assert flows[f"{bus}.voltage"] == pytest.approx(state["vm_pu"], abs=1e-7)
        assert (flows[f"{bus}.angle"] - state["va_degree"] + 180) % 360 == pytest.approx(180, abs=1e-5)
    assert flows["ext_grid_0.buy"] == pytest.approx(1000 * ANSWERS["bought"], rel=1e-6)


def test_the_optimal_power_flow_is_pandapowers(tmp_path):
    assert solved("optimal_power_flow", tmp_path).metrics["cost"] == pytest.approx(ANSWERS["cost"], rel=1e-5)


def changed(tmp_path, **tables):
    whole = json.loads((HERE / "optimal_power_flow.json").read_text())
    for name, row in tables.items():
        split = {"columns": list(row), "index": [0], "data": [list(row.values())]}
        whole["_object"][name] = {"_class": "DataFrame", "orient": "split", "_object": json.dumps(split)}
    (tmp_path / "net.json").write_text(json.dumps(whole))
    return tmp_path / "net.json"


def test_what_is_lost_is_listed_and_labels_and_places_are_kept(tmp_path):
    notes = hubdsl.import_network(changed(tmp_path, ward={"bus": 7}, controller={"object": {"_module": "x"}}), tmp_path)
    for words in ("flows differ: ward (1)", "not read: controller (1)", "bus_4 is bus_3", "with those buses: load_3"):
        assert words in "\n".join(notes)
    row = list(csv.DictReader((tmp_path / "buses.csv").read_text().splitlines()))[2]
    assert (row["name"], row["label"], row["x"], row["y"]) == ("bus_7", "Stop, no. 7", "7", "0.5")


def test_a_piecewise_cost_is_given_by_its_prices(tmp_path):
    pieces = {"power_type": "p", "element": 0, "et": "gen", "points": [[1, 2, 10], [2, 6, 60]]}
    grid = {"element": 0, "et": "ext_grid", "cp1_eur_per_mw": 50}
    hubdsl.import_network(changed(tmp_path, pwl_cost=pieces, poly_cost=grid), tmp_path)
    flows = (result := hubdsl.load(tmp_path / "model.hub").solve()).flows.iloc[0]
    assert flows["gen_0.output"] == pytest.approx(2000)
    assert result.metrics["cost"] == pytest.approx(20 + 0.05 * flows["ext_grid_0.buy"])


def test_bad_files_are_named(tmp_path):
    with pytest.raises(hubdsl.ModelError, match="load 0 is at bus 99, which is not there"):
        hubdsl.import_network(changed(tmp_path, load={"bus": 99}), tmp_path)
    for text, words in (("[1]", "no pandapower network"), ("{\n", "net.json:2:1: error: .* no valid JSON")):
        (tmp_path / "net.json").write_text(text)
        with pytest.raises(hubdsl.ModelError, match=words):
            hubdsl.import_network(tmp_path / "net.json", tmp_path)


def test_a_bus_is_placed_where_the_file_has_it(tmp_path):
    hubdsl.import_network(changed(tmp_path), tmp_path)
    bus = model_of(hubdsl.load(tmp_path / "model.hub")).graph.parts["bus_7"]
    assert on_the_map([bus]) == {"bus_7": (7, 0.5)}
