"""Line pack, and the travel time of water. The expected figures are worked out in the comments."""

import math

import numpy as np
import pytest
from support import close

import hubdsl
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.hub import model_of
from hubdsl.networks.plug_flow import PlugFlow
from hubdsl.options import SolveOptions
from hubdsl.results.audit import audit
from hubdsl.solvers.engine import Control

# At 0 degC, 101.325 m3 hold 100 m3 of gas for each bar, which is 1,000 kWh.
GAS = """
horizon { length = 2 h }
carrier gas { heating_value = 10 kWh/m3, exergy = 1 }
gas_node a: gas { setpoint = 50 bar }
gas_node b: gas
gas_pipe p: a <-> b {
  weymouth = 1e-4 bar^2/kW^2, temperature = 0 degC, line_pack = true, volume = 101.325 m3
  initial_pressure = 50 bar, final_pressure = free
}
market m: a { buy_price = 0.05 EUR/kWh }
demand d: b { profile = [5500, 3000] kW }
"""
GAS_STORE = """
horizon { length = 4 h, start = "2025-01-06" }
carrier gas { heating_value = 10 kWh/m3 }
gas_node a: gas { max_pressure = 50 bar }
gas_node b: gas { min_pressure = 48 bar }
gas_pipe p: a <-> b { weymouth = 1e-10 bar^2/kW^2, temperature = 0 degC, line_pack = true, volume = 101.325 m3 }
market m: a { buy_price = daily(00:00 = 0.02, 02:00 = 0.06) EUR/kWh }
demand d: b { profile = 3 MW }
"""
# 1 kg/s carries 4 kW/K, and takes 1.5 h through 5.4 m3. Each pipe holds 6 kWh/K.
HEAT = """
horizon { length = 4 h, start = "2025-01-06" }
carrier heat
param low = 90 degC
param high = 90 degC
heat_node plant: heat { min_supply = low, max_supply = high, min_return = 5 degC }
heat_node town: heat { max_supply = 99 degC, min_return = 5 degC }
heat_pipe p: plant -> town {
  length = 1 km, linear_transfer = 0 W/m/K, ground = 10 degC, heat_capacity = 4 kJ/kg/K, mass_flow = 1 kg/s
  travel_time = true, volume = 5.4 m3
  supply_before = 70 degC, return_before = 40 degC, final_heat = free
}
market m: plant { buy_price = daily(00:00 = 0.02, 02:00 = 0.06) EUR/kWh }
demand d: town { profile = 120 kW }
"""
CYCLE = HEAT.replace("supply_before = 70 degC, return_before = 40 degC, final_heat = free", "")
UNEVEN = {
    "p.mass_flow": "daily(00:00 = 1, 01:00 = 0, 02:00 = 2.3, 03:00 = 0.6) kg/s",
    "d.profile": "daily(00:00 = 100, 01:00 = 0, 02:00 = 150, 03:00 = 40) kW",
    "p.ground": "daily(00:00 = 10, 02:00 = 2) degC",
    "p.linear_transfer": "0.5 W/m/K",
}


@pytest.fixture(params=["linear", "full"])
def physics(request):
    if request.param == "full":
        pytest.importorskip("casadi")
    return {"networks.physics": request.param}


def hub(text, values=None):
    return hubdsl.parse(text).with_values(values or {})


def series(result, *names):
    return [value for name in names for value in result.series[name]]


def test_a_step_in_the_load_draws_on_the_line_pack(physics):
    # At 40 bar the mean has fallen by 5 bar, which gives 5,000 kWh. So 500 kW are sent, and the mean flow is 3,000 kW,
    # which takes 900 bar^2 as it should. That is the second hour's load, so then all is steady.
    result = hub(GAS, physics).solve()
    is_linear = "mismatch" in result.indicators
    assert series(result, "b.pressure", "p.stored") == close([40, 40, 45000, 45000], 3e-3 if is_linear else 1e-6)
    assert series(result, "p.sent") == pytest.approx([500, 3000], abs=60 if is_linear else 0.01)
    assert result.indicators["energy_efficiency"] == close(1)
    assert result.metrics["exergy"] == pytest.approx(0, abs=1e-4)


