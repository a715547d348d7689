"""The bars view, judged from what Graphviz draws."""

from itertools import combinations, pairwise
from pathlib import Path

import pygraphviz
import pytest
from generator import generate
from printing import Printed
from support import hub

import hubdsl
from hubdsl.compiler import kind
from hubdsl.graph.model import Flow, Port
from hubdsl.views.diagram.bars.lettering import wrapped
from hubdsl.views.diagram.measuring import Box

EXAMPLES = Path(__file__).parents[2] / "examples"
PLANT = """
market grid: electricity { buy_price = 100 EUR/MWh, sell_price = 1 EUR/MWh }
market gas_grid: gas { buy_price = 10 EUR/MWh }
converter boiler: gas -> 0.8 heat { capacity = optimal(max = 1 MW), fixed_cost = 10 EUR/kW/a }
converter heater: electricity -> heat
demand homes: heat { profile = [100, 300] kW }
demand lights: electricity { profile = 50 kW }
"""
TANGLE = """
carrier hydrogen
carrier water { unit = m3 }
market grid: electricity { buy_price = 100 EUR/MWh }
source well: water
converter electrolyser: electricity + (0.001 m3/kWh) water -> 0.7 hydrogen + 0.1 heat
converter fuel_cell: hydrogen -> 0.5 electricity + 0.3 heat
storage 储氢罐与一个很长很长的名字: hydrogen
demand the_lights_of_all_the_streets_north_of_the_river: electricity { profile = 1 kW }
demand baths: heat { profile = 1 kW }
substitution swap: baths <-> the_lights_of_all_the_streets_north_of_the_river { factor = 1, limit = 5 % }
"""
TOWN = """
node mains: gas
market gas_grid: mains { buy_price = 10 EUR/MWh }
hub north {
  converter engine: mains -> 0.4 electricity + 0.4 heat
  demand homes: heat { profile = 1 kW }
  hub school {
    converter boiler: mains -> 0.9 heat
    demand rooms: heat { profile = 1 kW }
  }
  link main: heat -> school.heat
}
hub south {
  demand homes: heat { profile = 1 kW }
  demand lights: electricity { profile = 1 kW }
  link pipe: north.school.heat -> heat
}
link cable: north.electricity <-> south.electricity
substitution swap: north.homes -> south.lights { factor = 1, limit = 5 % }
"""


class Bars(Printed):
    def __init__(self, model, result=None, **options):
        super().__init__(model.diagram(result, view="bars", **options))
        objects = self.layout.get("objects", [])
        self.dots = [centre(self.shapes.pop(name)) for name in list(self.shapes) if name.startswith("dot ")]
        self.bars = {name: box for name, box in self.shapes.items() if box.right - box.left < 6}
        self.frames = {
            o["name"].removeprefix("cluster_"): Box(*map(float, o["bb"].split(","))) for o in objects if "bb" in o
        }
        self.lines = [(objects[e["tail"]]["name"], objects[e["head"]]["name"], e) for e in self.layout.get("edges", [])]

    def x(self, name):
        return centre(self.shapes[name])[0]

    def line(self, part, node):
        return next(edge for *ends, edge in self.lines if ends == [part, node])

    @property
    def arrows(self):
        forward = {(tail, head) for tail, head, edge in self.lines if "_hdraw_" in edge}
        return forward | {(head, tail) for tail, head, edge in self.lines if "_tdraw_" in edge}

    @property
    def crossings(self):
        pieces = [(piece, head) for _, head, edge in self.lines for piece in stretches(edge)]
        return sum(name != head and piece.overlaps(bar) for piece, head in pieces for name, bar in self.bars.items())

    def assert_sound(self):
        assert not self.overlapping_labels and not self.labels_on_other_shapes
        assert not [(a, b) for a, b in combinations(self.shapes, 2) if self.shapes[a].overlaps(self.shapes[b])]
        boxes = {name: box for name, box in self.shapes.items() if name not in self.bars}
        for text in self.texts:
            assert text.owner not in boxes or holds(boxes[text.owner], text.box), text
        for name, box in self.shapes.items():
            for frame, outer in self.frames.items():
                assert holds(outer, box) if name.startswith(f"{frame}.") else not outer.overlaps(box), (name, frame)
        joints = []
        for tail, head, edge in self.lines:
            points = route(edge)
            assert all(min(abs(x - u), abs(y - v)) < 0.1 for (x, y), (u, v) in pairwise(points)), (tail, head)
            assert touches(points[0], boxes[tail], 0.5) and touches(points[-1], self.shapes[head], 2.5), (tail, head)
            joints += [(self.x(head), points[-1][1])] * (head in self.bars)
            for piece in stretches(edge):
                assert not [name for name, box in boxes.items() if piece.overlaps(box)], (tail, head)
                assert not [text for text in self.texts if piece.overlaps(text.box)], (tail, head)
                passed = [(x, y) for x, y in self.dots if piece.overlaps(Box(x - 3, y - 3, x + 3, y + 3))]
                assert all(abs(x - self.x(head)) < 0.5 for x, _ in passed), (tail, head)
        assert all(any(near(dot, joint) for dot in self.dots) for joint in joints)
        assert all(any(near(dot, joint) for joint in joints) for dot in self.dots)
        for (*_, one), (*_, other) in combinations(self.lines, 2):
            assert not any(a.overlaps(b, 0) and shared(a, b) > 3 for a in stretches(one) for b in stretches(other))


