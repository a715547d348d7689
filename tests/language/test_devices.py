"""Devices, loops and imports."""

import pytest
from support import close, error, hub, solve

HEATER = """device heater: fuel -> warmth {
  param efficiency: share = 0.5
  param price: money/kWh
  node inner: warmth
  market supply: fuel { buy_price = price }
  converter self: fuel -> efficiency inner { capacity = 100 kW, cost_curve = 1 EUR/kWh * fuel }
  link pipe: inner -> warmth { efficiency = 0.8 }
  constraint plausible: efficiency > 0.1
}
"""
LOAD = "\ndemand d: heat { profile = 8 kW }"
USE = HEATER + "heater h: gas -> heat { price = 2 EUR/kWh }" + LOAD


def test_a_device_of_several_parts():
    result = solve(USE)
    assert [result.totals[name] for name in ("h.supply.buy", "h.gas", "h.pipe.forward")] == close([20, 20, 10])
    assert result.metrics["cost"] == close(60)


@pytest.mark.parametrize(
    ("values", "cost"),
    [({"h.efficiency": 1}, 30), ({"h.pipe.efficiency": 1}, 48), ({"h.running_cost": "1 EUR/kWh"}, 70)],
)
def test_params_inner_parts_and_the_main_part_can_be_set(values, cost):
    assert hub(USE, set=values).solve().metrics["cost"] == close(cost)


def test_an_inner_part_is_set_where_the_device_is_used():
    assert solve(USE.replace("2 EUR/kWh }", "2 EUR/kWh, pipe.efficiency = 1 }")).metrics["cost"] == close(48)
    assert "did you mean `h.pipe.efficiency`" in error(USE.replace("2 EUR/kWh }", "2 EUR/kWh, pip.efficiency = 1 }"))


def test_a_part_load_table_passes_through_params_and_their_checks():
    assert hub(USE, set={"h.efficiency": "part_load([(10 %, 0.5), (100 %, 0.8)]) / 2"}).solve().totals[
        "h.gas"
    ] == close(40)
    assert "it reads 0.05 > 0.1" in error(USE, set={"h.efficiency": "part_load([(10 %, 0.05), (100 %, 0.8)])"})


def test_a_device_may_wrap_another_and_stand_in_a_hub():
    text = HEATER + (
        "device cheap: gas -> heat { param price = 1 EUR/kWh, heater self: gas -> heat { price = price } }\n"
        "hub north { param eta = 1\ncheap h { efficiency = eta }" + LOAD + " }"
    )
    assert solve(text).totals["north.h.gas"] == close(10)
    assert hub(text, set={"north.eta": 0.25}).solve().totals["north.h.gas"] == close(40)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        ("heater h: gas -> heat", "needs `price`"),
        ("heater h: gas -> heat { price = 2 EUR }", "needs a unit such as EUR/kWh"),
        ("heater h: gas -> heat { price = 2 EUR/kWh, efficiency = 50 }", "is a share"),
        ("heater h: gas -> heat { price = 2 EUR/kWh, efficency = 1 }", "did you mean `efficiency`"),
        ("heater h: gas { price = 2 EUR/kWh }", "connects as `fuel -> warmth`"),
        ("heater h: gas -> haet { price = 2 EUR/kWh }", "did you mean `heat`"),
        ("heatr h: gas -> heat", "did you mean `heater`"),
        ("gas_boiler b", "add `import library`"),
    ],
)
def test_a_wrong_use_is_an_error_at_its_line(use, words):
    message = error(HEATER + use)
    assert message.startswith("<text>:10:") and words in message


def test_an_error_inside_shows_both_places():
    message = error(HEATER + "heater h: gas -> heat { price = 2 EUR/kWh, efficiency = 0.05 }")
    assert message.startswith("<text>:8:25: error: the constraint `h.plausible`")
    assert "<text>:10:8: note: in the device used here" in message


def test_a_device_cannot_use_itself():
    assert "a -> b -> a" in error("device a { b x }\ndevice b { a y }\na z")


def test_a_loop_over_a_table(tmp_path):
    (tmp_path / "sites.csv").write_text("Name;Peak load [MW];Pipe [kW]\nOld Town;0,5;\nHarbour;0,25;100\n")
    text = """
    source plant: heat
    for site in table("sites.csv") {
      hub {site.name} {
        demand d: heat { profile = site.peak_load }
        market m: heat { buy_price = 1 EUR/kWh }
      }
      link to_{site.name}: heat -> {site.name}.heat { capacity = site.pipe }
    }
    """
    result = hub(text, folder=tmp_path).solve()
    assert (result.totals["to_Old_Town.forward"], result.totals["Harbour.m.buy"]) == close((500, 150))


def test_a_loop_that_repeats_a_name_says_how_to_vary_it():
    assert "s_{variable}" in error("for n in [1, 2] { sink s: heat }")


def test_an_import_is_read_once_with_paths_of_its_own(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "price.csv").write_text("price\n2\n")
    (tmp_path / "parts" / "heater.hub").write_text(HEATER + 'param tariff = csv("price.csv") EUR/kWh')
    text = (
        'import "parts/heater.hub"\nimport "parts/../parts/heater.hub"\nheater h: gas -> heat { price = tariff }' + LOAD
    )
    assert hub(text, folder=tmp_path).solve().metrics["cost"] == close(60)


def test_a_cycle_of_imports_is_an_error_at_its_line(tmp_path):
    (tmp_path / "a.hub").write_text('import "b.hub"')
    (tmp_path / "b.hub").write_text('\nimport "a.hub"')
    assert "b.hub:2:8: error: these imports form a cycle: a.hub -> b.hub -> a.hub" in error(
        'import "a.hub"', folder=tmp_path
    )
