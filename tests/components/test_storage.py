import pytest
from support import close, solve


def arbitrage(storage, prices="[1, 5]", load=10, hours=2, step="1 h", **options):
    text = (
        f"market m: electricity {{ buy_price = {prices} EUR/kWh }}\n"
        f"demand d: electricity {{ profile = {load} kW }}\nstorage s: electricity {{ {storage} }}"
    )
    return solve(text, hours, step, **options)


def test_power_is_measured_at_the_node_and_the_level_at_the_steps_end():
    result = arbitrage("capacity = 8 kWh, charge_efficiency = 0.8, discharge_efficiency = 0.5")
    assert list(result.series["s.charge"]) == close([10, 0])
    assert list(result.series["s.level"]) == close([8, 0])
    assert list(result.series["s.discharge"]) == close([0, 4])
    assert result.metrics["loss"] == close(6)


@pytest.mark.parametrize(
    ("limit", "moved"),
    [
        ("power = 3 kW", 3),
        ("duration = 4 h", 2),
        ("charge_limit = 5 kW, discharge_limit = 4 kW", 4),
        ("min_level = 25 %, max_level = 7 kWh", 5),
        ("initial_level = 75 %", 2),
        ("final_level = 7 kWh", 1),
        ("running_cost = 1.9 EUR/kWh", 8),
        ("running_cost = 2.1 EUR/kWh", 0),
    ],
)
def test_limits_on_what_is_moved(limit, moved):
    assert arbitrage(f"capacity = 8 kWh, {limit}").totals["s.discharge"] == close(moved)


def test_it_ends_where_it_began_and_the_start_is_free():
    assert list(arbitrage("capacity = 8 kWh", prices="[5, 1]").series["s.level"]) == close([0, 8])


def test_a_free_end_lets_it_spend_its_start():
    result = arbitrage("capacity = 8 kWh, initial_level = 6 kWh, final_level = free", prices="[5, 1]")
    assert (result.metrics["cost"], result.metrics["loss"]) == close((4 * 5 + 10, 0))


@pytest.mark.parametrize("step", ["15 min", "1 h", "2 h"])
def test_self_discharge_compounds_whatever_the_step(step):
    """A fault once reported in flixOpt: scaled linearly, a step of 2 h would lose everything."""
    text = "storage s: heat { capacity = 100 kWh, initial_level = 100 %, final_level = free, self_discharge = 50 %/h }"
    assert solve(text, 2, step).series["s.level"][-1] == close(25)


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_it_burns_no_energy_at_negative_prices(backend):
    """A fault once reported in IESopt. Charging 10 kW and discharging 2.5 kW at once would keep the level, and earn 7.5 EUR."""
    storage = "capacity = 100 kWh, power = 10 kW, charge_efficiency = 0.5, discharge_efficiency = 0.5"
    assert arbitrage(storage, "-1", hours=1, backend=backend).metrics["cost"] == close(-10)
    assert arbitrage(f"{storage}, simultaneous = true", "-1", hours=1).metrics["cost"] == close(-17.5)


def test_binaries_settle_what_a_repair_cannot():
    # The relaxation charges in both steps. In truth one step charges 10 kW, and the other returns 2.5 kW.
    storage = "capacity = 100 kWh, power = 10 kW, charge_efficiency = 0.5, discharge_efficiency = 0.5"
    result = arbitrage(storage, "[-1, -2]")
    assert (result.metrics["cost"], result.status, result.gap) == (close(-7.5 - 40), "optimal", close(0))