def centre(box):
    return (box.left + box.right) / 2, (box.bottom + box.top) / 2


def near(one, other):
    return one == pytest.approx(other, abs=0.5)


def holds(outer, box):
    return outer.left <= box.left and box.right <= outer.right and outer.bottom <= box.bottom and box.top <= outer.top


def touches(point, box, slack):
    x, y = point
    return min(abs(x - box.left), abs(x - box.right)) < slack and box.bottom < y < box.top


def shared(a, b):
    return max(min(a.right, b.right) - max(a.left, b.left), min(a.top, b.top) - max(a.bottom, b.bottom))


def route(edge):
    """The control points of the curve as drawn, from one arrow's tip to the other's."""
    tips = {word[0]: [tuple(map(float, word[2:].split(",")))] for word in edge["pos"].split() if word[0] in "se"}
    curve = next(step["points"] for step in edge["_draw_"] if step["op"] == "b")
    return [*tips.get("s", []), *map(tuple, curve), *tips.get("e", [])]


def stretches(edge):
    """Each straight piece, as a rectangle two points thick."""
    for (x, y), (u, v) in pairwise(route(edge)):
        if abs(x - u) > 0.1:
            yield Box(min(x, u), y - 1, max(x, u), y + 1)
        elif abs(y - v) > 0.1:
            yield Box(x - 1, min(y, v), x + 1, max(y, v))


@pytest.mark.parametrize("name", ["campus_week", "park_exergy", "community", "carbon_certificates", "site_sizing"])
def test_a_hub_of_a_paper_fits_an_upright_page(name):
    picture = Bars(hubdsl.load(EXAMPLES / name / "model.hub"))
    picture.assert_sound()
    assert picture.smallest_text_upright >= 6.8, picture
    assert picture.crossings <= 4


def test_supply_is_left_loads_are_right_and_converters_between_their_bars():
    model = hub(PLANT + "storage tank: heat", 2)
    picture = Bars(model)
    picture.assert_sound()
    x = picture.x
    assert set(picture.bars) == {"gas", "electricity", "heat"}
    assert x("grid") == x("gas_grid") < x("gas") < x("boiler") < x("heat") < x("homes") == x("lights")
    assert x("grid") < x("electricity") < x("heater") < x("heat")
    assert not [bar for bar in picture.bars if min(x("tank"), x("heat")) < x(bar) < max(x("tank"), x("heat"))]
    assert picture.arrows == set(model.graph.edges)
    assert picture.crossings == 0


def test_a_result_gives_widths_dashes_and_sizes():
    model = hub(PLANT, 2)
    picture = Bars(model, model.solve())
    picture.assert_sound()
    # Gas is the cheaper heat: 500 kWh of it, the largest flow, make 400 kWh. The lights take 100 kWh.
    widths = [
        float(picture.line(*ends)["penwidth"])
        for ends in (("boiler", "gas"), ("boiler", "heat"), ("lights", "electricity"))
    ]
    assert widths == pytest.approx([0.8 + 3.7 * share for share in (1, 0.8, 0.2)], abs=0.01)
    assert picture.line("heater", "heat")["style"] == "dashed"
    assert ("electricity", "grid") not in picture.arrows
    assert "300 kW (chosen)" in picture.label("boiler")
    assert "widest: 500 kWh" in " ".join(picture.label("hub"))


