"""Many hubs and games as an overview, one hub alone, folded devices, and the choice of a view."""

from pathlib import Path

import pytest
from printing import Printed
from support import ROOT, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.views.diagram.rendering import Diagram

PLANT = """
market grid: electricity { buy_price = 100 EUR/MWh, sell_price = 0 EUR/MWh }
market gas_grid: gas { buy_price = 10 EUR/MWh }
converter chp: gas -> 0.4 electricity + 0.45 heat { capacity = 8 MW }
storage pit: heat { capacity = 9 MWh }
"""
HOUSES = """
for n in range(1, COUNT) {
  hub house_{n} {
    source pv: electricity { capacity = 1 kW, availability = 0 }
    converter heat_pump: electricity -> 3 heat { capacity = 0 kW }
    storage battery: electricity { capacity = n * 2 kWh }
    storage tank: heat { capacity = 30 kWh }
    demand power: electricity { profile = 40 kW }
    demand rooms: heat { profile = n * 8 kW }
  }
  link cable_{n}: electricity <-> house_{n}.electricity { capacity = 1 MW }
  link pipe_{n}: heat -> house_{n}.heat { capacity = optimal(), fixed_cost = 1 EUR/kW/a }
}
"""
CAMPUS = """
market grid: electricity { buy_price = 1 EUR/MWh }
hub campus {
  hub lab { demand fridge: electricity { profile = 2 kW } }
  hub hall { demand lights: electricity { profile = 3 kW } }
  link corridor: lab.electricity -> hall.electricity
}
hub shop { demand till: electricity { profile = 1 kW } }
link feeder: electricity -> campus.lab.electricity
link spur: electricity -> shop.electricity
"""
TURBINE = """
device cogen: gas -> electricity + heat {
  node exhaust: heat
  converter self: gas -> 0.4 electricity + 0.5 exhaust
  converter recovery: exhaust -> 0.8 heat { capacity = 90 kW }
  sink bypass: exhaust
}
market gas_grid: gas { buy_price = 1 EUR/MWh }
cogen unit { capacity = 50 kW }
demand lights: electricity { profile = 40 kW }
demand homes: heat { profile = 10 kW }
"""


def district(houses):
    return PLANT + HOUSES.replace("COUNT", str(houses))


def edges(printed):
    """By their first line of text, or else by their ends."""
    names = [drawn["name"] for drawn in printed.layout["objects"]]
    found = {}
    for edge in printed.layout["edges"]:
        ends = names[edge["tail"]], names[edge["head"]]
        texts = [step["text"] for step in edge.get("_ldraw_", ()) if step["op"] == "T"]
        arrows = {"forward": {ends}, "back": {ends[::-1]}, "both": {ends, ends[::-1]}}.get(edge.get("dir"))
        found[texts[0] if texts else ends] = edge | {"texts": texts, "arrows": arrows}
    return found


def boxes(printed):
    return {name[4:] for name in printed.shapes if name.startswith("hub ") and " at " not in name}


def words(printed, owner):
    return " ".join(printed.label(owner))


def test_the_measures_see_what_is_wrong():
    diagram = Diagram(engine="neato", node_attr={"fontsize": "10", "shape": "box"})
    for name, place in {"one": "0,0!", "two": "0.1,0!", "far": "18,0!"}.items():
        diagram.node(name, pos=place)
    printed = Printed(diagram)
    # 18 inches between the centres, half a box of 0.75 at each end, and 8 points of padding, on 24 cm.
    assert printed.smallest_text == pytest.approx(10 * 24 / (2.54 * (18.75 + 8 / 72)), rel=0.01)
    assert printed.overlapping_labels == [("one", "two")]
    assert set(printed.labels_on_other_shapes) == {("one", "two"), ("two", "one")}


def test_a_game_shows_its_players_and_trades():
    printed = Printed(hubdsl.load(ROOT / "examples/pricing_game/model.hub").diagram())
    printed.assert_readable(7)
    assert boxes(printed) == {"manager", "generator", "stores", "users"} and len(printed.shapes) == 4
    trades = edges(printed)
    assert len(trades) == 9
    assert trades["heat_bought"]["arrows"] == {("hub generator", "hub manager")}
    assert len(trades["heat_stored"]["arrows"]) == 2
    assert " ".join(trades["power_sold"]["texts"]) == "power_sold 0.35–1.25 CNY/kWh"
    assert "(leader)" in words(printed, "hub manager") and "converter, 900 kW" in words(printed, "hub generator")


