"""What a diagram shows, read back from Graphviz's own layout."""

import json
from xml.etree import ElementTree

import graphviz
import pytest
from support import hub

from hubdsl.compiler import kind
from hubdsl.graph.model import Flow, Port
from hubdsl.views.palette import carrier_colours

PLANT = """
market grid: electricity { buy_price = 100 EUR/MWh, sell_price = 1 EUR/MWh }
market gas_grid: gas { buy_price = 10 EUR/MWh, buy_limit = 2 MW }
converter boiler: gas -> 0.8 heat { capacity = optimal(max = 1 MW), fixed_cost = 10 EUR/kW/a }
converter heater: electricity -> heat { capacity = optimal(), fixed_cost = 10 EUR/kW/a }
demand homes: heat { profile = [100, 300] kW }
demand lights: electricity { profile = 50 kW }
"""


class Picture:
    def __init__(self, model, result=None):
        laid_out = json.loads(model.diagram(result).pipe("json"))
        objects = laid_out["objects"]
        self.caption = texts(laid_out)
        self.shapes = {o["name"]: o for o in objects if "pos" in o}
        self.frames = {texts(o)[0]: {objects[n]["name"] for n in o["nodes"]} for o in objects if "nodes" in o}
        self.lines = {(objects[e["tail"]]["name"], objects[e["head"]]["name"]): e for e in laid_out["edges"]}

    def x(self, name):
        return round(float(self.shapes[name]["pos"].split(",")[0]))

    def label(self, name):
        return texts(self.shapes[name])

    @property
    def arrows(self):
        forward = {ends for ends, line in self.lines.items() if line["dir"] in ("forward", "both")}
        return forward | {ends[::-1] for ends, line in self.lines.items() if line["dir"] in ("back", "both")}


def texts(drawn):
    return [step["text"] for step in drawn.get("_ldraw_", ()) if step["op"] == "T"]


def test_supply_is_left_and_demand_right():
    model = hub(PLANT, 2)
    x = Picture(model).x
    assert isinstance(model.diagram(), graphviz.Digraph)
    assert x("grid") == x("gas_grid") < x("gas") < x("boiler") < x("heat") < x("homes") == x("lights")


def test_a_loop_keeps_its_arrows_and_its_sides():
    model = hub("""carrier hydrogen
        converter methanation: hydrogen -> 0.8 gas
        converter electrolyser: electricity -> 0.7 hydrogen
        converter engine: gas -> 0.4 electricity
        storage tank: hydrogen
        market grid: gas { buy_price = 1 EUR/MWh }
        demand lights: electricity { profile = 1 kW }""")
    picture = Picture(model)
    assert picture.arrows == set(model.graph.edges)
    assert picture.x("grid") < picture.x("gas") < picture.x("electricity") < picture.x("hydrogen") < picture.x("lights")


def test_each_kind_has_its_own_shape():
    picture = Picture(
        hub(PLANT + "source pv: heat\nsink dump: heat\nstorage tank: heat\nnode far: heat\nlink pipe: heat -> far", 2)
    )
    shapes = [picture.shapes[name] for name in ("grid", "pv", "boiler", "tank", "homes", "dump", "pipe", "heat")]
    assert len({(shape["shape"], shape["style"], shape.get("peripheries")) for shape in shapes}) == 8


@pytest.mark.parametrize(
    ("part", "lines"),
    [
        ("converter x: gas -> 0.9 heat { capacity = 1500 kW }", ["1.5 MW", "η 0.9"]),
        ("converter x: 2 gas -> heat { capacity = 5 kW, rated = gas }", ["5 kW gas", "η 0.5"]),
        ("converter x: electricity -> ([2.5, 4]) heat", ["COP 2.5–4"]),
        ("converter x: gas -> 0.3 electricity + 0.5 heat", ["η 0.3 electricity", "η 0.5 heat"]),
        ("converter x: gas -> (part_load([(30 %, 0.8), (100 %, 0.9)])) heat { capacity = 1 kW }",
         ["1 kW", "η 0.8–0.9"]),
        ("converter x: 2 gas + (1 kg/kWh) co2 -> heat\ncarrier co2 { unit = kg }",
         ["in: 1 gas", "in: 0.5 kg/kWh co2", "out: 0.5 heat"]),
        ("converter x: gas -> electricity + heat { region = [(0, 0), (9, 0), (7, 5)] kW, fuel = 3 * electricity }",
         ["9 kW electricity", "operating region"]),
        ("converter x { capacity = 9 kW\nmode warm: electricity -> 3 heat\nmode cool: electricity -> 4 cooling }",
         ["9 kW", "warm: COP 3", "cool: COP 4"]),
        ("storage x: heat { capacity = 2 MWh, power = 1 MW, charge_efficiency = 0.9 }",
         ["2 MWh", "1 MW", "η 0.9 in, 1 out"]),
        ("source x: heat { capacity = optimal(min = 500 kW, max = 2 MW) }", ["0.5–2 MW (to choose)"]),
        ("source x: water { capacity = 3 m3/h }\ncarrier water { unit = m3 }", ["3 m3/h"]),
        ("demand x: heat { profile = [250, 2050] kW }", ["0.25–2.05 MW"]),
    ],
)  # fmt: skip
def test_labels(part, lines):
    assert Picture(hub(part, 2)).label("x") == ["x", *lines]