def test_the_same_step_in_half_the_time_and_half_the_volume():
    result = hub(GAS, {"horizon.length": "1 h", "horizon.step": "30 min", "p.volume": "50.6625 m3"}).solve()
    assert series(result, "b.pressure") == close([40, 40], 3e-3)


def test_the_volume_from_the_geometry():
    # pi / 4 * 0.5^2 * 10,000 m3 at 50 bar, 15 degC and Z = 0.9.
    text = GAS.replace("weymouth = 1e-4 bar^2/kW^2, temperature = 0 degC", "compressibility = 0.9")
    text = text.replace("volume = 101.325 m3", "length = 10 km, diameter = 0.5 m, density = 0.8 kg/m3")
    result = hub(text, {"d.profile": "0 kW"}).solve()
    assert result.series["p.stored"][0] == close(625 * math.pi * 50 / 1.01325 * 273.15 / 288.15 / 0.9 * 10)


def test_the_optimiser_packs_the_line_while_gas_is_cheap(physics):
    # 2 bar hold 2,000 kWh, which are bought 0.04 EUR/kWh cheaper.
    assert hub(GAS_STORE, physics | {"p.line_pack": "false"}).solve().metrics["cost"] == close(480)
    assert hub(GAS_STORE, physics).solve().metrics["cost"] == close(400, 1e-5)


def test_a_pipe_that_is_found_full_is_left_full():
    assert hub(GAS_STORE, {"p.initial_pressure": "49.5 bar"}).solve().metrics["cost"] == close(460, 1e-5)
    assert hub(GAS_STORE).solve(state={"p.mean_pressure": "49.5 bar"}).metrics["cost"] == close(460, 1e-5)


def test_a_step_in_the_supply_arrives_after_one_and_a_half_steps(physics):
    # The town returns its water 30 K cooler: at 40, 50, 60, 60 degC. That takes as long again.
    result = hub(HEAT, physics).solve()
    assert series(result, "town.supply", "plant.return") == close([70, 80, 90, 90, 40, 40, 45, 55])
    assert series(result, "m.buy", "p.stored") == close([200, 200, 180, 140, 740, 820, 880, 900])
    assert result.metrics["loss"] == pytest.approx(0, abs=1e-5)
    assert result.indicators["energy_efficiency"] == close(1)


@pytest.mark.parametrize(
    ("step", "wanted"), [("30 min", [70] * 3 + [90] * 5), ("2 h", [75, 90]), ("40 min", [70, 70, 85, 90, 90, 90])]
)
def test_at_any_step_length(step, wanted):
    assert series(hub(HEAT, {"horizon.step": step}).solve(), "town.supply") == close(wanted)


def test_the_front_cools_on_its_way():
    # Each drop keeps exp(-0.4 / 4) of its excess over the ground.
    result = hub(HEAT, {"p.linear_transfer": "0.4 W/m/K"}).solve()
    assert series(result, "town.supply") == close([10 + excess * math.exp(-0.1) for excess in (60, 70, 80, 80)])


def test_a_steady_pipe_loses_what_one_without_travel_time_does():
    lossy = {"p.linear_transfer": "0.4 W/m/K"}
    slow, instant = (hub(CYCLE, lossy | {"p.travel_time": flag}).solve() for flag in ("true", "false"))
    assert series(slow, "p.loss", "plant.return") == close(series(instant, "p.loss", "plant.return"))


def test_water_that_stands_cools_and_a_faster_flow_brings_it_sooner():
    # The first hour moves 3.6 of the 5.4 m3. After an hour's rest, 7.2 m3 leave: 1.8 old, and 5.4 new.
    flows = {"p.mass_flow": "[1, 0, 2, 2] kg/s", "d.profile": "[120, 0, 120, 120] kW"}
    assert hub(HEAT, flows).solve().series["town.supply"][2] == close(85)
    result = hub(HEAT, flows | {"p.linear_transfer": "0.6 W/m/K"}).solve()
    # 0.6 kW/K on 6 kWh/K. The ground's 10 degC in both pipes are 120 kWh.
    assert result.series["p.loss"][1] == close((result.series["p.stored"][0] - 120) * -math.expm1(-0.1))


