from collections import Counter

import pytest
from support import close, hub

from hubdsl.views.report.sankey import energy_sankey, exergy_sankey
from hubdsl.views.report.sankey_layout import SankeyLayout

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


LOOP = """
source pv: electricity { capacity = 100 kW, availability = [1, 0] }
converter make: electricity -> 0.5 gas
storage tank: gas { capacity = 100 kWh }
converter burn: gas -> 0.5 electricity
demand lights: electricity { profile = [0, 10] kW }
"""


@pytest.mark.parametrize("body", [SITE, LOOP], ids=["site", "loop"])
def test_the_layout_fills_each_side_of_a_vertex_and_overlaps_none(body):
    site = hub(body, 2)
    sankey = energy_sankey(site.solve(), site.graph)
    layout, net = SankeyLayout(sankey), Counter()
    for band in sankey.bands:
        net.update({band.source: -band.value, band.target: band.value})
        for vertex, edge in ((band.source, layout.leaves[band]), (band.target, layout.arrives[band])):
            top, *_, bottom = layout.box(vertex)[1]
            assert top - 1e-9 <= edge <= bottom - band.value * layout.scale + 1e-9
    assert all(value == close(0) for vertex, value in net.items() if vertex.role == "node")
    for column in range(layout.last + 1):
        spans = sorted(tuple(layout.box(v)[1][[0, -1]]) for v in layout.sizes if layout.column[v] == column)
        assert all(upper[1] < lower[0] for upper, lower in zip(spans, spans[1:], strict=False))
    assert len(layout.outlines()) == len(sankey.bands)
