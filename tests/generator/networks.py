"""Power, gas and heat networks in the linear physics, each fed from the hub's own node."""

from dataclasses import replace
from random import Random

from generator import loads, plant
from generator.values import Formula, quantity


def _places(draw):
    """Coordinates for one node after another: some have none, and some coincide. They use up none of the draws."""
    random = Random(hash(draw.random.getstate()[1]))
    unit, share = random.choice(("", "m", "km", "deg")), random.choice((0, 0.7, 1))
    while True:
        place = {name: quantity(random.randint(-1, 2), unit) for name in ("x", "y")}
        yield place if random.random() < share else {}


def power(draw):
    """A ring of three buses, or with LinDistFlow a chain."""
    settings = {"physics": "linear", "line_losses": "true"} if draw.chance(0.25, "curves", "nonconvex") else {}
    is_radial = draw.chance(0.35)
    if settings := settings | ({"power_flow": "lindistflow"} if is_radial else {}):
        draw.add("networks", attributes=settings)
    places = _places(draw)
    for name in ("station", "east", "west"):
        attributes = {"nominal_voltage": quantity(0.4, "kV")}
        if name == "station":
            attributes |= {"reference": "true"} | draw.maybe(1 if is_radial else 0.5, setpoint=draw.value(1, 1.03))
        attributes |= draw.some(
            0.2,
            min_voltage=draw.value(0.85, 0.9),
            max_voltage=draw.value(1.08, 1.1),
            power_factor=draw.value(0.9, 1),
            reactive_load=draw.value(0, 5, "kvar"),
            min_reactive=draw.value(-50, -20, "kvar"),
            max_reactive=draw.value(20, 50, "kvar"),
            shunt=draw.value(0, 5, "kvar"),
            shunt_conductance=draw.number(0.1, 1, "kW"),
        )
        draw.add("bus", name, "electricity", attributes | next(places))
    plant.link(draw, "electricity", "station")
    for ends in ("station <-> east", "east <-> west", "station <-> west")[: 2 if is_radial else 3]:
        _branch(draw, ends)
    for node in ("east", "west"):
        plant.safety_net(draw, node)
        loads.demand(draw, node)
    plant.market(draw, "station", "electricity")
    plant.source(draw, "west")
    if draw.chance(0.3):
        limits = {"min_reactive": draw.value(-9, -2, "kvar"), "max_reactive": draw.value(0.2, 0.5)}
        kind, head = draw.pick(("source", "east"), ("converter", "west -> 0.9 east"))
        draw.add(kind, "inverter", head, {"capacity": draw.number(2, 9, "kW")} | limits)


def _branch(draw, ends):
    attributes = {"reactance": draw.number(0.02, 0.08, "ohm"), "resistance": draw.number(0.01, 0.05, "ohm")}
    if draw.chance(0.3):
        attributes = {"reactance": draw.number(0.02, 0.06), "resistance": draw.number(0.005, 0.02)}
        attributes["base_power"] = quantity(100, "kVA")
    if ends == "east <-> west" and draw.chance(0.2):  # a series capacitor, too small to cancel the ring's reactance
        attributes["reactance"] = attributes["reactance"].times(-0.1)
    attributes |= draw.maybe(0.6, rating=draw.value(30, 90, "kVA"))
    attributes |= draw.some(0.25, max_angle=draw.number(1, 3, "deg"), susceptance=draw.number(10, 90, "uS"))
    attributes |= draw.maybe(0.2, min_angle=draw.number(-3, -1, "deg"))
    if draw.chance(0.3):
        attributes |= draw.some(0.6, ratio=draw.value(0.95, 1.05), phase_shift=draw.value(-0.2, 0.2, "deg"))
        draw.add("power_transformer", draw.name("branch"), ends, attributes)
    else:
        draw.add("line", draw.name("branch"), ends, attributes)


