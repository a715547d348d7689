"""Hubs of varied shapes, and the check that a coupling form reproduces a schedule."""

import numpy as np
import pytest
import sympy
from support import close, hub

MARKETS = """
market grid: electricity { buy_price = [0.1, 0.5, 0.05, 0.6] EUR/kWh }
market pipe: gas { buy_price = 0.2 EUR/kWh }
demand lights: electricity { profile = [10, 40, 0, 30] kW }
"""
HEAT = MARKETS + "demand rooms: heat { profile = [45, 20, 0, 60] kW }\n"
BOILER = HEAT + "converter boiler: gas -> 0.9 heat\n"
LOSSY = "capacity = 50 kWh, charge_efficiency = 90 %, discharge_efficiency = 80 %, self_discharge = 1 %/h"


def mesh(nodes):
    """A ring in which each node feeds the next and the third from it: one loop of 2 × nodes converters."""
    lines = ["market grid: n0 { buy_price = [1, 3, 1, 3] EUR/kWh }", f"storage tank: n2 {{ {LOSSY} }}"]
    for i in range(nodes):
        lines += [f"node n{i}: heat", f"demand d{i}: n{i} {{ profile = {i % 3} kW }}"]
        lines += [f"converter c{i}_{k}: n{i} -> 0.9 n{(i + k) % nodes}" for k in (1, 3)]
    return "\n".join(lines)


SHAPES = {
    "cascade": BOILER
    + f"""converter absorber: heat -> 0.7 cooling
    demand cold: cooling {{ profile = [7, 0, 0, 14] kW }}
    converter chp: gas -> 0.35 electricity + 0.45 heat
    storage battery: electricity {{ {LOSSY} }}
    storage tank: heat {{ {LOSSY} }}
    storage holder: gas {{ {LOSSY} }}""",
    "loop": f"""source wind: electricity {{ capacity = 100 kW, availability = [1, 0, 1, 0] }}
    demand lights: electricity {{ profile = 8 kW }}
    converter methanation: electricity -> 0.6 gas {{ min_load = 5 kW, capacity = 50 kW }}
    converter turbine: gas -> 0.4 electricity + 0.4 heat
    converter heater: electricity -> heat
    demand rooms: heat {{ profile = 10 kW }}
    sink stack: heat
    storage cavern: gas {{ {LOSSY} }}""",
    "several inputs": BOILER
    + """node ground: heat
    source soil: ground { capacity = 20 kW }
    converter pump: electricity + ([2, 3, 0, 1]) ground -> ([3, 4, 1, 2]) heat""",
    "water": MARKETS
    + """carrier water { unit = kg }
    carrier hydrogen
    market tap: water { buy_price = 0.01 EUR/kg }
    converter electrolyser: (0.2 kg/kWh) water + electricity -> 0.7 hydrogen
    demand buses: hydrogen { profile = [7, 7, 0, 14] kW }
    demand washing: water { profile = 3 kg/h }""",
    "selling": HEAT
    + """market export: electricity { sell_price = [0, 0.45, 0, 0.55] EUR/kWh, sell_limit = 50 kW }
    converter chp: gas -> 0.5 electricity + 0.4 heat
    sink cooler: heat""",
    "simultaneous": f"""market grid: electricity {{ buy_price = [-1, 1, -1, -1] EUR/kWh }}
    demand lights: electricity {{ profile = 5 kW }}
    storage battery: electricity {{ {LOSSY}, power = 200 kW, simultaneous = true }}""",
    "part load": HEAT + "converter boiler: gas -> (part_load([(25 %, 0.5), (100 %, 0.9)])) heat { capacity = 80 kW }",
    "region": BOILER
    + """converter chp: gas -> electricity + heat {
      region = [(5, 0), (50, 0), (40, 40), (5, 20)] kW
      fuel = 2 * electricity + 0.3 * heat + 4 kW
    }""",
    "modes": BOILER
    + """converter pump {
      mode heating: electricity -> 3 heat
      mode chilling: electricity -> 4 cooling
    }
    demand cold: cooling { profile = [0, 8, 0, 0] kW }""",
    "hubs": """hub north {
      market pipe: gas { buy_price = [1, 5, 1, 5] EUR/kWh }
      converter chp: gas -> 0.4 south.electricity + 0.5 heat
      demand rooms: heat { profile = 10 kW }
    }
    hub south {
      market grid: electricity { buy_price = 3 EUR/kWh }
      converter heater: electricity -> heat
      demand rooms: heat { profile = 20 kW }
    }
    link main: north.heat <-> south.heat { efficiency = [90, 80, 90, 70] % }""",
    "lossless link to a store": """node cellar: heat
    market plant: heat { buy_price = [1, 2, 1, 2] EUR/kWh }
    link riser: heat <-> cellar
    storage tank: cellar { capacity = 50 kWh }
    demand rooms: heat { profile = [0, 10, 5, 10] kW }""",
    "free output": HEAT + "converter odd: ([1, 0, 1, 1]) gas -> heat",
    "dead end": MARKETS
    + "converter heater: electricity -> heat\nstorage tank: heat { self_discharge = 5 %/h, min_level = 9 kWh }",
    "no loads": "market grid: electricity { buy_price = 1 EUR/kWh }",
    "no inputs": """storage tank: heat { initial_level = 40 kWh, final_level = free }
    demand rooms: heat { profile = 5 kW }""",
    "mesh": mesh(15),
}


@pytest.fixture(params=SHAPES)
def shape(request):
    return hub(SHAPES[request.param], hours=4)


@pytest.fixture
def shaped():
    return lambda name: hub(SHAPES[name], hours=4)


def evaluate(term, known):
    """With memory, since the terms of a large loop share their parts."""
    if term not in known:
        parts = [evaluate(part, known) for part in term.args]
        known[term] = term.func(*parts) if parts else term
    return known[term]


@pytest.fixture
def reproduces():
    def check(coupling, result, steps):
        for step in steps:
            point = coupling.at(result, step)
            vectors = zip([*coupling.inputs, *coupling.storages], [*point.inputs, *point.storages], strict=True)
            known = point.values | point.dispatch_factors | dict(vectors)
            known = {key: sympy.Float(value) for key, value in known.items()}
            loads = [
                max(0, result.series[name][step]) if (name := load.name[2:-1]) in result.series else value
                for load, value in zip(coupling.loads, point.loads, strict=True)
            ]
            assert point.matrix @ point.inputs - point.storage_matrix @ point.storages == close(loads)
            assert all(0 <= share <= 1 for share in point.dispatch_factors.values())
            pairs = [(coupling.matrix, point.matrix), (coupling.storage_matrix, point.storage_matrix)]
            entries = [[evaluate(entry, known) for entry in symbolic] for symbolic, _ in pairs]
            if sympy.nan in entries[0]:  # 0 / 0: a lossless loop from which no load draws
                assert not any(loads)
                continue
            for found, (_, numeric) in zip(entries, pairs, strict=True):
                assert np.array(found, float) == close(numeric.ravel())
            for condition in coupling.conditions:
                assert float(evaluate(condition.lhs, known)) == close(float(evaluate(condition.rhs, known)))

    return check
