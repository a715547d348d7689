"""The coupling form against matrices worked out on paper."""

import pytest
import sympy
from support import close, hub

import hubdsl

TEXTBOOK = """
node feeder: electricity
market grid: feeder { buy_price = 1 EUR/kWh }
market pipe: gas { buy_price = 0.1 EUR/kWh }
converter transformer: feeder -> 0.98 electricity
converter chp: gas -> 0.35 electricity + 0.45 heat { capacity = 35 kW }
converter furnace: gas -> 0.9 heat
demand lights: electricity { profile = 84 kW }
demand rooms: heat { profile = 315 kW }
"""


def symbols(letter, names):
    return [sympy.Symbol(f"{letter}[{name}]") for name in names.split()]


def test_transformer_chp_and_furnace():
    coupling = hub(TEXTBOOK).coupling()
    t, e, h, f = symbols("η", "transformer.electricity chp.electricity chp.heat furnace.heat")
    chp, furnace = symbols("ν", "chp.gas furnace.gas")
    assert list(coupling.inputs) == symbols("P", "grid.buy pipe.buy")
    assert list(coupling.loads) == symbols("L", "lights.served rooms.served")
    assert coupling.matrix == sympy.Matrix([[t, chp * e], [0, chp * h + furnace * f]])
    assert coupling.dispatch_factors == [chp, furnace]
    assert coupling.conditions == [sympy.Eq(chp + furnace, 1)]
    assert coupling.values == {t: 0.98, e: 0.35, h: 0.45, f: 0.9}
    assert coupling.with_numbers().matrix == sympy.Matrix([[0.98, 0.35 * chp], [0, 0.45 * chp + 0.9 * furnace]])
    assert str(coupling.balances["gas"]) == "Eq(pipe.buy, chp.gas + furnace.gas)"


def test_a_solved_step_by_hand():
    # The CHP runs flat out on 100 kW of gas; the furnace needs 270 / 0.9 = 300 kW, and the grid gives 49 / 0.98.
    model = hub(TEXTBOOK)
    point = model.coupling().at(model.solve(), 0)
    assert point.inputs == close([50, 400])
    assert list(point.dispatch_factors.values()) == close([0.25, 0.75])
    assert point.matrix.ravel() == close([0.98, 0.0875, 0, 0.7875])
    assert not point.idle


def test_a_storage_before_the_converters_has_their_column():
    coupling = hub(TEXTBOOK + "storage holder: gas { charge_efficiency = 0.9 }\nstorage tank: heat").coupling()
    holder, tank = symbols("e", "holder tank")
    assert coupling.storage_matrix[:, 0] == coupling.matrix[:, 1] / holder
    assert coupling.storage_matrix[:, 1] == sympy.Matrix([0, 1 / tank])
    assert holder not in coupling.values and coupling.values[tank] == 1


def test_a_storage_fills_at_the_rate_of_its_level():
    model = hub(
        """market grid: electricity { buy_price = [1, 9] EUR/kWh }
        storage battery: electricity { charge_efficiency = 0.8, discharge_efficiency = 0.5 }
        demand lights: electricity { profile = 10 kW }""",
        hours=2,
    )
    charging, discharging = (model.coupling().at(model.solve(), step) for step in (0, 1))
    assert [*charging.inputs, *charging.storages, *charging.storage_matrix[0]] == close([35, 20, 1.25])
    assert [*discharging.inputs, *discharging.storages, *discharging.storage_matrix[0]] == close([0, -20, 0.5])


def test_a_loop_is_a_geometric_series():
    coupling = hub(
        """source wind: electricity
        converter p2g: electricity -> 0.6 gas
        converter turbine: gas -> 0.4 electricity
        demand lights: electricity { profile = 1 kW }
        demand stoves: gas { profile = 1 kW }"""
    ).coupling()
    p2g, turbine, lights, stoves = symbols("ν", "p2g.electricity turbine.gas lights.served stoves.served")
    there, back = symbols("η", "p2g.gas turbine.electricity")
    assert coupling.matrix == sympy.Matrix([lights, stoves * p2g * there]) / (1 - p2g * there * turbine * back)