@pytest.mark.parametrize("houses", [3, 12])
def test_a_district_has_a_box_for_each_hub(houses):
    printed = Printed(hub(district(houses)).diagram(view="overview" if houses == 3 else "auto"))
    printed.assert_readable()
    assert printed.smallest_text_upright >= 6
    assert boxes(printed) == {f"house_{n}" for n in range(1, houses + 1)}
    assert printed.label("chp")[:2] == ["chp", "8 MW electricity"]
    assert edges(printed)["pipe_2"]["arrows"] == {("hub house_2 at heat", "hub house_2")}
    assert "16 kW peak" in words(printed, "hub house_2")


def test_a_result_sets_the_widths_of_links_and_their_sizes():
    """House n takes 8 n kW of heat, all by its pipe."""
    site = hub(district(12))
    printed = Printed(site.diagram(site.solve()))
    printed.assert_readable()
    lines = edges(printed)
    first, sixth, last = (float(lines[f"pipe_{n}"]["penwidth"]) for n in (1, 6, 12))
    assert (last - first) / (sixth - first) == pytest.approx(11 / 5, rel=0.15)
    assert lines["pipe_12"]["texts"][1].startswith("96 kW (chosen)")
    assert lines["cable_1"]["arrows"] == {("hub house_1 at electricity", "hub house_1")}


def test_like_hubs_share_a_box_where_one_each_would_not_fit():
    """The pipes carry 8 (1 + ... + 40) kW for an hour."""
    site = hub(district(40) + "hub school { sink drain: heat }\nlink spur: heat -> school.heat")
    printed = Printed(site.diagram(site.solve()))
    printed.assert_readable(7)
    assert boxes(printed) == {"house_1", "school"}
    assert "(40 hubs)" in words(printed, "hub house_1") and "storage, 2–80 kWh" in words(printed, "hub house_1")
    pipes = edges(printed)["pipe_1 … pipe_40"]
    assert pipes["texts"][1] == "8–320 kW" and pipes["tooltip"].startswith("takes 6.56 MWh")


def test_the_benchmarks_district_fits_a_page():
    path = ROOT.parent / "shared/bench/district-sizing.hub"
    if not path.exists():
        pytest.skip("the benchmark models are not here")
    printed = Printed(hubdsl.load(path, set={"length": "2 h"}).diagram())
    printed.assert_readable()
    assert len(boxes(printed)) == 12


def test_a_third_and_a_fourth_trunk_reach_each_hub():
    links = (
        "link e{n}: electricity -> h{n}.electricity\nlink q{n}: heat -> h{n}.heat\nlink c{n}: h{n}.cooling -> cooling"
    )
    sinks = "\n".join(f"sink to_{name}: {name}" for name in ("electricity", "heat", "cooling", "gas"))
    body = f"{PLANT}for n in range(1, 3) {{ hub h{{n}} {{ {sinks} }}\n{links}\nlink g{{n}}: gas -> h{{n}}.gas }}"
    printed = Printed(hub(body).diagram(view="overview"))
    printed.assert_readable(7)
    assert {f"{letter}{n}" for letter in "eqcg" for n in (1, 2, 3)} <= edges(printed).keys()
    arrows = [arrow for edge in edges(printed).values() for arrow in edge["arrows"] or ()]
    assert sum(head == "hub h2" for _, head in arrows) == 3
    assert [head[-10:] for _, head in arrows if head.startswith("hub h2 ")] == ["at cooling"]


@pytest.mark.filterwarnings("error")
def test_a_shape_can_be_added_to_a_view_that_places_its_own():
    diagram = hub(TURBINE).diagram(view="bars")
    diagram.node("remark", "added later")
    printed = Printed(diagram)
    printed.assert_readable()
    assert printed.label("remark") == ["added later"]


def test_a_hub_too_large_for_the_flow_view_is_drawn_as_bars():
    loads = "for n in range(1, 22) { demand d{n}: heat { profile = 1 kW } }"
    site = hub(TURBINE + loads)
    assert Printed(site.diagram(view="flow")).smallest_text < 6
    assert site.diagram().source == site.diagram(view="bars").source


def test_links_both_ways_keep_their_arrows():
    site = hub(
        "hub a { sink s: heat }\nhub b { sink s: heat }\nlink out: a.heat -> b.heat\nlink home: b.heat -> a.heat"
    )
    lines = edges(Printed(site.diagram(view="overview")))
    assert (lines["out"]["arrows"], lines["home"]["arrows"]) == ({("hub a", "hub b")}, {("hub b", "hub a")})


def test_a_hub_may_hold_only_a_node():
    site = hub("hub joint { node main: heat }\nsink s: heat\nlink out: joint.main -> heat")
    assert words(Printed(site.diagram(view="overview")), "hub joint") == "joint no parts"


