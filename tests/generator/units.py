"""What a unit says about a quantity: how else to write it, and how it grows with the hub. Apart from hubdsl's table."""

from dataclasses import replace

# How many of each other unit make one of the first.
OTHERS = {
    "kW": {"W": 1e3, "MW": 1e-3, "GW": 1e-6},
    "kWh": {"Wh": 1e3, "MWh": 1e-3, "MJ": 3.6, "GJ": 3.6e-3},
    "h": {"min": 60, "s": 3600},
    "a": {"h": 8760, "d": 365},
    "EUR": {"ct": 100, "kEUR": 1e-3},
    "kg": {"g": 1e3, "t": 1e-3},
    "m3": {"L": 1e3},
    "m": {"km": 1e-3, "mm": 1e3},
    "bar": {"kPa": 100, "MPa": 0.1},
    "kV": {"V": 1e3},
    "kVA": {"MVA": 1e-3},
    "kvar": {"Mvar": 1e-3},
}
# A hub twice as large has twice the flows, amounts and payments, at the same voltages, pressures and temperatures.
SIZE_POWERS = dict.fromkeys(["W", "kW", "kWh", "kJ", "kVA", "kvar", "EUR", "kg", "m3", "uS"], 1) | {"ohm": -1}
ZERO_CELSIUS = 273.15


def factors(unit):
    """The names and powers in a unit such as EUR/kW^2/h."""
    for position, factor in enumerate(unit.split("/")):
        name, _, power = factor.partition("^")
        yield name, int(power or 1) * (-1 if position else 1)


def resized(quantity, size):
    power = quantity.size_power
    if power is None:
        power = sum(SIZE_POWERS.get(name, 0) * power for name, power in factors(quantity.unit))
    return quantity.times(size**power)


def in_other_units(quantity, random):
    if quantity.unit == "%":
        return replace(quantity.times(0.01), unit="")
    if quantity.unit == "degC":
        return replace(quantity, numbers=tuple(number + ZERO_CELSIUS for number in quantity.numbers), unit="K")
    written = []
    for name, power in factors(quantity.unit):
        other, count = random.choice([(name, 1), *OTHERS.get(name, {}).items()])
        quantity = quantity.times(count**power)
        written.append(other if abs(power) == 1 else f"{other}^{abs(power)}")
    return replace(quantity, unit="/".join(written))
