import pytest
from support import close, hub

from hubdsl.views.report.sankey import energy_sankey, exergy_sankey

SITE = """
carrier electricity { exergy = 1 }
carrier gas { exergy = 0.9 }
carrier heat { exergy = 0.2 }
market supply: gas { buy_price = 0.01 EUR/kWh }
market grid: electricity { sell_price = 1 EUR/kWh }
converter chp: gas -> 0.3 electricity + 0.5 heat { capacity = 30 kW }
converter pump: electricity -> 4 heat
demand lights: electricity { profile = 10 kW }
demand rooms: heat { profile = 90 kW }
"""


def bands(make, body, **horizon):
    site = hub(body, **horizon)
    result = site.solve(gap=1e-9)
    return {(b.source.label, b.target.label): b.value for b in make(result, site.graph).bands}, result


def test_energy_is_as_worked_out_on_paper():
    # For 2 h the CHP burns 100 kW for 30 of power and 50 of heat; the pump makes the other 40 from 10; 10 are sold.
    found, _ = bands(energy_sankey, SITE, hours=2, step="30 min")
    assert found == close({
        ("supply", "gas"): 200, ("gas", "chp"): 200, ("chp", "electricity"): 60, ("chp", "heat"): 100,
        ("chp", "losses"): 40, ("electricity", "pump"): 20, ("surroundings", "pump"): 60, ("pump", "heat"): 80,
        ("electricity", "lights"): 20, ("electricity", "sold to grid"): 20, ("heat", "rooms"): 180,
    })  # fmt: skip


def test_exergy_is_as_worked_out_on_paper():
    found, result = bands(exergy_sankey, SITE)
    assert found == close({
        ("supply", "gas"): 90, ("gas", "chp"): 90, ("chp", "electricity"): 30, ("chp", "heat"): 10,
        ("chp", "destroyed"): 50, ("electricity", "pump"): 10, ("pump", "heat"): 8, ("pump", "destroyed"): 2,
        ("electricity", "lights"): 10, ("electricity", "sold to grid"): 10, ("heat", "rooms"): 18,
    })  # fmt: skip
    assert result.metrics["exergy"] == close(52)


def test_a_store_shows_its_rise_apart_from_its_loss():
    body = """
    market grid: electricity { buy_price = 1 EUR/kWh }
    storage cell: electricity { capacity = 100 kWh, charge_efficiency = 0.8, initial_level = 10 %, final_level = 50 kWh }
    """
    assert bands(energy_sankey, body)[0] == close(
        {
            ("grid", "electricity"): 50,
            ("electricity", "cell"): 50,
            ("cell", "left in store"): 40,
            ("cell", "losses"): 10,
        }
    )


def test_a_source_with_its_own_factor_destroys_the_difference():
    body = """
    carrier heat { exergy = 0.2 }
    source sun: heat { capacity = 10 kW, exergy = 0.9 }
    demand rooms: heat { profile = 10 kW }
    """
    assert bands(exergy_sankey, body)[0] == close(
        {("resource of sun", "sun"): 9, ("sun", "heat"): 2, ("sun", "destroyed"): 7, ("heat", "rooms"): 2}
    )


def test_without_factors_there_is_no_exergy():
    site = hub("market grid: gas { buy_price = 1 EUR/kWh }\ndemand stove: gas { profile = 1 kW }")
    assert exergy_sankey(site.solve(), site.graph) is None


def shown(body, **horizon):
    site = hub(body, **horizon)
    result = site.solve(gap=1e-9)
    sankey = exergy_sankey(result, site.graph)
    return {(b.source.label, b.target.label): b.value for b in sankey.bands}, sankey.notes, result.metrics["exergy"]


STORE = """
carrier heat { exergy = FACTORS }
source sun: heat { capacity = 10 kW, availability = [1, 0] }
storage tank: heat { capacity = 10 kWh, charge_efficiency = 0.8 }
demand rooms: heat { profile = [0, 8] kW }
"""


def test_heat_that_is_worth_more_when_it_leaves_a_store():
    # 10 kWh go in at 0.1, and 2 of them are lost there. The other 8 come out at 0.3.
    found, notes, metric = shown(STORE.replace("FACTORS", "[0.1, 0.3]"), hours=2)
    assert found == close({
        ("sun", "heat"): 1, ("factor rose while stored", "tank"): 1.6, ("tank", "destroyed"): 0.2,
        ("tank", "heat"): 1.4, ("heat", "rooms"): 2.4,
    })  # fmt: skip
    assert metric == close(-1.4)
    assert notes[0].startswith("Factor rose while stored: 1.6 kWh at tank.")
    assert notes[1].endswith("0.2 kWh destroyed − 1.6 kWh = -1.4 kWh.")


def test_heat_that_is_worth_less_when_it_leaves_a_store():
    found, notes, metric = shown(STORE.replace("FACTORS", "[0.3, 0.1]"), hours=2)
    assert [found["tank", "destroyed"], found["tank", "factor fell while stored"], metric] == close([0.6, 1.6, 2.2])
    assert notes[1].endswith("0.6 kWh destroyed + 1.6 kWh = 2.2 kWh.")


def test_heat_that_is_worth_more_at_the_end_than_when_it_was_stored():
    body = STORE.replace("FACTORS", "[0.1, 0.3]").replace("[0, 8]", "0")
    found, _, metric = shown(body.replace("0.8 }", "0.8, initial_level = 0 kWh, final_level = 8 kWh }"), hours=2)
    ends = [found["factor rose while stored", "tank"], found["tank", "left in store"], found["tank", "destroyed"]]
    assert [*ends, metric] == close([1.6, 2.4, 0.2, -1.4])


def test_a_steady_factor_needs_no_note():
    assert shown(STORE.replace("FACTORS", "0.3"), hours=2)[1:] == ([], close(0.6))


@pytest.mark.parametrize(
    ("supply", "gain", "value"),
    [
        ("source wind: electricity { capacity = 9 kW }\nconverter it: electricity -> 4 heat", "more out than in", 2),
        ("source it: heat { capacity = 9 kW, exergy = 0.125 }", "resource underrated", 3),
        ("source wood: chips { capacity = 9 kg/h }\nconverter it: (0.25 kg/kWh) chips -> heat", "from matter", 4),
    ],
)
def test_each_other_gain_has_its_name(supply, gain, value):
    carriers = "carrier electricity { exergy = 1 }\ncarrier heat { exergy = 0.5 }\ncarrier chips { unit = kg }"
    found, notes, metric = shown(f"{carriers}\n{supply}\ndemand rooms: heat {{ profile = 8 kW }}")
    assert found[gain, "it"] == close(value) and metric == close(-value)
    assert notes[0].startswith(f"{gain.capitalize()}: {value} kWh at it.")


def test_gas_that_stays_in_a_pipe_is_not_lost():
    body = """
    gas_node a: gas { max_pressure = 60 bar }
    gas_node b: gas { min_pressure = 40 bar }
    gas_pipe p: a <-> b {
      weymouth = 1e-10 bar^2/kW^2, temperature = 0 degC, line_pack = true, volume = 101.325 m3
      initial_pressure = 49 bar, final_pressure = 50 bar
    }
    market well: a { buy_price = 1 EUR/kWh }
    demand town: b { profile = 500 kW }
    """
    # Each bar holds 100 m3 at normal conditions.
    found, _ = bands(energy_sankey, "carrier gas { heating_value = 10 kWh/m3 }" + body)
    assert found["p", "left in store"] == close(1000, 1e-3) and ("p", "losses") not in found
