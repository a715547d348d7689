"""The hospital as the text of a model, which reads `data.csv` beside it."""

import re

import hospital

ON_OFF = "min_load = 50 %, start_cost = 80 EUR, min_up = 8 h, min_down = 4 h"
STAGES, RATE, LIFETIME = [2025, 2030, 2035, 2040, 2045], 0.05, 20


def model(hours: int, *, sizing: bool = False, never_both: bool = True, on_off: bool = False, hubs: int = 1) -> str:
    """Several hubs differ in their demands, and each has a heat link to the next."""
    lines = [
        f"param length = {hours} h",
        "horizon { length = length }",
        f"param gas_price = {1000 * hospital.GAS_PRICE:g} EUR/MWh",
        'param spot = csv("data.csv", "price") EUR/kWh',
        *(f"carrier {carrier}" for carrier in hospital.CARRIERS),
    ]
    if hubs == 1:
        return "\n".join([*lines, *_parts(sizing, never_both, on_off, 1), ""])
    for site in range(hubs):
        lines += [f"hub site{site} {{", *_parts(sizing, never_both, on_off, 1 - 0.4 * site / hubs), "}"]
    for site in range(1, hubs):
        lines.append(
            f"link pipe{site}: site{site - 1}.heat <-> site{site}.heat {{ capacity = 200 kW, efficiency = 95 % }}"
        )
    return "\n".join([*lines, ""])


def sizing_studies() -> dict[str, str]:
    """The year's sizing: alone, under a carbon cap that binds on the invented data, with an on/off CHP, in stages."""
    sizing = model(hospital.YEAR, sizing=True)
    chp = f"capacity = optimal(), fixed_cost = {hospital.CONVERTERS['chp'].fixed_cost} EUR/kW/a"
    switched = chp.replace("optimal()", "optimal(max = 2 MW)") + ", min_load = 50 %, start_cost = 20 EUR"
    return {
        "hospital-sizing": sizing,
        "yearly-cap": sizing + "constraint cap: carbon <= 1500 t * length / 8760 h\n",
        "sizing-on-off": sizing.replace(chp, switched),
        "five-stages": _in_stages(sizing),
    }


def _in_stages(sizing: str) -> str:
    """The first stage is the sizing itself. Then plant gets cheaper, and gas dearer, and the load grows."""

    def rising(step: float) -> str:
        return f"by_stage({', '.join(f'{year} = {1 + step * k:g}' for k, year in enumerate(STAGES))})"

    def bought(cost: re.Match) -> str:
        capex = float(cost[1]) * (1 - (1 + RATE) ** -LIFETIME) / RATE
        return f"capex = {rising(-0.08)} * {capex:.6g} EUR/{cost[2]}, lifetime = {LIFETIME} a"

    text = re.sub(r"fixed_cost = (\S+) EUR/(\w+)/a", bought, sizing)
    text = text.replace("buy_price = gas_price", f"buy_price = {rising(0.12)} * gas_price")
    text = text.replace('1 * csv("data.csv", "electricity")', f'{rising(0.04)} * csv("data.csv", "electricity")')
    return text + f"stages {{ years = {STAGES}, end = 2050 }}\neconomics {{ discount_rate = {100 * RATE:g} % }}\n"


def _parts(sizing: bool, never_both: bool, on_off: bool, demand_share: float) -> list[str]:
    def size(capacity: float, fixed_cost: float, unit: str) -> str:
        if sizing:
            return f"capacity = optimal(), fixed_cost = {fixed_cost} EUR/{unit}/a"
        return f"capacity = {capacity} {unit}"

    parts = [
        "market grid: electricity {",
        f"  buy_price = spot + {hospital.GRID_FEE} EUR/kWh, buy_limit = {hospital.BUY_LIMIT} kW, carbon = 0.38 kg/kWh",
        f"  sell_price = spot, sell_limit = {hospital.SELL_LIMIT} kW",
        "}",
        "market gas_grid: gas { buy_price = gas_price, carbon = 0.2 kg/kWh }",
        "source pv: electricity {",
        f'  {size(hospital.PV_CAPACITY, hospital.PV_FIXED_COST, "kW")}, availability = csv("data.csv", "pv")',
        "}",
        "sink cooler: heat",
    ]
    for name, unit in hospital.CONVERTERS.items():
        outputs = " + ".join(f"{factor} {carrier}" for carrier, factor in unit.gives.items())
        parts += [
            f"converter {name}: {unit.takes} -> {outputs} {{",
            f"  {size(unit.capacity, unit.fixed_cost, 'kW')}, running_cost = {unit.running_cost} EUR/kWh",
            *([f"  {ON_OFF}"] if on_off and name == "chp" else []),
            "}",
        ]
    for name, store in hospital.STORAGES.items():
        parts += [
            f"storage {name}: {store.carrier} {{",
            f"  {size(store.capacity, store.fixed_cost, 'kWh')}, duration = {hospital.STORAGE_HOURS} h",
            f"  charge_efficiency = {store.efficiency}, discharge_efficiency = {store.efficiency}",
            f"  self_discharge = {100 * store.self_discharge:g} %/h, simultaneous = {str(not never_both).lower()}",
            "}",
        ]
    for carrier in hospital.DEMANDS:
        profile = f'{demand_share:g} * csv("data.csv", "{carrier}") kW'
        parts.append(f"demand {carrier}_load: {carrier} {{ profile = {profile} }}")
    return parts