def gas(draw):
    """A chain whose flows and pressures the load fixes. With any freedom, the tangents would depend on how ties fall."""
    places = _places(draw)
    draw.add("gas_node", "gate", "gas", {"setpoint": draw.value(4, 5, "bar")} | next(places))
    draw.add("market", "gate_supply", "gate", {"buy_price": draw.value(0.3, 0.8, "EUR/m3")})
    limits = draw.some(0.5, min_pressure=draw.value(1, 1.5, "bar"), max_pressure=draw.value(9, 12, "bar"))
    draw.add("gas_node", "far", "gas", limits | next(places))
    draw.add("demand", "kiln", "far", {"profile": draw.series(20, 90, "kW")})
    inlet = "gate"
    if draw.chance(0.5):
        inlet, ratio = draw.add("gas_node", "boosted", "gas", next(places)).name, draw.number(1.1, 1.5)
        attributes = {"min_ratio": ratio, "max_ratio": ratio, "efficiency": draw.value(0.7, 0.9)}
        attributes["fuel"] = Formula("power / {}", draw.number(0.3, 0.9))
        attributes |= draw.some(
            0.4,
            exponent=draw.number(1.25, 1.4),
            temperature=draw.number(5, 25, "degC"),
            driven_by="electricity",
            capacity=draw.value(100, 200, "kW"),
        )
        draw.add("compressor", "booster", "gate -> boosted", attributes)
    attributes = _pipe(draw) | draw.maybe(0.4, capacity=draw.value(100, 200, "kW")) | _line_pack(draw)
    draw.add("gas_pipe", "main", f"{inlet} <-> far", attributes)


def _line_pack(draw):
    """So small that the gas never has to flow back."""
    if not draw.chance(0.4, "stepwise"):
        return {}
    attributes = {"line_pack": "true", "volume": draw.number(0.02, 0.08, "m3")}
    return attributes | {
        "initial_pressure": draw.number(4, 4.5, "bar"),
        "final_pressure": draw.pick("free", quantity(2, "bar")),
    }


def _pipe(draw):
    if draw.chance(0.4):
        return {"weymouth": draw.value(1e-4, 4e-4, "bar^2/kW^2")}
    # Its constant must fall with the square of the flows, and is proportional to its length.
    attributes = {
        "length": replace(draw.number(500, 3000, "m"), size_power=-2),
        "diameter": draw.number(0.02, 0.03, "m"),
    }
    attributes["density"] = draw.number(0.7, 0.85, "kg/m3")
    attributes |= draw.pick({}, {"friction": draw.number(0.015, 0.03)}, {"roughness": draw.number(1e-5, 1e-4, "m")})
    return attributes | draw.some(0.4, temperature=draw.number(5, 25, "degC"), compressibility=draw.number(0.9, 1))


def heat(draw):
    """A pair of pipes from a plant to a street."""
    places = _places(draw)
    for name in ("works", "street"):
        attributes = {"max_supply": draw.value(85, 95, "degC"), "min_return": draw.value(35, 45, "degC")}
        attributes |= draw.some(0.4, min_supply=draw.value(60, 70, "degC"), max_return=draw.value(55, 60, "degC"))
        attributes |= next(places)
        draw.add("heat_node", name, "heat", attributes | (draw.maybe(0.3, producer="true") if name == "works" else {}))
        plant.safety_net(draw, name)
    plant.link(draw, "heat", "works")
    loads.demand(draw, "street")
    attributes = {"length": draw.number(100, 400, "m"), "ground": draw.value(5, 12, "degC")}
    attributes |= draw.pick(
        {"linear_transfer": draw.number(0.1, 0.3, "W/m/K")},
        {"transfer": draw.number(0.5, 1, "W/m2/K"), "diameter": draw.number(0.05, 0.1, "m")},
    )
    attributes |= draw.pick(
        {"mass_flow": draw.value(0.2, 0.5, "kg/s")},
        {"min_mass_flow": draw.value(0.02, 0.05, "kg/s"), "max_mass_flow": draw.value(0.3, 0.6, "kg/s")},
    )
    attributes |= draw.maybe(0.3, heat_capacity=draw.number(3.8, 4.2, "kJ/kg/K"))
    if "mass_flow" in attributes and draw.chance(0.6, "stepwise"):
        attributes |= _travel_time(draw)
    draw.add("heat_pipe", "pair", "works -> street", attributes)


def _travel_time(draw):
    """From some minutes to a few hours."""
    attributes = {"travel_time": "true", "volume": draw.number(0.2, 3, "m3")}
    attributes |= {"supply_before": draw.number(76, 82, "degC"), "return_before": draw.number(48, 53, "degC")}
    return attributes | draw.some(0.4, density=draw.number(960, 1000, "kg/m3"), final_heat="free")
