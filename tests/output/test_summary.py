"""What a terminal and a notebook show."""

import base64
import re

import pytest
from support import ROOT, hub, model

import hubdsl
from hubdsl.quantities.display import screen_width
from hubdsl.views.summary import aligned, summary

MARKET = "market grid: electricity { buy_price = 0.2 EUR/kWh }\n"


def screen(loaded):
    lines = summary(loaded.solve(gap=0.01), loaded.graph).split("\n")
    assert len(lines) < 24 and max(map(screen_width, lines)) <= 100
    return "\n".join(lines)


@pytest.mark.parametrize("name", ["first_hub", "campus_week", "linked_hubs", "site_sizing", "carbon_certificates"])
def test_examples_fit_a_screen(name):
    assert "The audit passed" in screen(hubdsl.load(ROOT / "examples" / name / "model.hub"))


def test_parts_that_do_not_fit_are_counted():
    text = screen(hub(MARKET + "\n".join(f"demand 负荷{n}: electricity {{ profile = 2 MW }}" for n in range(40))))
    assert "buy 80 MWh" in text
    assert text.count("负荷") + int(re.search(r"and (\d+) more parts", text)[1]) == 40


def test_columns_line_up_in_any_script():
    assert aligned([["锅炉", "1"], ["e\u0301te\u0301", "2"]]) == ["  锅炉  1", "  e\u0301te\u0301   2"]


def test_a_notebook_shows_a_diagram_and_figures_and_keeps_text_as_text():
    loaded = hubdsl.parse(model(MARKET + "demand lamp: electricity { profile = 5 MW }"), name="<b>$x$")
    shown = loaded._repr_html_()
    assert "&lt;b&gt;" in shown and "$x$" not in shown
    assert b"lamp" in base64.b64decode(re.search(r'base64,([^"]+)', shown)[1])
    assert all(figure in loaded.solve()._repr_html_() for figure in ("1,000 EUR", "5 MWh", "Optimal"))


def test_what_a_second_objective_takes_of_the_firsts_tolerance_is_not_shown():
    body = """market grid: electricity { buy_price = 0.3 EUR/kWh, carbon = 0.4 kg/kWh }
    market pipe: gas { buy_price = 0.06 EUR/kWh, carbon = 0.2 kg/kWh }
    converter boiler: gas -> 0.9 heat
    converter heat_pump: electricity -> 3 heat
    demand washing: heat { profile = 125 kW }"""
    made = hub(body, 24)
    lines = summary(made.solve(minimize="carbon"), made.graph).splitlines()
    rows = {line.split()[0]: line.split()[1:] for line in lines if line}
    # The heat pump makes all 3 MWh, from a third of that.
    assert (rows["grid"], rows["loss"]) == (["300", "buy", "1", "MWh"], ["0", "kWh"])
    assert rows["pipe"] == rows["boiler"] == ["idle"]