def test_against_drops_that_are_followed_in_small_steps():
    random = np.random.default_rng(1)
    flows, ground, inlet = np.array([4.0, 1, 0, 3, 7, 1]), random.uniform(0, 20, 6), random.uniform(50, 90, 6)
    pipe, drops, wanted = PlugFlow(2.5, 0.4, np.ones(6), flows, ground, 1), np.zeros(2500), []
    for flow, around, entering in zip(flows.astype(int), ground, inlet, strict=True):
        left = []
        for _ in range(1000):
            drops = around + (drops - around) * math.exp(-0.4 / 1000)
            left, drops = [*left, *drops[:flow]], np.append(drops[flow:], [entering] * flow)
        wanted.append(np.mean(left) if flow else around)
    means = pipe.outlet()
    found = means.constant + np.bincount(means.rows, means.weights * inlet[means.entered])
    assert list(found) == close(wanted[1:], 1e-3)
    assert list(pipe.followed(inlet)[0]) == close(list(found), 1e-9)


def test_the_optimiser_heats_the_water_while_heat_is_cheap(physics):
    # With 1 h in each pipe, the plant buys 120 kW + 4 kW/K * (its supply now - that of 2 h ago). So 20 K move 160 kWh.
    values = physics | {"low": "70 degC", "p.volume": "3.6 m3"}
    assert hub(CYCLE, values | {"p.travel_time": "false"}).solve().metrics["cost"] == close(19.2)
    result = hub(CYCLE, values).solve()
    assert series(result, "plant.supply", "m.buy") == close([90, 90, 70, 70, 200, 200, 40, 40], 1e-5)
    assert result.metrics["cost"] == close(12.8)


STORES = [
    (GAS_STORE, {"p.initial_pressure": "48.001 bar"}, 400.04),
    (HEAT.replace(", final_heat = free", ""), {"low": "70 degC", "p.volume": "3.6 m3"}, 12.8),
]


@pytest.mark.parametrize(("text", "values", "cost"), STORES, ids=["gas", "heat"])
def test_in_windows_and_in_a_control_loop(text, values, cost):
    plant = hub(text, values)
    assert hubdsl.rolling(plant, window="1 h", look_ahead="2 h").metrics["cost"] == close(cost, 1e-5)
    controller, state, paid = hubdsl.Controller(plant, look_ahead="3 h"), None, 0.0
    for price in (0.02, 0.02, 0.06, 0.06):
        decision = controller.step({}, state)
        state, paid = decision.state, paid + price * decision.set_points["m.buy"]
    assert paid == close(cost, 1e-5)


def test_a_controller_takes_a_measured_pressure():
    controller = hubdsl.Controller(hub(*STORES[0][:2]), look_ahead="3 h")
    controller.step({})
    decision = controller.step({}, {"p.mean_pressure": "49 bar"})
    assert decision.set_points["m.buy"] == close(4000, 1e-4)


def test_windows_shorter_than_the_travel_time():
    plant = hub(HEAT, UNEVEN | {"horizon.step": "30 min"})
    rolled = hubdsl.rolling(plant, window="30 min", look_ahead="0 h")
    assert series(rolled, "p.sent", "p.loss") == close(series(plant.solve(), "p.sent", "p.loss"))


@pytest.mark.parametrize("text", [HEAT, CYCLE], ids=["given", "cyclic"])
def test_a_saved_state_goes_on_as_the_whole_does(text, tmp_path):
    whole = hub(text, UNEVEN).solve()
    for cut in (1, 2):
        whole.state_at(cut).save(tmp_path / "now.json")
        rest = hub(text, UNEVEN | {"horizon.start": f'"2025-01-06 0{cut}:00"', "horizon.length": f"{4 - cut} h"})
        later = rest.solve(state=hubdsl.load_state(tmp_path / "now.json"))
        for name in ("p.sent", "p.loss", "p.stored"):
            assert series(later, name) == close(series(whole, name)[cut:])


