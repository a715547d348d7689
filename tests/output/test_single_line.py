"""Networks as single-line diagrams, judged from what Graphviz draws."""

from pathlib import Path
from random import Random

import pytest
from generator import generate
from printing import Printed

import hubdsl

ROOT = Path(__file__).parents[2]
COUPLED = ROOT.parent / "shared" / "cases" / "net-coupled-day.hub"
BARAN_WU = [(n, n + 1) for n in range(1, 33) if n not in (18, 22, 25)] + [(2, 19), (3, 23), (6, 26)]


def grid(pairs, places=None, more="", physics="", name="b", loads=True):
    """Fed at bus 1, with 100 kW at each other bus."""
    text = f"horizon {{ length = 2 h }}\nnetworks {{ {physics} }}\ncarrier electricity\n"
    for n in sorted({n for pair in pairs for n in pair}):
        place = ", x = {}, y = {}".format(*places[n]) if n in (places or ()) else ""
        text += f"bus {name}{n}: electricity {{ nominal_voltage = 10 kV{place}"
        text += ", reference = true, setpoint = 1 }\n" if n == 1 else " }\n"
        text += f"demand d{n}: {name}{n} {{ profile = [50, 100] kW }}\n" * (loads and n > 1)
    for k, (first, second) in enumerate(pairs):
        text += f"line l{k}: {name}{first} <-> {name}{second} {{ resistance = 2 ohm, reactance = 1 ohm }}\n"
    return hubdsl.parse(f"{text}market grid: {name}1 {{ buy_price = 0.1 EUR/kWh, sell_price = 0.05 EUR/kWh }}\n{more}")


class Drawn(Printed):
    def __init__(self, hub, result=None, /, **options):
        super().__init__(hub.diagram(result, view="network", **options))
        self.objects = {shape["name"]: shape for shape in self.layout["objects"]}
        self.branches = {edge["id"]: edge for edge in self.layout.get("edges", ()) if edge.get("id")}
        self.words = " ".join(text.text for text in self.texts)

    def at(self, name):
        return complex(*map(float, self.objects[name]["pos"].split(",")))

    def pointing(self, name):
        """From the base of an arrowhead to its tip."""
        [loop] = [e for e in self.layout["edges"] if e["tail"] == e["head"] == self.objects[name]["_gvid"]]
        [corners] = [step["points"] for step in loop["_hdraw_"] if step["op"] == "P"]
        one, tip, other = (complex(*corner) for corner in corners)
        assert abs(tip - one) == pytest.approx(abs(tip - other), abs=0.1)
        return (way := tip - (one + other) / 2) / abs(way)


def test_the_33_bus_feeder_is_a_comb():
    drawn = Drawn(grid(BARAN_WU))
    drawn.assert_readable(points=7)
    rows = [[drawn.at(f"b{n}") for n in range(*ends)] for ends in ((1, 19), (19, 23), (23, 26), (26, 34))]
    for row in rows:
        assert len({point.imag for point in row}) == 1
        assert all(left.real < right.real for left, right in zip(row, row[1:], strict=False))
    assert all(row[0].imag != rows[0][0].imag for row in rows[1:])
    assert drawn.branches.keys() == {f"l{k}" for k in range(32)}
    for n in range(2, 34):
        assert drawn.label(f"b{n}") == [f"b{n}"]
        assert abs(drawn.at(f"d{n}") - drawn.at(f"b{n}")) < 20
        assert drawn.pointing(f"d{n}") == pytest.approx(-1j, abs=0.02)


def tree(count, seed):
    random = Random(seed)
    return [(n - 1 if random.random() < 0.7 else random.randint(1, n - 1), n) for n in range(2, count + 1)]


def lattice(side):
    return [(n, n + 1) for n in range(1, side**2) if n % side] + [(n, n + side) for n in range(1, side**2 - side + 1)]


@pytest.mark.parametrize(
    "pairs",
    [[(n, n + 1) for n in range(1, 70)], [(1, n) for n in range(2, 16)], tree(90, 1), lattice(4), lattice(8)],
    ids=["chain", "star", "tree", "small mesh", "large mesh"],
)
def test_networks_of_any_shape_fit_the_page(pairs):
    Drawn(grid(pairs)).assert_readable(points=7)


def test_coupled_networks_fit_the_page_and_name_each_other():
    drawn = Drawn(hubdsl.load(ROOT / "examples" / "stochastic_networks" / "model.hub"))
    drawn.assert_readable(points=7)
    assert drawn.label("chp")[0] == "chp ← g4"
    assert drawn.label("chp at g4")[0] == "chp → b8, h1"
    assert all(word in drawn.words for word in ("Gas network", "Heat network", "transformer", "compressor"))


@pytest.mark.skipif(not COUPLED.exists(), reason="needs the shared cases")
def test_three_published_networks_fit_one_page():
    drawn = Drawn(hubdsl.load(COUPLED))
    drawn.assert_readable(points=7)
    assert drawn.label("heat_pump") == ["heat_pump → i"]


def test_coordinates_keep_their_proportions():
    drawn = Drawn(grid([(1, 2), (2, 3)], {1: (0, 0), 2: (30, 0), 3: (30, -40)}))
    one, two, three = (drawn.at(f"b{n}") for n in (1, 2, 3))
    assert (two - one).real > 0
    assert (three - one) / (two - one) == pytest.approx(1 - 4j / 3, abs=0.01)


