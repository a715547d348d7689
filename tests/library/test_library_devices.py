"""Each device is solved against values worked out on paper, and refuses params that physics forbids."""

import pytest
from support import close

import hubdsl
from hubdsl.views.library import library_items

DEVICES = [item for item in library_items().values() if item.kind == "device"]


def buy(node, price="1"):
    return f"market supply: {node} {{ buy_price = {price} EUR/kWh }}\n"


def need(**loads):
    return "".join(f"demand {node}_load: {node} {{ profile = {load} kW }}\n" for node, load in loads.items())


def shifting(node, load):
    """Cheap in the first hour, and needed in the second."""
    return buy(node, "[0.1, 1]") + need(**{node: [0, load]})


EXPORT = "market export: electricity { sell_price = 1 EUR/kWh }\n"

# The use of a device, the rest of the model, and the flows in kW that it must give in each hour.
CASES = [
    ("gas_boiler d { capacity = 1 MW }", buy("gas") + need(heat=900), {"supply.buy": [1000]}),
    (
        "gas_boiler d { capacity = 1 MW, efficiency = part_load([(50 %, 0.8), (100 %, 0.9)]) }",
        buy("gas") + need(heat=500),
        {"supply.buy": [625]},
    ),
    ("electric_boiler d", buy("electricity") + need(heat=95), {"supply.buy": [100]}),
    # 100 of fuel leave 44 of heat, of which 30 are wanted.
    ("gas_turbine d", buy("gas") + need(electricity=39, heat=30), {"supply.buy": [100], "d.bypass.input": [14]}),
    (
        "gas_turbine d { bypass_capacity = 0 kW, capacity = 1 MW }",
        buy("gas", "0.1") + need(heat=44) + EXPORT,
        {"export.sell": [39]},
    ),
    ("gas_engine d", buy("gas") + need(electricity=70, heat=80), {"supply.buy": [200], "d.bypass.input": [10]}),
    ("fuel_cell d", buy("hydrogen") + need(electricity=50, heat=30), {"supply.buy": [100], "d.bypass.input": [5]}),
    # Of 44 of heat, 20 are served, and 16 / 0.8 = 20 drive the chiller.
    ("cchp d", buy("gas") + need(electricity=39, heat=20, cooling=16), {"supply.buy": [100], "d.bypass.input": [4]}),
    # Cheap fuel keeps it on the upper edge, E = 380 - H / 2, where it burns 380 / 0.4.
    (
        "extraction_chp d { capacity = 380 kW }",
        buy("gas", "0.1") + need(heat=[0, 200, 400]) + EXPORT,
        {"export.sell": [380, 280, 180], "supply.buy": [950, 950, 950]},
    ),
    # Dear fuel keeps it on the lower edge, E = max(100, 180 - 0.8 (400 - H)), where it burns (E + H / 2) / 0.4.
    (
        "extraction_chp d { capacity = 380 kW }",
        buy("gas") + need(heat=[0, 300, 350]) + EXPORT,
        {"export.sell": [0, 100, 140], "supply.buy": [0, 625, 787.5]},
    ),
    ("kalina_cycle d", buy("heat") + need(electricity=40), {"supply.buy": [373.15]}),  # 0.5 * 80 / 373.15
    # Input = heat * lift / (0.4 * 333.15 K); from the third hour on, the COP is held at 8.
    (
        "air_heat_pump d { source_temperature = [0, 20, 55, 60, 70] degC }",
        buy("electricity") + need(heat=133.26),
        {"supply.buy": [60, 40, 16.6575, 16.6575, 16.6575]},
    ),
    # 0.1 * 333.15 / 80 is below 1.
    (
        "air_heat_pump d { source_temperature = -20 degC, carnot_share = 0.1 }",
        buy("electricity") + need(heat=70),
        {"supply.buy": [70]},
    ),
    ("ground_heat_pump d", buy("electricity") + need(heat=183.2325), {"supply.buy": [50]}),  # 0.55 * 333.15 / 50
    ("ground_heat_pump d { source_temperature = 60 degC }", buy("electricity") + need(heat=80), {"supply.buy": [10]}),
    ("electric_chiller d", buy("electricity") + need(cooling=100), {"supply.buy": [25]}),
    ("absorption_chiller d", buy("heat") + need(cooling=80), {"supply.buy": [100]}),
    # It freezes 60 for 20; 59.88 are left an hour later, and the other 40 take 10.
    (
        "ice_storage_chiller d { capacity = 100 kW, ice_capacity = 60 kWh }",
        buy("electricity", "[0.1, 1]") + need(cooling=[0, 99.88]),
        {"supply.buy": [20, 10], "d.melting.cooling": [0, 59.88]},
    ),
    # Ice cannot carry the whole load, so it cools in both hours, and cannot freeze meanwhile.
    (
        "ice_storage_chiller d { capacity = 100 kW, ice_capacity = 60 kWh, melt_limit = 20 kW }",
        buy("electricity", "[0.1, 1]") + need(cooling=[40, 40]),
        {"supply.buy": [10, 10]},
    ),
    (
        "electrolyser d { capacity = 100 kW }",
        buy("electricity", "0.1") + "market export: hydrogen { sell_price = 33.3 EUR/kg }",
        {"supply.buy": [100], "export.sell": [65]},
    ),
    ("methanation d", buy("hydrogen") + need(gas=78), {"supply.buy": [100]}),
    (
        "power_to_gas d { capacity = 100 kW }",
        buy("electricity", "0.1") + "market export: gas { sell_price = 9.7 EUR/m3 }",
        {"supply.buy": [100], "export.sell": [50.7]},
    ),
    (
        "transformer d: mains <-> electricity",
        "node mains: electricity\n" + buy("mains") + need(electricity=98),
        {"supply.buy": [100]},
    ),
    (
        "transformer d: mains <-> electricity",
        "node mains: electricity\n" + buy("electricity") + need(mains=49),
        {"supply.buy": [50]},
    ),
    ("heat_exchanger d: steam -> heat", "node steam: heat\n" + buy("steam") + need(heat=80), {"supply.buy": [100]}),
    # What arrives of 100 is 100 * charge efficiency * (1 - self-discharge) * discharge efficiency.
    ("battery d { capacity = 1 MWh }", shifting("electricity", 90.240975), {"supply.buy": [100, 0]}),
    ("heat_store d { capacity = 1 MWh }", shifting("heat", 84.2168), {"supply.buy": [100, 0]}),
    ("cold_store d { capacity = 1 MWh }", shifting("cooling", 84.2168), {"supply.buy": [100, 0]}),
    ("gas_store d { capacity = 100 m3 }", shifting("gas", 90.25), {"supply.buy": [100, 0]}),
    ("hydrogen_store d { capacity = 2 kg }", shifting("hydrogen", 90), {"supply.buy": [74, 23.4]}),  # holds 66.6
    # At 75 W/m2: 75^2 / (1000 * 150).
    (
        "pv d { capacity = 100 kW, irradiance = [-2, 75, 150, 600, 1000, 1300] W/m2 }",
        EXPORT,
        {"export.sell": [0, 3.75, 15, 60, 100, 100]},
    ),
    # The cells are at 35, 50 and 0.8 degC.
    (
        "pv d { capacity = 100 kW, irradiance = [500, 1000, 1000] W/m2, air_temperature = [24.6, 29.2, -20] degC }",
        EXPORT,
        {"export.sell": [48, 90, 100]},
    ),
    ("pv d { capacity = 100 kW, irradiance = [0, 500] W/m2, availability = 90 % }", EXPORT, {"export.sell": [0, 45]}),
    (
        "wind_turbine d { capacity = 90 kW, wind_speed = [0, 3, 7, 12, 24.9, 25, 40] m/s }",
        EXPORT,
        {"export.sell": [0, 0, 40, 90, 90, 0, 0]},
    ),
]

