"""Markets, sources, converters, storages, sinks and links."""

import re

from generator import groups, tariffs
from generator.model import Declaration
from generator.values import Formula, Quantity, quantity

# Converters lead only from one carrier to a later one, so that no loop makes energy.
CARRIERS = ("gas", "electricity", "heat", "cooling")
_PRICES = {"gas": (0.03, 0.09), "electricity": (0.05, 0.4), "heat": (0.08, 0.3), "cooling": (0.08, 0.3)}
_REGIONS = {
    "convex": [(20, 0), (90, 0), (60, 80), (20, 50)],
    "notched": [(35, 0), (95, 0), (80, 90), (20, 60), (38, 25)],
    "from zero": [(0, 0), (90, 0), (60, 80)],
}


def safety_net(draw, node):
    """A dear supply and a sink, so that the node can always balance."""
    backup = {"running_cost": draw.number(0.6, 1.5, "EUR/kWh"), "carbon": draw.number(0.5, 1.2, "kg/kWh")}
    draw.add("source", draw.name("backup"), node, backup | draw.maybe(0.5, capacity=quantity(1500, "kW")))
    spill = {"running_cost": draw.number(0.1, 0.3, "EUR/kWh")}
    draw.add("sink", draw.name("spill"), node, spill | draw.maybe(0.5, capacity=quantity(1500, "kW")))


def market(draw, node, carrier):
    low, high = _PRICES[carrier]
    attributes = {"carbon": draw.value(0.1, 0.6, "kg/kWh")}
    is_negative = draw.chance(0.2, "negative_prices")
    attributes["buy_price"] = draw.series(-high / 2 if is_negative else low, high, "EUR/kWh")
    attributes |= draw.maybe(1 if is_negative else 0.4, buy_limit=draw.value(60, 150, "kW"))
    selling = {"sell_price": draw.series(-low if is_negative else 0, high / 2, "EUR/kWh")}
    selling["sell_limit"] = draw.value(10, 60, "kW")
    attributes |= draw.maybe(0.35, "either_or", **selling)
    if "calendar" in draw.tags:
        attributes |= draw.maybe(0.2, "peaks", "totals", monthly_peak_price=_peak_price(draw, 5, 40))
        if draw.chance(0.25, "tariffs", "totals", "stepwise"):
            attributes["tariff"] = tariffs.tariff(draw, low, high, may_export="sell_price" not in attributes)
            attributes |= _month_so_far(draw, str(attributes["tariff"]))
    attributes |= draw.maybe(0.1, "peaks", "totals", yearly_peak_price=_peak_price(draw, 50, 400))
    for period in (period for period in ("monthly", "yearly") if f"{period}_peak_price" in attributes):
        attributes |= draw.maybe(0.3, "stepwise", **{f"{period}_peak_before": draw.number(10, 80, "kW")})
    draw.add(
        "market", draw.name("grid"), node, attributes | groups.curves(draw, "buy", 0.06, "buy_limit" in attributes)
    )
    if "sell_price" not in attributes and draw.chance(0.2):
        draw.add("market", draw.name("export"), node, selling)


def _month_so_far(draw, tariff):
    attributes = {}
    if "demand_charge" in tariff or "kWh/kW" in tariff:
        attributes |= draw.maybe(0.3, monthly_peak_before=draw.number(10, 80, "kW"))
    if "ratchet" in tariff.partition("demand_charge")[2]:
        attributes |= draw.maybe(0.5, past_peaks=Quantity((40.0, 90.0), "kW", "[{}, {}]"))
    may_have_energy = "kWh/kW" not in tariff or "monthly_peak_before" in attributes
    if "net_metering" in tariff:
        if may_have_energy and "daily(" not in tariff:
            attributes |= draw.maybe(0.6, net_energy_before=draw.number(-1000, 3000, "kWh"))
    elif may_have_energy and re.search(r"above = \W*[\d.e+]+ kWh(/kW)?,", tariff):
        attributes |= draw.maybe(0.5, monthly_energy_before=draw.number(100, 20000, "kWh"))
    for period in re.findall(r"minimum_charge\([^)]*per = (\w+)", tariff):
        attributes |= draw.maybe(0.5, **{f"{period}ly_bill_before": draw.number(0, 4000, "EUR")})
    return attributes