def test_a_node_without_coordinates_lies_between_its_neighbours_and_coinciding_ones_part():
    drawn = Drawn(grid([(1, 2), (2, 3), (3, 4), (3, 5)], {1: (0, 0), 3: (9, 9), 4: (9, 9), 5: (9, 9)}))
    drawn.assert_readable(points=7)
    one, two, three, four, five = (drawn.at(f"b{n}") for n in range(1, 6))
    assert one.real < two.real < three.real and one.imag < two.imag < three.imag
    assert all(15 < abs(a - b) < 40 for a, b in ((three, four), (four, five), (three, five)))
    assert "without coordinates: 1 node" in drawn.words


def brightness(colour):
    return sum(weight * channel for weight, channel in zip((0.2, 0.7, 0.1), bytes.fromhex(colour[1:]), strict=True))


def test_colour_shows_the_lowest_voltage_and_width_the_peak_flow():
    hub = grid([(1, 2), (3, 2)], physics="power_flow = lindistflow")
    drawn = Drawn(hub, hub.solve())
    # Each line is 0.02 per unit of 1 MVA, so the far end has the root of 1 - 2 * 0.02 * (0.2 + 0.1).
    assert "Lowest voltage: 0.994 1 p.u. Peak flow 200 kW" in drawn.words
    one, two, three = (brightness(drawn.objects[f"b{n}"]["fillcolor"]) for n in (1, 2, 3))
    assert one > two > three
    assert [float(drawn.branches[name]["penwidth"]) for name in ("l0", "l1")] == [4, (4 + 0.6) / 2]
    assert [drawn.pointing(name) for name in ("l0", "l1")] == pytest.approx([1, 1], abs=0.02)


def test_a_voltage_that_rises_is_shown_at_its_highest():
    hub = grid([(1, 2)], more="source pv: b2 { capacity = 1050 kW }", physics="power_flow = lindistflow")
    drawn = Drawn(hub, hub.solve())
    assert "Highest voltage: 1 1.02 p.u." in drawn.words  # the root of 1 + 2 * 0.02 * 1
    assert drawn.pointing("l0") == pytest.approx(-1, abs=0.02)


def test_the_dc_flow_has_no_colour_scale_and_parallel_lines_lie_apart():
    hub = grid([(1, 2), (2, 1), (2, 3)], more="demand d: b2 { profile = 1 kW }", loads=False)
    drawn = Drawn(hub, hub.solve())
    assert "The DC flow has no voltages" in drawn.words
    assert len({drawn.objects[f"b{n}"]["fillcolor"] for n in (1, 2, 3)}) == 1
    assert abs(drawn.at("l0") - drawn.at("l1")) > 4
    assert [drawn.branches[name].get("style") for name in ("l0", "l2")] == [None, "dashed"]


def test_a_hub_is_one_mark_and_what_is_left_out_is_named():
    more = """
        hub site { demand machines: electricity { profile = 1 kW } }
        link connection: b2 <-> site.electricity
        link spur: b2 -> electricity
        demand lamp: electricity { profile = 1 kW }
        for n in range(1, 9) { source pv{n}: b1 { capacity = 1 kW } }
    """
    hub = grid([(1, 2)], more=more)
    drawn = Drawn(hub)
    assert [drawn.label(name) for name in ("site", "spur", "pv1")] == [["site"], ["spur → electricity"], ["9 sources"]]
    assert "not shown: lamp." in drawn.words
    with pytest.raises(hubdsl.HubError, match="the network view needs a bus"):
        Drawn(hub, hub="site")


def test_it_is_chosen_unless_it_would_hide_much_of_the_model():
    beside = "link spur: b2 -> electricity\nfor n in range(1, 9) { demand lamp{n}: electricity { profile = 1 kW } }"
    assert "Electricity network" in grid([(1, 2)]).diagram().source
    assert "lamp9" in Printed(grid([(1, 2)], more=beside).diagram()).shapes


def test_random_networks_are_readable():
    models = (generate(seed) for seed in range(150))
    networks = [m for m in models if any(d.kind in ("bus", "gas_node", "heat_node") for d in m.declarations)]
    assert len(networks) >= 6
    for model in networks[:6]:
        Drawn(model.parse()).assert_readable(points=7)


def test_shapes_that_have_their_places_are_rendered_in_any_number(recwarn):
    diagram = grid([(1, 2)]).diagram(view="network")
    for n in range(1001):
        diagram.node(f"n{n}", pos=f"{n},0")
    assert "<title>n1000</title>" in diagram.pipe("svg", encoding="utf-8")
    assert not recwarn


@pytest.mark.parametrize("physics", ["", "power_flow = lindistflow"])
def test_a_bus_that_nothing_is_joined_to_is_drawn(physics):
    spare = "bus spare: electricity { nominal_voltage = 10 kV, reference = true, setpoint = 1 }"
    hub = grid([(1, 2)], more=spare, physics=physics)
    drawn = Drawn(hub, hub.solve())
    drawn.assert_readable()
    assert drawn.label("spare") == ["spare"]


def test_an_edit_keeps_the_chosen_view_unless_it_names_a_branch():
    hub = grid([(1, 2), (2, 3)])
    diagram = hub.diagram(hub.solve())
    diagram.node("b2", fillcolor="yellow")
    assert "Electricity network" in diagram.source
    diagram.node("l1", fillcolor="yellow")
    assert Printed(diagram).label("l1")[:2] == ["l1", "line"]


def test_a_lone_bus_is_a_network():
    bus = "bus a: electricity { nominal_voltage = 10 kV, reference = true }"
    hub = hubdsl.parse(f"horizon {{ length = 1 h }}\ncarrier electricity\n{bus}")
    assert Drawn(hub).label("a") == Drawn(hub, hub.solve()).label("a") == ["a"]