SUN, WIND = "capacity = 1 kW, irradiance = 1 W/m2", "capacity = 1 kW, wind_speed = 1 m/s"
ICE = "ice_capacity = 1 kWh"
IMPOSSIBLE = [
    *((name, "electric_efficiency = 0.7", "outputs_within_fuel") for name in ("gas_turbine", "gas_engine", "cchp")),
    ("fuel_cell", "thermal_efficiency = 0.6", "outputs_within_fuel"),
    ("gas_boiler", "efficiency = 90", "is a share"),
    ("electric_chiller", "cop = 0", "must be above 0"),
    ("battery", "charge_efficiency = 1.1", "is a share"),
    ("extraction_chp", "capacity = 1 MW, back_pressure_slope = -1", "slope_above_zero"),
    ("extraction_chp", "capacity = 1 MW, max_heat = 1.6", "max_heat_leaves_min_power"),
    ("extraction_chp", "capacity = 1 MW, back_pressure_slope = 0.1", "lower_edge_reaches_min_power"),
    ("extraction_chp", "capacity = 1 MW, electric_efficiency = 0.7", "outputs_within_fuel_at_max_heat"),
    ("extraction_chp", "capacity = 1 MW, electric_efficiency = 0.64", "outputs_within_fuel_at_min_power"),
    ("kalina_cycle", "efficiency = 0.25", "efficiency_within_carnot"),
    ("kalina_cycle", "source_temperature = 20 degC", "source_warmer_than_sink"),
    ("kalina_cycle", "sink_temperature = -300 degC", "sink_above_absolute_zero"),
    ("air_heat_pump", "source_temperature = -300 degC", "above_absolute_zero"),
    ("ground_heat_pump", "carnot_share = 0", "carnot_share_above_zero"),
    ("ground_heat_pump", "max_cop = 0.5", "cop_at_least_one"),
    ("ice_storage_chiller", f"{ICE}, ice_cop = 5", "ice_cop_within_cop"),
    ("electrolyser", "efficiency = 0.9", "efficiency_within_reaction_limit"),
    ("electrolyser", "efficiency = 0", "efficiency_above_zero"),
    ("methanation", "efficiency = 0.85", "efficiency_within_reaction_limit"),
    ("power_to_gas", "electrolysis_efficiency = 0.9", "electrolysis_within_reaction_limit"),
    ("power_to_gas", "methanation_efficiency = 0.85", "methanation_within_reaction_limit"),
    ("power_to_gas", "methanation_efficiency = 0", "efficiencies_above_zero"),
    ("pv", f"{SUN}, low_light = -1 W/m2", "low_light_above_zero"),
    ("pv", f"{SUN}, low_light = 2 kW/m2", "low_light_below_full_sun"),
    ("pv", f"{SUN}, temperature_coefficient = 0.4 %/K", "output_falls_with_temperature"),
    ("pv", f"{SUN}, cell_warming = -1 K*m2/W", "sun_warms_the_cells"),
    ("wind_turbine", "capacity = 1 kW, wind_speed = -1 m/s", "speeds_at_least_zero"),
    ("wind_turbine", f"{WIND}, cut_in_speed = 13 m/s", "cut_in_below_rated"),
    ("wind_turbine", f"{WIND}, cut_out_speed = 10 m/s", "rated_below_cut_out"),
]