def test_a_result_sets_widths_and_sizes():
    """Homes take 400 kWh, from 500 kWh of gas; lights take 100 kWh."""
    model = hub(PLANT, 2)
    picture = Picture(model, model.solve())
    gas, heat, power = (
        float(picture.lines[ends]["penwidth"])
        for ends in [("gas", "boiler"), ("heat", "homes"), ("electricity", "lights")]
    )
    assert (gas - power) / (heat - power) == pytest.approx(400 / 300, rel=0.01)
    assert picture.lines["electricity", "heater"]["style"] == "dashed"
    assert ("electricity", "grid") not in picture.arrows
    assert picture.label("boiler")[1] == "300 kW (chosen)"
    assert picture.label("heater")[1] == "0 kW (not built)"
    assert picture.caption == ["Line width: total over 2 h; widest: 500 kWh; dashed: unused"]


def test_a_result_of_another_model_is_refused():
    with pytest.raises(ValueError, match="another model"):
        hub(PLANT + "sink dump: heat", 2).diagram(hub(PLANT, 2).solve())


def test_hubs_are_frames_and_a_link_loses_on_the_way():
    model = hub("""
        hub north { market plant: heat { buy_price = 1 EUR/MWh } }
        hub south { demand homes: heat { profile = 80 kW } }
        link pipe: north.heat -> south.heat { efficiency = 0.8 }""")
    picture = Picture(model, model.solve())
    assert picture.frames["north"] == {"north.plant", "north.heat", "pipe at north.heat"}
    assert picture.frames["south"] == {"south.homes", "south.heat", "pipe at south.heat"}
    assert picture.label("south.homes")[0] == "homes"
    assert picture.lines["pipe at north.heat", "pipe"]["tooltip"] == "takes 100 kWh, gives 0 kWh"
    assert picture.lines["pipe at south.heat", "pipe"]["tooltip"] == "takes 0 kWh, gives 80 kWh"
    assert {("pipe at north.heat", "pipe"), ("pipe at south.heat", "south.heat")} <= picture.arrows


@pytest.mark.parametrize("name", ["node", "graph", "Edge", "subgraph", "strict", "热负荷", "heat"])
def test_names_stay_text(name):
    picture = Picture(hub(f"demand {name}: heat {{ profile = 1 kW }}"))
    assert picture.label(name) == [name, "1 kW"]
    assert (len(picture.shapes), len(picture.lines)) == (2, 1)


def test_a_name_filled_in_by_a_loop_cannot_break_the_markup():
    picture = Picture(hub('for n in ["<b>a:\uffff"] { sink x{n}: heat }'))
    assert picture.label("x_b_a_\uffff") == ["x_b_a_\ufffd"]
    svg = hub('for n in ["\uffff"] { sink x{n}: heat }').diagram().pipe("svg")
    assert "x\ufffd" in ElementTree.fromstring(svg).itertext()


def test_a_diagram_without_lines_has_no_scale():
    model = hub("")
    assert "Line width" not in model.diagram(model.solve()).source


@pytest.mark.parametrize("its_role", ["supply", "none"])
def test_a_new_kind_is_drawn_by_its_role(monkeypatch, its_role):
    class Well(kind.Kind):
        name, role = "well", its_role

        def connect(self, part, measures):
            part.flows, part.ports = {"output": Flow(part.node.carrier.rate)}, [Port(part.node, "output", 1)]

    monkeypatch.setitem(kind.KINDS, "well", Well())
    picture = Picture(hub("well spring: heat\nsource sun: heat\nsink dump: heat"))
    assert picture.shapes["spring"]["shape"] == picture.shapes["sun"]["shape"]
    assert picture.x("spring") == picture.x("sun")


def colours(*names):
    return carrier_colours(hub("\n".join(f"carrier {name}\nsink to_{name}: {name}" for name in names)).graph)


def test_usual_names_have_their_colours():
    """Okabe and Ito's orange, vermillion and sky blue."""
    assert colours("power", "district_heat", "冷") == {"power": "#E69F00", "district_heat": "#D55E00", "冷": "#56B4E9"}


def test_carriers_share_no_colour_whatever_their_order():
    names = ["steam", "heat", "power", "electricity", *(f"c{number}" for number in range(8))]
    found = colours(*names)
    assert len(set(found.values())) == 12
    assert found == colours(*reversed(names))
    assert found["heat"] == colours("heat")["heat"]
    assert len(colours(*names, "one_more")) == 13


def test_frames_do_not_touch():
    laid_out = json.loads(hub("hub a { sink s: heat }\nhub b { sink s: heat }").diagram().pipe("json"))
    lower, upper = sorted([float(n) for n in o["bb"].split(",")][1::2] for o in laid_out["objects"] if "nodes" in o)
    assert upper[0] - lower[1] > 4


def test_the_two_heads_of_a_wide_line_are_apart():
    body = """source sun: heat { capacity = 2 kW, availability = [1, 0, 0, 0] }
    storage pit: heat { capacity = 9 kWh }
    demand rooms: heat { profile = [0, 0, 0, 2] kW }"""
    model = hub(body, 4)
    (line,) = (line for line in Picture(model, model.solve()).lines.values() if line["dir"] == "both")
    left, right = (
        [x for step in line[end] if step["op"] == "P" for x, _ in step["points"]] for end in ("_tdraw_", "_hdraw_")
    )
    assert min(right) - max(left) > float(line["penwidth"]) == 7  # each is drawn with half of that around it
