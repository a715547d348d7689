"""No attribute takes one value from a series in silence.

Two series with the same first and last value, mean, least and greatest must compile to different problems. An
attribute for which they do not must say what it makes of a series, or take one value only.
"""

import numpy as np
from support import hub

from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import KINDS
from hubdsl.compiler.ledger import Metrics

SHAPES = ([1, 0.99, 0.98, 0.97, 0.96, 1], [1, 0.96, 0.97, 0.98, 0.99, 1])
HEAD = """
horizon { start = "2025-01-01", length = 6 h }
economics { discount_rate = 5 % }
carrier gas { heating_value = 10 kWh/m3 }
carrier heat { exergy = 0.2 }
carrier cooling { exergy = 0.1 }
node far: heat
demand first: heat { profile = 10 kW }
demand second: cooling { profile = 10 kW }
"""
FULL = "networks { physics = full }\n"
POWER = "bus a: electricity { nominal_voltage = 20 kV, reference = true, setpoint = 1 }\n"
BUSES = FULL + POWER + "bus b: electricity { nominal_voltage = 20 kV }\n"
GAS = "gas_node a: gas { setpoint = 10 bar }\ngas_node b: gas\n"
BAND = "min_temperature = 290 K, max_temperature = 340 K"
HEAT = "max_supply = 360 K, min_return = 300 K"
PLANT = f"{FULL}heat_node a: heat {{ {HEAT}, producer = true }}\n"
PIPE = "length = 1 km, linear_transfer = 1 W/m/K, ground = 280 K, min_mass_flow = 1 kg/s, max_mass_flow = 9 kg/s"
# For each kind, a model with a part `p` of it.
MODELS = {
    "appliance": "appliance p: heat { power = 1 kW, duration = 1 h }",
    "building": f"building p {{ heated_by = heat, cooled_by = cooling, outdoors = 280 K, envelope = 1 kW/K, {BAND} }}",
    "bus": f"{FULL}{POWER}bus p: electricity {{ nominal_voltage = 20 kV }}\nline l: a <-> p {{ reactance = 1 ohm }}\n"
    "demand d: p { profile = 1 kW }",
    "compressor": GAS + "compressor p: a -> b { max_ratio = 2, efficiency = 0.8, fuel = power }",
    "converter": "converter p: gas -> heat { capacity = 100 kW }",
    "demand": "demand p: heat { profile = 10 kW, shift = 1 kW }",
    "gas_node": "gas_node a: gas { setpoint = 10 bar }\ngas_node p: gas\n"
    "gas_pipe l: a <-> p { weymouth = 1e-6 bar^2/kW^2 }",
    "gas_pipe": GAS + "gas_pipe p: a <-> b { weymouth = 1e-6 bar^2/kW^2 }",
    "heat_node": f"{PLANT}heat_node p: heat {{ {HEAT} }}\nheat_pipe l: a -> p {{ {PIPE} }}",
    "heat_pipe": f"{PLANT}heat_node b: heat {{ {HEAT} }}\nheat_pipe p: a -> b {{ {PIPE} }}",
    "hot_water": f"hot_water p: heat {{ draw = 1 m3/h, cold_temperature = 280 K, {BAND} }}",
    "line": BUSES + "line p: a <-> b { reactance = 1 ohm }",
    "link": "link p: heat <-> far",
    "market": "market p: heat { buy_price = 1 EUR/kWh, sell_price = 0.5 EUR/kWh }",
    "modes": "converter p {\n  mode a: gas -> heat\n  mode b: gas -> cooling\n}",
    "outage": "market m: heat { buy_price = 1 EUR/kWh }\nsource s: heat { capacity = 9 kW }\n"
    "demand d: heat { profile = 1 kW }\noutage p { loses = m, duration = 1 h }",
    "power_transformer": BUSES + "power_transformer p: a <-> b { reactance = 1 ohm }",
    "reserve": "source s: heat { capacity = 9 kW }\nreserve p: heat { direction = up, held_by = s, price = 1 EUR/kW/h }",
    "sink": "sink p: heat",
    "source": "source p: heat { capacity = 100 kW }",
    "storage": "storage p: heat { capacity = 100 kWh }",
    "substitution": "substitution p: first <-> second { factor = 1, limit = 1 kW }",
    "vehicle": "vehicle p: heat { capacity = 100 kWh, charge_limit = 9 kW }",
}
AT_A_BUS = {
    "source": MODELS["line"].replace("line p", "line l") + "\nsource p: b { capacity = 100 kW }",
    "converter": MODELS["line"].replace("line p", "line l") + "\nconverter p: gas -> b { capacity = 100 kW }",
}
# Where 1 in the attribute's unit would be refused.
VALUES = {
    "min_temperature": "295 K", "max_temperature": "340 K", "outdoors": "280 K", "cold_temperature": "280 K",
    "building.setpoint": "310 K", "hot_water.setpoint": "310 K", "ground": "280 K", "min_supply": "340 K",
    "max_supply": "360 K", "min_return": "300 K", "max_return": "330 K", "max_ratio": "2", "min_ratio": "1.5",
    "max_mass_flow": "9 kg/s", "min_reactive": "-1 kvar",
    "weymouth": "1e-6 bar^2/kW^2", "elasticity": "-0.1", "reference_price": "2 EUR/kWh",
}  # fmt: skip
# Not compiled: the prices of a game are searched, and these only say what a load would do without any response.
APART = {"trade", "building.setpoint", "hot_water.setpoint"}


def series_attributes():
    for kind in KINDS.values():
        for attribute in kind.attributes if type(kind).__module__.startswith("hubdsl.") else ():
            if attribute.takes == "series" and not {kind.name, f"{kind.name}.{attribute.name}"} & APART:
                yield kind.name, attribute.name


def compiled(kind, name, shape):
    table, text = KINDS[kind].table, AT_A_BUS[kind] if name.endswith("_reactive") and kind in AT_A_BUS else MODELS[kind]

    def value(name):
        usual = f"1 {table[name].unit}".replace("money", "EUR").replace("1 1/h", "50 %/h")
        return VALUES.get(f"{kind}.{name}", VALUES.get(name, usual))

    given, waiting = {}, list(table[name].needs)
    while waiting:
        if (other := waiting.pop()) not in given and f"{other} =" not in text:
            given[other] = value(other)
            waiting += table[other].needs
    given[name] = f"{shape} * {value(name)}"
    graph = hub(HEAD + text, set={f"p.{key}": value for key, value in given.items()}).graph
    model = Formulation(graph, Metrics(graph))
    problem = model.problem
    linears = [model.translator.metric(metric) for metric in model.metrics.formulas]
    linears += [problem.matrix(), *(value for law in problem.laws for value in law.inputs)]
    numbers = [*problem.column_bounds(), *problem.row_bounds(), *(curve.weight for curve in problem.curves)]
    numbers += [array for linear in linears for array in (linear.coefficients, linear.constant)]
    return np.concatenate(numbers)


def test_every_attribute_keeps_its_series_or_says_what_it_takes_from_it():
    hub("")  # loads the kinds
    reduced = []
    for kind, name in series_attributes():
        one, other = (compiled(kind, name, shape) for shape in SHAPES)
        if one.shape == other.shape and np.allclose(one, other, rtol=1e-12, atol=0):
            reduced.append((kind, name))
    assert ("vehicle", "departure_level") in reduced
    assert [(kind, name) for kind, name in reduced if "series" not in KINDS[kind].table[name].description] == []