def _peak_price(draw, low, high):
    """One price, or two by the time of use. Each is paid on a peak of its own, so there are never many."""
    first, second = (draw.number(low, high, "EUR/kW") for _ in range(2))
    by_use = tuple((second if is_dear else first).numbers[0] for is_dear in draw.switch(2, 4).numbers)
    return Quantity(by_use, "EUR/kW") if draw.chance(0.3) else first


def source(draw, node):
    attributes = groups.capacity(draw, needs_max=draw.chance(0.5))
    if draw.chance(0.6):
        attributes |= {"availability": draw.series(0, 1), "renewable": "true"}
        attributes |= draw.some(
            0.2, must_take="true", curtailment_cost=draw.value(0, 0.05, "EUR/kWh"), exergy=draw.value(1, 1.5)
        )
    else:
        attributes |= groups.operation(draw) | {"running_cost": draw.value(0.05, 0.25, "EUR/kWh")}
    attributes |= groups.curves(draw, "output", 0.15, groups.is_limited(attributes))
    draw.add("source", draw.name("plant"), node, attributes)


def converter(draw, carriers):
    fuel, *outputs = _chain(draw, carriers, draw.pick(2, 3))
    if len(outputs) == 2 and draw.chance(0.25, "regions", "nonconvex", "integers", "commitment", "state"):
        return _region(draw, fuel, outputs)
    attributes = groups.capacity(draw) if draw.chance(0.85) else {}
    attributes |= groups.operation(draw, bool(attributes))
    is_limited = groups.is_limited(attributes)
    if "capacity" in attributes:
        attributes |= draw.maybe(0.15, availability=draw.value(0.85, 1))
    attributes |= groups.curves(draw, outputs[0], 0.15, is_limited)
    if len(outputs) == 1 and is_limited and draw.chance(0.1, "curves", "nonconvex"):
        form = f"{{}} * {outputs[0]} + {outputs[0]}^2 / {{}}"
        attributes["fuel"] = Formula(form, draw.number(1.1, 2), draw.number(100, 300, "kW"))
        return draw.add("converter", draw.name("unit"), f"{fuel} -> {outputs[0]}", attributes)
    if len(outputs) == 2 and not attributes.keys() & {"cost_curve", "carbon_curve"}:
        attributes |= draw.maybe(0.25, rated=draw.pick(fuel, outputs[1]))
    low, high = (0.3, 0.5) if len(outputs) == 2 else (2, 4) if fuel == "electricity" else (0.5, 0.95)
    name = draw.name("unit")
    if "capacity" in attributes and draw.chance(0.15, "tables", "nonconvex"):
        first = Formula("(part_load([(30 %, {}), (60 %, {}), (100 %, {})]))", *(draw.number(low, high) for _ in "123"))
    else:
        first = draw.name("yield")
        draw.declarations.append(Declaration("param", first, draw.value(low, high), hub=draw.hub))
    form = f"{fuel} -> {{}} {outputs[0]}" + "".join(f" + {{}} {output}" for output in outputs[1:])
    return draw.add("converter", name, Formula(form, first, *(draw.number(low, high) for _ in outputs[1:])), attributes)


def _chain(draw, carriers, length):
    return sorted(draw.random.sample(carriers, min(length, len(carriers))), key=CARRIERS.index)


def _region(draw, fuel, outputs):
    corners = draw.pick(*_REGIONS.values())
    attributes = groups.capacity(draw, needs_max=True) if draw.chance(0.4) else {}
    unit = "%" if attributes else "kW"
    terms = [quantity(coordinate, unit) for corner in corners for coordinate in corner]
    attributes["region"] = Formula(f"[{', '.join(['({}, {})'] * len(corners))}]", *terms)
    form = f"{{}} * {outputs[0]} + {{}} * {outputs[1]}"
    attributes["fuel"] = Formula(form, draw.number(1.8, 2.4), draw.number(0.3, 1.1))
    if (0, 0) not in corners:
        attributes["fuel"] = Formula("{} + {}", draw.number(2, 10, "kW"), attributes["fuel"])
    attributes |= groups.operation(draw, "capacity" in attributes)
    return draw.add("converter", draw.name("unit"), f"{fuel} -> {' + '.join(outputs)}", attributes)


