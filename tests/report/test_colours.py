from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb
from support import hub

import hubdsl
from hubdsl.views.report.content import Bars, Sankey, TimeChart
from hubdsl.views.report.printing import chart_figure
from hubdsl.views.report.result_view import result_sections
from hubdsl.views.report.schedule_charts import dispatch_charts

# Viénot, Brettel and Mollon's protanope and deuteranope, in linear RGB: not the model that chooses the colours.
SIGHTS = [
    np.eye(3),
    np.array([[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]]),
    np.array([[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]]),
]


def assert_told_apart(chart):
    looks = {trace.name: trace for trace in chart.traces}
    for one, other in combinations(looks.values(), 2):
        if (one.pattern, one.style) == (other.pattern, other.style):
            linear = np.array([to_rgb(one.colour), to_rgb(other.colour)]) ** 2.2
            seen = [255 * (linear @ sight.T).clip(0, 1) ** (1 / 2.2) for sight in SIGHTS]
            assert min(np.linalg.norm(a - b) for a, b in seen) > 15, (chart.title, one, other)


def test_a_part_keeps_its_colour_and_is_told_from_those_beside_it(solved):
    result, graph = solved
    found = defaultdict(set)
    for item in (item for section in result_sections(None, result, stage=graph) for item in section.items):
        if isinstance(item, TimeChart):
            assert_told_apart(item)
            if item.title.startswith("Load of"):
                found[item.title.removeprefix("Load of ")].add(item.traces[0].colour)
            pairs = [(trace.name, trace.colour) for trace in item.traces if "Marginal" not in item.title]
        elif isinstance(item, Sankey):
            pairs = [(vertex.label, vertex.colour) for vertex in item.sizes if vertex.role == "part"]
        else:
            pairs = zip(item.labels, item.colours, strict=True) if isinstance(item, Bars) and item.colours else []
        for name, colour in pairs:
            found[name].add(colour)
    counts = {name: len(found[name]) for name in graph.parts if name in found}
    assert counts and counts == dict.fromkeys(counts, 1)


def test_a_crowded_chart_is_hatched_in_print():
    site = hub(
        "market grid: heat { buy_price = 1 EUR/kWh }\n"
        + "".join(f"demand d{index}: heat {{ profile = 1 kW }}\n" for index in range(30))
    )
    (chart,) = dispatch_charts(site.solve(), site.graph)
    assert_told_apart(chart)
    drawn = [(to_hex(area.get_facecolor()).upper(), area.get_hatch()) for area in chart_figure(chart).axes[0].patches]
    assert len(set(drawn)) == 31 and [colour for colour, _ in drawn] == [trace.colour for trace in chart.traces]


def test_the_panel_of_a_part_in_a_study_has_its_colour():
    pytest.importorskip("tsam")
    body = """
    uncertainty { samples = 2, ahead = [tank.charge] }
    market grid: heat { buy_price = daily(00:00 = 1, 12:00 = 3) EUR/kWh }
    storage tank: heat { capacity = 4 kWh }
    param load = normal(mean = 10 kW, deviation = 5 %)
    demand rooms: heat { profile = load }
    """
    site = hub(body, 48, "12 h")
    (colour,) = {trace.colour for trace in dispatch_charts(site.solve(), site.graph)[0].traces if trace.name == "tank"}
    decided = hubdsl.stochastic(site, workers=1).plot().axes[1].patches[0].get_facecolor()
    level = hubdsl.typical_days(site, days=1).plot().axes[1].lines[0].get_color()
    assert to_hex(decided).upper() == level == colour


def test_the_shunt_of_a_bus_is_drawn_like_a_part():
    site = hub("""
    bus a: electricity { reference = true, setpoint = 1, shunt_conductance = 1 kW }
    market grid: a { buy_price = 1 EUR/kWh }
    """)
    (chart,) = dispatch_charts(site.solve(), site.graph)
    assert {trace.name for trace in chart.traces} == {"a", "grid"}
    assert_told_apart(chart)


def test_a_wide_legend_leaves_room_for_its_plot():
    model = hub("""
        market grid: heat { buy_price = 1 EUR/kWh }
        for n in range(1, 15) { demand radiators_of_the_old_town_hall_and_its_annex_{n}: heat { profile = 1 kW } }""")
    [chart] = dispatch_charts(model.solve(), model.graph)
    figure = chart_figure(chart)
    figure.draw_without_rendering()
    [axes] = figure.axes
    assert axes.bbox.width > 4 * figure.dpi and axes.get_legend().get_window_extent().x1 <= figure.bbox.x1