def test_loops_matter_substitutions_and_long_names():
    model = hub(TANGLE)
    picture = Bars(model)
    picture.assert_sound()
    lights = "the_lights_of_all_the_streets_north_of_the_river"
    assert picture.arrows == {*model.graph.edges, ("baths", lights), (lights, "baths")}
    assert picture.label(f"baths -> {lights}") == ["swap"]
    assert "".join(picture.label(lights)[:-1]) == lights


def test_hubs_have_frames_and_lines_run_between_them():
    model = hub(TOWN)
    picture = Bars(model)
    picture.assert_sound()
    assert set(picture.frames) == {"north", "north.school", "south"}
    assert picture.arrows == {*model.graph.edges, ("north.homes", "south.lights")}


def test_one_hub_alone_with_its_devices_folded():
    picture = Bars(hubdsl.load(EXAMPLES / "linked_hubs" / "model.hub"), hub="works", fold_devices=True)
    picture.assert_sound()
    assert {"works.engine", "cable", "pipe"} <= picture.shapes.keys()
    assert set(picture.bars) == {f"works.{name}" for name in ("gas", "electricity", "heat", "cooling")}


def test_plant_at_the_top_level_is_stacked_with_the_hubs():
    annex = "hub annex { demand rooms: heat { profile = 1 kW } }\nlink pipe: heat -> annex.heat"
    picture = Bars(hub(PLANT + annex, 2))
    picture.assert_sound()
    assert picture.frames["annex"].left < picture.x("gas") < picture.frames["annex"].right


def test_a_new_kind_that_supplies_two_bars_stands_with_the_supply(monkeypatch):
    class Collector(kind.Kind):
        name, role = "collector", "supply"

        def connect(self, part, measures):
            part.flows = {"output": Flow(part.node.carrier.rate)}
            part.ports = [Port(part.node, "output", 1)]

    monkeypatch.setitem(kind.KINDS, "collector", Collector())
    model = hub(PLANT + "collector roof: heat", 2)
    model.graph.parts["roof"].ports.append(Port(model.graph.balance_nodes["electricity"], "output", 1))
    picture = Bars(model)
    picture.assert_sound()
    assert picture.x("roof") == picture.x("grid")
    assert {("roof", "heat"), ("roof", "electricity")} <= picture.arrows


def test_the_caption_names_the_stage():
    picture = Bars(hubdsl.load(EXAMPLES / "net_zero_district" / "model.hub"))
    picture.assert_sound()
    assert picture.label("hub") == ["The stage 2045–2054"]


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(["modes", "hubs", "matter", "networks"])))
def test_random_models(seed, feature):
    Bars(generate(seed, require=[feature]).parse()).assert_sound()


def test_the_source_holds_the_picture_and_is_the_same_every_time(tmp_path):
    model = hub(PLANT, 2)
    diagram = model.diagram(view="bars")
    model.draw(tmp_path / "hub.dot", view="bars")
    assert (tmp_path / "hub.dot").read_text(encoding="utf-8") == diagram.source
    by_dot = pygraphviz.AGraph(string=diagram.source).draw(format="plain", prog="dot")
    assert by_dot == pygraphviz.AGraph(string=diagram.source).draw(format="plain", prog="nop2")
    diagram.node("boiler", fillcolor="yellow")
    assert diagram.pipe("svg", encoding="utf-8").count('fill="yellow"') == 1
    diagram.edge("note", "boiler")
    assert Printed(diagram).label("note") == ["note"]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("0–500 kW heat (to choose)", ["0–500 kW heat", "(to choose)"]),
        ("engine.waste_heat_boiler", ["engine.waste_", "heat_boiler"]),
        ("一二三四五六七八九十", ["一二三四五六七八", "九十"]),
    ],
)
def test_labels_break_where_they_read_best(text, rows):
    assert wrapped(text, 16) == rows