def parse(use, rest="", hours=1):
    """The model imports only the device's own module."""
    module = library_items()[use.split()[0]].module
    return hubdsl.parse(f"{use}\n{rest}\nimport library.{module}\nhorizon {{ length = {hours} h }}")


@pytest.mark.parametrize(("use", "rest", "flows"), CASES, ids=[case[0].split()[0] for case in CASES])
def test_a_device_gives_the_flows_worked_out_on_paper(use, rest, flows):
    result = parse(use, rest, hours=len(next(iter(flows.values())))).solve(gap=1e-9)
    for name, expected in flows.items():
        assert result.series[name] == close(expected), name
    assert not result.warnings
    if "source_temperature" not in use:  # a warm source brings exergy that the metric does not see
        assert result.metrics["exergy"] >= -1e-6


def test_every_device_is_solved():
    assert {case[0].split()[0] for case in CASES} == {device.name for device in DEVICES}


@pytest.mark.parametrize(("device", "params", "words"), IMPOSSIBLE)
def test_impossible_params_are_refused_at_the_use(device, params, words):
    with pytest.raises(hubdsl.ModelError) as caught:
        parse(f"{device} d {{ {params} }}")
    assert words in str(caught.value) and "<text>:1:" in str(caught.value)


def test_ports_take_other_carriers():
    rest = "carrier power\ncarrier biogas\ncarrier steam\n" + buy("biogas") + need(power=200, steam=100)
    result = parse("extraction_chp d: biogas -> power + steam { capacity = 380 kW }", rest).solve()
    assert result.series["supply.buy"] == close([625])
