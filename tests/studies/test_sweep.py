import json

import numpy as np
import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.data import files
from hubdsl.studies.sweep.values import read_axis

# The generator's power costs 0.05 / 0.25 = 0.2 EUR/kWh, and both together give 140 kW at most.
BODY = """
param price = 0.1 EUR/kWh
market grid: electricity { buy_price = price, buy_limit = 100 kW }
market pipe: gas { buy_price = 0.05 EUR/kWh }
converter generator: gas -> 0.25 electricity { capacity = 40 kW }
demand load: electricity { profile = 50 kW }
"""


@pytest.mark.parametrize(
    ("given", "shown", "unit"),
    [
        ("10, 20,50 kW", [10, 20, 50], "kW"),
        ("500 kW, 2 MW", [0.5, 2], "MW"),
        ("0..0.3 by 0.1", [0, 0.1, 0.2, 0.3], ""),
        ("10..-10 % in 3", [10, 0, -10], "%"),
        ("0..1 MW by 400 kW", [0, 0.4, 0.8], "MW"),
        ("18..22 degC by 2 K", [18, 20, 22], "degC"),
        ("1, 5..7 by 1, 9 h", [1, 5, 6, 7, 9], "h"),
        ("true, false", ["true", "false"], ""),
        ('[1, 2] kW, csv("../a,b.csv", "x")', ["[1, 2] kW", 'csv("../a,b.csv", "x")'], ""),
        ((np.array([1, 2]), "kW"), [1, 2], "kW"),
        (range(2), [0, 1], ""),
        ([([1, 2], "kW"), None], ["value 1", "none"], ""),
    ],
)
def test_values(given, shown, unit):
    axis = read_axis("x", given)
    assert (axis.shown, axis.unit) == (shown, unit)


@pytest.mark.parametrize(
    "given", ["", "1,,2", "1..5", "1..5 by 0", "1..5 in 1", "1..5 in 2.5", "1 kW..5 h in 3", "0..1e99 by 1", [], 3]
)
def test_bad_values(given):
    with pytest.raises(hubdsl.ModelError, match="cannot vary `x`"):
        read_axis("x", given)


def test_a_grid_with_infeasible_points():
    study = hubdsl.sweep(hub(BODY), {"price": "100, 300 EUR/MWh", "load.profile": ([50, 150, 120], "kW")})
    table = study.table
    assert table["price"].tolist() == [100] * 3 + [300] * 3
    assert table["status"].tolist() == ["optimal", "infeasible", "optimal"] * 2
    assert table["cost"].dropna().tolist() == close([5, 10 + 4, 8 + 3, 8 + 24])
    assert (study.units["price"], study.units["cost"]) == ("EUR/MWh", "EUR")
    assert study.figures.query("name == 'grid.buy'")["value"].tolist() == close([50, 100, 10, 80])
    assert study.points[0].result is None
    assert study.plot().axes[0].lines[0].get_ydata() == close([5, 11])


def test_one_at_a_time():
    vary = {"price": ["0.3 EUR/kWh"], "load.profile": "10, 20 kW"}
    study = hubdsl.sweep(hub(BODY), vary, one_at_a_time=True, keep_results=True)
    assert [point.result.metrics["cost"] for point in study.points] == close([11, 1, 2])
    assert [axes.get_xlabel() for axes in study.plot("grid.buy").axes] == ["price [EUR/kWh]", "load.profile [kW]"]


def test_a_param_named_like_a_column_keeps_its_own():
    table = hubdsl.sweep(hub(BODY.replace("50 kW", "gap * 1 kW") + "param gap = 1"), {"gap": [10]}).table
    assert (table["varied.gap"][0], table["gap"][0]) == (10, 0)


def test_a_wrong_last_point_is_refused_before_any_solve(tmp_path):
    with pytest.raises(hubdsl.ModelError, match="at the point generator.capacity = -1 kW"):
        hubdsl.sweep(hub(BODY), {"generator.capacity": "1, -1 kW"}, checkpoint=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_data_files_are_parsed_once(tmp_path, monkeypatch):
    (tmp_path / "load.csv").write_text("load\n10\n30\n")
    reads, read = [], files._read_bytes
    monkeypatch.setattr(files, "_read_bytes", lambda path: reads.append(path) or read(path))
    base = hub(BODY.replace("50 kW", 'csv("load.csv", "load") kW'), 2, folder=tmp_path)
    assert hubdsl.sweep(base, {"price": "0.1, 0.15 EUR/kWh"}).table["cost"].tolist() == close([4, 6])
    assert base.with_values({"price": "1 EUR/kWh"}).input_files == reads == [tmp_path / "load.csv"]


def test_the_command_resumes_from_its_out_folder(tmp_path, capsys):
    (tmp_path / "m.hub").write_text(model(BODY))
    command = ["sweep", str(tmp_path / "m.hub"), "--json", "--out", str(tmp_path), "--plot", str(tmp_path / "p.svg")]
    assert main([*command, "--vary", "load.profile=10, 200 kW"]) == 0
    assert main([*command, "--vary", "load.profile=10, 20, 200 kW"]) == 0
    record = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert record["reused"] == 2
    assert [point["objective"] for point in record["points"]] == [close(1), close(2), None]
    assert "load.profile [kW],status" in (tmp_path / "points.csv").read_text(encoding="utf-8-sig")
    assert "no schedule" in (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert main([*command, "--vary", "load.profile=200 kW"]) == 3
    assert main([*command, "--vary", "load.profile=10 kW", "--show", "cots"]) == 2
    assert "did you mean `cost`" in capsys.readouterr().err


def test_a_table_of_many_capacities_fits_the_screen():
    units = """for n in range(1, 9) {
      source long_named_unit_{n}: heat { capacity = optimal(max = 1 kW), fixed_cost = n * 1 EUR/kW/h }
    }
    demand rooms: heat { profile = 1 kW }"""
    lines = str(hubdsl.sweep(hub(units), {"rooms.profile": "1.5, 8 kW"}, workers=1)).splitlines()
    rows = {line.split()[0]: line.split()[-2:] for line in lines if line}
    assert max(map(len, lines)) <= 100
    # The cheapest are built first: 1 + 0.5 * 2 EUR, and 1 + 2 + ... + 8 EUR.
    assert rows["cost"] == ["2", "36"]
    assert [rows[f"long_named_unit_{n}.capacity"] for n in (2, 9)] == [["0.5", "1"], ["0", "0"]]


def test_a_plot_writes_large_figures_out():
    study = hubdsl.sweep(hub(BODY), {"price": "0.1, 0.15 EUR/kWh"}, workers=1)
    large = hubdsl.sweep(hub(BODY, 8760 * 10, "8760 h"), {"price": "0.1, 0.15 EUR/kWh"}, workers=1)
    assert "," not in study.plot("cost").axes[0].yaxis.get_major_formatter().format_ticks([5, 6])[0]
    assert large.plot("cost").axes[0].yaxis.get_major_formatter().format_ticks([5e5, 1e7]) == ["500,000", "10,000,000"]