def converter_with_modes(draw, carriers):
    attributes = groups.capacity(draw)
    attributes |= draw.some(0.25, availability=draw.value(0.85, 1), running_cost=draw.value(0, 0.03, "EUR/kWh"))
    modes = []
    for name in ("first", "second"):
        fuel, output = _chain(draw, carriers, 2)
        own = draw.maybe(0.5, capacity=draw.number(30, 80, "kW"))
        own |= groups.operation(draw, bool(own)) if draw.chance(0.5) else {}
        if modes:  # two modes that must run would have no schedule
            own.pop("must_run", None)
            own.pop("on_before", None)
            own.pop("output_before", None)
        ratio = draw.number(2, 4) if fuel == "electricity" else draw.number(0.5, 0.95)
        modes.append(Declaration("mode", name, Formula(f"{fuel} -> {{}} {output}", ratio), own))
    draw.add("converter", draw.name("switching"), "", attributes | groups.curves(draw, output, 0.2), modes)


def storage(draw, node):
    ends_freely = draw.chance(0.15)
    attributes = groups.capacity(draw, "kWh", needs_max=ends_freely)
    match draw.pick("duration", "power", "limits", "none"):
        case "duration":
            attributes["duration"] = draw.value(1, 4, "h")
        case "power":
            attributes |= groups.capacity(draw, name="power", prefix="power_")
        case "limits":
            attributes |= draw.some(
                0.7, charge_limit=draw.value(15, 50, "kW"), discharge_limit=draw.value(15, 50, "kW")
            )
    attributes |= levels(draw, ends_freely) | draw.some(0.25, running_cost=draw.value(0, 0.02, "EUR/kWh"))
    if not draw.chance(0.8, "either_or"):
        attributes["simultaneous"] = "true"
    draw.add("storage", draw.name("store"), node, attributes | groups.curves(draw, "discharge", 0.06))


def levels(draw, ends_freely):
    """What a storage and a vehicle share."""
    attributes = draw.some(0.7, charge_efficiency=draw.value(0.7, 1), discharge_efficiency=draw.value(0.7, 1))
    attributes |= draw.maybe(0.3, "stepwise", self_discharge=draw.value(0.1, 3, "%/h"))
    attributes |= draw.some(0.2, min_level=draw.number(5, 25, "%"), max_level=draw.number(85, 100, "%"))
    attributes |= draw.maybe(0.05, "stepwise", min_level=draw.series(5, 25, "%"))
    if ends_freely:
        return attributes | {"initial_level": draw.number(50, 60, "%"), "final_level": "free"}
    if draw.chance(0.5, "cyclic"):
        return attributes
    return (
        attributes | {"initial_level": draw.number(50, 60, "%")} | draw.maybe(0.3, final_level=draw.number(45, 55, "%"))
    )


def sink(draw, node):
    """One that pays for what it takes, or that stores carbon."""
    attributes = groups.capacity(draw, needs_max=True) | {"running_cost": draw.value(-0.08, 0.05, "EUR/kWh")}
    attributes |= draw.maybe(0.4, carbon=draw.value(-0.2, 0.2, "kg/kWh"))
    draw.add("sink", draw.name("outlet"), node, attributes | groups.curves(draw, "input", 0.2, True))


def link(draw, first, second):
    attributes = groups.capacity(draw) if draw.chance(0.8) else {}
    attributes |= draw.some(0.6, efficiency=draw.value(0.8, 1), running_cost=draw.value(0, 0.02, "EUR/kWh"))
    attributes |= groups.curves(draw, "forward", 0.15, groups.is_limited(attributes))
    arrow = "<->" if draw.chance(0.6, "either_or") else "->"
    draw.add("link", draw.name("tie"), f"{first} {arrow} {second}", attributes)


def hydrogen(draw):
    """A carrier of matter, with its own units."""
    draw.add("carrier", "hydrogen", "", {"unit": "kg"})
    draw.add("market", "trailer", "hydrogen", {"buy_price": draw.value(6, 14, "EUR/kg")})
    draw.add("demand", "buses", "hydrogen", {"profile": draw.series(0, 1.5, "kg/h")})
    connection = Formula("electricity -> ({}) hydrogen", draw.number(0.015, 0.022, "kg/kWh"))
    draw.add("converter", "electrolyser", connection, {"capacity": draw.number(0.5, 2, "kg/h")})
    if draw.chance(0.5, "storage", "state", "cyclic", "either_or"):
        draw.add("storage", "bottles", "hydrogen", {"capacity": draw.number(1, 5, "kg")})
