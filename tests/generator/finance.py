"""Turn a model into a project of some years, with prices that grow, subsidies, tax, fading and wear."""

from generator.values import Formula, Optimal, Quantity, quantity

_BOUGHT = ("source", "converter", "storage", "link", "sink")
_PAYING = (*_BOUGHT, "market", "carbon_market", "certificate_market")


def as_project(draw):
    for at, each in enumerate(draw.declarations):
        terms = {}
        if each.kind == "economics":
            terms = {"years": str(draw.pick(1, 12, 20, 30))} | draw.maybe(0.5, tax_rate=draw.number(10, 40, "%"))
        if each.kind in _PAYING:
            terms |= draw.maybe(0.3, escalation=draw.number(-1, 3, "%"))
        if each.kind in _BOUGHT and "capacity" in each.attributes and draw.chance(0.8):
            terms |= _purchase(draw, each)
        draw.declarations[at] = each.having(**terms)


def _purchase(draw, part):
    given, unit = part.attributes, "kWh" if part.kind == "storage" else "kW"
    size = given["capacity"]
    sizes = size.arguments.values() if isinstance(size, Optimal) else [size]
    if any(getattr(each, "unit", "") != unit for each in sizes):
        return {}
    terms = {
        "capex": given.get("capex", draw.number(300, 900, f"EUR/{unit}")),
        "lifetime": given.get("lifetime", draw.number(6, 25, "a")),
    }
    if not getattr(terms["capex"], "unit", "").endswith(f"/{unit}"):
        return {}
    for name in ("grant", "tax_credit"):
        if draw.chance(0.6):
            terms |= {name: draw.number(5, 30, "%")} | draw.maybe(0.7, **{f"{name}_cap": draw.number(1e3, 2e4, "EUR")})
    schedule = draw.pick(draw.number(3, 15, "a"), "[50, 30, 20] %")
    terms |= draw.some(0.5, replacement_cost=draw.number(50, 100, "%"), depreciation=schedule)
    if part.kind == "source":
        terms |= draw.maybe(0.5, degradation=draw.number(0.2, 1, "%"))
    if part.kind == "storage" and draw.chance(0.6, "totals"):
        terms["cycle_life"] = str(draw.pick(1000, 4000))
        if terms["cycle_life"] == "1000":
            terms |= {"discharged_before": quantity(40, "kWh"), "hours_before": quantity(12, "h")}
    elif isinstance(size, Optimal) and "max" in size.arguments and draw.chance(0.6, "nonconvex", "tables"):
        price, most = terms["capex"].numbers[0], size.arguments["max"].numbers[0]
        points = [(0, 0), (most / 4, price * most / 2), (most * 2, price * most * 1.5)]
        numbers = (value for x, y in points for value in (quantity(x, unit), Quantity((float(y),), "EUR")))
        terms["capex"] = Formula("interpolate(capacity, [({}, {}), ({}, {}), ({}, {})])", *numbers)
    return terms