def test_hubs_within_a_hub_are_named_and_can_be_opened():
    site = hub(CAMPUS)
    outer = Printed(site.diagram(view="overview"))
    assert boxes(outer) == {"campus", "shop"} and "2 hubs: lab, hall" in words(outer, "hub campus")
    inner = Printed(site.diagram(view="overview", hub="campus"))
    assert boxes(inner) == {"campus.lab", "campus.hall"}
    assert edges(inner)["corridor"]["arrows"] == {("hub campus.lab", "hub campus.hall")}
    assert edges(inner)["feeder", "hub campus.lab"]["dir"] == "forward"


def test_a_hub_alone_shows_what_crosses_its_border():
    site = hub(CAMPUS)
    printed = Printed(site.diagram(site.solve(), hub="campus.lab"))
    assert set(printed.shapes) == {"campus.lab.electricity", "campus.lab.fridge", "feeder", "campus.corridor"}
    assert printed.label("feeder") == ["feeder", "from top-level electricity"]
    assert printed.label("campus.corridor")[1] == "to campus.hall.electricity"
    assert edges(printed)["feeder", "campus.lab.electricity"]["tooltip"] == "takes 0 kWh, gives 5 kWh"
    assert set(Printed(site.diagram(hub="")).shapes) == {"grid", "electricity", "feeder", "spur"}


def test_a_device_folds_to_one_box():
    site = hub(TURBINE)
    printed = Printed(site.diagram(site.solve(), fold_devices=True))
    assert set(printed.shapes) == {"gas_grid", "gas", "unit", "electricity", "heat", "lights", "homes"}
    assert printed.label("unit") == ["unit", "cogen", "50 kW electricity", "recovery: 90 kW"]
    assert edges(printed)["gas", "unit"]["tooltip"] == "takes 100 kWh, gives 0 kWh"
    assert edges(printed)["unit", "heat"]["tooltip"] == "takes 0 kWh, gives 10 kWh"


def test_a_small_model_keeps_the_flow_view():
    for body in (TURBINE, CAMPUS):
        assert hub(body).diagram().source == hub(body).diagram(view="flow").source


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"view": "overveiw"}, "no view `overveiw`"),
        ({"hub": "campus.lob"}, "no hub `campus.lob`"),
        ({"hub": "shop", "view": "overview"}, "overview draws a box for each hub, and `shop` holds none"),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        hub(CAMPUS).diagram(**options)


def test_the_command_says_what_helps_a_diagram_too_large_to_print(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("site.hub").write_text(model(district(6)))
    assert main(["draw", "site.hub", "--view", "flow"]) == 0
    warning = capsys.readouterr().err
    assert "18 by 24 cm" in warning and "--view overview" in warning and "--hub house_1" in warning
    for options in ([], ["--hub", "house_1", "--fold-devices"]):
        assert main(["draw", "site.hub", *options]) == 0
        assert capsys.readouterr().err == ""


def test_a_notebook_shows_the_overview_of_many_hubs():
    assert "<img" in hub(district(12))._repr_html_()


@pytest.mark.parametrize(
    "edit",
    [
        lambda diagram: diagram.node("generator.boiler", fillcolor="yellow"),
        lambda diagram: diagram.edge("note", "heat_sold"),
    ],
)
def test_an_edit_that_names_a_part_in_a_box_gets_the_flow_view(edit):
    game = hubdsl.load(ROOT / "examples" / "pricing_game" / "model.hub")
    chosen, flow = game.diagram().copy(), game.diagram(view="flow")
    assert '"hub generator"' in chosen.source
    for diagram in (chosen, flow):
        diagram.graph_attr["bgcolor"] = "ivory"
        diagram.node("note")
        edit(diagram)
    assert chosen.source == flow.source


def test_other_edits_keep_the_overview():
    game = hubdsl.load(ROOT / "examples" / "pricing_game" / "model.hub")
    chosen, overview = game.diagram(), game.diagram(view="overview")
    for diagram in (chosen, overview):
        diagram.node("hub generator", fillcolor="yellow")
        diagram.edge("note", "hub users", label="heat_sold")
    assert chosen.source == overview.source


@pytest.mark.parametrize("view", ["flow", "bars", "overview"])
def test_a_players_name_and_role_are_one_run_of_type(view):
    game = hubdsl.load(ROOT / "examples" / "pricing_game" / "model.hub")
    assert ">generator (follower)</text>" in game.diagram(view=view).pipe("svg", encoding="utf-8")
