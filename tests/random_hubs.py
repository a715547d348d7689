"""Seeded hubs with a bit of everything. Each has a schedule, since every node can buy and spill."""

import numpy as np

NODES = ("electricity", "gas", "heat", "cooling")
KILO = {"power": ("kW", 1), "energy": ("kWh", 1), "time": ("h", 1)}


def declarations(seed, units=KILO, steps=6, integers=True):
    """The lines of a model. `units` gives each dimension a unit, and how many of it make a kW, kWh or h."""
    random = np.random.default_rng(seed)

    def given(dimension, low, high, per=False, series=False):
        unit, factor = units[dimension]
        values = np.round(random.uniform(low, high, steps if series else None), 3) * factor ** (-1.0 if per else 1.0)
        return f"{values.tolist()} {'EUR/' * per}{unit}"

    def maybe(text, chance=0.5):
        return text if random.random() < chance else ""

    step = float(random.choice([0.25, 1, 2]))
    lines = [f"horizon {{ length = {steps * step} h, step = {step * units['time'][1]} {units['time'][0]} }}"]
    for node in NODES:
        selling = maybe(f", sell_price = {given('energy', 0, 0.12, True, True)}, sell_limit = {given('power', 5, 40)}")
        lines += [
            f"carrier {node} {{ exergy = {random.uniform(0.1, 1):.2f} }}",
            f"market buy_{node}: {node} {{ buy_price = {given('energy', -0.05, 0.4, True, True)}, "
            f"buy_limit = {given('power', 100, 200)}, carbon = {random.uniform(0, 1):.2f} kg/kWh{selling} }}",
            f"demand use_{node}: {node} {{ profile = {given('power', 0, 90, series=True)} }}",
            f"sink spill_{node}: {node} {{ running_cost = {given('energy', 0.1, 0.3, True)} }}",
        ]
    for number in range(3):
        first, second, third = np.array(NODES)[np.sort(random.permutation(4)[:3])]
        plant = [
            f"capacity = optimal(max = {given('power', 50, 99)}), fixed_cost = 200 EUR/kW/a"
            if random.random() < 0.3
            else f"capacity = {given('power', 30, 90)}",
            maybe(f"ramp_up = {random.integers(20, 90)} %/h", 0.3),
            maybe(f"min_load = 40 %, start_cost = 1 EUR, min_up = {given('time', 0, 3)}", 0.4 * integers),
            maybe(f"cost_curve = 0.001 EUR/kW^2/h * {second}^2", 0.2 * integers),
        ]
        outputs = f"{random.uniform(0.3, 0.6):.2f} {second}" + maybe(f" + {random.uniform(0.1, 0.4):.2f} {third}")
        lines.append(f"converter c{number}: {first} -> {outputs} {{ {', '.join(filter(None, plant))} }}")
        lines.append(
            f"storage s{number}: {random.choice(NODES)} {{ capacity = {given('energy', 10, 90)}, "
            f"duration = {given('time', 1, 3)}, charge_efficiency = {random.uniform(0.6, 1):.2f}, "
            f"self_discharge = {random.integers(0, 9)} %/h{maybe(', initial_level = 50 %')} }}"
        )
    shares = random.uniform(0, 1, steps).round(2).tolist()
    return [*lines, f"source sun: electricity {{ capacity = {given('power', 10, 99)}, availability = {shares} }}"]