def test_several_inputs_tie_their_flows():
    coupling = hub(
        """node ground: heat
        source mains: electricity
        source soil: ground
        converter pump: electricity + 3 ground -> 4 heat
        demand rooms: heat { profile = 1 kW }"""
    ).coupling()
    mains, soil = coupling.inputs
    assert coupling.with_numbers().matrix == sympy.Matrix([[1, 1]])
    assert sympy.solve(coupling.with_numbers().conditions, soil)[soil] / mains == close(3)


def test_water_is_no_part_of_the_intake(shaped):
    coupling = shaped("water").coupling()
    assert coupling.values == {
        sympy.Symbol("η[electrolyser.hydrogen]"): 0.7,
        sympy.Symbol("κ[electrolyser.water]"): 0.2,
    }
    assert coupling.matrix[1, list(coupling.inputs).index(sympy.Symbol("P[tap.buy]"))] == 0


def test_a_link_is_outside_a_hub_and_inside_the_model(shaped):
    model = shaped("hubs")
    north, whole = model.coupling("north"), model.coupling()
    assert list(north.inputs) == symbols("P", "north.pipe.buy main.backward")
    assert list(north.loads) == symbols("L", "north.chp.electricity north.rooms.served main.forward")
    assert list(whole.inputs) == symbols("P", "north.pipe.buy south.grid.buy")
    assert list(whole.loads) == symbols("L", "north.rooms.served south.rooms.served")
    (forward,) = symbols("η", "main.forward")
    assert whole.values[forward] == close([0.9, 0.8, 0.9, 0.7])
    assert forward in whole.with_numbers().matrix.free_symbols


def test_a_part_load_efficiency_is_that_of_the_step(shaped):
    model = shaped("part load")
    coupling, result, (boiler,) = model.coupling(), model.solve(), symbols("η", "boiler.heat")
    assert boiler not in coupling.values and boiler in coupling.with_numbers().matrix.free_symbols
    assert coupling.at(result, 1).values[boiler] == close(0.5)  # 20 kW is a quarter of the capacity
    assert boiler in coupling.at(result, 2).idle


def test_a_region_has_no_fixed_efficiency(shaped):
    assert list(shaped("region").coupling().values) == symbols("η", "boiler.heat")


def test_an_idle_node_shares_equally(shaped):
    model = shaped("modes")
    point = model.coupling().at(model.solve(), 2)
    assert point.idle == set(point.dispatch_factors)
    assert list(point.dispatch_factors.values()) == close([1 / 3] * 3)


def test_bad_requests_are_refused(shaped):
    model = shaped("hubs")
    with pytest.raises(hubdsl.ModelError, match="did you mean `north`"):
        model.coupling("nort")
    for step in (-1, 4, 0.5):
        with pytest.raises(hubdsl.ModelError, match="from 0 to 3"):
            model.coupling().at(model.solve(), step)
    with pytest.raises(hubdsl.ModelError, match="another model"):
        model.coupling().at(shaped("cascade").solve(), 0)
    with pytest.raises(hubdsl.ModelError, match="another model"):
        hub(TEXTBOOK).coupling().at(hub(TEXTBOOK.replace("0.9 ", "0.8 ")).solve(), 0)


def test_a_loop_that_feeds_itself_is_refused_in_numbers():
    model = hub(
        """converter engine: heat -> 0.5 electricity + 0.5 cooling
        converter pump: electricity -> 2 heat
        demand cold: cooling { profile = 1 kW }"""
    )
    with pytest.raises(hubdsl.ModelError, match="a loop returns"):
        _ = model.coupling().with_numbers().matrix
    with pytest.raises(hubdsl.ModelError, match="output without input"):
        model.coupling().at(model.solve(), 0)


def test_a_notebook_shows_names_as_text(shaped):
    assert r"\nu_{\text{c0}\_\text{1.n0}}" in shaped("mesh").coupling()._repr_latex_()
