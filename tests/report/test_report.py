import json
import re
import sys
from dataclasses import replace
from datetime import datetime
from html import unescape

import pandas as pd
import pytest
from support import ROOT, close, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.views.tables import write_study

SITE = """
param load = 10 kW
market coal: heat { buy_price = [1, 3] EUR/kWh, carbon = 1 kg/kWh }
market wood: heat { buy_price = 4 EUR/kWh }
storage tank: heat { capacity = 4 kWh }
demand rooms: heat { profile = load, shift = 20 % }
variant small { load = 5 kW }
"""


def read(path):
    text = path.read_text(encoding="utf-8")
    titles = map(
        unescape, re.findall(r'<figcaption>([^<]*)</figcaption><div class="chart"', text.partition("</main>")[0])
    )
    charts = json.loads(re.search(r'id="charts">(.*?)</script>', text)[1])
    return unescape(text.partition("</main>")[0]), dict(zip(titles, charts, strict=True))


def traces(chart):
    return [(trace["name"], trace["values"]) for trace in chart["traces"]]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, *arguments, text=SITE):
        (tmp_path / "m.hub").write_text(model(text, 2), encoding="utf-8")
        return main([command, "m.hub", *arguments]), capsys.readouterr().err

    return run


def test_the_page_has_the_schedule_worked_out_on_paper(run, tmp_path):
    # The cheap hour takes 2 kWh of shifted load and fills the tank.
    assert run("report", "--set", "wood.buy_price=5 EUR/kWh", "--out", "o")[0] == 0
    text, charts = read(tmp_path / "m.html")
    assert traces(charts["Dispatch at heat"]) == [("rooms", [-12, -8]), ("coal", [16, 4]), ("tank", [-4, 0]), ("tank", [0, 4])]  # fmt: skip
    assert traces(charts["Storage levels"]) == [("tank", [4, 0])]
    assert traces(charts["Load of rooms"]) == [("after", [12, 8]), ("before", [10, 10])]
    assert traces(charts["Marginal prices"]) == [("heat", [1, 3])]
    assert traces(charts["Cost by part"]) == [("cost", [28])] and traces(charts["Carbon by part"]) == [("carbon", [20])]
    assert all(
        part in text for part in ("28 EUR", "<i>P</i><sub>coal.buy</sub>", "audit passed", "5 EUR/kWh", "variant small")
    )
    assert (tmp_path / "o" / "flows.csv").exists()


@pytest.mark.parametrize(
    ("status", "words"), [("heuristic", "Heuristic"), ("local", "A local"), ("time_limit", "Stopped")]
)
def test_what_is_not_optimal_is_marked(status, words, tmp_path):
    site = hub(SITE, 2)
    hubdsl.write_report(site, replace(site.solve(), status=status), tmp_path / "r.html")
    assert f'<p class="caveat">{words}' in read(tmp_path / "r.html")[0]


@pytest.mark.parametrize(("form", "mark"), [("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG")])
def test_plots_for_print(form, mark, tmp_path):
    site = hub("source sun: heat { capacity = 2 kW }\ndemand rooms: heat { profile = 1 kW }")
    replace(site.solve(), status="heuristic").save(tmp_path / "saved.json")
    paths = hubdsl.write_plots(site, hubdsl.load_result(tmp_path / "saved.json"), tmp_path, format=form)
    assert [path.stem for path in paths] == ["diagram", "energy", "dispatch-at-heat", "marginal-prices"]
    assert all(path.read_bytes().startswith(mark) for path in paths)
    assert form != "svg" or b"Heuristic" in paths[1].read_bytes()


def test_a_comparison_shows_each_variant(run, tmp_path):
    assert run("compare", "--report", "r.html")[0] == 0
    assert traces(read(tmp_path / "r.html")[1]["Cost by variant"]) == [("cost", [28, 10])]


UNCERTAIN = SITE.replace("= 10 kW", "= normal(mean = 10 kW, deviation = 5 %)") + "uncertainty { samples = 2 }"


@pytest.mark.parametrize(
    ("arguments", "text", "shown"),
    [
        (["pareto", "--objectives", "cost,carbon", "--points", "2"], SITE, ["<h2>The compromise", "<th>cost [EUR]"]),
        (["sweep", "--vary", "load=5, 10 kW"], SITE, ['alt="Sweep"', "<th>load [kW]", "<td>28<"]),
        (["stochastic"], UNCERTAIN, ['alt="Outcomes"', 'alt="Scenarios"']),
    ],
    ids=["pareto", "sweep", "stochastic"],
)
def test_studies_have_their_own_views(run, tmp_path, arguments, text, shown):
    assert run(*arguments, "--workers", "1", "--report", "r.html", text=text)[0] == 0
    page = read(tmp_path / "r.html")[0]
    assert [words for words in shown if words not in page] == []


def test_wrong_requests_are_refused(run, tmp_path, monkeypatch):
    assert "end its name in .html" in run("report", "-o", "r.pdf")[1]
    assert "the model reads that file" in run("compare", "--report", "m.hub")[1]
    assert "needs --out" in run("solve", "--table-format", "xlsx")[1]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert ".[excel]" in run("solve", "--out", "o", "--table-format", "xlsx")[1]
    with pytest.raises(hubdsl.ModelError, match="not of this model"):
        hubdsl.write_report(hub(SITE.replace("tank", "vat"), 2), hub(SITE, 2).solve(), tmp_path / "r.html")
    assert [path.name for path in tmp_path.iterdir()] == ["m.hub"]


@pytest.mark.parametrize(("form", "package"), [("xlsx", "openpyxl"), ("parquet", "pyarrow")])
def test_tables_keep_units_dates_and_text(form, package, tmp_path):
    pytest.importorskip(package)
    load = pd.read_excel if form == "xlsx" else pd.read_parquet
    hubdsl.write_tables(hub(SITE + 'horizon { start = "2025-01-01", length = 2 h }').solve(), tmp_path, format=form)
    flows = load(tmp_path / f"flows.{form}")
    assert list(flows["coal.buy [kW]"]) == close([16, 4]) and flows["time"][1] == datetime(2025, 1, 1, 1)
    write_study({}, {"t": pd.DataFrame({"=name": ["=1+1", "@x"]})}, tmp_path, [], form=form)
    assert load(tmp_path / f"t.{form}").to_dict("list") == {"=name": ["=1+1", "@x"]}  # a formula would read as empty


def test_the_python_in_the_manual_runs(tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "reports.md").read_text(encoding="utf-8"), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(code.replace("examples/", f"{ROOT.as_posix()}/examples/"), {})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["figures", "hotel.html", "tables"]


def test_a_game_shows_its_profits_and_the_leaders_prices(tmp_path):
    text = re.search(r"```hub\n(.*?)```", (ROOT / "docs" / "games.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    game = hubdsl.parse(text)
    hubdsl.write_report(game, result := game.solve(), tmp_path / "r.html")
    charts = read(tmp_path / "r.html")[1]
    profits = [player["profit"] for player in result.game["players"].values()]
    assert dict(traces(charts["Profit by player"]))["game"] == close(profits)
    assert list(dict(traces(charts["The leader's prices"]))) == list(result.price_series)