def test_a_state_holds_at_another_step_length():
    state = hub(HEAT).solve().state_at(1)
    rest = hub(HEAT, {"horizon.start": '"2025-01-06 01:00"', "horizon.length": "1 h", "horizon.step": "15 min"})
    assert series(rest.solve(state=state), "town.supply") == close([70, 70, 90, 90])


def test_a_state_by_hand():
    state = {"p.supply_inlet": [60, 80], "p.return_inlet": "40 degC"}
    assert series(hub(HEAT).solve(state=state), "town.supply") == close([70, 85, 90, 90])
    with pytest.raises(hubdsl.ModelError, match="has no `p.return_inlet`"):
        hub(CYCLE).solve(state={"p.supply_inlet": 80})
    with pytest.raises(hubdsl.ModelError, match="2 for `supply_inlet`, 3 for `return_inlet`"):
        hub(HEAT).solve(state=state | {"p.return_inlet": [40, 40, 40]})


@pytest.mark.parametrize(
    ("text", "values", "cost"), [(GAS_STORE, {}, 400), (CYCLE, STORES[1][1], 12.8)], ids=["gas", "heat"]
)
def test_each_representative_period_and_typical_day_follows_itself(text, values, cost):
    periods = text.replace('start = "2025-01-06"', "periods = weighted(a = 8 h, b = 12 h)")
    assert hub(periods, values).solve().metrics["cost"] == close(5 * cost, 1e-5)
    # A day has 20 dear hours more, and no more to shift.
    job = model_of(hub(text, values | {"horizon.length": "3 d"})).job(SolveOptions())
    _, solution = job.solve_frame(Frame.of_days(job.graph.horizon, np.ones(3, int)), "it", Control(), explain=False)
    load = 3000 if text is GAS_STORE else 120
    assert solution.targets[0].at(solution.x) == close(3 * (cost + 20 * 0.06 * load), 1e-5)


def test_a_period_in_which_no_water_flows():
    periods = CYCLE.replace('start = "2025-01-06"', "periods = weighted(a = 4 h, b = 4 h)")
    values = {"p.mass_flow": "in_period(a = 1, b = 0) kg/s", "d.profile": "in_period(a = 120, b = 0) kW"}
    assert series(hub(periods, values).solve(), "p.stored") == close([900] * 4 + [120] * 4)


@pytest.mark.parametrize(
    ("text", "flow", "rule"),
    [
        (GAS, "stored", "conservation of gas"),
        (GAS, "mean_pressure", "mean pressure"),
        (HEAT, "stored", "stored heat"),
        (HEAT, "loss", "loss"),
        (HEAT, "return_outlet", "travel of the return"),
    ],
    ids=range(5),
)
def test_the_audit_finds_a_wrong_figure(text, flow, rule):
    job = model_of(hub(text)).job(SolveOptions())
    model, solution = job.solve_frame(Frame.whole(job.graph.horizon), "it", Control(), explain=False)
    values = model.schedule(solution.x).values
    with pytest.raises(hubdsl.AuditError, match=f"p's {rule} is broken"):
        audit(Schedule(job.graph, job.metrics, values | {("p", flow): values["p", flow] + 1}))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (GAS, ", volume = 101.325 m3", "", "needs the pipe's `volume`"),
        (GAS, "10 kWh/m3", "[10, 11] kWh/m3", "a heating_value that stays the same"),
        (HEAT, ", volume = 5.4 m3", "", "needs the pipes' `diameter` or `volume`"),
        (HEAT, "mass_flow = 1 kg/s", "min_mass_flow = 1 kg/s, max_mass_flow = 2 kg/s", "needs a given `mass_flow`"),
        (HEAT, 'start = "2025-01-06"', "periods = weighted(a = 8 h)", "`supply_before` has no meaning here"),
    ],
    ids=range(5),
)
def test_faults(text, old, new, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        hubdsl.parse(text.replace(old, new))


def test_a_window_needs_to_know_the_water_at_the_start():
    with pytest.raises(hubdsl.ModelError, match="the water in `p` begins as it ends"):
        hubdsl.rolling(hub(CYCLE), window="1 h", look_ahead="1 h")
